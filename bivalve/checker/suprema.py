"""The largest norm on the simplex of a polynomial in xi whose values are vectors of modes, from the nodes."""

from functools import cache

import numpy as np
from flint import ctx

from .balls import Array, floats, upper, zeros
from .blocks import Sizes, Weights, moduli
from .packing import Matrix
from .samples import Rounded
from .simplex import halved_maps, leak

BITS = 20  # of the values at the nodes
TABLE_BITS = 18  # past the point, in the map from those to the controls


@cache
def _tables(dimension: int, order: int) -> tuple[list[Matrix], int]:
    """[control, node]: 2^TABLE_BITS times the map to the controls on each half, within 1 in each entry. And that
    many times the Lebesgue constant, rounded up."""
    with ctx.workprec(100):
        found = [Matrix.near(half * 2**TABLE_BITS) for half in halved_maps(dimension, order)]
        return found, int(((leak(dimension, order) - 1) * 2**TABLE_BITS).upper().ceil().unique_fmpz())


def _at_controls(values: Rounded, dimension: int, order: int) -> Sizes:
    """[mode, control]. At each xi, one convex combination of the columns bounds the moduli of all modes."""
    tables, lebesgue = _tables(dimension, order)
    found = values.shortened(BITS).mapped(tables, TABLE_BITS, lebesgue)
    return Sizes((moduli(*found.integers) + 16 * found.distances).T, found.exponents - 4)


def largest_moduli(values: Rounded, dimension: int, order: int) -> Array:
    """[mode]."""
    integers, exponents = _at_controls(values, dimension, order)
    return Sizes(integers.max(axis=1, keepdims=True), exponents).balls()[:, 0]


def _largest_sums(weights: Weights, sizes: Sizes) -> Array:
    integers, exponents = weights.scaled(sizes.exponents).sums(sizes.integers)
    return Sizes(integers.max(axis=1, keepdims=True), exponents).balls()[:, 0]


def largest_norms(values: Rounded, weights: Weights, dimension: int, order: int) -> Array:
    """[component], with `weights` as [component, mode]."""
    return _largest_sums(weights, _at_controls(values, dimension, order))


def falling_norms(values: Rounded, weights: Array, dimension: int, order: int, spare: Array) -> Array:
    """The same for modes that fall. The last, worth `spare` in each component, go by Lebesgue's constant."""
    values, lebesgue, above = values.shortened(BITS), leak(dimension, order) - 1, Weights.above(weights)
    sizes, exponents = moduli(*values.integers) + 16 * values.distances, values.exponents
    shares = (floats(weights).T / np.maximum(spare, 1e-300)).max(axis=1) * float(lebesgue)
    hints = np.cumsum((np.ldexp(sizes.astype(float), exponents - 4) * shares)[:, ::-1], axis=1).max(axis=0)
    cut, result = int((~(hints <= 1)).sum()), zeros(len(weights))
    if cut < len(shares):
        result += lebesgue * _largest_sums(above[cut:], Sizes(sizes.T[cut:], exponents[cut:] - 4))
    if cut:
        result += largest_norms(values[:cut], above[:cut], dimension, order)
    return upper(result)
