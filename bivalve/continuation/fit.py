"""Polynomials through Newton solutions of F_s on a cell: the centre, and the approximate inverse."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arithmetic import simplex
from ..arithmetic.rounding import Array
from ..certificate.records import CORE, Cell, cell_corners
from ..validation.centre import chart
from ..validation.inverse import combine
from .newton import Lost, newton
from .problem import Problem

INVERSE_SHRINK = 0.9


@cache
def nodes(dimension: int, degree: int) -> Array:
    """Blyth and Pozrikidis's grid, from Chebyshev-Lobatto points; for degree 1, the corners."""
    if not degree:
        return np.zeros((1, dimension))
    v = (1 - np.cos(np.pi * simplex.lattice(dimension, degree) / degree)) / 2
    return (v + (1 - v.sum(axis=1, keepdims=True)) / (dimension + 1)) @ simplex.VERTICES[dimension]


@cache
def fitting(dimension: int, grid: int, degree: int, shrink: float = 1.0) -> Array:
    """From values on a grid to the coefficients of the least-squares polynomial."""
    return np.linalg.pinv(simplex.monomials(shrink * nodes(dimension, grid), degree))


def barycentric(cell: Cell, points: Array) -> Array:
    return simplex.monomials(points, 1) @ chart(points.shape[1], cell)


@dataclass(frozen=True, eq=False)
class Polynomial:
    cell: Cell
    degree: int
    coefficients: Array

    def at(self, place: Array) -> Array:
        """At barycentric coordinates in the whole simplex."""
        dimension = place.shape[1] - 1
        points = place @ np.linalg.inv(cell_corners(dimension, self.cell)) @ simplex.VERTICES[dimension] * CORE
        return simplex.monomials(points, self.degree) @ self.coefficients


def linear(values: Array) -> Polynomial:
    """Through values at the nodes of a simplex."""
    return Polynomial((), 1, chart(len(values) - 1, ()) @ values)


def fit_inverse(
    F: Problem, side: Array, sizes: Array, cell: Cell, guess: Polynomial, degree: int
) -> tuple[Array, Array]:
    """The solutions at the inverse's nodes, and the coefficients of A. `side` is given at the simplex's nodes."""
    dimension = len(side) - 1
    place = barycentric(cell, INVERSE_SHRINK * nodes(dimension, degree))
    solutions = F.layout.resized(guess.at(place))
    inverses = np.empty((len(place), F.layout.size, F.layout.size))
    for i, data in enumerate(place @ side):
        solutions[i], factored = newton(F, solutions[i], data, sizes, 1e-6)
        inverses[i] = factored.inverse()
    return solutions, combine(fitting(dimension, degree, degree, INVERSE_SHRINK), inverses)


def solve_grid(
    F: Problem, side: Array, sizes: Array, inverse: Array, at_points: Array, u: Array
) -> tuple[Array, float]:
    """Iterates u - A F(u), the map that the proof is about, at all points at once. Also returns its rate."""
    stacked, history = inverse.reshape(-1, F.layout.size), [np.inf]
    while len(history) < 60:
        residual = F.residual(u, side)
        step = (at_points[:, :, None] * residual[:, None]).reshape(len(u), -1) @ stacked
        u = u - step
        history.append(float(np.abs(step / sizes).max()))
        rate = (history[-1] / history[-3]) ** 0.5 if len(history) > 3 else 0.1
        if history[-1] < 1e-12 or (history[-1] < 1e-9 and rate > 0.5):
            return u, (history[-1] / history[1]) ** (1 / (len(history) - 2)) if len(history) > 3 else 0.0
        if not history[-1] < 3 or (len(history) > 4 and rate > 0.5):
            break
    raise Lost("the approximate inverse varies too much")
