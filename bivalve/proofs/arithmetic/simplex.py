"""Polynomials on the reference simplex of dimension 0, 1 or 2, in the variables xi.

The origin is the centroid and every |xi_i| <= 1, so every monomial, and each of its Bernstein
coefficients, is at most 1 in modulus. Monomials are ordered by total degree.
"""

from functools import cache, lru_cache
from itertools import combinations, product
from math import comb, factorial, prod
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

from ...certificate.records import VERTICES
from .entrywise import monomials as monomials
from .rounding import Array, gamma, up


def count(dimension: int, degree: int) -> int:
    """The number of monomials of degree at most `degree`."""
    return comb(degree + dimension, dimension) if degree >= 0 else 0


@cache
def degree_of(dimension: int, monomials: int) -> int:
    """The inverse of `count`."""
    for degree in range(monomials):
        if count(dimension, degree) == monomials:
            return degree
    raise ValueError(f"no polynomial in {dimension} variables has {monomials} coefficients")


@cache
def exponents(dimension: int, degree: int) -> NDArray[np.intp]:
    """For dimension 2: 1, xi1, xi2, xi1^2, xi1 xi2, xi2^2, ..."""
    rows = [e for e in product(range(degree + 1), repeat=dimension) if sum(e) <= degree]
    rows.sort(key=lambda e: (sum(e), e[::-1]))
    return np.array(rows, dtype=np.intp).reshape(len(rows), dimension)


def position(exponent: NDArray[np.intp]) -> NDArray[np.intp]:
    total = exponent.sum(axis=-1)
    return total * (total + 1) // 2 + exponent[..., 1] if exponent.shape[-1] == 2 else total


@cache
def sums(dimension: int, degree: int) -> NDArray[np.intp]:
    """The position of the product of two monomials."""
    e = exponents(dimension, degree)
    return np.ascontiguousarray(position(e[:, None] + e[None, :]))


@cache
def pairs(dimension: int, degree: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each monomial starts in a list of the pairs with that product; and the list, first factors rising."""
    table = sums(dimension, degree)
    listed = np.argwhere(table < len(table))
    products = table[tuple(listed.T)]
    return np.append(0, np.cumsum(np.bincount(products))), listed[np.argsort(products, kind="stable")]


def lattice(dimension: int, degree: int) -> NDArray[np.intp]:
    """The barycentric indices of the Bernstein polynomials."""
    e = exponents(dimension, degree)
    return np.column_stack([degree - e.sum(axis=1), e])


def bernstein(corners: Array, degree: int) -> Array:
    """[control, monomial]: Bernstein coefficients on the simplex with these corners.

    Each entry has an absolute error of at most gamma(6 degree).
    """
    return _bernstein(tuple(map(tuple, corners.tolist())), degree)


@lru_cache(maxsize=2048)
def _bernstein(points: tuple[tuple[float, ...], ...], degree: int) -> Array:
    """The corners of tiles come again in every patch."""
    corners, table = np.array([(*point, 1.0) for point in points]), np.ones((1, 1))
    if degree:
        factor, monomial, raised = _raising(corners.shape[1] - 1, len(corners) - 1, degree)
        earlier = _bernstein(points, degree - 1)[:, monomial]
        table = np.zeros((count(len(corners) - 1, degree), len(factor)))
        for (places, shares), values in zip(raised, corners[:, factor]):
            table[places] += shares * earlier * values
    table.flags.writeable = False
    return table


@cache
def _raising(dimension: int, sides: int, n: int) -> tuple[Any, Any, list[tuple[Any, Array]]]:
    """Each monomial is a factor, xi_i or 1, times an earlier monomial: a product of degree 1 and degree n - 1.

    By corner, the controls of the earlier one go to these places with these shares.
    """
    e, below = exponents(dimension, n), lattice(sides, n - 1)
    factor = np.argmax(np.column_stack([e > 0, np.ones(len(e), bool)]), axis=1)
    steps = enumerate(np.eye(sides + 1, dtype=np.intp))
    raised = [(position((below + step)[:, 1:]), (below[:, corner, None] + 1) / n) for corner, step in steps]
    return factor, position(e - np.eye(dimension + 1, dimension, dtype=np.intp)[factor]), raised


def halves(corners: Array) -> list[Array]:
    """The 2^dimension similar parts, with the orientation of the whole."""
    parts = [(corners + corner) / 2 for corner in corners]
    return [*parts, (corners.sum(axis=0) - corners) / 2] if len(corners) == 3 else parts


@cache
def controls(dimension: int, degree: int, depth: int = 0) -> Array:
    """A polynomial's values lie in the convex hull of `controls @ coefficients`."""
    parts = [VERTICES[dimension]]
    for _ in range(depth):
        parts = [half for part in parts for half in halves(part)]
    return np.concatenate([bernstein(part, degree) for part in parts])


@cache
def rim(dimension: int, degree: int) -> Array:
    """Controls of a homogeneous polynomial, which is largest on the boundary."""
    if dimension < 2 or degree == 0:
        return np.ones((1, 1))
    edges = [bernstein(np.array(ends), degree) for ends in combinations(VERTICES[2], 2)]
    return np.unique(np.concatenate(edges)[:, count(2, degree - 1) :], axis=0)


@cache
def rims(dimension: int, order: int) -> tuple[Array, NDArray[np.intp]]:
    """`rim` for each degree, padded with zeros to one shape; and the true shapes."""
    shapes = np.array([rim(dimension, degree).shape for degree in range(order + 1)], dtype=np.intp)
    padded = np.zeros((order + 1, *shapes.max(axis=0)))
    for degree, (rows, columns) in enumerate(shapes):
        padded[degree, :rows, :columns] = rim(dimension, degree)
    return padded, shapes


@cache
def interpolation(dimension: int, degree: int) -> tuple[Array, Array]:
    """The lattice points, and the matrix from values there to Bernstein coefficients, rounded from exact."""
    indices, scale = lattice(dimension, degree).tolist(), max(degree, 1)

    def basis(index: list[int], point: list[int]) -> fmpq:
        ways = factorial(degree) // prod(map(factorial, index))
        return fmpq(ways * prod(p**i for p, i in zip(point, index)), scale**degree)

    inverse = fmpq_mat([[basis(index, point) for index in indices] for point in indices]).inv()
    matrix = np.array([[int(q.p) / int(q.q) for q in row] for row in inverse.tolist()])
    return np.array(indices) @ VERTICES[dimension] / scale, matrix


@cache
def lebesgue(dimension: int, degree: int) -> float:
    """A polynomial is at most this many times its largest modulus at the lattice points."""
    scale, e = max(degree, 1), exponents(dimension, degree).tolist()
    points = [
        [fmpq(int(2 * x), 2 * scale) for x in row] for row in lattice(dimension, degree) @ VERTICES[dimension]
    ]
    inverse = fmpq_mat([[prod(map(pow, point, powers)) for powers in e] for point in points]).inv()
    cardinal = np.array([[int(q.p) / int(q.q) for q in row] for row in inverse.tolist()])
    largest = np.abs(controls(dimension, degree, 2) @ cardinal).sum(axis=1).max()
    return up(float(largest + gamma(len(e) + 6 * degree + 2) * np.abs(cardinal).sum()))
