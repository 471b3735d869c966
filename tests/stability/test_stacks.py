"""Matrices of Taylor models: each result holds the true one, and tightly."""

from fractions import Fraction
from itertools import combinations
from math import factorial

import numpy as np
import pytest
from stability.known import random_points

from bivalve.certificate.records import VERTICES
from bivalve.proofs.arithmetic import simplex
from bivalve.proofs.arithmetic.grid import Grid
from bivalve.proofs.arithmetic.stacks import Stack
from bivalve.proofs.arithmetic.taylor import Space

POINT = Space(0, 0, 1.0)
exactly = np.vectorize(Fraction, otypes=[object])


def random_stack(space, count, rows, columns, radius=0.0, seed=2):
    sizes = 0.4 ** simplex.exponents(space.dimension, space.order).sum(axis=1)
    c = np.random.default_rng(seed).normal(size=(count, len(sizes), rows, columns)) * sizes[:, None, None]
    return Stack(space, c, np.full((count, rows, columns), radius))


def values(stack, point):
    return np.tensordot(simplex.monomials(np.array([point]), stack.space.order)[0], stack.c, (0, 1))


def holds_exactly(stack, true):
    """At a point, where only rounding is lost."""
    miss = np.abs(exactly(stack.c[:, 0]) - true)
    return miss.max() > 0 and np.all(miss <= exactly(stack.radius)) and stack.radius.max() < 1e-13


@pytest.mark.parametrize(("dimension", "order"), [(0, 0), (1, 5), (2, 6)])
def test_the_norm_of_a_stack_is_that_of_its_entries(dimension, order):
    stack = random_stack(Space(dimension, order, 1.0), 2, 3, 5, 0.1)
    entries = Grid(stack.space, stack.c.swapaxes(0, 1).reshape(-1, 30), stack.radius.ravel())
    assert stack.norm().ravel() == pytest.approx(entries.norm(), rel=1e-7)
    assert stack.mass.ravel() == pytest.approx(entries.mass, rel=1e-7)


def test_a_nan_stays_in_its_entry_of_a_stack():
    c = np.ones((1, 6, 3, 3))
    c[0, 4, 1, 0] = np.nan
    stack = Stack(Space(2, 2, 1.0), c, np.zeros((1, 3, 3)))
    assert np.array_equal(np.isnan(stack.norm()), np.isnan(c).any(axis=1))
    assert np.isnan((Stack.identity(Space(2, 1, 1.0), 3) @ stack).radius[0]).all(axis=0).tolist() == [1, 0, 0]


@pytest.mark.parametrize("sides", [(1, 1, 1), (2, 2, 2), (3, 3, 3), (4, 4, 4), (7, 5, 3), (6, 4, 9), (5, 3, 6)])
@pytest.mark.parametrize("orders", [(3, 3), (2, 5), (5, 2)])
def test_a_product_of_stacks_holds_the_product_of_the_polynomials(sides, orders):
    left = random_stack(Space(2, orders[0], 1.0), 4, *sides[:2])
    right = random_stack(Space(2, orders[1], 1.0), 2, *sides[1:], seed=3)
    product, own = left.product(right)
    points = [*random_points(2, 60), *VERTICES[2]]
    misses = [values(left, x) @ np.tile(values(right, x), (2, 1, 1)) - values(product, x) for x in points]
    worst = np.abs(misses).max(axis=0)
    assert product.space.order == min(orders)
    assert np.all(worst <= own) and np.all(own <= product.radius) and own.max() < 6 * worst.max()


def test_a_product_of_stacks_inherits_both_radii():
    wide = Stack(POINT, np.ones((1, 1, 2, 2)), np.full((1, 2, 2), 0.01))
    assert np.all(((wide @ wide).radius >= 2 * 0.0201) & ((wide @ wide).radius < 0.0403))


def test_the_rounding_of_stacks_is_covered():
    left, right = (random_stack(POINT, 9, 3, 3, seed=seed) for seed in (2, 3))
    first, second = exactly(left.c[:, 0]), exactly(right.c[:, 0])
    assert holds_exactly(left @ right, first @ second) and holds_exactly(left + right, first + second)
    for trace, matrix in zip(left.traces(), first):
        assert abs(Fraction(trace.c[0, 0]) - matrix.trace()) <= trace.radius < 1e-14


def test_a_sum_of_stacks_and_a_trace_inherit_the_radii():
    wide = random_stack(POINT, 1, 3, 3, 0.25)
    assert np.all((wide + wide).radius >= 0.5) and (wide + wide).radius.max() < 0.501
    assert 0.75 <= wide.traces()[0].radius < 0.751


def test_half_of_a_stack_holds_the_same_functions():
    whole = random_stack(Space(1, 6, 1.0), 4, 1, 2, 1e-3)
    part = whole.half(1)
    assert values(part, [-0.4]) == pytest.approx(values(whole, [0.3]), abs=1e-14)
    assert np.all(part.radius > 1e-3) and np.all(part.radius < 1.001e-3)


def test_the_compounds_of_a_stack_hold_its_minors():
    affine = random_stack(Space(1, 1, 1.0), 3, 4, 4)
    stack = Stack(Space(1, 4, 1.0), affine.c, affine.radius)
    for k, compound in enumerate(stack.compounds(), 1):
        sets = np.array(list(combinations(range(4), k)))
        minors = np.linalg.det(values(stack, [0.9])[:, sets[:, None, :, None], sets[:, None]])
        assert np.all(np.abs(minors - values(compound, [0.9])) <= compound.radius + 1e-14)
        assert compound.radius.max() < 1e-11
    assert k == 4


def constant_series(space, c, terms, radius=0.0, negligible=0.0):
    """For a constant C, the sum is the Taylor polynomial of exp C."""
    factors, n = np.eye(terms)[None, :, :1], c.shape[-1]
    sizes, radii = np.full((terms, space.order + 1, n, n), np.inf), np.zeros((terms, n, n))
    radii[0] = radius
    return Stack.power_series(space, factors, c[None], sizes, radii, n, np.full((n, n), negligible))


def test_the_rounding_of_a_power_series_is_covered():
    """First the square of C cancels, so that its rounding decides; and then that of the sum does."""
    rng = np.random.default_rng(4)
    first, second = rng.normal(size=(2, 3))
    for c in (1e3 * np.outer(first, np.cross(first, second)), 1e-3 * rng.normal(size=(3, 3))):
        whole = constant_series(POINT, c[None], 2)[0]
        powers = [np.linalg.matrix_power(exactly(c), m) / Fraction(factorial(m)) for m in range(3)]
        miss = np.abs(exactly(whole.c[0, 0]) - sum(powers))
        assert np.all(miss <= exactly(whole.radius[0])) and whole.radius.max() < 300 * miss.max()


@pytest.mark.parametrize(("radius", "negligible"), [(1e-3, 0.0), (0.0, 1e-3)])
def test_a_power_series_holds_its_radii_and_its_cuts(radius, negligible):
    space = Space(1, 8, 1.0)
    c = np.zeros((9, 1, 1))
    c[:2] = 0.3
    whole, C_norms, U_norms = constant_series(space, c, 8, radius, negligible)
    terms = [(0.6 + radius) ** m / factorial(m) for m in range(9)]
    miss = sum(terms) - values(whole, [1.0]).item()
    assert 1e-4 < miss <= whole.radius.item() < 1.01 * miss
    assert np.all(terms <= U_norms.ravel()) and U_norms.ravel() == pytest.approx(terms, rel=1e-6)
    assert C_norms[0, 0].item() == pytest.approx(0.6 + radius, rel=1e-6)


def test_stacks_that_do_not_fit_are_refused():
    space, ones = Space(1, 1, 1.0), np.ones
    stack = random_stack(space, 3, 2, 3)
    for call in (
        lambda: Stack(space, ones((1, 3, 2, 2)), ones((1, 2, 2))),
        lambda: Stack(space, ones((1, 2, 2, 2)), ones((2, 2, 2))),
        lambda: stack @ stack,
        lambda: stack @ random_stack(space, 2, 3, 3),
        lambda: stack @ random_stack(Space(2, 1, 1.0), 3, 3, 3),
        lambda: stack[0],
        lambda: stack[:0],
        lambda: stack[:, ::2],
        lambda: Stack.joined([stack, random_stack(space, 3, 3, 2)]),
        lambda: constant_series(space, ones((3, 2, 2)), 4),
        lambda: constant_series(space, ones((2, 2, 2)), 64),
    ):
        with pytest.raises(ValueError):
            call()
