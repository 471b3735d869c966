"""Complex matrices of short binary fractions. FLINT multiplies them exactly, and far faster than balls."""

from collections.abc import Iterable
from dataclasses import dataclass
from operator import mul

import numpy as np
from flint import acb, arb, arb_mat, ctx, fmpz, fmpz_mat

from ..balls import Array, entries, real_matrix, require, upper, vector
from ..blocks import rounded
from ..packing import integer_matrix

BITS = 18
UNIT = arb(2) ** -BITS


def on_grid(values: Array) -> Array:
    """[(Re, Im), value]: integers that, times UNIT, are within UNIT of these balls."""
    integers, distances = rounded(values * 2**BITS)
    require(all(distances < 1), "the variational equation is not known well enough")
    return integers


def proposed(hint: Array, bits: int = BITS) -> Array:
    """[(Re, Im), ...]: the same for floats, of which nothing is claimed."""
    require((abs(hint) < 2.0 ** (60 - bits)).all(), "Hill's operator is too nearly singular")
    return np.round(np.array([hint.real, hint.imag]) * 2**bits).astype(np.int64)


@dataclass(frozen=True, slots=True)
class Dyadic:
    """(real + i imag) / 2^bits."""

    real: fmpz_mat
    imag: fmpz_mat
    bits: int

    @staticmethod
    def of(integers: Array, bits: int = BITS) -> "Dyadic":
        return Dyadic(integer_matrix(integers[0]), integer_matrix(integers[1]), bits)

    @staticmethod
    def whole(integers: Array) -> "Dyadic":
        return Dyadic(integer_matrix(integers), fmpz_mat(*integers.shape), 0)

    @staticmethod
    def diagonal(integers: Array, margin: int = 0, bits: int = BITS) -> "Dyadic":
        """With `margin` rows of zeros above and below."""
        size = integers.shape[1]
        parts = fmpz_mat(size + 2 * margin, size), fmpz_mat(size + 2 * margin, size)
        for part, numbers in zip(parts, integers.tolist()):
            for i, number in enumerate(numbers):
                part[margin + i, i] = number
        return Dyadic(*parts, bits)

    @staticmethod
    def identity(size: int, margin: int = 0, bits: int = 0) -> "Dyadic":
        return Dyadic.diagonal(np.array([[1 << bits] * size, [0] * size], dtype=object), margin, bits)

    def _at(self, bits: int) -> tuple[fmpz_mat, fmpz_mat]:
        factor = 1 << (bits - self.bits)
        return (self.real, self.imag) if factor == 1 else (self.real * factor, self.imag * factor)

    def __add__(self, other: "Dyadic") -> "Dyadic":
        bits = max(self.bits, other.bits)
        (a, b), (c, d) = self._at(bits), other._at(bits)
        return Dyadic(a + c, b + d, bits)

    def __sub__(self, other: "Dyadic") -> "Dyadic":
        bits = max(self.bits, other.bits)
        (a, b), (c, d) = self._at(bits), other._at(bits)
        return Dyadic(a - c, b - d, bits)

    def __matmul__(self, other: "Dyadic") -> "Dyadic":
        a, b, c, d = self.real, self.imag, other.real, other.imag
        first, second = a * c, b * d
        return Dyadic(first - second, (a + b) * (c + d) - first - second, self.bits + other.bits)

    def halved(self) -> "Dyadic":
        return Dyadic(self.real, self.imag, self.bits + 1)

    def conjugate(self) -> "Dyadic":
        return Dyadic(self.real, -self.imag, self.bits)

    def is_zero(self) -> bool:
        return bool(self.real.is_zero() and self.imag.is_zero())

    def trace(self) -> acb:
        sums = (sum(part[i, i] for i in range(part.nrows())) for part in (self.real, self.imag))
        return acb(*sums) / 2**self.bits

    def frobenius(self) -> arb:
        numbers = self.real.entries() + self.imag.entries()
        return arb(sum(map(mul, numbers, numbers), fmpz(0))).sqrt() / 2**self.bits


class Moduli:
    """Bounds the moduli of a matrix's entries by sums of those of real matrices, and loses at most 9%."""

    def __init__(self, matrix: Dyadic) -> None:
        x, y = matrix.real, matrix.imag
        self._parts, self._root = list(map(arb_mat, (x, y, x + y, x - y))), arb(2).sqrt()
        self._unit = (self._root - 1) / 2**matrix.bits

    def _sum(self, products: Iterable[arb_mat]) -> arb_mat:
        a, b, c, d = products
        return (a + b + (c + d) / self._root) * self._unit

    def norm(self, weights: Array, rows: Array | None = None) -> arb:
        """At least the 2-norm, with each row times a whole number, by Schur's test with any positive weights.

        A product with intervals round 0 reaches up to the product of the moduli.
        """
        require((weights > 0).all(), "Hill's operator is too nearly singular")
        x = weights.tolist()
        with ctx.workprec(30):
            column = arb_mat(len(x), 1, [arb(0, w) for w in x])
            y = self._sum(part * column for part in self._parts).transpose()
            y = y if rows is None else real_matrix(entries(y) * rows.astype(object) ** 2)
            z = self._sum(y * part for part in self._parts)
            return upper(vector(image.abs_upper() / w for image, w in zip(z.entries(), x))).max().sqrt()


def schur(hints: Array) -> tuple[Array, Array]:
    """For matrices on the last two axes: hints of `Moduli.norm`, and good weights for it."""
    x, y = abs(hints.real), abs(hints.imag)
    sizes = (np.sqrt(2) - 1) * (x + y + np.sqrt(2) * np.maximum(x, y))
    gram, weights = sizes.swapaxes(-1, -2) @ sizes, np.ones((*hints.shape[:-2], hints.shape[-1], 1))
    for _ in range(6):
        weights = gram @ weights
        weights = weights / (weights.max(axis=-2, keepdims=True) + 1e-300) + 1e-3
    return np.sqrt((gram @ weights / weights).max(axis=(-2, -1))), weights[..., 0]
