"""A solution from a constant history, by LSODA, which handles stiffness, and the method of steps."""

import warnings
from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import scipy
import sympy as sp
from sympy.core.function import AppliedUndef

from ...compiler.logarithms import dividing_states, logarithmic_field
from ...model import Model
from ...progress import checkpoint
from ..continuation.lost import Lost
from ..search.field import field_of

_TOLERANCE = 1e-9
_PARTS = 4  # into which a step is cut when a cycle is sampled


@dataclass(frozen=True, eq=False)
class Cycle:
    """values[state, time] over one period. The times rise from 0, and the last value repeats the first."""

    times: np.ndarray
    values: np.ndarray

    @classmethod
    def closing(cls, times: np.ndarray, values: np.ndarray) -> "Cycle":
        """Spreads what the ends miss over the whole."""
        times = times - times[0]
        values = values - np.outer(values[:, -1] - values[:, 0], times / times[-1])
        values[:, -1] = values[:, 0]
        return cls(times, values)

    @property
    def period(self) -> float:
        return float(self.times[-1])

    @property
    def amplitude(self) -> float:
        """As --max-amplitude measures it."""
        return float(np.sqrt((np.diff(self.values) ** 2 / np.diff(self.times)).sum() * self.period) / (2 * np.pi))


def _shifts(model: Model, parameters: np.ndarray) -> np.ndarray:
    return field_of(model).shifts(np.concatenate([np.zeros(len(model.states)), parameters]))


def can_simulate(model: Model, parameters: np.ndarray) -> bool:
    return bool(np.all(_shifts(model, parameters) <= 0))


class Flow:
    """A positive state that divides its own rate is followed through its logarithm, so that it stays positive."""

    def __init__(self, model: Model, parameters: np.ndarray, start: np.ndarray) -> None:
        names = tuple(y for y in dividing_states(model) if start[model.states.index(y)] > 0)
        self.logarithms = np.isin(model.states, names)
        self.sizes = np.where(self.logarithms, 1, field_of(model).sizes)
        self.delays = -_shifts(model, parameters)[1:]
        self._rate, self._parameters = _compiled(model, names), parameters.tolist()
        # A start on a removable singularity would be 0/0.
        self._start = np.where(self.logarithms, np.log(np.abs(start)), start) + 1e-13 * self.sizes
        self.times, self.states, self._pieces = [0.0], [self._start], list[Any]()
        longest = min(self.delays[self.delays > 0], default=np.inf)
        steps = {"first_step": min(1e-6 / field_of(model).rate, longest), "max_step": longest}
        self._solver = scipy.integrate.LSODA(
            self._field, 0, self._start, np.inf, rtol=_TOLERANCE, atol=_TOLERANCE * self.sizes, **steps
        )

    def _field(self, time: float, y: np.ndarray) -> list[float]:
        past = (value for delay in self.delays for value in (self.at(time - delay) if delay else y).tolist())
        try:
            return self._rate(*self._parameters, *y.tolist(), *past)
        except (ArithmeticError, ValueError):
            return [np.nan] * len(y)

    def at(self, time: float) -> np.ndarray:
        if time <= 0 or not self._pieces:
            return self._start
        return self._pieces[min(bisect_left(self.times, time), len(self._pieces)) - 1](time)

    def values(self, time: float) -> np.ndarray:
        """Of the model's own states."""
        return np.where(self.logarithms, np.exp(y := self.at(time)), y)

    def advance(self, steps: int, until: float = np.inf) -> None:
        with warnings.catch_warnings(action="ignore"):
            while steps > 0 and self.times[-1] < until:
                steps -= 1
                checkpoint()
                try:
                    failed = self._solver.step()
                except TypeError:  # a real power of a negative number is complex in Python
                    failed = True
                if failed or not np.abs(self._solver.y / self.sizes).max() < 1e12:
                    raise Lost("the simulation grows without bound, or leaves the domain of a function")
                self._pieces.append(self._solver.dense_output())
                self.times.append(self._solver.t)
                self.states.append(self._solver.y)

    def stretch(self, start: float, stop: float) -> tuple[np.ndarray, np.ndarray]:
        """Times, closer where the steps were short, and the values [state, time] of the model's own states."""
        knots = [start, *(t for t in self.times[bisect_left(self.times, start) :] if start < t < stop), stop]
        times = np.unique(np.interp(np.arange(_PARTS * (len(knots) - 1) + 1) / _PARTS, range(len(knots)), knots))
        return times, np.array([self.values(time) for time in times.tolist()]).T


@lru_cache(maxsize=4)
def _compiled(model: Model, logarithms: tuple[str, ...]) -> Any:
    """Of the parameters, the states, and the states at each delay. Only made-up names reach lambdify's source."""
    shifts, n = (sp.S.Zero, *model._shifts), len(model.states)
    p, y = sp.symbols("p:2"), sp.symbols(f"y:{n * len(shifts)}")
    sides = sp.Tuple(*logarithmic_field(model, model._field, logarithms))
    names = dict(zip(model._symbols, p))
    for call in sides.atoms(AppliedUndef):
        names[call] = y[n * shifts.index(call.args[0] - model._time) + model.states.index(call.name)]
    return sp.lambdify([*p, *y], list(sides.xreplace(names)), "math", cse=True, docstring_limit=0)
