"""Choosing Hopf points from the curves that were found."""

from itertools import pairwise

import numpy as np

from ...model import Model
from .curves import EDGE, HopfCurve, HopfSample, HopfSearch, coordinates_of, crossing, sample_at
from .equilibria import guess_of
from .field import field_of
from .spectrum import unstable_estimate


@np.errstate(all="ignore")
def nearest_to_guess(model: Model, search: HopfSearch) -> tuple[HopfCurve, HopfSample]:
    """The sample nearest to what the guess names. The search must have found a curve.

    Of samples that are equally near, the one most central on its curve wins; of curves, the one with the
    fewest unstable roots, then the lowest frequency.
    """
    field = field_of(model)
    guess = field.coordinates(guess_of(model))
    choices = []
    for curve in search.curves:
        u = np.array([coordinates_of(field, sample) for sample in curve.samples])
        distance = np.sqrt(np.nansum((u[:, :-1] - guess) ** 2, axis=1))
        distance[~field.admits(field.point(u))] = np.inf
        best = (distance + 1e-8 * np.abs(np.linspace(-1, 1, len(u)))).argmin()
        choices.append((distance[best], field.point(u[best]), curve, curve.samples[best]))
    reach = 1.02 * min(choice[0] for choice in choices) + 0.01  # the samples are this far apart
    tied = [choice for choice in choices if choice[0] <= reach]
    return min(tied, key=lambda choice: (unstable_estimate(field, choice[1]), choice[1][-1]))[2:]


@np.errstate(all="ignore")
def hopf_on_line(model: Model, search: HopfSearch, parameter_index: int, value: float) -> list[HopfSample]:
    """Where the curves meet the line: the user's equilibrium first, then by the other parameter.

    A curve that runs along the line gives one sample.
    """
    field, j = field_of(model), parameter_index - 3
    level = (value - field.low[parameter_index]) / field.span[parameter_index]
    found: list[tuple[int, np.ndarray]] = []
    for curve in search.curves:
        u = np.array([coordinates_of(field, sample) for sample in curve.samples])
        on_line = np.flatnonzero(np.abs(u[:, j] - level) <= EDGE)
        runs = np.split(on_line, np.flatnonzero(np.diff(on_line) > 1) + 1)
        touching = [u[run[len(run) // 2]] for run in runs if len(run)]
        for point in touching + [crossing(field, a, b, j, level) for a, b in pairwise(u)]:
            if point is not None and all(np.abs(point - other).max() > 1e-7 for _, other in found):
                found.append((curve.place, point))
    found.sort(key=lambda entry: (entry[0], entry[1][-2 - parameter_index], entry[1][-1]))
    samples = [sample_at(field, u) for _, u in found if field.admits(field.point(u))]
    for sample in samples:
        sample.parameters[parameter_index] = value
    return samples
