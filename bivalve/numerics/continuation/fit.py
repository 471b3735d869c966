"""Polynomials through Newton solutions of F_s on a cell: the centre, and the approximate inverse."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from ...certificate.records import CORE, Cell, cell_corners
from ...proofs.arithmetic import simplex
from ...proofs.arithmetic.kernels import column_norms
from ...proofs.arithmetic.nonnegative import approximate_spectral_radius
from ...proofs.arithmetic.rounding import Array
from ...proofs.patches.candidate import chart
from ...proofs.patches.inverse import combine, group_starts
from .lost import Lost
from .newton import newton
from .norms import largest_ratio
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
def fitting(dimension: int, grid: int, degree: int, shrink: float = 1.0) -> np.ndarray:
    """From values on a grid to the coefficients of the least-squares polynomial."""
    return np.linalg.pinv(simplex.monomials(shrink * nodes(dimension, grid), degree))


def barycentric(cell: Cell, points: Array) -> Array:
    return simplex.monomials(points, 1) @ chart(points.shape[1], cell)


@lru_cache(maxsize=512)
def _to_xi(dimension: int, cell: Cell) -> Array:
    return np.linalg.inv(cell_corners(dimension, cell)) @ simplex.VERTICES[dimension] * CORE


@dataclass(frozen=True, eq=False)
class Polynomial:
    cell: Cell
    degree: int
    coefficients: Array

    def at(self, place: Array) -> Array:
        """At barycentric coordinates in the whole simplex."""
        return simplex.monomials(place @ _to_xi(place.shape[1] - 1, self.cell), self.degree) @ self.coefficients


def linear(values: Array) -> Polynomial:
    """Through values at the nodes of a simplex."""
    return Polynomial((), 1, chart(len(values) - 1, ()) @ values)


class Solver:
    """F_s on one cell. `side` is given at the simplex's nodes, and `sizes` are those of the unknowns.

    `inverse` holds the coefficients of A, and `best` is the most accurate solution so far.
    """

    def __init__(self, F: Problem, side: Array, sizes: Array, cell: Cell, guess: Polynomial) -> None:
        self.F, self.side, self.sizes, self.cell, self.best = F, side, sizes, cell, guess
        self.dimension, self.degree = len(side) - 1, -1
        self.inverse: Array
        self._inverses: dict[tuple[float, ...], Array] = {}  # the corners serve every degree

    def _at(self, points: Array) -> tuple[Array, Array]:
        """The best guesses, and the side data."""
        place = barycentric(self.cell, points)
        return self.F.layout.resized(self.best.at(place)), place @ self.side

    def fit_inverse(self, degree: int, drift: float = 1e-4) -> None:
        """Through Jacobians that are within about `drift` of those at the solutions."""
        points = INVERSE_SHRINK * nodes(self.dimension, degree)
        (guesses, side), keys = self._at(points), list(map(tuple, points.round(9).tolist()))
        solutions = guesses.copy()
        for i, key in enumerate(keys):
            if key not in self._inverses:
                solutions[i], factored = newton(self.F, guesses[i], side[i], self.sizes, drift / 10, drift)
                self._inverses[key] = factored.inverse()
        to_coefficients = fitting(self.dimension, degree, degree, INVERSE_SHRINK)
        self.inverse = combine(to_coefficients, np.array([self._inverses[key] for key in keys]))
        self.degree, grid = degree, max(degree, self.best.degree)
        points = nodes(self.dimension, grid)
        self._keep(
            grid, self._at(points)[0] + simplex.monomials(points, degree) @ to_coefficients @ (solutions - guesses)
        )

    def _keep(self, grid: int, u: Array) -> None:
        self.best = Polynomial(self.cell, min(grid, 8), fitting(self.dimension, grid, min(grid, 8)) @ u)

    def miss(self) -> float:
        """How far A is from the inverse at the cell's middle, in the sense of Z1."""
        (u,), (side,) = self._at(nodes(self.dimension, 0))
        layout, E = self.F.layout, self.F.jacobian(u, side) @ self.inverse[0]
        E.ravel()[:: layout.size + 1] -= 1
        weights, starts = np.append(1.0, np.full(layout.modes, 2.0)), group_starts(layout)
        images = column_norms(E[None], starts, layout.sequences, weights)
        of_modes = images[: -layout.scalars].reshape(layout.sequences, layout.modes + 1, -1) / weights[:, None]
        return float(
            approximate_spectral_radius(np.concatenate([of_modes.max(axis=1), images[-layout.scalars :]]))
        )

    def solve(self, grid: int, tolerance: float) -> Array:
        """Iterates u - A F(u), the map that the proof is about, at all nodes of a grid at once."""
        points, F = nodes(self.dimension, grid), self.F
        (u, side), at_points = self._at(points), simplex.monomials(points, self.degree)[:, :, None]
        stacked, history = self.inverse.reshape(-1, F.layout.size), [np.inf, np.inf]
        while len(history) < 60:
            step = (at_points * F.residual(u, side)[:, None]).reshape(len(u), -1) @ stacked
            u -= step
            history.append(largest_ratio(step, self.sizes))
            stalled = len(history) > 5 and history[-1] > 0.25 * history[-3]
            if history[-1] < tolerance or (stalled and history[-1] < 1e-9):
                self._keep(grid, u)
                return u
            if stalled or not history[-1] < 3:
                break
        raise Lost("the approximate inverse varies too much")
