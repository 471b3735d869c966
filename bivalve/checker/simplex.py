"""Polynomials on simplices. Values at nodes give Bernstein controls, whose convex hull holds all values."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from flint import acb_mat, arb, arb_mat, ctx, fmpq

from ..certificate.records import VERTICES, cell_corners
from .balls import (
    Array,
    complex_matrix,
    entries,
    exact,
    filler,
    hull,
    real_matrix,
    real_part,
    upper,
    vector,
    zeros,
)


def reference(dimension: int) -> Array:
    """[corner, coordinate], like every simplex here."""
    return exact(VERTICES[dimension])


def halves(corners: Array) -> list[Array]:
    dimension = len(corners) - 1
    return [exact(cell_corners(dimension, (child,))) @ corners for child in range(2**dimension)]


def everywhere(corners: Array, holds: Callable[[Array], object]) -> bool:
    """Whether the simplex can be cut into pieces on each of which the test holds."""
    stack = [(corners, 0)]
    for _ in range(20_000):
        piece, depth = stack.pop()
        if not holds(piece):
            if depth == 24 or len(piece) == 1:
                return False
            stack += [(half, depth + 1) for half in halves(piece)]
        if not stack:
            return True
    return False


@cache
def monomials(dimension: int, degree: int) -> list[tuple[int, ...]]:
    """In the order 1, xi_1, xi_2, xi_1^2, xi_1 xi_2, ..."""
    exponents = (e for e in product(range(degree, -1, -1), repeat=dimension) if sum(e) <= degree)
    return sorted(exponents, key=sum)


def _products(points: Array, exponents: list[tuple[int, ...]]) -> Array:
    table = zeros(len(points), len(exponents)) + 1
    for column, wanted in zip(points.T, zip(*exponents)):
        powers = [zeros(len(points)) + 1]
        for _ in range(max(wanted)):
            powers.append(powers[-1] * column)
        table = table * np.array(powers).T[:, wanted]
    return table


def powers(points: Array, degree: int) -> Array:
    """[point, monomial]."""
    return _products(points, monomials(points.shape[1], degree))


def _lattice(dimension: int, degree: int) -> list[tuple[int, ...]]:
    return [(degree - sum(e), *e) for e in monomials(dimension, degree)]


@cache
def _lobatto(degree: int) -> Array:
    inner = np.sort(np.polynomial.Legendre.basis(degree).deriv().roots().real)
    return (np.array([-1, *inner, 1]) + 1) / 2 if degree else np.array([0.5])


def _node(index: tuple[int, ...]) -> Array:
    """A weighted mean of nodes on the faces, which keeps the Lebesgue constant small."""
    if len(index) == 1:
        return np.ones(1)
    weights = _lobatto(sum(index))[sum(index) - np.array(index)]
    return (
        weights @ [np.insert(_node(index[:i] + index[i + 1 :]), i, 0) for i in range(len(index))] / weights.sum()
    )


@cache
def nodes(dimension: int, degree: int) -> Array:
    """Exact barycentric coordinates. Any that determine a polynomial would do."""
    counts = exact(np.maximum(0, np.round(np.array(list(map(_node, _lattice(dimension, degree)))) * 2**20)))
    return counts / counts.sum(axis=1, keepdims=True)


def _bernstein(points: Array, degree: int) -> arb_mat:
    """[point, basis polynomial], from barycentric coordinates."""
    lattice = _lattice(points.shape[1] - 1, degree)
    counts = vector(math.factorial(degree) // math.prod(map(math.factorial, e)) for e in lattice)
    return real_matrix(_products(points, lattice) * counts)


@cache
def to_controls(dimension: int, degree: int, halved: bool) -> arb_mat:
    """From values at the nodes to the controls on the simplex, or on all its halves."""
    points = nodes(dimension, degree)
    with ctx.workprec(128):
        if not (halved and dimension):
            return _bernstein(points, degree).inv()
        whole, pieces = to_controls(dimension, degree, False), halves(exact(np.eye(dimension + 1)))
        return real_matrix(np.vstack([entries(whole * _bernstein(points @ p, degree) * whole) for p in pieces]))


@cache
def leak(dimension: int, degree: int) -> arb:
    """1 + the Lebesgue constant: a function within e of a polynomial is within leak * e of its interpolant.

    The simplex is the image of a cube, with the same degree n in each variable. By Ehlich and Zeller, a
    polynomial is at most 1 / cos(n pi / 2m) times its largest value at the m Chebyshev points.
    """
    m, points = max(24, 3 * degree // 2), [[arb(1)]]
    with ctx.workprec(80):
        line = [(1 + arb.cos_pi_fmpq(fmpq(2 * i + 1, 2 * m))) / 2 for i in range(m)]
        for _ in range(dimension):
            points = [[x, *((1 - x) * y for y in point)] for x in line for point in points]
        basis = entries(_bernstein(np.array(points), degree) * to_controls(dimension, degree, False))
        return 1 + upper(abs(basis).sum(axis=1)).max() / arb.cos_pi_fmpq(fmpq(degree, 2 * m)) ** dimension


def controls(values: Array, dimension: int, degree: int, halved: bool = False) -> Array:
    """[control, column] from [node, column]."""
    rows, columns = values.shape
    more = (filler(rows), filler(columns)) if min(rows, columns) >= 32 else (0, 0)
    matrix, count = _complex_map(dimension, degree, halved, more[0], ctx.prec)
    filled = np.pad(values, [(0, extra) for extra in more], constant_values=arb(0)) if any(more) else values
    return entries(matrix * complex_matrix(filled))[:count, :columns]


@cache
def _complex_map(dimension: int, degree: int, halved: bool, more: int, precision: int) -> tuple[acb_mat, int]:
    table = entries(to_controls(dimension, degree, halved))
    return complex_matrix(np.pad(table, (0, more), constant_values=arb(0))) * 1, len(
        table
    )  # rounded to the working precision


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Several polynomials in xi, with coefficients [monomial, column]."""

    dimension: int
    degree: int
    coefficients: Array

    def at(self, points: Array) -> Array:
        return entries(complex_matrix(powers(points, self.degree)) * complex_matrix(self.coefficients))

    def controls(self, corners: Array) -> Array:
        """On a simplex of any dimension."""
        return controls(self.at(nodes(len(corners) - 1, self.degree) @ corners), len(corners) - 1, self.degree)

    def bounds(self, corners: Array) -> Array:
        """The ranges of the real parts."""
        return vector(map(hull, real_part(self.controls(corners)).T))

    def columns(self, chosen: list[int]) -> "Polynomials":
        return Polynomials(self.dimension, self.degree, self.coefficients[:, chosen])

    def derivative(self, direction: int) -> "Polynomials":
        exponents, result = monomials(self.dimension, self.degree), self.coefficients * 0
        for e, row in zip(exponents, self.coefficients):
            if e[direction]:
                result[exponents.index(tuple(k - (i == direction) for i, k in enumerate(e)))] = row * e[direction]
        return Polynomials(self.dimension, self.degree, result)

    def restricted(self, corners: Array) -> "Polynomials":
        """The polynomials on a smaller simplex, in that simplex's own xi."""
        points, whole = nodes(self.dimension, self.degree), reference(self.dimension)
        with ctx.workprec(2 * ctx.prec):
            table = complex_matrix(powers(points @ whole, self.degree))
            result = table.solve(complex_matrix(self.at(points @ corners)))
        return Polynomials(self.dimension, self.degree, entries(result))
