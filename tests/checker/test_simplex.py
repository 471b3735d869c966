"""Interpolation and its shortcuts, against values on a grid."""

import numpy as np
import pytest
from flint import acb, arb, ctx

from bivalve.checker import suprema
from bivalve.checker.balls import PRECISION, coarse, complex_matrix, entries, exact, real_matrix, vector
from bivalve.checker.blocks import Weights
from bivalve.checker.samples import Balls, Rounded, round_all
from bivalve.checker.simplex import (
    Polynomials,
    bernstein,
    controls,
    graded,
    halves,
    integer_members,
    leak,
    monomials,
    nodes,
    powers,
    reference,
    swing,
    to_controls,
)
from bivalve.checker.suprema import falling_norms, largest_moduli, largest_norms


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
    p.coefficients[:, 0] = [acb(x.real) for x in p.coefficients[:, 0]]
    degrees, basis = np.array(list(map(sum, monomials(dimension, 6)))), graded(points, 6).astype(float)
    change = np.linalg.lstsq(powers(points, 6).astype(float), basis, rcond=None)[0]
    assert abs(np.tril(change, -1)).max() < 1e-10
    split, (found, sizes) = np.linalg.solve(change, p.coefficients.astype(complex)), p.parts()
    assert abs(found.astype(complex) - split).max() < 1e-9
    for degree, size in enumerate(sizes.astype(float)):
        seen = abs(basis[:, degrees == degree] @ split[degrees == degree]).max(axis=0)
        assert (seen <= size + 1e-9).all() and (size < [3, 7, 7] * seen).all()  # random modes share no basis


def test_the_parts_of_multiples_of_one_polynomial_are_tight():
    column = np.random.default_rng(0).normal(size=(len(monomials(2, 6)), 1))
    sizes = Polynomials(2, 6, entries(complex_matrix(column * [1, 3j, 0.6 + 0.8j, 0]))).parts()[1].astype(float)
    assert np.allclose(sizes, sizes[:, :1] * [1, 3, 1, 0], rtol=1e-5)


@pytest.mark.parametrize("spare, factor", [(0, 1.5), (0.01, 1.5), (1e9, 5)])
def test_the_last_columns_may_go_crudely(spare, factor):
    p, weights = polynomials(2, 5, 6), vector(arb(10) ** -k for k in range(6))
    points = grid(2)
    (values,) = round_all([Balls(p.at(nodes(2, 5) @ reference(2)))])
    seen = (abs(p.at(points).astype(complex)) @ weights.astype(float)).max()
    assert seen - 1e-9 < falling_norms(values, weights[None], 2, 5, np.array([spare]))[0] < factor * seen


@pytest.mark.parametrize("bits, table_bits, factor", [(20, 18, 1.035), (3, 18, 5), (20, 1, 20)])
@pytest.mark.parametrize("seed", range(8))
def test_the_supremum_of_long_integers(monkeypatch, bits, table_bits, factor, seed):
    """A linear function is largest at a corner, so only rounding is lost."""
    monkeypatch.setattr(suprema, "BITS", bits)
    monkeypatch.setattr(suprema, "TABLE_BITS", table_bits)
    monkeypatch.setattr(suprema, "_tables", suprema._tables.__wrapped__)
    rng = np.random.default_rng(seed)
    corners, weights = rng.integers(0, 2**40, size=(2, 2, 3)), rng.random((2, 2))
    integers = np.frompyfunc(int, 1, 1)(corners.astype(object) @ (nodes(2, 4).T * 2**17)).astype(np.int64)
    values = Rounded(integers.swapaxes(1, 2), np.full(2, -17), np.zeros(2, int))
    found = largest_norms(values, Weights.above(weights.astype(object) * arb(1)), 2, 4).astype(float)
    alone, peaks = largest_moduli(values, 2, 4).astype(float), np.hypot(*corners).max(axis=1)
    assert (peaks <= alone).all() and (alone < factor * peaks).all()
    seen = (weights @ np.hypot(*corners)).max(axis=1)
    assert (seen <= found).all() and (found < factor * seen).all()


@pytest.mark.parametrize("dimension, degree", [(1, 1), (1, 3), (2, 1), (2, 2), (2, 3)])
def test_integer_members_are_orthogonal_and_have_their_degrees_and_sizes(dimension, degree):
    shares = exact([(30 - sum(e), *e) for e in monomials(dimension, 30)]) / 30
    found = integer_members(dimension, degree)
    table = np.array([q for _, q, _ in found])
    assert len(table) == table.shape[1] and np.count_nonzero(table @ table.T) == len(table)
    for p, q, size in found:
        values, lower = bernstein(shares, degree).astype(float) @ q, bernstein(shares, p).astype(float)
        assert abs(lower @ np.linalg.lstsq(lower, values, rcond=None)[0] - values).max() < 1e-9
        assert abs(values).max() <= float(size) * np.dot(q, q) + 1e-9 < 1.3 * abs(values).max()


def test_a_restriction_has_the_values_of_its_part():
    p, corners = polynomials(2, 6, 2), halves(halves(reference(2))[3])[1]
    shares = nodes(2, 3)
    for ball, value in zip(p.restricted(corners).at(shares @ reference(2)).flat, p.at(shares @ corners).flat):
        assert ball.overlaps(value) and abs(ball - value) < 1e-20


def test_the_crude_bound_holds_between_the_nodes():
    (values,) = round_all([Balls(np.array([[acb(1)], [acb(1)], [acb(-1)]]))])  # the parabola peaks at 5/4
    assert 1.25 <= falling_norms(values, np.array([[arb(1)]]), 1, 2, np.array([1e9]))[0] < 1.27


def test_distances_at_the_nodes_count_between_them():
    values = Rounded(np.zeros((2, 3, 1), int), np.array([0]), np.array([1000]))
    assert 1250 <= largest_moduli(values, 1, 2)[0] < 1270


@pytest.mark.parametrize("dimension", [1, 2])
def test_the_swing_is_half_the_range(dimension):
    coefficients = vector(map(acb, [0.7, -0.2][:dimension]))[:, None]
    values = graded(grid(dimension), 5)[:, 1 : 1 + dimension].astype(float) @ [0.7, -0.2][:dimension]
    assert 1 - 1e-12 < swing(5, coefficients) / (np.ptp(values) / 2) < 1 + 1e-6


def test_coarse_entries_enclose():
    matrix = complex_matrix(np.array([[1 / 3 + 1e-30j, -1e-20]]))
    with ctx.workprec(40):
        found = coarse(matrix, complex_matrix(np.full((1, 2), 4 + 4j)))
    assert found.contains(matrix) and all(x.rad() < 1e-10 for x in found.entries())
