"""The model in floating point, evaluated on many points at once."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ...model import Model
from ...model.domains import valued
from ...model.values import BEYOND_ZERO
from .units import natural_units

_STRETCH = 3.0  # a factor of e in a state or the frequency counts as a third of the box


def _vectorised(symbols: Sequence[sp.Symbol], expressions: Sequence[sp.Expr]) -> Callable[..., np.ndarray]:
    # NumPy cannot take integers above 2^63.
    huge = {r: sp.Float(r, 17) for e in expressions for r in e.atoms(sp.Rational) if max(abs(r.p), r.q) > 2**53}
    plain = [e.xreplace(huge) for e in expressions]
    special = any(not hasattr(np, type(f).__name__) for e in plain for f in e.atoms(sp.Function))
    function = sp.lambdify(symbols, plain, ["scipy", "numpy"] if special else "numpy", cse=True, docstring_limit=0)

    def evaluate(points: np.ndarray) -> np.ndarray:
        values = np.empty((*points.shape[:-1], len(plain)))
        for i, value in enumerate(function(*(points[..., j] for j in range(len(symbols))))):
            values[..., i] = value
        return values

    return evaluate


def _margins(model: Model, sizes: np.ndarray) -> list[sp.Expr]:
    """What must not be negative. A range holds its ends, up to rounding error."""
    margins = [u for u, sign in model._domains if sign == "positive"]
    for name, ends in model._ranges.items():
        state = valued(model._eliminated.get(name, sp.Function(name)(model._time)), model._values)
        size = float(sizes[model.states.index(name)] if name in model.states else sizes.max())
        for sign, end in zip((1, -1), ends):
            if np.isfinite(end):
                margins.append(sign * (state - end) + size * (-1e-13 if abs(end) == BEYOND_ZERO else 1e-9))
    return margins


class Field:
    """A point is (x, p) or (x, p, frequency) along the last axis.

    Its coordinates u are free of units: the box reaches from 0 to `top`, mostly 1; large states and the
    frequency count by their logarithms.
    """

    def __init__(self, model: Model) -> None:
        self.n = n = len(model.states)
        self.sizes, self.rate = natural_units(model)
        self.low, high = np.array(list(model._box.values()), dtype=float).T
        # Differences across a very narrow box would drown in rounding error.
        self.span = np.maximum(high - self.low, 0.02 * np.abs(high))
        self.top = (high - self.low) / self.span
        self.free = len(model.parameters)  # the other parameters are idle, and stay at 0
        self.ranges = np.array([model._ranges.get(y, (-np.inf, np.inf)) for y in model.states], dtype=float).T
        self.delayed = bool(model._shifts)
        shifts = (sp.S.Zero, *model._shifts)
        # Only these names reach lambdify's source.
        x, p = sp.symbols(f"x:{n}"), sp.symbols("p:2")
        lagged = [sp.symbols(f"y{j}_:{n}") for j in range(len(shifts))]
        names = dict(zip(model._symbols, p))
        for call in set().union(*(f.atoms(AppliedUndef) for f in model._field)):
            names[call] = lagged[shifts.index(call.args[0] - model._time)][model.states.index(call.func.__name__)]
        sides = [f.xreplace(names) for f in model._field]
        steady = {y: x[i] for row in lagged for i, y in enumerate(row)}
        slopes = [f.diff(y) if f.has(y) else sp.S.Zero for row in lagged for f in sides for y in row]
        self._nonzero = [i for i, slope in enumerate(slopes) if slope != 0]
        self._count = len(shifts)
        self.drift = _vectorised([*x, *p], [f.xreplace(steady) for f in sides])
        self._slopes = _vectorised([*x, *p], [slopes[i].xreplace(steady) for i in self._nonzero])
        self.shifts = _vectorised([*x, *p], [shift.xreplace(names) for shift in shifts])
        margins = _margins(model, self.sizes)
        names |= {call: x[model.states.index(call.name)] for u in margins for call in u.atoms(AppliedUndef)}
        self._margins = _vectorised([*x, *p], [u.xreplace(names) for u in margins])

    def admits(self, point: np.ndarray) -> np.ndarray:
        """Whether an equilibrium is in the user's ranges, and on the branches that the model took."""
        return np.asarray((self._margins(point) >= 0).all(axis=-1))

    def point(self, u: np.ndarray) -> np.ndarray:
        n = self.n
        x = 0.3 * self.sizes * np.sinh(_STRETCH * u[..., :n])
        p = self.low + self.span * u[..., n : n + 2]
        return np.concatenate([x, p, np.exp(_STRETCH * u[..., n + 2 :])], axis=-1)

    def coordinates(self, point: np.ndarray) -> np.ndarray:
        n = self.n
        x = np.arcsinh(point[..., :n] / (0.3 * self.sizes)) / _STRETCH
        p = (point[..., n : n + 2] - self.low) / self.span
        return np.concatenate([x, p, np.log(point[..., n + 2 :]) / _STRETCH], axis=-1)

    def outside(self, u: np.ndarray) -> np.ndarray:
        """How far the parameters lie outside the box; negative inside."""
        q = u[..., self.n : self.n + 2]
        return np.maximum(-q, q - self.top).max(axis=-1)

    def matrices(self, point: np.ndarray) -> np.ndarray:
        """A_j, the derivative of f in the states at shift j, with the states in their natural units."""
        flat = np.zeros((*point.shape[:-1], self._count * self.n**2))
        flat[..., self._nonzero] = self._slopes(point)
        return flat.reshape(*point.shape[:-1], self._count, self.n, self.n) * (self.sizes / self.sizes[:, None])

    def characteristic(self, point: np.ndarray) -> np.ndarray:
        """Delta(i frequency), with the states in their natural units."""
        root = 1j * point[..., -1:]
        feedback = np.einsum("...j,...jab->...ab", np.exp(root * self.shifts(point)), self.matrices(point))
        return root[..., None] * np.eye(self.n) - feedback

    def steady_equations(self, u: np.ndarray) -> np.ndarray:
        return self.drift(self.point(u))

    def hopf_equations(self, u: np.ndarray) -> np.ndarray:
        """The imaginary part is divided by the frequency, or every fold of equilibria would attract."""
        point = self.point(u)
        det = np.linalg.det(self.characteristic(point) / self.rate)[..., None]
        return np.concatenate([self.drift(point), det.real, det.imag / point[..., -1:]], axis=-1)


@lru_cache(maxsize=4)
def field_of(model: Model) -> Field:
    return Field(model)
