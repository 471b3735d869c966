"""The factors of an ODE's monodromy matrix, in Taylor models."""

from functools import lru_cache
from math import ceil, factorial
from statistics import median

import numpy as np

from ...errors import NotProven
from ..arithmetic.disc_matrices import dominant
from ..arithmetic.fourier import circle
from ..arithmetic.nonnegative import approximate_spectral_radius
from ..arithmetic.rounding import Array, gamma, require_moderate, up
from ..arithmetic.stacks import Stack
from ..arithmetic.taylor import Space, Taylor

Entries = dict[tuple[int, int], Taylor]

_STRIDE = 0.7  # the length of a step, times the fastest rate
_MOST_STEPS = 4096
_BATCH = 80_000  # entries of the table of waves for the steps that are solved together
_SHARE = 1 / 32  # of the error that a step has anyway, which the cut of one term in eta may add


def _modes(entries: Entries, n: int, space: Space) -> tuple[Array, Array, Array]:
    """The polynomials as [slot, monomial, row, column]; [degree, k, row, column] bounds the modes k and -k
    together of their homogeneous parts; and [row, column] the remainders."""
    highest = max(u.modes for u in entries.values())
    c, sizes = np.zeros((2 * highest + 1, space.counts[-1], n, n)), np.zeros((space.order + 1, highest + 1, n, n))
    radii = np.zeros((n, n))
    for (i, j), u in entries.items():
        c[: 2 * u.modes + 1, : len(u.c), i, j], radii[i, j] = u.c.T, u.radius
        sizes[: u.degree + 1, : u.modes + 1, i, j] = u.mode_sizes
    return c, up(sizes * space.weights(highest)[:, None, None]), radii


def _lagrange(sizes: Array, h: float, terms: int) -> Array:
    """What the first terms of the Taylor series in time miss on a step."""
    powers = np.prod(np.tile(np.arange(len(sizes)) * h, (terms, 1)), axis=0)
    return up((powers[:, None, None] * sizes).sum(axis=0) / factorial(terms))


def _steps_and_terms(sizes: Array, accuracy: float) -> tuple[int, int]:
    terms = next(m for m in range(4, 20) if _STRIDE**m / factorial(m) <= accuracy / 30)
    steps = max(ceil(2 * np.pi * approximate_spectral_radius(sizes.sum(axis=0)) / _STRIDE), 8)
    while steps <= _MOST_STEPS and np.any(
        _lagrange(sizes, 6.3 / steps, terms) > accuracy * sizes.sum(axis=0) + 1e-90
    ):
        steps = ceil(1.2 * steps)
    if steps > _MOST_STEPS:
        raise NotProven("the orbit is too stiff for its multipliers to be enclosed")
    return steps, terms


@lru_cache(maxsize=64)
def _factors(highest: int, steps: int, terms: int) -> Array:
    """[l, k] is h (k h)^l / l!."""
    h, k = 2 * np.pi / steps, np.arange(highest + 1)
    return h * np.cumprod(np.vstack([np.ones(len(k)), k * h / np.arange(1, terms)[:, None]]), axis=0)


@lru_cache(maxsize=32)
def _waves(highest: int, steps: int, terms: int, own: range) -> Array:
    """[step, l, slot] takes C to h^(l+1) C^(l) / l! where the steps `own` start."""
    turns = circle(steps)[np.outer(own, np.arange(highest + 1)) % steps] @ [1, 1j]
    table = np.array([1, 1j, -1, -1j])[np.arange(terms) % 4, None] * (
        _factors(highest, steps, terms) * turns[:, None]
    )
    return np.concatenate([table[..., :1].real, (2 * table[..., 1:].conj()).view(float)], axis=2)


def transitions(entries: Entries, n: int, space: Space, accuracy: float, columns: int | None = None) -> Stack:
    """[step]: the solution of U' = C U over each of some equal steps, from the first `columns` of the identity."""
    c, by_degree, radii = _modes(entries, n, space)
    require_moderate(sizes := up(by_degree.sum(axis=0)), radii)
    if space.dimension == 2:  # more digits than C has are not worth their cost
        accuracy = max(accuracy, min(median(u.radius / u.norm() for u in entries.values()), 1e-4))
    highest, (steps, terms) = len(sizes) - 1, _steps_and_terms(sizes, accuracy)
    h, batch, factors = up(2 * np.pi / steps), ceil(_BATCH / (terms * len(c))), _factors(highest, steps, terms)
    missed, rate = up(h * (radii + _lagrange(sizes, h, terms))), h * (sizes.sum(axis=0) + radii)
    masses = 2 * np.repeat(factors, 2, axis=1)[:, 1:] @ np.abs(c).sum(axis=1).reshape(len(c), -1)
    rounding = up(gamma(len(c) + 6 * terms + 8) * masses).reshape(terms, n, n)
    at_any_time = (factors @ by_degree.reshape(len(by_degree), -1, n * n)).reshape(-1, terms, n, n)
    known, spread = up(at_any_time + rounding).swapaxes(0, 1), np.linalg.matrix_power(np.eye(n) + rate / 8, 4)
    negligible, parts = _SHARE * spread @ (missed + accuracy * rate / 2) @ spread, []
    for first in range(0, steps, batch):
        table = _waves(highest, steps, terms, range(steps)[first : first + batch])
        parts.append(
            _solved(*Stack.power_series(space, table, c, known, rounding, columns or n, negligible), missed, rate)
        )
    return Stack.joined(parts)


def _solved(whole: Stack, C_sizes: Array, U_sizes: Array, missed: Array, rate: Array) -> Stack:
    """Over steps on which the series C misses at most `missed` of h C, which is at most `rate`."""
    steps, terms, n, _ = C_sizes.shape
    # The polynomial's residual, integrated over a step; then Gronwall's inequality, entry by entry.
    late = np.add.outer(np.arange(terms), np.arange(terms + 1))
    weights = np.where(late >= terms, 1 / (late + 1), 0)
    partners = (weights @ U_sizes.reshape(steps, terms + 1, -1)).reshape(steps, terms * n, -1)
    residual = C_sizes.swapaxes(1, 2).reshape(steps, n, -1) @ partners + missed @ U_sizes.sum(axis=1)
    quarter = up(np.minimum(C_sizes.sum(axis=1) + missed, rate) / 4)
    require_moderate(growth := dominant(quarter, np.eye(n) + 0 * quarter))
    return Stack(whole.space, whole.c, up(whole.radius + np.linalg.matrix_power(growth, 4) @ up(residual)))
