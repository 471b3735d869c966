"""Arrays of short integers, and their products in FLINT. A row travels as one long integer, with a field for each
entry, since FLINT takes and gives entries one by one far more slowly than it multiplies them."""

from collections import deque
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import repeat
from operator import setitem
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, fmpz, fmpz_mat

from .balls import Array, entries, filled, floats, require

KEPT = 7  # bytes of each entry of a product


def height(integers: Array) -> int:
    """The largest modulus."""
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0)))


def lengths(integers: Array) -> Array:
    """In bits, of integers that are not negative."""
    return np.searchsorted(1 << np.arange(63), integers, side="right")


def integer_matrix(array: Array) -> fmpz_mat:
    places = np.nonzero(array)
    if 2 * len(places[0]) > array.size:
        return fmpz_mat(array.tolist())
    matrix = fmpz_mat(*array.shape)
    deque(map(setitem, repeat(matrix), zip(*(axis.tolist() for axis in places)), array[places].tolist()), 0)
    return matrix


class Matrix(NamedTuple):
    """A left factor. `reach` is at least each row's sum of moduli."""

    entries: fmpz_mat
    reach: int

    @staticmethod
    def of(integers: Array) -> "Matrix":
        fits = height(integers) * integers.shape[1] < 2**63
        return Matrix(
            integer_matrix(integers), int(abs(integers if fits else integers.astype(object)).sum(1).max())
        )

    @staticmethod
    def near(balls: arb_mat) -> "Matrix":
        """Each entry is within 1 of its ball."""
        matrix = Matrix.of(np.round(floats(entries(balls))).astype(np.int64))
        allowed = filled(balls.nrows(), balls.ncols(), arb(0, 0.99))
        require(
            allowed.contains(balls - arb_mat(matrix.entries)),
            "a table of the interpolation is not known well enough",
        )
        return matrix

    def __matmul__(self, integers: Array) -> tuple[Array, int]:
        """The product over 2^shift, rounded down, and that shift."""
        rows = Rows(integers, self.reach)
        return rows.under(self), rows.shift


def combination(terms: Sequence[Matrix], factors: Iterable[Any]) -> Matrix:
    """The factors are integers, and not all 0."""
    pairs = [(matrix, int(factor)) for matrix, factor in zip(terms, factors, strict=True) if factor]
    first, *rest = (matrix.entries if factor == 1 else matrix.entries * factor for matrix, factor in pairs)
    return Matrix(sum(rest, first), sum(matrix.reach * abs(factor) for matrix, factor in pairs))


@lru_cache(maxsize=1024)
def repeated(field: int, width: int, count: int) -> fmpz:
    """`count` fields of `width` bytes, each with this number."""
    return fmpz(int.from_bytes(field.to_bytes(width, "little") * count, "little"))


def fields(numbers: Iterable[fmpz], width: int, count: int) -> Array:
    """[number, field, byte], of numbers that are not negative."""
    listed = b"".join([int(number).to_bytes(width * count, "little") for number in numbers])
    return np.frombuffer(listed, np.uint8).reshape(-1, count, width)


class Rows:
    """A right factor, for left ones of at most this `reach`. No entry of a product can leave its field."""

    def __init__(self, integers: Array, reach: int) -> None:
        self.reach, self.count = reach, integers.shape[1]
        self.width = max(KEPT, (max(1, reach) * height(integers)).bit_length() // 8 + 1)
        self.shift, size = 8 * (self.width - KEPT), self.width * self.count
        (used,), bias = np.nonzero(integers.any(axis=1)), 1 << 8 * min(8, self.width) - 1
        words = np.ascontiguousarray(integers[used], "<i8").view("<u8") + np.uint64(bias)
        table = np.zeros((len(used), self.count, self.width), np.uint8)
        table[..., :8] = words[..., None].view(np.uint8)[..., : self.width]
        listed, excess = table.tobytes(), repeated(bias, self.width, self.count)
        self._column = fmpz_mat(len(integers), 1)
        for i, row in enumerate(used.tolist()):
            self._column[row, 0] = fmpz(int.from_bytes(listed[i * size : (i + 1) * size], "little")) - excess

    def under(self, left: Matrix) -> Array:
        """The product over 2^`shift`, rounded down. Its moduli are at most 2^55."""
        require(left.reach <= self.reach, "a product would overflow its fields")
        bias, rows = repeated(1 << 8 * self.width - 1, self.width, self.count), left.entries.nrows()
        table = fields(
            (number + bias for number in (left.entries * self._column).entries()), self.width, self.count
        )
        padded = np.append(table, np.uint8(0))  # so that a word can be read at each field's last bytes
        words = np.ndarray((rows, self.count), "<i8", padded, self.width - KEPT, table.strides[:2])
        return (words & (1 << 8 * KEPT) - 1) - (1 << 8 * KEPT - 1)
