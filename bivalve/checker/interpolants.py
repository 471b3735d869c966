"""The interpolants of sequences: their parts of each degree, and their values at the nodes of a lower degree.

Where the terms of a formula cancel, these parts are far smaller than its majorant's.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from flint import acb, arb, arb_poly, ctx

from .arithmetics import Majorant
from .balls import Array, entries, real_matrix
from .blocks import Weights, moduli, powers_of_two
from .centre import Centre
from .packing import Matrix
from .samples import Rounded, Samples, round_all, split
from .simplex import degrees, graded, member_sizes, nodes, reference, to_graded

PART_BITS = 36  # of the values and of the table, for the parts
TABLE_BITS = 48  # past the point, in the table for the values


@cache
def _grading(dimension: int, order: int) -> tuple[Matrix, Weights]:
    """From values to the coefficients in the graded basis, each times its member's size and 2^PART_BITS.
    And from those to their sums by degree."""
    chosen = degrees(dimension, order) == np.c_[: order + 1]
    with ctx.workprec(100):
        table = entries(to_graded(dimension, order).real) * member_sizes(dimension, order)[:, None]
        return Matrix.near(real_matrix(table) * 2**PART_BITS), Weights.above(np.where(chosen, arb(1), arb(0)))


@cache
def _lowering(dimension: int, order: int, lower: int) -> Matrix:
    with ctx.workprec(128):
        basis = real_matrix(graded(nodes(dimension, lower) @ reference(dimension), order))
        return Matrix.near(basis * to_graded(dimension, order).real * 2**TABLE_BITS)


class Interpolants:
    """Through samples at the nodes of an order."""

    def __init__(self, centre: Centre, samples: Sequence[Samples], order: int) -> None:
        self.centre, self.order, self._samples = centre, order, round_all(samples)
        self._whole = Rounded.joined(self._samples)

    def majorants(self) -> list[Majorant]:
        """A part is at most the sum of its members' sizes, times the norms of their coefficients."""
        (table, by_degree), whole = _grading(self.centre.dimension, self.order), self._whole
        coefficients = whole.shortened(PART_BITS).mapped([table], PART_BITS)
        parts = by_degree.sums(moduli(*coefficients.integers) + 16 * coefficients.distances, -4)
        modes = np.concatenate([np.arange(g.modes + 1) for g in self._samples])
        owners = np.repeat(range(len(self._samples)), [g.modes + 1 for g in self._samples])
        weights = Weights.above(self.centre.weights(modes.max() + 1)[None])[modes].scaled(coefficients.exponents)
        norms: Array = weights.spread(owners).sums(parts.integers.T).balls() * powers_of_two(parts.exponents)
        return [Majorant(acb(0), arb_poly(row)) for row in norms.tolist()]

    def at_nodes(self, lower: int) -> list[Rounded]:
        table = _lowering(self.centre.dimension, self.order, lower)
        return split(self._whole.mapped([table], TABLE_BITS), self._samples)
