"""Norms of modes and of operators on modes, from short integers."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from .balls import Array, each, require, upper, vector
from .packing import Matrix, height

BITS = 48  # the most that a rounded number has; FLINT keeps up to 62 in one word
WEIGHT_BITS = 40
NO_EXPONENT = -(2**40)  # that of 0


def moduli(x: Array, y: Array) -> Array:
    """At least 16 |(x, y)|, and at most 3.1% more. The entries have at most 57 bits."""
    x, y = abs(x), abs(y)
    high, low = np.maximum(x, y), np.minimum(x, y)
    require(height(high) <= 2**57, "the entries of a block would overflow")
    return np.maximum(16 * high + 4 * low, 13 * high + 10 * low)


def block_norms(blocks: Array) -> Array:
    """At least 32 times the norms of real 2 x 2 blocks, given as [(Re, Im), row, (Re, Im), column].

    The norm of [a b; c d] is half of |(a + d, c - b)| + |(a - d, c + b)|.
    """
    a, b, c, d = blocks[0, :, 0], blocks[0, :, 1], blocks[1, :, 0], blocks[1, :, 1]
    return moduli(a + d, c - b) + moduli(a - d, c + b)


def shifted_up(integers: Array, shifts: Array | int) -> Array:
    """Over 2^shifts, rounded up."""
    return -(-integers >> np.minimum(shifts, 63))


class Sizes(NamedTuple):
    """Upper bounds: integers [row, column] that are not negative, times a power of two for each row."""

    integers: Array
    exponents: Array

    def balls(self) -> Array:
        return each(arb, self.integers.astype(object)) * powers_of_two(self.exponents)[:, None]


def highest(listed: Sequence[Sizes]) -> Sizes:
    """Entry by entry."""
    exponents = np.max([sizes.exponents for sizes in listed], axis=0)
    aligned = [shifted_up(integers, (exponents - own)[:, None]) for integers, own in listed]
    return Sizes(np.max(aligned, axis=0), exponents)


class Weights:
    """A matrix of upper bounds: each is an integer of `WEIGHT_BITS`, or 0, times its own power of two."""

    def __init__(self, integers: Array, exponents: Array) -> None:
        self.integers, self.exponents = integers, np.where(integers > 0, exponents, NO_EXPONENT)

    @staticmethod
    def above(balls: Array) -> "Weights":
        pairs = [tuple(map(int, x.man_exp())) for x in upper(balls).flat]
        assert all(m >= 0 for m, _ in pairs)
        table = [(-(-m << WEIGHT_BITS >> m.bit_length()), e + m.bit_length() - WEIGHT_BITS) for m, e in pairs]
        return Weights(*np.array(table, np.int64).T.reshape(2, *balls.shape))

    def __getitem__(self, columns: slice | Array) -> "Weights":
        return Weights(self.integers[:, columns], self.exponents[:, columns])

    def spread(self, owners: Array) -> "Weights":
        """Each entry of one row goes to the row of its owner, counted from the first."""
        return Weights(self.integers * (np.c_[owners[0] : owners[-1] + 1] == owners), self.exponents)

    def scaled(self, exponents: Array | int) -> "Weights":
        return Weights(self.integers, self.exponents + exponents)

    @cached_property
    def _aligned(self) -> tuple[Matrix, Array]:
        top = self.exponents.max(axis=1)
        return Matrix.of(shifted_up(self.integers, top[:, None] - self.exponents)), top

    def sums(self, integers: Array, exponent: int = 0) -> Sizes:
        """The product with 2^exponent times these integers, which are not negative."""
        matrix, exponents = self._aligned
        product, shift = matrix @ integers
        return Sizes(product + (integers.any(axis=0) & (shift > 0)), exponents + shift + exponent)


def rounded(values: Array) -> tuple[Array, Array]:
    """[(Re, Im), ...]: integers near these balls; and their distances."""
    hints = np.round(values.astype(complex))
    require((abs(hints) < 2.0 ** (BITS + 4)).all(), "the derivative varies too much over the simplex")
    distances = each(acb.abs_upper, values - each(acb, hints.real.astype(object), hints.imag.astype(object)))
    require(all(map(arb.is_finite, distances.flat)), "a bound is not finite")
    return np.array([hints.real, hints.imag]).astype(np.int64), distances


def powers_of_two(exponents: Array) -> Array:
    return vector(arb((1, e)) for e in np.ravel(exponents).tolist()).reshape(np.shape(exponents))
