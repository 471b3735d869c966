"""Arb's balls in NumPy arrays, which only hold them. A comparison of balls is true only if it is certain."""

import re
from collections import deque
from collections.abc import Iterable
from fractions import Fraction
from itertools import product, repeat
from operator import setitem
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, fmpq
from numpy.typing import NDArray

from ..errors import NotProven

Array = NDArray[Any]
PRECISION = 100


def require(holds: object, reason: str) -> None:
    if not holds:
        raise NotProven(reason)


def vector(items: Iterable[Any]) -> Array:
    return np.fromiter(items, dtype=object)


def each(function: Any, *arguments: Any, results: int = 1) -> Any:
    """Entry by entry, over those arguments that are arrays."""
    return np.frompyfunc(function, len(arguments), results)(*arguments)


def zeros(*shape: int) -> Array:
    return np.full(shape, arb(0), dtype=object)


def _fraction(number: Any) -> fmpq:
    if isinstance(number, str) and re.search(r"[eE][-+]?[\d_]{5}", number):
        raise ValueError(f"the number {number[:40]} is absurd")
    return fmpq(*Fraction(number).as_integer_ratio())


def exact(numbers: Any) -> Any:
    """A number, a decimal string or an array of them, as exact fractions."""
    return np.frompyfunc(_fraction, 1, 1)(np.array(numbers, dtype=object))


def entries(matrix: Any) -> Array:
    rows, columns = matrix.nrows(), matrix.ncols()
    return np.fromiter(matrix.entries(), object, rows * columns).reshape(rows, columns)


def _holding(matrix: Any, array: Array) -> Any:
    """Twice as fast as FLINT's constructors."""
    deque(map(setitem, repeat(matrix), product(*map(range, array.shape)), array.ravel().tolist()), 0)
    return matrix


def real_matrix(array: Array) -> arb_mat:
    return _holding(arb_mat(*array.shape), array)


def complex_matrix(array: Array) -> acb_mat:
    return _holding(acb_mat(*array.shape), array)


def filled(rows: int, columns: int, value: arb) -> arb_mat:
    return arb_mat(rows, 1, [value] * rows) * arb_mat(1, columns, [1] * columns)


def floats(array: Array) -> Array:
    """Hints of real balls."""
    return np.fromiter(map(float, array.flat), float, array.size).reshape(array.shape)


def filler(size: int) -> int:
    """How many rows or columns to add: Arb multiplies several times faster once all sizes exceed 60."""
    return 61 - size if 32 <= size <= 60 else 0


def coarse(matrix: Any, offset: Any) -> Any:
    """Encloses the matrix, without the digits far below the offset's, which make Arb's products slow."""
    return matrix + offset - offset


def real_part(array: Array) -> Array:
    return vector(x.real for x in array.flat).reshape(array.shape)


def upper(array: Array) -> Array:
    """Exact upper bounds, which can be ordered. A maximum would drop a NaN, so none is let through."""
    listed = array.ravel().tolist()
    require(all(map(arb.is_finite, listed)), "a bound is not finite")
    return np.fromiter(map(arb.upper, listed), object, len(listed)).reshape(array.shape)


def hull(balls: Array) -> arb:
    return upper(balls).max().union(-upper(-balls).max())


def widened(ball: arb, radius: Any) -> arb:
    return ball + arb(0, arb(radius).abs_upper())


def square(centre: acb, radius: arb) -> acb:
    """Holds the disc."""
    side = arb(0, radius.abs_upper())
    return centre + acb(side, side)


def differ(first: Iterable[Any], second: Iterable[Any]) -> bool:
    return any(x < y or x > y for x, y in zip(first, second))
