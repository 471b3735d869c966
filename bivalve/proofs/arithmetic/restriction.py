"""A Taylor model on a half of the simplex, in that half's own coordinates; or at a lower order."""

from functools import cache
from math import comb, prod

import numpy as np

from ...certificate.records import VERTICES, Cell
from . import simplex
from .rounding import Array, gamma, modulus, up
from .taylor import Space, Taylor


@cache
def substitution(dimension: int, degree: int, child: int) -> Array:
    """[new monomial, old monomial] for xi = (eta + vertex)/2, or -eta/2. Exact, with column sums of at most 1."""
    slope, offsets = (0.5, VERTICES[dimension][child] / 2) if child <= dimension else (-0.5, np.zeros(dimension))
    exponents, matrix = simplex.exponents(dimension, degree), np.ones(1)
    for powers, offset in zip(exponents.T, offsets.tolist()):
        span = range(degree + 1)
        table = np.array([[prod([slope] * k + [offset] * (m - k), start=comb(m, k)) for m in span] for k in span])
        matrix = matrix * table[powers[:, None], powers]
    return matrix


def restricted(u: Taylor, path: Cell) -> Taylor:
    for child in path:
        c = substitution(u.space.dimension, u.degree, child) @ u.c
        u = Taylor(u.space, c, up(u.radius + gamma(len(c)) * u.mass))
    return u


@cache
def fitting(dimension: int, degree: int) -> tuple[Array, Array]:
    """Points that crowd to the boundary, and the least-squares matrix from values there to monomials."""
    shares = np.sin(np.pi / 2 * simplex.lattice(dimension, degree + 6) / (degree + 6)) ** 1.5
    points = shares / shares.sum(axis=1, keepdims=True) @ VERTICES[dimension]
    return points, np.linalg.pinv(simplex.monomials(points, degree)).astype(float)


@cache
def at_points(dimension: int, degree: int) -> Array:
    """[fitting point, monomial]."""
    return simplex.monomials(fitting(dimension, degree)[0], degree)


@cache
def _projection(dimension: int, degree: int, order: int) -> Array:
    points, inverse = fitting(dimension, order)
    return inverse @ simplex.monomials(points, degree)[:, len(inverse) :]


def fitted(dimension: int, c: Array, order: int, depth: int) -> tuple[Array, Array, Array]:
    """A fit of lower degree to each column; controls of what it misses; and their errors, by column.

    A fit errs about 2^order times less than a cut. Any polynomial would be valid.
    """
    degree, count = simplex.degree_of(dimension, len(c)), simplex.count(dimension, order)
    low, miss = c[:count] + _projection(dimension, degree, order) @ c[count:], c.copy()
    miss[:count] -= low
    errors = gamma(len(c) + 6 * degree + 3) * np.abs(miss).sum(axis=0)
    return low, simplex.controls(dimension, degree, depth) @ miss, errors


def lowered(u: Taylor, space: Space) -> Taylor:
    if u.degree <= space.order:
        return Taylor(space, u.c, u.radius)
    c, misses, errors = fitted(space.dimension, u.c, space.order, 3 - space.dimension)
    if not u.modes:
        return Taylor(space, c, up(u.radius + float(np.abs(misses).max() + errors[0])))
    moduli = np.hstack([np.abs(misses[:, :1]), modulus(misses[:, 1::2] + 1j * misses[:, 2::2])])
    weights = space.weights(u.modes)
    return Taylor(space, c, up(u.radius + float((moduli @ weights).max() + errors @ np.repeat(weights, 2)[1:])))
