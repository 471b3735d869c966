import operator
from fractions import Fraction
from itertools import product
from math import inf, isfinite, nan

import numpy as np
import pytest
from flint import arb, ctx

from bivalve.errors import NotProven
from bivalve.proofs.arithmetic.ball import Ball
from bivalve.proofs.arithmetic.rounding import above, require_moderate, split, up

OPERATIONS = [operator.add, operator.sub, operator.mul]


def ends(ball):
    return [Fraction(ball.mid) + sign * Fraction(ball.rad) for sign in (-1, 1)]


def require_sharp(result, values):
    needed = max(abs(value - Fraction(result.mid)) for value in values)
    assert needed <= result.rad <= needed * 1.000001 + 2e-16 * abs(result.mid) + 2e-100


def random_ball(rng, scale):
    return Ball(scale * rng.normal(), scale * rng.random() * rng.choice([0, 1e-17, 1e-8, 1, 1e3]))


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("scale", [1e-320, 1e-170, 1e-30, 1, 1e140])
def test_operations_contain_the_extremes_and_little_more(operation, scale):
    rng = np.random.default_rng(1)
    for _ in range(50):
        x, y = random_ball(rng, scale), random_ball(rng, scale)
        for other in (y, Ball(x.mid * (1 + 1e-15), y.rad), -x):
            require_sharp(operation(x, other), [operation(*pair) for pair in product(ends(x), ends(other))])


def test_multiples_and_norms():
    rng = np.random.default_rng(2)
    for _ in range(200):
        x, n = random_ball(rng, 1), int(rng.integers(-1000, 1000))
        require_sharp(n * x, [n * end for end in ends(x)])
        require_sharp(Ball(0, x.norm()), ends(x))
        assert ends(-x) == [-end for end in ends(x)[::-1]]


@pytest.mark.parametrize("factor", [2.5, Fraction(5, 2), 2**40])
def test_a_factor_is_never_cut_to_fit(factor):
    with pytest.raises((TypeError, OverflowError)):
        factor * Ball(1.0)


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("bad", [Ball(nan), Ball(0, nan), Ball(inf), Ball(0, inf)])
def test_what_is_not_finite_stays_so(operation, bad):
    for other in (Ball(0), Ball(1, 1), bad):
        assert not isfinite(operation(bad, other).norm()) and not isfinite(operation(other, bad).norm())


def test_overflow_is_not_finite():
    assert not isfinite((Ball(1e200) * Ball(1e200)).rad) and not isfinite((Ball(1e308) + Ball(1e308)).rad)


def test_up_covers_a_long_sum_and_an_underflow():
    terms = np.full(2**22, 2.0**-53)
    terms[0] = 1  # each addition loses its term
    assert 1 + Fraction(len(terms) - 1, 2**53) <= up(float(np.cumsum(terms)[-1])) < 1 + 1e-8
    assert Fraction(1e-200) ** 2 * Fraction(1e60) ** 4 <= up(1e-200 * 1e-200 * 1e240) < 1e-99


@pytest.mark.parametrize("bits", [10, 53, 200])
def test_floats_from_arb_at_any_precision(bits):
    for ball in (arb(1) / 3, -arb.pi(), arb(2, 0.5), arb(10) ** -400, arb(10) ** -315 / 3):
        with ctx.workprec(bits):
            bound, (middle, radius) = above(ball), split(ball)
        assert abs(ball) <= bound <= 1.01 * ball.abs_upper() + 2e-100
        assert abs(ball - middle) <= radius <= 1.01 * ball.rad() + 2e-16 * abs(middle) + 2e-100


@pytest.mark.parametrize("ball", [arb("nan"), arb(0, "inf"), arb(10) ** 400])
def test_arb_beyond_floats_is_not_finite(ball):
    assert not isfinite(above(ball)) and not isfinite(split(ball)[1])


@pytest.mark.parametrize("bad", [nan, inf, -1e61])
def test_immoderate_numbers_are_refused(bad):
    with pytest.raises(NotProven):
        require_moderate(np.zeros(2), np.array([1e59, bad]))
