"""Taylor models on a simplex whose values are real Fourier sequences, or scalars (no modes)."""

from functools import cache, lru_cache

import numpy as np
from flint import arb

from . import simplex
from .kernels import Monomials
from .rounding import UNIT, Array, split, up
from .taylor_core import TaylorCore


@cache
def _tables(dimension: int, order: int) -> tuple[list[int], tuple[np.ndarray, ...]]:
    tables = simplex.sums(dimension, order), *simplex.rims(dimension, order), *simplex.pairs(dimension, order)
    return [simplex.count(dimension, degree) for degree in range(order + 1)], tables


@lru_cache(maxsize=64)
def _weights(nu: float, modes: int) -> Array:
    weights = np.concatenate([[1.0], 2 * np.cumprod(np.full(modes, nu))])
    weights.flags.writeable = False
    return weights


class Space(Monomials):
    """Polynomials in `dimension` variables, cut at `order`, with the norm sum |z_k| nu^|k|.

    A product drops its highest modes into the remainder while they weigh less than `trim` of the whole, or
    than 3% of the remainder. With a `trim` of 0 it keeps them.
    On a grid, series and transforms are cut at the relative `accuracy`.
    """

    def __init__(
        self, dimension: int, order: int, nu: float, trim: float = 1e-13, accuracy: float = 1e-17
    ) -> None:
        order = order if dimension else 0
        self.accuracy, (self.counts, tables) = accuracy, _tables(dimension, order)
        super().__init__(dimension, order, nu, trim, *tables)

    def weights(self, modes: int) -> Array:
        """1, 2 nu, 2 nu^2, ...: mode k stands for k and -k."""
        return _weights(self.nu, modes | 31)[: modes + 1]

    def constant(self, value: float | arb) -> "Taylor":
        """Anything but a float goes through Arb, which refuses what it cannot enclose."""
        middle, radius = (value, 0.0) if isinstance(value, float) else split(arb(value))
        return Taylor(self, np.array(middle, ndmin=2), radius)

    def polynomial(self, coefficients: Array, radius: float = 0.0) -> "Taylor":
        """Encloses the polynomial [monomial, slot], whose degree may exceed the order."""
        if len(coefficients) <= self.counts[-1]:
            return Taylor(self, coefficients, radius)
        degree = simplex.degree_of(self.dimension, len(coefficients))
        return Taylor(Space(self.dimension, degree, self.nu), coefficients, radius).within(self)


class Taylor(TaylorCore):
    """All functions u on the simplex with ||u(xi) - sum_alpha c[alpha] xi^alpha|| <= radius."""

    __slots__ = ()

    def range(self, depth: int = 0) -> tuple[float, float]:
        """Lower and upper bounds of a scalar."""
        return self.spanned(simplex.controls(self.space.dimension, self.degree, depth))


def time_derivative(space: Space, coefficients: Array) -> Taylor:
    """Encloses i K z, for the exact polynomial z."""
    degree = simplex.degree_of(space.dimension, len(coefficients))
    return Taylor(Space(space.dimension, degree, space.nu), coefficients).rate().within(space)


def powers(x: Taylor, highest: int) -> list[Taylor]:
    result = [x.space.constant(1.0), x]
    while len(result) <= highest:
        result.append(result[-1] * x)
    return result[: highest + 1]


def stacked(scalars: list[Taylor]) -> Array:
    """[scalar, monomial], at the full order."""
    c = np.zeros((len(scalars), scalars[0].space.counts[-1]))
    for row, scalar in zip(c, scalars):
        row[: len(scalar.c)] = scalar.c[:, 0]
    return c


def centred(x: Taylor, point: float) -> Taylor:
    c = x.c.copy()
    c[0, 0] -= point
    return Taylor(x.space, c, up(x.radius + UNIT * abs(float(c[0, 0]))))
