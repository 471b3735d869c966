from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx, fmpq

from bivalve.errors import NotProven
from bivalve.proofs.arithmetic import simplex
from bivalve.proofs.curves.quantity import Quantity

SEGMENT = np.array([[-0.5, 0.25], [0.75, -0.375]])


def exact(quantity, xi):
    x, y = map(Fraction, xi)
    powers = simplex.exponents(2, quantity.degree).tolist()
    return sum(Fraction(c) * x**i * y**j for c, (i, j) in zip(quantity.coefficients.tolist(), powers))


def random_quantity(seed, degree, error=0.0):
    return Quantity(np.random.default_rng(seed).normal(size=simplex.count(2, degree)), degree, error)


@pytest.mark.parametrize("degree", [1, 5, 10])
def test_the_smallest_pieces_contain_the_exact_values_at_their_ends_and_little_more(degree):
    quantity = random_quantity(degree, degree)
    pieces = quantity.pieces(SEGMENT, lambda lo, hi: np.zeros(len(lo), bool))
    assert len(pieces.lo) == 2**14
    for i in range(0, 2**14, 1231):
        ends = sorted(
            exact(quantity, SEGMENT[0] + cut * (SEGMENT[1] - SEGMENT[0])) for cut in pieces.cuts[i : i + 2]
        )
        assert pieces.lo[i] <= ends[0] and ends[1] <= pieces.hi[i]
        assert pieces.hi[i] - pieces.lo[i] < ends[1] - ends[0] + 1e-9


def test_a_bound_near_a_point_holds_on_the_square_and_is_attained_by_a_plane():
    point, reach = np.array([[0.125, -0.25]]), 2.0**-6
    corners = point + reach * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    for degree in (1, 3, 8):
        quantity = random_quantity(degree, degree, 1e-3)
        values = [exact(quantity, xi) + sign * Fraction(1e-3) for xi in corners for sign in (-1, 1)]
        ball = quantity.near(point, reach)
        with ctx.workprec(600):
            assert all(ball.contains(arb(fmpq(*value.as_integer_ratio()))) for value in values)
        assert degree > 1 or 2 * float(ball.rad()) < 1.0001 * (max(values) - min(values))


def test_the_range_of_a_derivative_includes_its_own_error():
    lo, hi = Quantity(np.array([0.0, 3, 0, 1, 0, 0]), 2, 0.0).derivative(0, 0.25).range()  # of 3 + 2 xi_1
    assert 1.75 - 1e-9 < lo <= 1.75 and 5.25 <= hi < 5.25 + 1e-9


@pytest.mark.parametrize("point", [[-0.51, 0], [0.3, 0.21], [np.nan, 0]])
def test_nothing_is_claimed_outside_the_patch(point):
    with pytest.raises(NotProven, match="lie in the patch"):
        random_quantity(0, 2).near(np.array([point]))


@pytest.mark.parametrize("error", [-1e-9, np.nan, np.inf])
def test_an_error_that_is_no_bound_is_refused(error):
    with pytest.raises(NotProven, match="error bound"):
        random_quantity(0, 2, error)
