"""Real operators on modes, as FLINT's matrices. Those of short integers have exact and fast products."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb, arb_mat, fmpz_mat

from .balls import Array, each, entries, real_matrix, require, upper

BITS = 48  # of the integers; FLINT keeps up to 62 in one word


class Blocks(NamedTuple):
    """Each entry takes (Re, Im) of one mode to those of another, by the matrix [a b; c d]."""

    a: Any
    b: Any
    c: Any
    d: Any

    def map(self, function: Callable[[Any], Any]) -> "Blocks":
        return Blocks(*map(function, self))

    def __matmul__(self, other: "Blocks") -> "Blocks":
        (a, b, c, d), (e, f, g, h) = self, other
        return Blocks(a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h)

    def images(self, weights: arb_mat) -> Array:
        """[row of `weights`, column]: the weighted sums of the entries' norms, for Arb's matrices.

        The norm is half of |(a + d, c - b)| + |(a - d, c + b)|. With t = sqrt(2) - 1, a modulus |(x, y)| is at
        most t (|x| + |y| + (|x + y| + |x - y|) / sqrt(2)), which is at most 9% more.
        """
        pairs = (self.a + self.d, self.c - self.b), (self.a - self.d, self.c + self.b)
        straight = [weights * x + weights * y for x, y in pairs]
        slanted = [weights * (x + y) + weights * (x - y) for x, y in pairs]
        root = arb(2).sqrt()
        return upper(entries((straight[0] + straight[1] + (slanted[0] + slanted[1]) / root) * ((root - 1) / 2)))


def weighing(weights: Array) -> arb_mat:
    """Its product with a matrix reaches up to the weighted sums of the moduli: it has the intervals [-w, w]."""
    return real_matrix(weights * arb(0, 1))


def combination(terms: Sequence[Blocks], factors: Iterable[Any]) -> Blocks:
    """The integer 0 drops a term."""
    chosen = [(blocks, x) for blocks, x in zip(terms, factors) if isinstance(x, arb) or x != 0]
    scaled = ([blocks[i] * factor for blocks, factor in chosen] for i in range(4))
    return Blocks(*(sum(parts[1:], parts[0]) for parts in scaled))


def integer_matrix(array: Array) -> fmpz_mat:
    return fmpz_mat(*array.shape, array.ravel().tolist())


def rounded(values: Array) -> tuple[Array, arb]:
    """[(Re, Im), value]: integers near these complex balls, and the largest distance."""
    hints = np.round(values.astype(complex))
    require((abs(hints) < 2.0 ** (BITS + 4)).all(), "the derivative varies too much over the simplex")
    distance = max(upper(each(acb.abs_upper, values - hints.astype(object))))
    return np.array([hints.real, hints.imag]).astype(np.int64), distance


def powers_of_two(exponents: Array) -> Array:
    return each(lambda e: arb(2) ** int(e), exponents)
