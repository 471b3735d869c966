"""Exponents and eigenfunctions in floating point. Nothing here is trusted."""

from functools import cache
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from ....certificate.records import VERTICES
from ....errors import NotProven
from ...arithmetic import simplex
from ...arithmetic.rounding import Array
from .eigenpair import Eigenpair
from .hulls import Hull
from .operator import Hill, Vectors, resized
from .pairs import Pair

_ON_AXIS = 1e-4  # an exponent this near to Im s = 0 or 1/2 is taken to lie there
_BATCH = 300_000  # entries


class Guess(NamedTuple):
    """Solutions of L(s) x + b u(s) = 0: x is [point, state, mode]."""

    x: Any
    b: Any
    s: Any

    def at(self, points: Any) -> "Guess":
        return Guess(*(part[points] for part in self))

    def with_modes(self, modes: int) -> "Guess":
        return self._replace(x=resized(self.x, modes))

    def mapped(self, matrix: Array) -> "Guess":
        return Guess(*(np.tensordot(matrix, part, 1) for part in self))

    @property
    def modes(self) -> int:
        return self.x.shape[2] // 2


def _apply(matrices: Any, vectors: Any) -> Any:
    return (matrices @ vectors[..., None])[..., 0]


class _Truncation:
    """T(s) = [[L(s), u(s)], [z'*, 0]] at some points. It is singular at the nontrivial exponents."""

    def __init__(self, hill: Hill, points: Array, modes: int) -> None:
        hill.require_size(modes)
        self.waves = 1j * np.tile(np.arange(-modes, modes + 1), hill.states)
        self.c, self.theta = hill.toeplitz(hill.matrices.at(points), modes), hill.angles.at(points).real[..., None]
        vectors = resized(hill.trivial.table.at(points).reshape(-1, *hill.trivial.shape), modes)
        vectors = vectors.reshape(*vectors.shape[:2], -1)
        self.tangent, self.delayed = vectors[:, 0], vectors[:, 1:]
        self.shifts = np.exp(self.theta * self.waves)

    def at(self, s: Any, extra: int) -> tuple[Any, Any, Any]:
        """T(s) with `extra` empty rows and columns, the factors of the C_j in -L'(s), and u'(s)."""
        size, own, z = len(self.waves), np.arange(len(self.waves)), self.theta * s[:, None, None]
        power, z = np.exp(z), np.where(np.abs(z) < 1e-30, 1e-30, z)
        turns, quotient = power * self.shifts, np.expm1(z) / z
        slope = np.where(np.abs(z) < 1e-5, 0.5, (power - quotient) / z)
        t, block = np.zeros((len(s), size + 1 + extra, size + 1 + extra), dtype=complex), self.c[:, 0]
        for j in range(turns.shape[1]):
            block = block + self.c[:, j + 1] * turns[:, j, None]
        np.negative(block, out=t[:, :size, :size])
        t[:, own, own] += s[:, None] + self.waves
        t[:, :size, size] = self.tangent - (self.theta * quotient * self.delayed).sum(axis=1)
        t[:, size, :size] = self.tangent.conj()
        return t, self.theta * turns, -(self.theta**2 * slope * self.delayed).sum(axis=1)

    def jacobian(self, x: Any, b: Any, s: Any, anchor: Any) -> Any:
        """In (x, b, s), with a last row for anchor* x."""
        size, (t, turns, slope) = len(self.waves), self.at(s, 1)
        t[:, -1, :size] = anchor.reshape(-1, size).conj()
        t[:, :size, -1] = x - _apply(self.c[:, 1:], turns * x[:, None]).sum(axis=1) + b[:, None] * slope
        return t

    def newton(self, guess: Guess, anchor: Any, tolerance: float) -> Guess:
        """With anchor* x = 1. Where it does not converge, s is NaN."""
        size, (x, b, s) = len(self.waves), guess
        x, lost = x.reshape(len(s), size), np.zeros(len(s), dtype=bool)
        for _ in range(8):
            t = self.jacobian(x, b, s, anchor)
            residual = _apply(t[..., :-1], np.column_stack([x, b]))
            residual[:, -1] -= 1
            step = np.linalg.solve(t, residual[..., None])[..., 0]
            lost |= ~(np.abs(step[:, -1]) < 0.5)
            step[lost] = 0
            x, b, s, moved = x - step[:, :size], b - step[:, size], s - step[:, -1], np.abs(step).max(axis=1)
            if moved.max() ** 2 < tolerance:
                break
        return Guess(x.reshape(guess.x.shape), b, np.where(lost | (moved**2 > tolerance), np.nan, s))


def _solve(hill: Hill, points: Array, guess: Guess, anchor: Any, tolerance: float) -> Guess:
    step, anchor = max(_BATCH // guess.x[0].size ** 2, 1), resized(anchor, guess.modes)
    parts = [
        _Truncation(hill, points[i : i + step], guess.modes).newton(
            guess.at(slice(i, i + step)), anchor, tolerance
        )
        for i in range(0, len(points), step)
    ]
    return Guess(*map(np.concatenate, zip(*parts)))


def _shifts(hill: Hill, low: float, high: float) -> tuple[Any, Array]:
    """Points of the strip about which L is nearly linear, and how far each must see."""
    width, found = min(0.5, 0.8 / hill.longest), []
    rows = ceil(0.5 / width)
    while low < high:
        step = width * (1 + max(low, 0) * hill.longest / 2)
        found += [(low + step / 2 + 0.5j * (row + 0.5) / rows, abs(step + 0.5j / rows)) for row in range(rows)]
        low += step
    shifts, reaches = zip(*found)
    return np.array(shifts), 0.8 * np.array(reaches)


def search(hill: Hill, low: float, high: float) -> list[Guess]:
    """The nontrivial exponents with Re s > low and 0 <= Im s <= 1/2 of an operator at a point."""
    edge, point = Hull(np.full((1, 1, 1, 1), low)), np.zeros((1, 0))
    modes = hill.enough_modes(hill.majorant([()], edge), edge) + 2
    operator, found = _Truncation(hill, point, modes), list[Guess]()
    for shift, reach in zip(*_shifts(hill, low, high)):
        (t,), (turns,), (slope,) = operator.at(np.array([shift]), 0)
        derivative = np.zeros_like(t)
        derivative[:-1, :-1] = np.eye(len(t) - 1) - (operator.c[0, 1:] * turns[:, None]).sum(axis=0)
        derivative[:-1, -1] = slope
        g = reach * np.linalg.solve(t, derivative)
        if np.linalg.norm(np.linalg.matrix_power(g, 8)) < 1:
            continue
        values, vectors = np.linalg.eig(g)
        for i in np.flatnonzero(np.abs(values) > 1):
            s, vector = shift - reach / values[i], vectors[:, i] / np.linalg.norm(vectors[:-1, i])
            if not (-0.15 < s.imag < 0.65 and s.real > low - 0.1):
                continue
            x = vector[:-1].reshape(1, hill.states, -1)
            guess = operator.newton(Guess(x, vector[-1:], np.array([s])), x, 1e-8)
            s = guess.s[0]
            if s.real > low and -0.02 < s.imag < 0.52 and all(abs(s - other.s[0]) > 1e-6 for other in found):
                found.append(guess)
    return [g for guess in found if (g := _settled(hill, guess)) is not None]


def _settled(hill: Hill, guess: Guess) -> Guess | None:
    """With enough modes to tell whether it lies on an edge of the strip; normalised. None if it is outside."""
    if min(abs(guess.s[0].imag), abs(guess.s[0].imag - 0.5)) < 0.02:
        guess = _resolved(hill, np.zeros((1, 0)), guess, guess.x / np.linalg.norm(guess.x) ** 2, 1e-3)
    if not -_ON_AXIS < guess.s[0].imag < 0.5 + _ON_AXIS:
        return None
    # The mean of the square is positive for a real function.
    factor = np.exp(-0.5j * np.angle((guess.x * guess.x[..., ::-1]).sum())) / np.linalg.norm(guess.x)
    return Guess(factor * guess.x, factor * guess.b, guess.s)


def _resolved(hill: Hill, points: Array, guess: Guess, anchor: Any, accuracy: float) -> Guess:
    """Solves with as many modes as a residual of `accuracy` needs."""
    for _ in range(6):
        sizes = np.abs(guess.x).max(axis=(0, 1))
        rests = np.cumsum((sizes + sizes[::-1])[: guess.modes] * np.arange(guess.modes, 0, -1))
        if rests[1] < accuracy:
            return guess.with_modes(max(guess.modes - int(np.count_nonzero(rests < accuracy)), 2))
        guess = _solve(hill, points, guess.with_modes(ceil(1.4 * guess.modes) + 1), anchor, accuracy / 100)
        if np.isnan(guess.s).any():
            raise NotProven("an exponent is not simple, or moves too much")
    return guess


@cache
def _nodes(dimension: int, degree: int) -> tuple[Array, Any]:
    """Points that crowd to the boundary, and the least-squares matrix from values there to monomials."""
    fine = degree + (1 if degree < 4 else 2)
    shares = np.sin(np.pi / 2 * simplex.lattice(dimension, fine) / fine) ** 1.5
    points = shares / shares.sum(axis=1, keepdims=True) @ VERTICES[dimension]
    return points, np.linalg.pinv(simplex.monomials(points, degree))


def _rough_degree(hill: Hill) -> int:
    return min((0, 4, 2)[hill.dimension], hill.space.order)


def follow(hill: Hill, guess: Guess) -> Guess:
    """From the centre to a few points of the tile."""
    points = _nodes(hill.dimension, _rough_degree(hill))[0]
    start = guess.at(np.zeros(len(points), dtype=int))
    return _solve(hill, points, start, guess.x, 1e-5)


def eigenpair(hill: Hill, guess: Guess, followed: Guess, accuracy: float) -> Eigenpair:
    """Polynomials of the full order, through solutions at many points."""
    space, degree, height = hill.space, _rough_degree(hill), guess.s[0].imag
    kind = "fold" if height < _ON_AXIS else "torus" if height < 0.5 - _ON_AXIS else "period_doubling"
    accuracy = max(accuracy / 4, float(hill.radii.sum()) / 8, 1e-12)
    points, fit = _nodes(hill.dimension, degree)
    found = _resolved(hill, points, followed, guess.x, accuracy).mapped(fit)
    points, fit = _nodes(hill.dimension, space.order)
    found = _solve(hill, points, found.mapped(simplex.monomials(points, degree)), guess.x, accuracy / 100)
    if np.isnan(found.s).any():
        raise NotProven("an exponent is not simple, or moves too much")
    (x, b, s), real = found.mapped(fit), kind == "fold"
    exponent = Pair.of(space, s[:, None], kind != "torus")
    if kind == "period_doubling":
        exponent = Pair(exponent.re, space.constant(0.5))
    functions = [Pair.of(space, x[:, p], real) for p in range(hill.states)]
    return Eigenpair.of(hill, kind, exponent, Pair.of(space, b[:, None], real), functions)


def velocity(hill: Hill, pair: Eigenpair, force: list[Pair]) -> tuple[Pair, Pair, list[Pair]]:
    """The s, b and x that the Jacobian at the pair maps to about `force`."""
    modes, (points, fit) = pair.vectors.modes, _nodes(hill.dimension, hill.space.order)
    forces, found = Vectors([force]), []
    anchor = pair.vectors.table.c[0].reshape(pair.vectors.shape)[0]
    for point in points[:, None]:
        x, (s, b) = pair.vectors.table.at(point).reshape(pair.vectors.shape[0], -1)[:1], pair.scalars.at(point).T
        right = resized(forces.table.at(point).reshape(hill.states, -1), modes)
        jacobian = _Truncation(hill, point, modes).jacobian(x, b, s, anchor)[0]
        found.append(np.linalg.solve(jacobian, np.append(right, [0, 0])))
    c, real = fit @ np.array(found), pair.kind == "fold"
    functions = [Pair.of(hill.space, part, real) for part in np.split(c[:, :-2], hill.states, axis=1)]
    return Pair.of(hill.space, c[:, -1:], real), Pair.of(hill.space, c[:, -2:-1], real), functions
