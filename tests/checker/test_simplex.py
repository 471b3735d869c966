"""Interpolation and its shortcuts, against values on a grid."""

import numpy as np
import pytest
from flint import acb, arb, ctx

from bivalve.checker.balls import PRECISION, coarse, complex_matrix, entries, exact, offsets, real_matrix, vector
from bivalve.checker.bounds import _supremum
from bivalve.checker.simplex import (
    Polynomials,
    controls,
    graded,
    halves,
    leak,
    monomials,
    nodes,
    powers,
    reference,
    to_controls,
)


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(PRECISION):
        yield


def grid(dimension, count=30):
    shares = exact([(count - sum(e), *e) for e in monomials(dimension, count)]) / count
    return shares @ reference(dimension)


def polynomials(dimension, degree, columns):
    shape, rng = (len(monomials(dimension, degree)), columns), np.random.default_rng(degree)
    table = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return Polynomials(dimension, degree, entries(complex_matrix(table)))


@pytest.mark.parametrize("dimension, degree", [(1, 5), (2, 4), (2, 14)])
def test_controls_on_the_halves_are_those_of_each_half(dimension, degree):
    p, whole = polynomials(dimension, degree, 2), reference(dimension)
    found = controls(p.at(nodes(dimension, degree) @ whole), dimension, degree, True)
    for ball, value in zip(found.flat, np.vstack([p.controls(half) for half in halves(whole)]).flat, strict=True):
        assert ball.overlaps(value) and abs(ball - value) < 1e-9


def test_a_large_inverse_is_enclosed():
    """The controls of a barycentric coordinate are the lattice's."""
    found = entries(to_controls(2, 14) * real_matrix(nodes(2, 14)[:, 1:]))
    for ball, value in zip(found.flat, (exact(monomials(2, 14)) / 14).flat, strict=True):
        assert ball.contains(arb(value)) and ball.rad() < 1e-10


@pytest.mark.parametrize("dimension, degree", [(1, 9), (2, 3), (2, 8)])
def test_the_lebesgue_constant(dimension, degree):
    table = powers(nodes(dimension, degree) @ reference(dimension), degree).astype(float)
    seen = abs(powers(grid(dimension, 60), degree).astype(float) @ np.linalg.inv(table)).sum(axis=1).max()
    assert seen < leak(dimension, degree) - 1 < 1.4 * seen


@pytest.mark.parametrize("dimension", [1, 2])
def test_parts_have_their_degrees_and_sizes(dimension):
    p, points = polynomials(dimension, 6, 3), grid(dimension)
    degrees, basis = np.array(list(map(sum, monomials(dimension, 6)))), graded(points, 6).astype(float)
    change = np.linalg.lstsq(powers(points, 6).astype(float), basis, rcond=None)[0]
    assert abs(np.tril(change, -1)).max() < 1e-10
    split, (found, sizes) = np.linalg.solve(change, p.coefficients.astype(complex)), p.parts()
    assert abs(found.astype(complex) - split).max() < 1e-9
    for degree, size in enumerate(sizes.astype(float)):
        seen = abs(basis[:, degrees == degree] @ split[degrees == degree]).max(axis=0)
        assert (seen <= size + 1e-9).all() and (size < 3 * seen).all()


@pytest.mark.parametrize("spare, factor", [(0, 1.5), (0.01, 1.5), (1e9, 5)])
def test_the_last_columns_may_go_crudely(spare, factor):
    p, weights = polynomials(2, 5, 6), vector(arb(10) ** -k for k in range(6))
    points = grid(2)
    values = p.at(nodes(2, 5) @ reference(2))
    seen = (abs(p.at(points).astype(complex)) @ weights.astype(float)).max()
    assert seen - 1e-9 < _supremum(values, weights[:, None], 2, 5, np.array([spare]))[0] < factor * seen


def test_the_crude_bound_holds_between_the_nodes():
    values = np.array([[acb(1)], [acb(1)], [acb(-1)]])  # the parabola peaks at 5/4
    assert 1.25 <= _supremum(values, np.array([[arb(1)]]), 1, 2, np.array([1e9]))[0] < 1.27


@pytest.mark.parametrize("hint", [1.0, 0.0, np.inf, np.nan])
def test_coarse_entries_enclose_whatever_the_hint(hint):
    matrix = complex_matrix(np.array([[1 / 3 + 1e-30j, -1e-20]]))
    with ctx.workprec(40):
        found = coarse(matrix, offsets(np.array(hint), (1, 2)))
    assert found.contains(matrix) and all(x.rad() < 1e-10 for x in found.entries())
