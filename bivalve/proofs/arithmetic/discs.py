"""Arrays of complex discs, in the complex numbers or in any Banach algebra over them."""

from typing import Any

import numpy as np

from .expansions import TERMS, Expansion, ascending, too_near
from .rounding import UNIT, Array, gamma, modulus, up


class Discs:
    """Each entry holds all x with ||x - mid|| <= rad. The arrays broadcast."""

    __slots__ = ("mid", "rad", "size", "_expansions")

    def __init__(self, mid: Any, rad: Any, roundings: int = 0) -> None:
        """`roundings` counts the relative errors that `mid` has."""
        self.mid, self.size = mid, modulus(mid)
        self.rad: Array = up(rad + roundings * UNIT * self.size)
        self._expansions: dict[str, Expansion] = {}

    def norm(self) -> Array:
        return up(self.size + self.rad)

    def inflated(self, radius: float) -> "Discs":
        return Discs(self.mid, self.rad + radius)

    def __add__(self, other: "Discs") -> "Discs":
        return Discs(self.mid + other.mid, self.rad + other.rad, 1)

    def __sub__(self, other: "Discs") -> "Discs":
        return Discs(self.mid - other.mid, self.rad + other.rad, 1)

    def __neg__(self) -> "Discs":
        return Discs(-self.mid, self.rad)

    def __rmul__(self, factor: int) -> "Discs":
        return Discs(factor * self.mid, abs(factor) * self.rad, 1)

    def __mul__(self, other: "Discs") -> "Discs":
        return Discs(self.mid * other.mid, self.size * other.rad + self.rad * (other.size + other.rad), 4)

    def least(self) -> Array:
        """1 / least bounds the norm of the inverse, where it is positive."""
        return np.maximum(self.size * (1 - 2.0**-29) - 1e-140 - self.rad, 0)

    def _reciprocal(self) -> "Discs":
        if not np.all((least := self.least()) > 0):
            raise too_near("reciprocal")
        square = self.mid.real**2 + self.mid.imag**2
        return Discs(self.mid.real / square - 1j * (self.mid.imag / square), self.rad / least / self.size, 5)

    def _expansion(self, name: str) -> tuple[Expansion, Any, Array]:
        """Also t at the midpoints, and how far from 0 it can be."""
        if name not in self._expansions:
            self._expansions[name] = Expansion(name, np.asarray(self.mid, dtype=complex))
        series = self._expansions[name]
        t = (self.mid - series.centre) / series.unit
        return series, t, up(modulus(t) + self.rad / series.unit)

    def coefficient(self, name: str, m: int) -> "Discs":
        """The m-th derivative of the function, over m!. Success shows that the discs lie in its domain."""
        if name == "reciprocal":
            assert not m, "the tables write these as powers"
            return self._reciprocal()
        series, t, far = self._expansion(name)
        near = up(modulus(t))
        middles, errors = series.coefficients(m)
        at_t = series.tails(m, near)
        inexact = (
            (errors * ascending(near, TERMS - m)).sum(axis=-1) + gamma(6 * TERMS) * at_t[..., 0] + at_t[..., -1]
        )
        moved = (m + 1) * series.tails(m + 1, far)[..., 0] * self.rad / series.unit
        if not np.all(moved < np.inf):
            raise too_near(name)
        value = (middles * ascending(t, TERMS - m)).sum(axis=-1)
        return Discs(value * series.scale(m), (inexact + moved) * series.scale(m))

    def divided(self, name: str, i: int, other: "Discs", j: int) -> "Discs":
        """phi[self taken i times, other taken j times], as discs about 0."""
        gap = other - self
        both = Discs((self.mid + other.mid) / 2, gap.size / 2 + np.maximum(self.rad, other.rad), 2)
        at_self, at_other = ([x.coefficient(name, m).norm() for m in range(n)] for x, n in ((self, i), (other, j)))
        with np.errstate(all="ignore"):
            near = _near(name, both, i + j)
            row = at_other
            for p in range(i):
                left, above, row = at_self[p], row, []
                for q in range(j):
                    row.append(left := np.fmin(up((above[q] + left) / gap.least()), near[p + q + 1]))
        if not np.all(row[-1] < np.inf):
            raise too_near(name)
        return Discs(np.zeros(()), row[-1])


def _near(name: str, both: Discs, nodes: int) -> list[Array]:
    """[m] bounds each divided difference of order m between points of these discs; it may be infinite."""
    series, _, far = both._expansion(name)
    return [series.tails(m, far)[..., 0] * series.scale(m) for m in range(nodes)]
