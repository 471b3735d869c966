"""Real sequences at many points, as long integers. Each has a field of `width` bytes for each of the modes -m..m.

So it is the value of a polynomial at 256^width, and sums and products of sequences are those of the integers.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, arb_poly, ctx, fmpz, fmpz_mat, fmpz_poly

from .balls import Array, complex_matrix, entries, filled, require, vector
from .packing import fields, repeated
from .samples import Rounded


def _one(number: object) -> Array:
    """For NumPy to apply to all entries as it is."""
    return vector([number])


@dataclass
class Integers:
    """The modes are 2^`exponent` times the fields of `values`, which is [(Re, Im), point]. A number has Re alone.

    Fields are read only in `shortened` and `digits`. There each must be below half of 256^width in modulus.
    """

    values: Array
    modes: int
    exponent: int
    width: int

    @staticmethod
    def of(polynomials: Array, modes: int, exponent: int, width: int) -> "Integers":
        base = fmpz(256) ** width
        values = vector(p(base) for p in polynomials.flat).reshape(polynomials.shape)
        return Integers(values, modes, exponent, width)

    def _aligned(self, modes: int, exponent: int) -> Array:
        shift = 8 * self.width * (modes - self.modes) + self.exponent - exponent
        return self.values << _one(shift) if shift else self.values

    def __add__(self, other: "Integers") -> "Integers":
        modes, exponent = max(self.modes, other.modes), min(self.exponent, other.exponent)
        short, long = sorted((f._aligned(modes, exponent) for f in (self, other)), key=len)
        return Integers(np.vstack([long[: len(short)] + short, long[len(short) :]]), modes, exponent, self.width)

    def __mul__(self, other: "Integers") -> "Integers":
        if len(self.values) == len(other.values) == 2:
            (a, b), (c, d) = self.values, other.values
            first, second = a * c, b * d
            values = np.array([first - second, (a + b) * (c + d) - first - second])
        else:
            values = self.values * other.values
        return Integers(values, self.modes + other.modes, self.exponent + other.exponent, self.width)

    def _biased(self, first: int) -> Array:
        """From that mode on, with half of 256^width added to each field. None is negative, so none borrows."""
        bias = repeated(1 << 8 * self.width - 1, self.width, 2 * self.modes + 1)
        return self.values + _one(bias) >> _one(8 * self.width * (self.modes + first))

    def shortened(self, modes: int, exponent: int) -> "Integers":
        """Without the modes past these, and in units that are no finer. Each field is rounded down."""
        modes, exponent, bits = min(modes, self.modes), max(exponent, self.exponent), 8 * self.width
        if (modes, exponent) == (self.modes, self.exponent):
            return self
        shift, count = min(exponent - self.exponent, bits - 1), 2 * modes + 1
        mask, bias = (repeated(x, self.width, count) for x in ((1 << bits - shift) - 1, 1 << bits - 1 - shift))
        values = (self._biased(-modes) >> _one(shift) & _one(mask)) - _one(bias)
        return replace(self, values=values, modes=modes, exponent=exponent)

    def digits(self, modes: int) -> Rounded:
        """The first 64 bits of the modes from 0 to this one, rounded down."""
        count, width = min(modes, self.modes) + 1, self.width
        kept = self._biased(0) & _one((fmpz(1) << 8 * width * count) - 1)
        table = fields(kept.flat, width, count).reshape(2, -1, count, width).copy()
        table[..., -1] ^= 128  # two's complement
        table[1, :, 0] = 0
        # Less its sign, a field that fits into the 8 bytes from `start` on has no bit from 8 start + 63 on.
        used = np.bitwise_or.reduce(table ^ (table[..., -1:].view(np.int8) >> 7).view(np.uint8), axis=(0, 1))
        start = np.maximum(0, np.where(used > 0, np.arange(width) + (used >> 7) - 7, 0).max(axis=1))
        words = np.ndarray((*table.shape[:3], width - 7), "<i8", table, 0, table.strides)
        return Rounded(words[:, :, range(count), start], self.exponent + 8 * start, 2 * (start > 0))


def near(table: Array, exponent: int) -> Array:
    """[(Re, Im), point]: from the balls [point, mode] for the modes 0, 1, ..., polynomials whose coefficients are
    the modes -m..m in units of 2^exponent. Each mode moves by less than 3 units. A number has Re alone."""
    matrix = complex_matrix(table) * acb(arb((1, -exponent)))
    re = entries(_whole(matrix.real))
    if table.shape[1] == 1:
        require(_constants(len(table), 1)[2].contains(matrix.imag), "a sequence has a factor that is not real")
        return _polynomials(re)[None]
    im = _whole(matrix.imag)
    mirrored = np.hstack([re[:, :0:-1], re]), np.hstack([entries(-im)[:, :0:-1], entries(im)])
    return np.array(list(map(_polynomials, mirrored)))


def _polynomials(rows: Array) -> Array:
    return vector(arb_poly(row).unique_fmpz_poly() for row in rows.tolist())


def _whole(matrix: arb_mat) -> arb_mat:
    """Integers within 2.1 of these balls. A sum with 3 * 2^190 has no digits past the point."""
    large, half_more, allowed = _constants(matrix.nrows(), matrix.ncols())
    with ctx.workprec(192):
        integers = (matrix + half_more).mid() - large
        require(allowed.contains(matrix - integers), "the centre is not known well enough")
    return integers


@lru_cache(maxsize=12)
def _constants(rows: int, columns: int) -> list[arb_mat]:
    with ctx.workprec(256):
        return [filled(rows, columns, x) for x in (arb(3 * 2**190), arb(3 * 2**190) + 0.5, arb(0, 2))]


class Powers:
    """The monomials at some points, [point, monomial]. Their moduli are at most 1."""

    def __init__(self, table: acb_mat) -> None:
        self.table, self._rounded = table, dict[int, fmpz_mat]()

    def rounded(self, bits: int) -> fmpz_mat:
        """Within 2.1 of 2^bits times the table."""
        if bits not in self._rounded:
            table = self.table.real
            require(filled(table.nrows(), table.ncols(), arb(0, 1.01)).contains(table), "a point is too far out")
            whole = _whole(table * arb((1, bits)))
            self._rounded[bits] = fmpz_mat(
                table.nrows(), table.ncols(), [x.unique_fmpz() for x in whole.entries()]
            )
        return self._rounded[bits]


class Evaluation:
    """A polynomial in xi with the coefficients [monomial, mode], for its values in units of 2^`exponent`.

    The rounding of the coefficients and that of the monomials each move a mode by less than 0.76 units.
    """

    def __init__(self, coefficients: Array, exponent: int) -> None:
        self.modes, self.exponent = coefficients.shape[1] - 1, exponent
        terms = len(coefficients).bit_length()
        self._finer = exponent - terms - 2
        self._polynomials = near(coefficients, self._finer)
        height = max(map(fmpz_poly.height_bits, self._polynomials.flat))
        self.digits = 30 * math.ceil((height + 1) / 30)  # of the monomials, in bits
        self.bits = height + self.digits + terms + 1  # of a field, before it is rounded

    def at(self, powers: Powers, width: int) -> Integers:
        require(self.bits < 8 * width, "an integer would overflow its field")
        table, parts = powers.rounded(self.digits), Integers.of(self._polynomials, self.modes, 0, width).values
        values = np.array([vector((table * fmpz_mat(len(part), 1, list(part))).entries()) for part in parts])
        return Integers(values, self.modes, self._finer - self.digits, width).shortened(self.modes, self.exponent)
