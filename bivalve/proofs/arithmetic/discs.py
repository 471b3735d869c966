"""Arrays of complex discs, in the complex numbers or in any Banach algebra over them."""

from typing import Any, NamedTuple

import numpy as np

from .expansions import TERMS, Expansion, ascending, too_near
from .rounding import UNIT, Array, gamma, modulus, up


class Discs:
    """Each entry holds all x with ||x - mid|| <= rad. The arrays broadcast."""

    __slots__ = ("mid", "rad", "size", "_known")

    def __init__(self, mid: Any, rad: Any, roundings: int = 0) -> None:
        """`roundings` counts the relative errors that `mid` has."""
        self.mid, self.size = mid, modulus(mid)
        self.rad: Array = up(rad + roundings * UNIT * self.size)
        self._known: dict[Any, Any] = {}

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

    def _series(self, name: str) -> "_Local":
        if name not in self._known:
            series = Expansion(name, np.asarray(self.mid, dtype=complex))
            t = (self.mid - series.centre) / series.unit
            self._known[name] = _Local(series, t, *series.majorants(up(modulus(t) + self.rad / series.unit)))
        return self._known[name]

    def coefficient(self, name: str, m: int) -> "Discs":
        """The m-th derivative of the function, over m!. Success shows that the discs lie in its domain."""
        if name == "reciprocal":
            assert not m, "the tables write these as powers"
            return self._reciprocal()
        if (name, m) not in self._known:
            series, t, whole, rest = self._series(name)
            inexact = rest[..., m] + gamma(6 * TERMS) * whole[..., m]
            moved = (m + 1) * whole[..., m + 1] * self.rad / series.unit
            if not np.all(moved < np.inf):
                raise too_near(name)
            value = np.einsum("...k,...k", series.coefficients(m)[0], ascending(t, TERMS - m))
            self._known[name, m] = Discs(value * series.scale(m), (inexact + moved) * series.scale(m))
        return self._known[name, m]

    def divided(self, name: str, i: int, other: "Discs", j: int) -> "Discs":
        """phi[self taken i times, other taken j times], as discs about 0."""
        if self not in other._known:
            gap = other - self
            both = Discs((self.mid + other.mid) / 2, gap.size / 2 + np.maximum(self.rad, other.rad), 2)
            other._known[self] = both, gap.least()
        both, least = other._known[self]

        def bound(p: int, q: int) -> Array:
            series, _, whole, _ = (both if p and q else self if p else other)._series(name)
            near = whole[..., p + q - 1] * series.scale(p + q - 1)
            return np.fmin(near, up((bound(p - 1, q) + bound(p, q - 1)) / least)) if p and q else near

        with np.errstate(all="ignore"):
            if not np.all((result := bound(i, j)) < np.inf):
                raise too_near(name)
        return Discs(np.zeros(()), result)


class _Local(NamedTuple):
    """A function's series near some discs, its variable at their middles, and its `majorants` on them."""

    series: Expansion
    t: Any
    whole: Array
    rest: Array
