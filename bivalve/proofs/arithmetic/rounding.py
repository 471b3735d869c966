"""The model of rounding errors, and the check that the machine obeys it."""

import numpy as np
from flint import arb
from numpy.typing import NDArray

from ...errors import InputError, NotProven
from .entrywise import modulus as modulus
from .entrywise import up as up

Array = NDArray[np.float64]

UNIT = 2.0**-53
TINY = 1e-100
HUGE = 1e60
SINGLE = 2.0**29  # the unit of binary32, in UNITs
SINGLE_FLOOR = 2.0**-44  # added to each factor's modulus, it covers the underflows of binary32


def gamma(count: int) -> float:
    """The relative error of `count` operations in any order, with or without fused multiply-add."""
    return 1.01 * UNIT * count


def above(ball: arb) -> float:
    """A float that is at least |x| for every x in the ball."""
    return up(float(ball.abs_upper())) if ball.is_finite() else float("nan")


def split(ball: arb) -> tuple[float, float]:
    """A float midpoint, and a radius about it that covers the ball."""
    middle = float(ball.mid())
    return middle, above(ball - middle)


def require_moderate(*arrays: Array) -> None:
    """An underflow is covered by TINY only if no later factor is astronomically large."""
    if not all(a.max(initial=0) < HUGE and a.min(initial=0) > -HUGE for a in map(np.asarray, arrays)):
        raise NotProven("a number is not finite, or exceeds 1e60")


def require_ieee(blas: bool = True) -> None:
    """Refuses unless this thread, and the threads of both BLAS, round to nearest and keep subnormals; and unless
    NumPy's products in binary32 keep all its digits.

    Without `blas`, only this thread is probed, which is cheap enough for every patch.
    """
    from scipy.linalg.blas import dgemm

    def bits(*words: int) -> Array:
        return np.array(words, dtype=np.uint64).view(np.float64)

    # Each pair is added. The operands and sums are given as bits, which no mode can touch.
    one, minus_one, sign = 0x3FF << 52, 0xBFF << 52, 1 << 63
    quarter, three_quarters = 0x3C9 << 52, 0x3CA8 << 48  # of the spacing above 1
    left = bits(one, one, minus_one, minus_one, 1, (1 << 52) + 1)
    right = bits(quarter, three_quarters, sign | quarter, sign | three_quarters, 2, sign | 1 << 52)
    wanted = np.array([one, one + 1, minus_one, minus_one + 1, 3, 1], dtype=np.uint64)

    with np.errstate(all="ignore"):
        sums, sound = [(left + right)[:, None]], True
        if blas:
            size = 192  # large enough for a BLAS to use its threads
            a, b = np.zeros((size, size)), np.zeros((size, size))
            a[:, 0], a[:, 1], b[:2] = np.resize(left, size), np.resize(right, size), 1
            sums += [a @ b, dgemm(1.0, a, b)]
            a[:, 0], a[:, 1] = (
                np.resize([1 + 2.0**-23, -1, 1], size),
                np.resize([2.0**-25, -3 * 2.0**-25, 0], size),
            )
            single = a.astype(np.float32) @ b.astype(np.float32)
            sound = bool(np.all(single == np.resize([1 + 2.0**-23, -1 - 2.0**-23, 1], size)[:, None]))
    for found in sums:
        if not (sound and np.all(found.copy().view(np.uint64) == np.resize(wanted, len(found))[:, None])):
            raise InputError(
                "The processor is set to flush tiny numbers to zero, or to a rounding mode other than nearest, so "
                "no proof is valid. A library built with -ffast-math can cause this: use a process without it."
            )
