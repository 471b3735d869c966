"""The periodic orbit that a simulation tends to."""

import numpy as np
import scipy

from ...model import Model
from ..continuation.lost import Lost
from .flow import Cycle, Flow

_SETTLED, _NEARLY = 1e-5, 3e-3  # the distance between two returns, as a share of the orbit's size
_MOST_RETURNS = 24  # to the section, in one period
_STILL = 1e-5  # a swing below this share of the size is none


def _returns(flow: Flow, state: int, level: float, first: int) -> list[float]:
    """The last times at which the state rises through the level."""
    values = np.array(flow.states[first:])[:, state]
    steps = first + np.flatnonzero((values[:-1] < level) & (values[1:] >= level))[-_MOST_RETURNS - 1 :]

    def root(step: int) -> float:
        start, stop = flow.times[step : step + 2]
        try:
            return scipy.optimize.brentq(lambda time: flow.at(time)[state] - level, start, stop)
        except ValueError:  # the interpolant misses a value at the end of its step
            return stop

    return list(map(root, steps.tolist()))


def _last_period(flow: Flow, tolerance: float) -> tuple[float, float] | None:
    recent = np.array(flow.states[(first := len(flow.states) // 2) :])
    swings, sizes = np.ptp(recent, axis=0), np.maximum(flow.sizes, np.abs(recent[-1]))
    if (swings / sizes).max() < _STILL:
        raise Lost("the simulation tends to an equilibrium")
    state = int((swings / sizes).argmax())
    times = _returns(flow, state, recent[:, state].min() + 0.6 * swings[state], first)
    if len(times) < 3:
        return None
    lags = np.linspace(0, max(flow.delays, default=0), 4)
    histories = np.array([[flow.at(time - lag) for lag in lags] for time in times[::-1]])
    misses = np.abs((histories[1:] - histories[0]) / (swings + _STILL * sizes)).max(axis=(1, 2))
    if misses.min() > tolerance:
        return None
    # With a negative multiplier, the second return is nearer than the first.
    count = 1 + int(np.argmax(misses < min(100 * max(misses.min(), 1e-7), 2 * _NEARLY)))
    return times[-1 - count], times[-1]


@np.errstate(all="ignore")
def settled_cycle(model: Model, parameters: np.ndarray, start: np.ndarray, most_steps: int) -> Cycle:
    flow = Flow(model, parameters, start)
    while len(flow.times) < most_steps:
        flow.advance(max(len(flow.times) // 2, 400), until=1e30)
        if ends := _last_period(flow, _SETTLED if len(flow.times) < most_steps else _NEARLY):
            return Cycle.closing(*flow.stretch(*ends))
        if flow.times[-1] >= 1e30:
            raise Lost("the simulation tends to an equilibrium")
    raise Lost(f"the simulation has not become periodic by time {flow.times[-1]:.3g}")
