"""The bordered operator M(s) = [[L(s), U(s)], [rows, 0]] on cells, and a bound on its inverse."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import zpotrf

from ....certificate.records import Cell
from ...arithmetic.rounding import UNIT, Array, gamma, modulus, up
from .eigenpair import Eigenpair
from .hulls import Hull, exp
from .operator import Hill, Majorant, resized

_COLUMN_NORMS = (1.0, 0.6)
_ROW_SCALE = 2.0  # a power of 2, so that the kernel of the rows stays exact


def _adjoint(a: Any) -> Any:
    return a.conj().swapaxes(-1, -2)


def _frobenius(a: Any) -> Array:
    flat = np.ascontiguousarray(a, dtype=complex).reshape(*a.shape[:-2], -1).view(float)
    return up(np.sqrt(np.einsum("...i,...i", flat, flat)))


def _product_error(terms: int) -> float:
    """Of a complex scalar product, relative to the sum of the products of the moduli."""
    return 2 * gamma(2 * terms + 4)


def positive(h: Any, errors: Array) -> Any:
    """[cell]: whether all Hermitian matrices within errors[cell] of some h[cell, corner] are positive definite."""
    size, own = h.shape[-1], np.arange(h.shape[-1])
    room = 4 * _product_error(size) * modulus(h[..., own, own]).sum(axis=-1).max(axis=1)
    shifted, passed = h.copy(), np.zeros(len(h), dtype=bool)
    shifted[..., own, own] -= (errors * (1 + 2.0**-20) + room)[:, None, None]
    for cell, corners in enumerate(shifted):
        factors = []
        for corner in corners:
            factor, failed = zpotrf(corner, lower=1)
            if failed:
                break
            factors.append(factor)
        else:
            g = np.array(factors)
            miss = _frobenius(corners - g @ _adjoint(g)) + _product_error(size) * _frobenius(g) ** 2
            passed[cell] = up(miss.max() + room[cell] / 8) < room[cell]
    return passed


class Column(NamedTuple):
    """A function x, and the column of U that goes with it. The lumps bound in L2 what the hulls miss."""

    x: Hull
    x_lump: float
    u: Hull
    u_lump: Array


def columns(hill: Hill, paths: Sequence[Cell], s: Hull, pair: Eigenpair | None, modes: int) -> list[Column]:
    """u = z' - sum e_j[s, 0] P_j, and w = x - sum (e_j[s, s0] Q_j + b e_j[s, s0, 0] P_j)."""

    def column(x: Hull, radius: float, terms: list[tuple[Hull, list[Hull], list[float]]]) -> Column:
        u, lump = x, np.full(len(paths), radius)
        for factors, vectors, radii in terms:
            lump = up(lump + factors.norm()[:, 0, 0] @ radii)
            for j, vector in enumerate(vectors):
                u = u - factors[j : j + 1] * vector
        return Column(x, radius, u, lump)

    theta, zero = hill.thetas(paths), Hull(np.zeros((1, 1, 1, 1)))
    (tangent, *p), (radius, *p_radii), node = hill.trivial.on(paths, modes), hill.trivial.radii, theta * s
    found = [column(tangent, radius, [(theta * exp(node, zero), p, p_radii)])]
    if pair is not None:
        (x, *q), (radius, *q_radii), scalars = (
            pair.vectors.on(paths, modes),
            pair.vectors.radii,
            pair.scalars.on(paths),
        )
        own = theta * scalars[:1]
        second = scalars[1:] * (theta * theta) * exp(node, own, zero)
        found.append(column(x, radius, [(theta * exp(node, own), q, q_radii), (second, p, p_radii)]))
    return found


class Bordered:
    """On each cell, the block of M with modes up to `modes` is near the hull of `corners`.

    Without `deflate` there is no border. With it there is a column for z', and one for `pair` if that is given.
    Each column of U is multiplied by its entry in `scales`.
    """

    def __init__(
        self,
        hill: Hill,
        paths: Sequence[Cell],
        s: Hull,
        majorant: Majorant,
        modes: int,
        deflate: bool,
        pair: Eigenpair | None,
    ) -> None:
        self.hill, self.modes, self.size = hill, modes, hill.states * (2 * modes + 1)
        width = max(modes, hill.trivial.modes, pair.vectors.modes if pair else 0)
        border = columns(hill, paths, s, pair, width) if deflate else []
        cells, whole = len(paths), self.size + len(border)
        shape = cells, hill.dimension + 1, s.values.shape[2], whole, whole
        self.corners, self.radii = np.zeros(shape, dtype=complex), np.zeros((cells, whole, whole))
        self.lump, self.scales = majorant.lump, np.ones((cells, len(border)))
        self.spill, self.independent = np.zeros((cells, len(border))), np.ones(cells, dtype=bool)
        self._fill_block(paths, s)
        if border:
            low = np.tile(np.abs(np.arange(-width, width + 1)) <= modes, hill.states)
            self._fill_columns(border, low)
            self._fill_rows(border, low)
        self._charge_tail(s, majorant)
        self.middle = self.corners.mean(axis=(1, 2))
        self.left, self.singular, right = np.linalg.svd(self.middle)
        self.right = _adjoint(right)

    def _fill_block(self, paths: Sequence[Cell], s: Hull) -> None:
        hill, modes, own = self.hill, self.modes, np.arange(self.size)
        block, radii = self.corners[..., : self.size, : self.size], self.radii[:, : self.size, : self.size]
        c, theta = hill.matrices.on(paths), hill.thetas(paths)
        values = hill.toeplitz(c.values, modes)
        size, radius, spread = (hill.toeplitz(x[:, 0, 0], modes) for x in (c.size, c.radius, c.spread()))
        waves, states = Hull(1j * np.arange(-modes, modes + 1.0)[None, None, None]), own % (2 * modes + 1)
        rounding, diagonal = gamma(len(hill.phases) + 8), (s + waves)[states]
        block -= values[:, :, :, 0]
        block[..., own, own] += diagonal.values
        radii += radius[:, 0] + rounding * size[:, 0]
        radii[:, own, own] += (diagonal.radius + rounding * diagonal.size)[:, 0, 0]
        for j in range(1, hill.shape[0]):
            turn = (exp(theta[j - 1 : j] * s) * exp(theta[j - 1 : j] * waves))[states]
            block -= values[:, :, :, j] * turn.values[..., None, :]
            radii += size[:, j] * (turn.radius + rounding * turn.size)[:, 0] + radius[:, j] * turn.norm()[:, 0]
            radii += spread[:, j] * turn.spread(box=False)[:, 0]

    def _fill_columns(self, border: list[Column], low: Any) -> None:
        for i, column in enumerate(border):
            self.scales[:, i] = scale = _COLUMN_NORMS[i] / np.linalg.norm(column.u.values, axis=3).mean(
                axis=(1, 2)
            )
            u = column.u * Hull(scale[:, None, None, None])
            self.corners[..., : self.size, self.size + i] = u.values[..., low]
            self.radii[:, : self.size, self.size + i] = u.radius[:, 0, 0, low]
            self.spill[:, i] = up((u.norm()[:, 0, 0, ~low] ** 2).sum(axis=1))
            self.lump = up(self.lump + scale * column.u_lump)

    def _fill_rows(self, border: list[Column], low: Any) -> None:
        """Rows that are nearly dual to the functions x. `independent` says that their product is invertible."""
        xs = [column.x[low] for column in border]
        rows = np.linalg.pinv(np.stack([x.values.mean(axis=(1, 2)) for x in xs], axis=2))
        self.corners[..., self.size :, : self.size] = _ROW_SCALE * rows[:, None, None]
        sums = np.zeros(rows.shape[:2])
        for unit, x, column in zip(np.eye(len(xs)), xs, border):
            miss = modulus(x.values[:, :, 0] @ rows.swapaxes(1, 2) - unit).max(axis=1)
            slack = (x.radius + _product_error(self.size) * x.size)[:, 0]
            sums += miss + (modulus(rows) * slack).sum(axis=2) + _frobenius(rows[:, :, None]) * column.x_lump
        self.independent = np.all(up(sums) < 1, axis=1)

    def _charge_tail(self, s: Hull, majorant: Majorant) -> None:
        """Splits the coupling between the block and the higher modes into charges on both.

        `tail` is what remains of the diagonal of the higher modes. The block is charged `on_columns`, `on_rows`.
        """
        modes, cells, count = self.modes, *self.spill.shape
        along = (modes + 1 - up(np.abs(s.values.imag).max(axis=(1, 2)) + s.radius[:, 0, 0])).clip(0)
        gap = Hull(s.values.real, s.radius) - Hull(majorant.means[:, None, None])
        diagonal = np.sqrt(along**2 + gap.least()[:, 0, 0].clip(0) ** 2) * (1 - 2.0**-29)
        whole, side = up(majorant.whole + self.lump[:, None]), majorant.one_side
        slack = (diagonal - whole).clip(1e-9)
        ratio = 1 + (0.5 * slack / side).min(axis=1, keepdims=True).clip(max=1e6)
        share = 0.1 * slack.min(axis=1, keepdims=True)
        self.tail = (diagonal - up(whole + (ratio - 1) * side + count * share / 2)).min(axis=1) * (1 - 2 * UNIT)
        # [p, q, m]: the sum of the entries at a distance of more than m on one side
        entries = resized(majorant.entries, max(self.hill.modes, 2 * modes + 1))
        beyond = np.cumsum(entries[..., : entries.shape[3] // 2], axis=3)[..., ::-1][..., : 2 * modes + 1]
        outside = beyond + beyond[..., ::-1]
        self.on_columns = up(np.hstack([outside.sum(axis=1).reshape(cells, -1) / ratio, self.spill / share]))
        self.on_rows = up(np.hstack([outside.sum(axis=2).reshape(cells, -1) / ratio, 0 * self.spill]))

    def inverse_bound(self, floor: Array, sharp: bool = False) -> Array:
        """[cell] bounds the norm of the inverse of M by about 1/floor, or is infinite. `sharp` tries for less."""
        size, own = self.corners.shape[-1], np.arange(self.corners.shape[-1])
        w = self.left @ _adjoint(self.right)
        w_size = _frobenius(w)
        w_norm = up(np.sqrt(1 + _frobenius(_adjoint(w) @ w - np.eye(size)) + _product_error(size) * w_size**2))
        on_columns = up((self.radii.sum(axis=1) + self.on_columns + self.lump[:, None]) / 2)
        on_rows = up((self.radii.sum(axis=2) + self.on_rows + self.lump[:, None]) / 2)
        y = self.corners.reshape(len(w), -1, size, size) - (on_rows[:, :, None] * w)[:, None]
        h = _adjoint(w)[:, None] @ y
        h = (h + _adjoint(h)) / 2
        h[..., own, own] -= on_columns[:, None]
        sizes = w_size * (_frobenius(y).max(axis=1) + on_rows.max(axis=1) * w_size) + on_columns.max(axis=1)
        if sharp:
            floor = np.maximum(floor, 0.98 * np.minimum(np.linalg.eigvalsh(h).min(axis=(1, 2)), self.tail))
        passed = positive(h, up(floor + _product_error(size + 4) * sizes))
        return np.where(passed & self.independent & (self.tail > floor) & (floor > 0), up(w_norm / floor), np.inf)
