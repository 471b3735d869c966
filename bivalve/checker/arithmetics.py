"""Three arithmetics for sequences: at one xi, order by order in xi, and on a ball around all of them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from flint import acb, acb_poly, arb, arb_poly

from .balls import Array, vector

TOP = 24


@dataclass(slots=True)
class Series:
    """The modes -m..m of a Fourier series, as the coefficients of a polynomial. A scalar has m = 0."""

    polynomial: acb_poly
    modes: int = 0

    @staticmethod
    def listed(modes: Array) -> "Series":
        return Series(acb_poly(list(modes)), len(modes) // 2)

    @staticmethod
    def real(modes: Array) -> "Series":
        """From the modes 0, 1, ..."""
        return Series(acb_poly([mode.conjugate() for mode in modes[:0:-1]] + list(modes)), len(modes) - 1)

    @staticmethod
    def through(values: Array) -> "Series":
        """The discrete transform of values at an even number of equal steps, without its middle mode."""
        modes, half = acb.dft(list(values)), len(values) // 2
        return Series(acb_poly(modes[half + 1 :] + modes[:half]) * (1 / acb(len(values))), half - 1)

    def values(self, steps: int) -> Array:
        """At that many equal steps of tau, which must exceed 2 m."""
        padding = [acb(0)] * (steps - 2 * self.modes - 1)
        listed = list(self.window(-self.modes, self.modes)[::-1])
        return vector(acb.dft(listed[self.modes :] + padding + listed[: self.modes]))

    def __add__(self, other: "Series") -> "Series":
        long, short = (self, other) if self.modes >= other.modes else (other, self)
        return Series(long.polynomial + short.polynomial.left_shift(long.modes - short.modes), long.modes)

    def __mul__(self, other: "Series") -> "Series":
        return Series(self.polynomial * other.polynomial, self.modes + other.modes)

    def window(self, low: int, high: int) -> Array:
        """The modes from low to high."""
        start = self.modes + low
        moved = self.polynomial.right_shift(start) if start > 0 else self.polynomial.left_shift(-start)
        listed = moved.truncate(high - low + 1).coeffs()
        return vector(listed + [acb(0)] * (high - low + 1 - len(listed)))


@dataclass(slots=True)
class Majorant:
    """A constant plus parts whose norms on the simplex are at most the coefficients of `parts`.

    Part p is a polynomial of degree at most p in xi for p <= TOP, and part TOP + 1 is any function.
    """

    constant: acb
    parts: arb_poly

    def __add__(self, other: "Majorant") -> "Majorant":
        return Majorant(self.constant + other.constant, self.parts + other.parts)

    def __mul__(self, other: "Majorant") -> "Majorant":
        parts = self.parts * (other.parts + abs(other.constant)) + other.parts * abs(self.constant)
        if parts.length() > TOP + 2:
            parts = parts.truncate(TOP + 1) + arb_poly([parts.right_shift(TOP + 1)(1)]).left_shift(TOP + 1)
        return Majorant(self.constant * other.constant, parts)

    def beyond(self, degree: int) -> arb:
        """The distance from a polynomial of that degree."""
        return self.parts.right_shift(degree + 1)(1)

    @property
    def tails(self) -> Array:
        """[p]: a hint of the sum of the parts from p on."""
        listed = list(map(float, self.parts.coeffs()))
        return np.cumsum([0.0] * (TOP + 2 - len(listed)) + listed[::-1])[::-1]

    def composed(self, value: acb, bounds: Iterable[arb]) -> "Majorant":
        """value + the sum of b_m x^m for m = 1..TOP + 1, where x is what varies in this scalar."""
        x, result = Majorant(acb(0), self.parts), Majorant(acb(0), arb_poly())
        for bound in reversed(list(bounds)):
            result = Majorant(acb(0), result.parts + bound) * x
        return Majorant(value, result.parts)


class Turns:
    """Majorants of exp(i k theta) for k = 0, 1, ..., each up to a constant factor of modulus 1.

    Part 1 of the real theta is a constant plus `swing` t, with t affine and |t| <= 1. In Chebyshev's polynomials
    of t, the turn by x t has the coefficients 2 i^p J_p(x), and |J_p(x)| <= (x / 2)^p / p!.
    """

    def __init__(self, theta: Majorant, swing: arb) -> None:
        series = [1 / arb.fac_ui(m) for m in range(1, TOP + 2)]
        higher = Majorant(acb(0), theta.parts.right_shift(2).left_shift(2))
        half = Majorant(acb(0), arb_poly([0, swing / 2]))
        self._steps = (
            half.composed(acb(1), [*series[:-1], series[-1] * (swing / 2).exp()]),
            higher.composed(acb(1), series),
        )
        self._powers = (Majorant(acb(1), arb_poly()),) * 2
        self._table = [self._powers[0]]

    def __getitem__(self, k: int) -> Majorant:
        while len(self._table) <= k:
            self._powers = affine, higher = self._powers[0] * self._steps[0], self._powers[1] * self._steps[1]
            self._table.append(Majorant(acb(0), 2 * affine.parts + 1) * higher)
        return self._table[k]


@dataclass(slots=True)
class Ball:
    """A constant plus any sequence whose norm is at most the radius."""

    constant: acb
    radius: arb

    def __add__(self, other: "Ball") -> "Ball":
        return Ball(self.constant + other.constant, self.radius + other.radius)

    def __mul__(self, other: "Ball") -> "Ball":
        return Ball(self.constant * other.constant, self.radius * other.norm + abs(self.constant) * other.radius)

    @property
    def norm(self) -> arb:
        return abs(self.constant) + self.radius
