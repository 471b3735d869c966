"""An orbit, stable or not, from a rough state on it and a rough period."""

from itertools import pairwise

import numpy as np
import scipy

from ...model import Model
from ..continuation.lost import Lost
from ..search.field import field_of
from .flow import Cycle, Flow

_MOST_STEPS = 100_000
_PERIODS = 12  # that a delay equation gets to forget its constant history
_NEAR, _NUDGE, _MOST_SHOTS = 0.05, 0.02, 120  # the first two are shares of the orbit's size


def _solution(model: Model, parameters: np.ndarray, start: np.ndarray, until: float) -> Flow:
    flow = Flow(model, parameters, start)
    flow.advance(_MOST_STEPS, until)
    if flow.times[-1] < until:
        raise Lost(f"a simulation of this period needs more than {_MOST_STEPS} steps")
    return flow


@np.errstate(all="ignore")
def closed_cycle(model: Model, parameters: np.ndarray, start: np.ndarray, period: float) -> Cycle:
    if model._shifts:
        return _nearest_to_closing(_solution(model, parameters, start, _PERIODS * period), period)
    return _close_gap(model, parameters, *_best_shot(model, parameters, start, period))


def _best_shot(
    model: Model, parameters: np.ndarray, start: np.ndarray, period: float
) -> tuple[np.ndarray, np.ndarray]:
    """A very unstable orbit throws a rough start off. Bisection finds the nudge between two ways of leaving."""
    times, values = _solution(model, parameters, start, period).stretch(0, period)
    sizes, even = np.ptp(values, axis=1) + 1e-300, np.linspace(0, 1.02 * period, 103)

    def shot(nudge: np.ndarray) -> tuple[Flow, np.ndarray]:
        flow = _solution(model, parameters, start + nudge * sizes, even[-1])
        return flow, np.array([flow.values(time) for time in even]) / sizes

    def miss(path: np.ndarray) -> float:
        return float(np.abs(path[-5:] - start / sizes).max(axis=1).min())

    if miss(plain := shot(0 * start)[1]) < _NEAR:
        return times, values
    direction = max(np.eye(len(start)), key=lambda e: np.abs(shot(1e-5 * e)[1] - plain).sum())
    shots = {nudge: shot(nudge * direction) for nudge in (-_NUDGE, 0.0, _NUDGE)}
    while len(shots) < _MOST_SHOTS and min(miss(path) for _, path in shots.values()) > _NEAR:
        pairs = [pair for pair in pairwise(sorted(shots)) if pair[1] - pair[0] > 1e-14]
        middle = sum(max(pairs, key=lambda pair: np.abs(shots[pair[0]][1] - shots[pair[1]][1]).sum())) / 2
        shots[middle] = shot(middle * direction)
    return min(shots.values(), key=lambda entry: miss(entry[1]))[0].stretch(0, period)


def _nearest_to_closing(flow: Flow, period: float) -> Cycle:
    values = (
        np.array([flow.at(time) for time in np.linspace(0, _PERIODS * period, 32 * _PERIODS + 1)]) / flow.sizes
    )
    windows = np.lib.stride_tricks.sliding_window_view(values, 32, axis=0)
    misses = np.abs(windows[32:] - windows[:-32]).max(axis=(1, 2)) / np.ptp(windows[32:], axis=2).max(axis=1)
    start = (1 + int(np.nan_to_num(misses, nan=np.inf).argmin()) / 32) * period
    return Cycle.closing(*flow.stretch(start, start + period))


def _close_gap(model: Model, parameters: np.ndarray, times: np.ndarray, values: np.ndarray) -> Cycle:
    """A solution that misses its start is continued in that miss. Collocation does not mind instability."""
    field, sizes = field_of(model), np.ptp(values, axis=1)[:, None]
    sizes = np.maximum(sizes, 1e-6 * field.sizes[:, None])

    def rate(_: object, y: np.ndarray, logarithm: np.ndarray) -> np.ndarray:
        points = np.column_stack([(y * sizes).T, np.tile(parameters, (y.shape[1], 1))])
        return np.exp(logarithm[0]) * field.drift(points).T / sizes

    x, y, p = times[::4] / times[-1], values[:, ::4] / sizes, np.log(times[-1:])
    x[-1], gap, left, step = 1, y[:, -1] - y[:, 0], 1.0, 1.0
    while left > 0:
        target, first, normal = max(left - step, 0), y[:, 0], rate(0, y[:, :1], p)[:, 0]

        def ends(a: np.ndarray, b: np.ndarray, _: object) -> np.ndarray:
            return np.append(b - a - target * gap, normal @ (a - first) / np.linalg.norm(normal))  # noqa: B023

        found = scipy.integrate.solve_bvp(
            rate, ends, x, y, p, tol=1e-5 if not target else 1e-3, max_nodes=4 * len(x) + 500
        )
        if found.success and abs(found.p[0] - p[0]) < 0.3 and np.ptp(found.y, axis=1).max() > 0.05:
            x, y, p, left, step = found.x, found.y, found.p, target, 2 * step
        elif (step := min(step, left) / 3) < 1e-3:
            raise Lost("no orbit closes up near this state and period")
    fine = np.interp(np.arange(4 * len(x) - 3) / 4, range(len(x)), x)
    return Cycle.closing(fine * np.exp(p[0]), found.sol(fine) * sizes)
