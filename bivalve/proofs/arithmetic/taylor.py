"""Taylor models on a simplex whose values are real Fourier sequences, or scalars (no modes)."""

from functools import cache

import numpy as np
from flint import arb

from . import simplex
from .kernels import convolve, mode_sizes
from .rounding import UNIT, Array, gamma, split, up


class Space:
    """Polynomials in `dimension` variables, cut at `order`, with the norm sum |z_k| nu^|k|.

    A product drops its highest modes into the remainder while they weigh less than `trim` of the whole.
    On a grid, series and transforms are cut at the relative `accuracy`.
    """

    def __init__(
        self, dimension: int, order: int, nu: float, trim: float = 1e-13, accuracy: float = 1e-17
    ) -> None:
        self.accuracy = accuracy
        self.dimension, self.order, self.nu, self.trim = dimension, order if dimension else 0, nu, trim
        self.counts = [simplex.count(dimension, degree) for degree in range(self.order + 1)]
        self.sums = simplex.sums(dimension, self.order)
        self.rims = simplex.rims(dimension, self.order)
        self._weights = np.ones(1)

    def weights(self, modes: int) -> Array:
        """1, 2 nu, 2 nu^2, ...: mode k stands for k and -k."""
        if len(self._weights) <= modes:
            self._weights = np.concatenate([[1.0], 2 * np.cumprod(np.full(modes + 32, self.nu))])
        return self._weights[: modes + 1]

    def constant(self, value: float | arb) -> "Taylor":
        """Anything but a float goes through Arb, which refuses what it cannot enclose."""
        middle, radius = (value, 0.0) if isinstance(value, float) else split(arb(value))
        return Taylor(self, np.array([[middle]], dtype=float), radius)

    def polynomial(self, coefficients: Array, radius: float = 0.0) -> "Taylor":
        """Encloses the polynomial [monomial, slot], whose degree may exceed the order."""
        if len(coefficients) > self.counts[-1]:
            degree = simplex.degree_of(self.dimension, len(coefficients))
            whole = Taylor(Space(self.dimension, degree, self.nu), np.ascontiguousarray(coefficients))
            radius = up(radius + float(whole.sizes[self.order + 1 :].sum()))
        return Taylor(self, np.ascontiguousarray(coefficients[: self.counts[-1]]), radius)


@cache
def beyond(order: int, left: int, right: int) -> Array:
    """[m, n] is 1 where a product of degrees m and n is cut."""
    return (np.add.outer(np.arange(left + 1), np.arange(right + 1)) > order).astype(float)


class Taylor:
    """All functions u on the simplex with ||u(xi) - sum_alpha c[alpha] xi^alpha|| <= radius."""

    __slots__ = ("space", "c", "radius", "degree", "modes", "_measures", "_mass")

    def __init__(self, space: Space, c: Array, radius: float = 0.0) -> None:
        self.space, self.c, self.radius = space, c, radius
        self.degree, self.modes = space.counts.index(len(c)), c.shape[1] // 2
        self._measures: tuple[Array, Array, Array, float] | None = None
        self._mass: float | None = None

    def _measure(self) -> tuple[Array, Array, Array, float]:
        if self._measures is None:
            table = mode_sizes(self.c, *self.space.rims, gamma(16 * self.degree), self.space.weights(self.modes))
            *sizes, mass = map(up, table[:, -1].tolist())
            self._measures, self._mass = (table[:-1, :-1], table[-1, :-1], np.array(sizes), up(sum(sizes))), mass
        return self._measures

    @property
    def mode_sizes(self) -> Array:
        """[degree, k] bounds the modulus of mode k of a homogeneous part, once passed through `up`."""
        return self._measure()[0]

    @property
    def mode_masses(self) -> Array:
        """[k] is the sum of the moduli of the coefficients of mode k."""
        return self._measure()[1]

    @property
    def sizes(self) -> Array:
        """[degree] bounds the norm of a homogeneous part."""
        return self._measure()[2]

    @property
    def size(self) -> float:
        """Bounds the norm of the polynomial."""
        return self._measure()[3]

    @property
    def mass(self) -> float:
        """Bounds the sum of the norms of the coefficients: rounding errors are proportional to it."""
        if self._mass is None:
            self._measure()
        return self._mass  # type: ignore[return-value]

    def norm(self) -> float:
        return up(self.size + self.radius)

    def __add__(self, other: "Taylor") -> "Taylor":
        if self.c.shape == other.c.shape:
            c = self.c + other.c
        else:
            c = np.zeros((max(len(self.c), len(other.c)), 2 * max(self.modes, other.modes) + 1))
            c[: len(self.c), : self.c.shape[1]] = self.c
            c[: len(other.c), : other.c.shape[1]] += other.c
        mass = up(self.mass + other.mass)
        return _made(self.space, c, up(self.radius + other.radius + UNIT * mass), mass)

    def __neg__(self) -> "Taylor":
        return _made(self.space, -self.c, self.radius, self.mass)

    def __sub__(self, other: "Taylor") -> "Taylor":
        return self + -other

    def __rmul__(self, factor: float) -> "Taylor":
        """`factor` is exact."""
        mass = up(abs(factor) * self.mass)
        return _made(self.space, factor * self.c, up(abs(factor) * self.radius + UNIT * mass), mass)

    def __mul__(self, other: "Taylor") -> "Taylor":
        u, v = (self, other) if self.modes >= other.modes else (other, self)
        space, degree = u.space, u.degree + v.degree
        c = convolve(u.c, v.c, space.sums, space.counts[min(degree, space.order)])
        radius = 2 * gamma(v.c.shape[1] + len(u.c) + 2) * u.mass * v.mass
        if degree > space.order:
            radius += float(u.sizes @ beyond(space.order, u.degree, v.degree) @ v.sizes)
        radius += u.radius * (v.size + v.radius) + u.size * v.radius
        product = Taylor(space, c, up(radius))
        return product.trimmed() if v.modes else product

    def trimmed(self) -> "Taylor":
        weighted = self.mode_sizes.sum(axis=0) * self.space.weights(self.modes)
        tails = np.cumsum(weighted[::-1])
        dropped = min(int(np.count_nonzero(tails <= self.space.trim * tails[-1])), self.modes)
        if not dropped:
            return self
        modes, lost = self.modes - dropped, float(tails[dropped - 1])
        short = Taylor(self.space, self.c[:, : 2 * modes + 1].copy(), up(self.radius + lost))
        by_mode, masses, sizes, size = self._measure()
        short._measures, short._mass = (by_mode[:, : modes + 1], masses[: modes + 1], sizes, size), self.mass
        return short

    def inflated(self, radius: float) -> "Taylor":
        result = Taylor(self.space, self.c, up(self.radius + radius))
        result._measures, result._mass = self._measures, self._mass
        return result

    def range(self, depth: int = 0) -> tuple[float, float]:
        """Lower and upper bounds of a scalar."""
        values = simplex.controls(self.space.dimension, self.degree, depth) @ self.c[:, 0]
        slack = up(self.radius + gamma(len(self.c) + 6 * self.degree + 2) * self.mass)
        return float(np.nextafter(values.min() - slack, -np.inf)), float(
            np.nextafter(values.max() + slack, np.inf)
        )


def _made(space: Space, c: Array, radius: float, mass: float) -> Taylor:
    result = Taylor(space, c, radius)
    result._mass = mass
    return result


def time_derivative(space: Space, coefficients: Array) -> Taylor:
    """Encloses i K z, for the exact polynomial z."""
    k = np.arange(1, coefficients.shape[1] // 2 + 1)
    c = np.zeros_like(coefficients)
    c[:, 1::2], c[:, 2::2] = -k * coefficients[:, 2::2], k * coefficients[:, 1::2]
    masses = np.abs(c).sum(axis=0)
    return space.polynomial(c, up(gamma(1) * float((masses[1::2] + masses[2::2]) @ space.weights(len(k))[1:])))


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
