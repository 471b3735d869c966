"""Functions on cells, each a simplex times a box, enclosed by their values at the corners."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from math import ceil, factorial, frexp
from typing import Any

import numpy as np

from ....certificate.records import Cell, tile_corners
from ....errors import NotProven
from ...arithmetic import simplex
from ...arithmetic.entrywise import power_of_series
from ...arithmetic.hull_core import HullCore, symmetric_series
from ...arithmetic.rounding import Array, gamma, modulus, up

_EXP_ERROR = 2.0**-32


def _exp(z: Any) -> Any:
    """With a relative error of at most _EXP_ERROR, apart from underflow, and without the C library."""
    if not ((largest := float(modulus(z).max())) < 4096 and z.real.max() < 100):
        raise NotProven("a delay is too long, or varies too much")
    squarings = max(frexp(largest)[1] + 3, 0)
    result = power_of_series(z / 2**squarings, 10, squarings)
    return result if np.iscomplexobj(z) else result.real


def exp_above(x: Array) -> Array:
    """Also covers a few roundings in x."""
    return up(_exp(x))


def _centre(values: Any, axes: Any) -> Any:
    re, im = (
        part.max(axis=axes, keepdims=True) + part.min(axis=axes, keepdims=True)
        for part in (values.real, values.imag)
    )
    return (re + 1j * im) / 2


class Hull(HullCore):
    """All f within `radius` of the multi-affine interpolant of `values`.

    `values` is [cell, corner of the simplex, corner of the box, item], and `radius` is [cell, 1, 1, item].
    Axes of length 1 broadcast.
    """

    __slots__ = ()

    def rightmost(self) -> Array:
        """The largest real part, but for one rounding."""
        return self.values.real.max(axis=(1, 2), keepdims=True) + self.radius

    def least(self) -> Array:
        """A lower bound on the modulus; it may be negative."""
        centre = modulus(_centre(self.values, (1, 2)))
        return centre * (1 - 2.0**-29) - up(self.spread() + self.radius)

    def __getitem__(self, items: Any) -> "Hull":
        return Hull(self.values[..., items], self.radius[..., items])


def _divided_values(nodes: list[Any]) -> tuple[Any, Array]:
    """By the power series about the mean of the nodes. Also bounds the error."""
    count, mean = len(nodes), sum(nodes) / len(nodes)
    factor = _exp(mean)
    if count == 1:
        return factor, 2 * _EXP_ERROR * modulus(factor)
    offsets = np.array([node - mean for node in nodes])
    reach = up(modulus(offsets).max(axis=0))
    growth, largest = exp_above(reach), float(reach.max())
    total = symmetric_series(offsets, length := 12 + ceil(4 * largest))
    cut = float(np.prod(largest / np.arange(1, length + 1)))
    return factor * total, modulus(factor) * (
        2 * _EXP_ERROR * modulus(total) + 2 * growth * (cut + gamma(12 * length))
    )


def exp(*nodes: Hull) -> Hull:
    """The exponential of one node, or its divided difference at several."""
    values, error = _divided_values([node.values for node in nodes])
    spread = reduce(np.maximum, [node.spread() for node in nodes])
    radius = reduce(np.maximum, [node.radius for node in nodes])
    top = exp_above(reduce(np.maximum, [node.rightmost() for node in nodes])) / factorial(len(nodes) - 1)
    return Hull(values, up(top * (spread**2 / 2 + radius) + error.max(axis=(1, 2), keepdims=True)))


@lru_cache(maxsize=1024)
def _bends(dimension: int, degree: int, path: Cell) -> tuple[Array, Array]:
    """From monomials to the values at the corners, and to the controls of what their interpolant misses."""
    corners = tile_corners(dimension, path)
    at_corners = simplex.monomials(corners, degree)
    shares = simplex.lattice(dimension, degree) / degree
    return at_corners, simplex.bernstein(corners, degree) - shares @ at_corners


class Table:
    """Complex polynomials [monomial, item] on the simplex. Each coefficient may carry one rounding."""

    def __init__(self, dimension: int, c: Any) -> None:
        self.dimension, self.c = dimension, np.ascontiguousarray(c, dtype=complex)
        self.degree = simplex.degree_of(dimension, len(c))
        self._rounding = 4 * gamma(len(c) + 8 * self.degree + 8) * modulus(self.c).sum(axis=0)
        self._known: dict[Cell, tuple[Any, Array]] = {}

    def _on(self, path: Cell) -> tuple[Any, Array]:
        if not self.degree:
            return self.c, up(self._rounding)
        if path not in self._known:
            values, bends = (
                (m @ self.c.view(float)).view(complex) for m in _bends(self.dimension, self.degree, path)
            )
            middle = _centre(bends, 0)
            self._known[path] = values + middle, up(modulus(bends - middle).max(axis=0) + self._rounding)
        return self._known[path]

    def on(self, paths: Sequence[Cell]) -> Hull:
        values, radii = zip(*map(self._on, paths))
        return Hull(np.array(values)[:, :, None], np.array(radii)[:, None, None])

    def at(self, points: Array) -> Any:
        """[point, item], in floating point."""
        return simplex.monomials(points, self.degree) @ self.c
