"""The small rigorous tests, each where the wrong answer is near."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_mat, ctx

from bivalve.certificate.records import Layout, Method, Patch
from bivalve.errors import NotProven
from bivalve.proofs.orbits.crossing import crossing
from bivalve.proofs.orbits.ends import all_invertible
from bivalve.proofs.orbits.extremes import extremes


def patch_of(alpha, beta, error):
    """A quadratic patch on the triangle, with these coefficients of 1, xi1, xi2, xi1^2, xi1 xi2, xi2^2."""
    layout = Layout(1, 6, 1)
    centre = np.zeros((6, layout.size))
    centre[:, layout.finite], centre[:, layout.finite + 1] = alpha, beta
    radii = np.full(7, error)
    return Patch(0, (), layout, 2, centre, Method(1.1, 1, 0, 2), radii, 10 * radii, error)


FOLDED = [0, 1, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1]  # alpha = xi1, beta = xi2^2


@pytest.mark.parametrize("hint", [0.0, 1e-3])
def test_the_place_holds_the_crossing_of_every_family_within_the_error(hint):
    error = 2.0**-20
    with ctx.workprec(128):
        box = crossing(
            patch_of(*FOLDED, error), {0: Fraction(1, 8), 1: Fraction(1, 16)}, np.add([0.125, 0.25], hint)
        )
        for shift in (-error, error):
            assert box[0].contains(arb(0.125 + shift)) and box[1].contains(arb(0.0625 + shift).sqrt())
    assert box[1].rad() < 2.01 * error + 20 * hint**2


@pytest.mark.parametrize(
    ("alpha", "beta", "near"),
    [
        (0, 0.5e-6, [0, 0.5e-6**0.5]),  # a family within the error misses this beta
        (0, -1e-3, [0, 0.03]),  # past the fold
        (0, 0, [0, 0]),
        (0.4, 0.04, [0.4, 0.2]),  # the polynomial crosses, but off the triangle
        (-0.5, 0.04, [-0.5, 0.2]),  # on the rim, where the true crossing may be off it
    ],
)
def test_no_crossing_is_claimed_where_there_may_be_none(alpha, beta, near):
    with ctx.workprec(128), pytest.raises(NotProven):
        crossing(patch_of(*FOLDED, 1e-6), {0: Fraction(alpha), 1: Fraction(beta)}, np.array(near, dtype=float))


@pytest.mark.parametrize("error", [1e-3, 1e-13])
def test_extremes_between_grid_points(error):
    """cos t + cos 2t, shifted in time, runs from -9/8 to 2."""
    with ctx.workprec(128):
        slots = [arb(3), *(f(arb(0.123) * k) / 2 for k in (1, 2) for f in (arb.cos, arb.sin))]
        for ball, value in zip(extremes(slots, error), (3 - 9 / 8, 5)):
            assert ball.contains(value - arb(error)) and ball.contains(value + arb(error))
            assert ball.rad() < 1.1 * error


def test_extremes_of_a_narrow_spike_and_of_a_constant():
    """Fejer's kernel of order 40 runs from 0 to 40, and its peak is narrower than the first arcs."""
    with ctx.workprec(128):
        slots = [arb(1), *(f(arb(0.1) * k) * (40 - k) / 40 for k in range(1, 40) for f in (arb.cos, arb.sin))]
        low, high = extremes(slots, 1e-6)
        assert low.contains(0) and high.contains(40) and low.rad() < 2e-6 and high.rad() < 2e-6
        assert all(ball.contains(7) and ball.rad() < 2e-9 for ball in extremes([arb(7), arb(0), arb(0)], 1e-9))


def test_a_ball_of_matrices_is_invertible_only_if_each_one_is():
    def ball(radius):  # singular once the radius reaches 1, and badly scaled
        return arb_mat([[1, 1e8], [1e-8, arb(2, radius)]])

    assert all_invertible(ball(0.99))
    assert not all_invertible(ball(1))
    assert not all_invertible(arb_mat([[1, 1], [1, 1]]))
    assert not all_invertible(arb_mat([[1, 0], [0, arb("nan")]]))
