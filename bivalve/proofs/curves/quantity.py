"""Bounds on a true scalar of a patch, or on one of its derivatives in xi."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from math import comb

import numpy as np
from flint import arb

from ...certificate.records import Patch
from ...errors import NotProven
from ..arithmetic import simplex
from ..arithmetic.rounding import Array, gamma, require_moderate, up
from ..patches.slopes import approximate_derivative

_DEPTH = 7


@lru_cache(maxsize=256)  # most segments are whole sides, of a cell or of the reference triangle
def _bernstein(ends: tuple[float, ...], degree: int) -> Array:
    return simplex.bernstein(np.reshape(ends, (-1, 2)), degree)


@cache
def _quartering(degree: int) -> Array:
    """From a segment's controls to those of its four quarters. The weights are exact."""
    left = np.array([[comb(i, j) / 2**i for j in range(degree + 1)] for i in range(degree + 1)])
    halves = left, left[::-1, ::-1]
    return np.vstack([second @ first for first in halves for second in halves]).T


@dataclass(frozen=True, eq=False)
class Pieces:
    """On piece i, from cuts[i] to cuts[i + 1] of the way along a segment, the quantity is in [lo[i], hi[i]]."""

    cuts: Array
    lo: Array
    hi: Array


class Quantity:
    """A function that is within `error` of a polynomial, on the reference triangle T."""

    def __init__(self, coefficients: Array, degree: int, error: float) -> None:
        require_moderate(coefficients)
        if not 0 <= error < np.inf:
            raise NotProven("an error bound of the patch is negative or not finite")
        self.coefficients, self.degree = coefficients, degree
        steps = len(coefficients) + 6 * degree + 3 + _DEPTH * (degree + 1)
        self.error = up(error + 2 * gamma(steps) * float(np.abs(coefficients).sum()))

    def derivative(self, direction: int, error: float) -> "Quantity":
        """`error` is the distance from the polynomial's derivative to the function's."""
        coefficients = approximate_derivative(self.coefficients[:, None], 2, self.degree, direction)[:, 0]
        return Quantity(coefficients, max(self.degree - 1, 0), error)

    def approximate(self, points: Array) -> Array:
        return simplex.monomials(points, self.degree) @ self.coefficients

    def _ends(self, controls: Array) -> tuple[Array, Array]:
        lo, hi = controls.min(axis=-1) - self.error, controls.max(axis=-1) + self.error
        return np.nextafter(lo, -np.inf), np.nextafter(hi, np.inf)

    def range(self) -> tuple[float, float]:
        """On all of T."""
        lo, hi = self._ends(simplex.controls(2, self.degree, 1) @ self.coefficients)
        return float(lo), float(hi)

    @cached_property
    def _lipschitz(self) -> float:
        """Of the polynomial on T, for the maximum norm."""
        return up(sum(max(map(abs, self.derivative(j, 0.0).range())) for j in (0, 1)))

    def _controls(self, ends: Array) -> Array:
        if not (np.all(ends >= -0.5) and all(arb(x) + arb(y) <= 0.5 for x, y in ends.tolist())):
            raise NotProven("a point is not shown to lie in the patch")
        return _bernstein(tuple(ends.ravel().tolist()), self.degree) @ self.coefficients

    def near(self, ends: Array, reach: float = 0.0) -> arb:
        """At the points of T within `reach` of a segment or a point, in the maximum norm."""
        lo, hi = self._ends(self._controls(ends))
        return arb(float(lo)).union(arb(float(hi))) + arb(0, up(reach * self._lipschitz) if reach else 0)

    def pieces(self, ends: Array, settled: Callable[[Array, Array], np.ndarray]) -> Pieces:
        """Quarters the segment until `settled(lo, hi)`, or until that can no longer help."""
        starts, controls, done = np.zeros(1), self._controls(ends)[None], []
        for depth in range(_DEPTH + 1):
            lo, hi = self._ends(controls)
            more = ~np.asarray(settled(lo, hi), bool) & (hi - lo > 2.25 * self.error) & (depth < _DEPTH)
            done.append(np.array([starts, lo, hi])[:, ~more])
            if not more.any():
                break
            starts = (starts[more, None] + np.arange(4) / 4 ** (depth + 1)).ravel()
            controls = (controls[more] @ _quartering(self.degree)).reshape(len(starts), -1)
        table = np.hstack(done)
        starts, lo, hi = table[:, table[0].argsort()]
        return Pieces(np.append(starts, 1.0), lo, hi)


def scalar_of(patch: Patch, index: int) -> Quantity:
    error = float(patch.existence[patch.layout.sequences + index])
    return Quantity(patch.centre[:, patch.layout.finite + index], patch.degree, error)


def runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """The start and the stop of each run of true values."""
    changes = np.flatnonzero(np.diff(np.concatenate([[0], flags, [0]])))
    return list(zip(changes[::2].tolist(), changes[1::2].tolist()))
