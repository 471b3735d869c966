"""The paper's degenerate Hopf bifurcation, which needs no second derivative."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...claims.curves import Arc, DegenerateHopf
from ...claims.record import PASSED, meets_box
from ...enclosure import Enclosure
from ...errors import NotProven
from ...model import Model
from ..arithmetic.rounding import Array
from .arcs import Chords

_BITS = 2.0**44
_SHARES = (1 - np.cos(np.pi * np.arange(1, 64) / 64)) / 2  # dense near the ends, which reach past the cell


def prove_degenerate(
    model: Model, chords: Chords, arc: Arc, extremal: int, extremum: str, witnesses: Array
) -> DegenerateHopf:
    """An extremum of a parameter along the arc, between the first and the last of three points near it."""
    witnesses = np.round(witnesses * _BITS) / _BITS  # so that t is exact
    t1, t2, t3 = chords.t(witnesses).tolist()
    if not arc.range[0] <= t1 < t2 < t3 <= arc.range[1]:
        raise NotProven("the three points are not in order along the arc")
    span = witnesses[[0, 2]]
    reach = chords.reach(span)
    if not chords.determinant(1 - extremal, span, reach).abs_lower() > 0:
        raise NotProven("the other parameter and the amplitude are not shown to be coordinates")
    sign = {"minimum": 1, "maximum": -1}[extremum]
    first, middle, last = (sign * chords.values[extremal].near(z, chords.reach(z)) for z in witnesses[:, None])
    if not (middle < first and middle < last):
        raise NotProven("the parameter is not shown to turn")
    return DegenerateHopf(
        extremal=list(model.parameters)[extremal],
        extremum=extremum,
        parameters={
            p: Enclosure._of(value.near(span, reach))._as_saved()
            for p, value in zip(model.parameters, chords.values)
        },
        _arc=arc,
        _witnesses=tuple((x, y) for x, y in witnesses.tolist()),
        passed=PASSED,
    )


def _witnesses(chords: Chords, extremal: int, sign: int, t: Array, i: int, rise: float) -> Array:
    """The approximate extremum near t[i], between the nearest points where the parameter has moved by `rise`."""

    def height(t: Array) -> Array:
        return sign * chords.values[extremal].approximate(chords.approximate_points(t))

    fine = np.linspace(t[i - 1], t[i + 1], 65)
    heights = height(fine)
    middle, chosen = fine[heights.argmin()], []
    for end in t[0], t[-1]:
        further = middle + (end - middle) * 0.7 ** np.arange(30.0, -1, -1)
        chosen.append(further[np.argmax(height(further) > heights.min() + rise)])
    return chords.approximate_points(np.array([chosen[0], middle, chosen[1]]))


def degenerate_points(model: Model, chords: Chords, arc: Arc) -> Iterator[DegenerateHopf]:
    """Those in the box that the arc's errors let one see."""
    t = arc.range[0] + _SHARES * (arc.range[1] - arc.range[0])
    points = chords.approximate_points(t)
    parameters = chords.approximate_parameters(points)
    for extremal, sign, extremum in ((j, *kind) for j in (0, 1) for kind in ((1, "minimum"), (-1, "maximum"))):
        h, value = sign * parameters[:, extremal], chords.values[extremal]
        depth = np.minimum(np.maximum.accumulate(h), np.maximum.accumulate(h[::-1])[::-1]) - h
        turns = (h[1:-1] < h[:-2]) & (h[1:-1] <= h[2:]) & (depth[1:-1] > 2 * value.error)
        for i in (1 + np.flatnonzero(turns)).tolist():
            with suppress(NotProven):  # a turn within the errors may be no turn at all
                rise = 4 * float(value.near(points[i][None], chords.reach(points[i][None])).rad())
                witnesses = _witnesses(chords, extremal, sign, t, i, rise)
                found = prove_degenerate(model, chords, arc, extremal, extremum, witnesses)
                if meets_box(model, found.parameters):
                    yield found
