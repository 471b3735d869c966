"""Taylor models, their rotations and their values in time."""

import operator
from fractions import Fraction
from math import inf, isfinite, nan

import numpy as np
import pytest
from arithmetic.reference import Wave, evaluate, member, miss, points
from flint import acb, arb

from bivalve.certificate.records import VERTICES
from bivalve.errors import NotProven
from bivalve.proofs.arithmetic import simplex
from bivalve.proofs.arithmetic.rotation import Rotation
from bivalve.proofs.arithmetic.taylor import Space, Taylor, centred, time_derivative
from bivalve.proofs.arithmetic.waveform import samples, value_range

OPERATIONS = [operator.add, operator.sub, operator.mul]
NU = 1.25


def coefficients(rng, dimension, degree, modes, decay=0.3):
    sizes = decay ** simplex.exponents(dimension, degree).sum(axis=1)
    return rng.normal(size=(len(sizes), 2 * modes + 1)) * sizes[:, None] * 0.7 ** np.arange(2 * modes + 1)


def aligned(rng, space, degree, modes, radius):
    """Positive coefficients on a segment: at xi = 1 nothing cancels, and every bound is attained."""
    c = np.abs(coefficients(rng, 1, degree, modes))
    c[:, 2::2] = 0
    return Taylor(space, c, radius)


@pytest.mark.parametrize("dimension", range(3))
@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("scale", [1e-320, 1e-165, 1, 1e55])
def test_operations_contain_their_results(dimension, operation, scale):
    rng = np.random.default_rng(dimension)
    for _ in range(8):
        space = Space(dimension, 3, NU, rng.choice([0, 1e-13, 1e-2]))
        u, v = (
            Taylor(space, scale * coefficients(rng, dimension, *rng.integers(4, size=2)), scale * radius)
            for radius in rng.choice([0, 0, 1e-9, 0.5], 2)
        )
        for other in (v, Taylor(space, -u.c * (1 + 1e-15))):
            result = operation(u, other)
            for xi in points(rng, dimension, 1):
                value = operation(member(u, xi, rng.normal(size=5)), member(other, xi, rng.normal(size=3)))
                miss(result, xi, value)
                assert value.norm(NU) <= result.norm()


@pytest.mark.parametrize("operation", [operator.add, operator.mul])
@pytest.mark.parametrize("radii", [(0, 0), (0.1, 0), (0, 0.1), (3, 2)])
@pytest.mark.parametrize("degree, trim", [(1, 0), (3, 0), (1, 0.1)])
def test_every_part_of_a_remainder_is_attained(operation, radii, degree, trim):
    rng, space = np.random.default_rng(1), Space(1, 3, NU, trim)
    u, v = (aligned(rng, space, degree, modes, radius) for modes, radius in zip((4, 2), radii))
    result, value = operation(u, v), operation(member(u, [1]), member(v, [1]))
    factor = 1.2 if degree == 3 else 1.000001  # a product of modes k and -k weighs less than its factors
    assert result.radius <= factor * miss(result, [1], value) + 1e-14 * result.norm()
    assert result.norm() <= 1.2 * value.norm(NU)


@pytest.mark.parametrize("dimension", range(3))
def test_unary_operations(dimension):
    rng, space = np.random.default_rng(2), Space(dimension, 3, NU)
    for radius in (0, 0.25):
        u = Taylor(space, coefficients(rng, dimension, 3, 7), radius)
        scalar = Taylor(space, u.c[:, :1].copy(), radius)
        for xi in points(rng, dimension):
            for result, value in (
                (-u, member(u, xi) * -1),
                (-0.3 * u, member(u, xi) * -0.3),
                (u.inflated(0.5), member(u, xi) + 0.5),
                (centred(scalar, 1e3), member(scalar, xi) - 1e3),
                (time_derivative(space, u.c), Wave.unpack(evaluate(u.c, xi)).rate()),
            ):
                assert result.radius <= 1.000001 * miss(result, xi, value) + 1e-15 * result.mass


def test_a_chain_of_sums_keeps_its_mass():
    space, c = Space(0, 0, NU), np.random.default_rng(3).random((1, 9))
    u, small = Taylor(space, c), Taylor(space, 1e-9 * c)
    for result in (-u, 3.0 * u, small + u, u + small):
        assert result.mass == pytest.approx(float(member(result, []).norm(NU)), rel=1e-7)


def test_a_polynomial_above_the_order_goes_into_the_remainder():
    rng = np.random.default_rng(4)
    whole = aligned(rng, Space(1, 6, NU), 6, 2, 0.01)
    cut = Space(1, 2, NU).polynomial(whole.c, whole.radius)
    assert cut.degree == 2 and cut.radius <= 1.000001 * miss(cut, [1], member(whole, [1]))


def test_constants_that_are_not_floats():
    space = Space(2, 2, NU)
    for value in (arb(1) / 3, 2**60 + 1):
        constant = space.constant(value)
        assert constant.radius <= 1.000001 * miss(constant, [0, 0], arb(value))
    with pytest.raises(TypeError):
        space.constant(Fraction(1, 3))


@pytest.mark.parametrize("dimension", range(3))
@pytest.mark.parametrize("radius", [0, 0.1])
def test_ranges(dimension, radius):
    rng = np.random.default_rng(5)
    for degree in (1, 1, 1, 4, 4):
        u = Taylor(Space(dimension, 4, NU), coefficients(rng, dimension, degree, 0), radius)
        values = [member(u, xi, [sign])[0].real for xi in points(rng, dimension, 40) for sign in (-1, 1)]
        for depth, factor in ((0, 2), (2, 1.25)):
            lo, hi = u.range(depth)
            assert all(lo <= value <= hi for value in values)
            assert hi - lo <= factor * np.ptp(list(map(float, values))) + 1e-14


def test_a_range_that_ends_in_cancellation():
    rng = np.random.default_rng(6)
    for _ in range(30):
        c = rng.random((4, 1))
        c[0] = -c[1:].sum()
        assert evaluate(c, [1])[0] <= Taylor(Space(1, 3, NU), c).range()[1] < 1e-13


@np.errstate(all="ignore")
@pytest.mark.parametrize("bad", [nan, inf, 1e200])
@pytest.mark.parametrize("place", [(0, 0), (2, 0), (5, 4)])
def test_what_is_not_finite_stays_so(bad, place):
    space, c = Space(2, 2, NU, 1e-3), np.ones((6, 5))
    c[place] = bad
    u, zero = Taylor(space, c) * Taylor(space, c), Taylor(space, np.zeros((3, 3)))
    for result in (u, u + zero, zero * u, u * zero, 0.0 * u, u.trimmed(), Rotation(space.constant(1.0), 4)(u)):
        lo, hi = value_range(result)
        assert not isfinite(result.norm()) and not lo > -inf and not hi < inf


@pytest.mark.parametrize("dimension", range(3))
@pytest.mark.parametrize("angle", [0.0, -2.7, 1e5])
@pytest.mark.parametrize("spread, radius", [(0, 0), (0, 1e-6), (0.02, 0), (0.5, 0)])
def test_rotations(dimension, angle, spread, radius):
    rng, space, modes = np.random.default_rng(7), Space(dimension, 3, NU), 6
    c = coefficients(rng, dimension, 2, 0, spread)
    c[0] = angle
    theta = Taylor(space, c, radius)
    rotation, z = Rotation(theta, modes), Taylor(space, coefficients(rng, dimension, 3, 5), 20 * radius)
    turned, worst = rotation(z), 0.0
    for xi in points(rng, dimension):
        true = member(theta, xi)[0].real
        worst = max(worst, miss(turned, xi, member(z, xi, rng.normal(size=5)).turned(true)))
        for degree in range(space.order + 1):
            cut = Wave.unpack(evaluate(rotation.turn.c[: space.counts[degree]], xi))
            errors = rotation.cut_errors(degree)
            assert all(abs(acb(0, k * true).exp() - cut[k]) <= errors[k] for k in range(modes + 1))
    assert turned.radius <= (30 if spread > 0.1 else 6) * worst + 1e-13


def test_cut_errors_are_sharp_for_small_and_large_angles():
    space = Space(1, 3, NU)
    assert Rotation(space.polynomial(np.array([[1.0], [0.01]])), 2).cut_errors(1)[2] < 1.01 * 0.02**2 / 2
    assert 2 <= Rotation(space.polynomial(np.array([[1.0], [np.pi]])), 5).cut_errors(0)[5] < 2.000001


@pytest.mark.parametrize("angle", [nan, inf])
def test_a_phase_that_is_not_finite_is_refused(angle):
    with pytest.raises(NotProven), np.errstate(all="ignore"):
        Rotation(Space(0, 0, NU).constant(angle), 3)


@pytest.mark.parametrize("dimension", range(3))
@pytest.mark.parametrize("radius", [0, 0.1])
def test_values_in_time(dimension, radius):
    rng, times = np.random.default_rng(8), 24
    u = Taylor(Space(dimension, 1, NU), coefficients(rng, dimension, 1, 4), radius)
    grid, error, _ = samples(u, times)
    values = []
    for control, xi in zip(grid.tolist(), points(rng, dimension, 0)):
        wave = member(u, xi)
        assert all(abs(wave.at(2 * arb.pi() * n / times) - control[n]) <= error for n in range(times))
        values += [float(wave.at(time)) for time in np.linspace(0, 2 * np.pi, 150)]
    lo, hi = value_range(u)
    assert error <= 1.000001 * radius + 1e-13
    assert 0 <= hi - max(values) < 0.02 and 0 <= min(values) - 2 * radius - lo < 0.02


def test_a_peak_between_two_grid_points():
    between = 2 * np.pi / 64 / 2
    u = Taylor(Space(0, 0, NU), np.array([[0, np.cos(between), np.sin(between)]]))
    lo, hi = value_range(u, 64)
    assert samples(u, 64)[0].max() < 1.998 and 2 <= hi < 2.001 and -2.001 < lo <= -2


def test_a_constant_sequence_turns_by_a_varying_angle():
    space = Space(1, 3, NU)
    theta, z = space.polynomial(np.array([[1.0], [0.1]])), Taylor(space, np.array([[0.0, 0, 0, 1, 2]]))
    turned = Rotation(theta, 2)(z)
    assert turned.radius <= 1.01 * miss(turned, [1], member(z, [1]).turned(member(theta, [1])[0].real))


def test_modes_that_are_not_formed_go_into_the_remainder():
    space = Space(1, 2, NU, 1e-6)
    u = Taylor(space, np.array([[1, 1, 0, 1e-4, 0], [1, 1, 0, 1e-4, 0]]))
    result = u * u
    assert result.modes == 3 and result.radius <= 1.0001 * miss(result, [1], member(u, [1]) * member(u, [1]))


def test_modes_far_below_the_remainder_are_dropped():
    c = np.array([[1, 1, 0, 1e-3, 0]])
    assert [Taylor(Space(0, 0, NU, trim), c, 0.2).trimmed().modes for trim in (0, 1e-14)] == [2, 1]


@pytest.mark.parametrize("order", [1, 3, 8])
def test_a_model_moves_to_another_order(order):
    u = aligned(np.random.default_rng(7), Space(1, 5, NU), 5, 0, 0.01)
    moved, value = u.within(Space(1, order, NU)), member(u, [1])
    assert moved.degree == min(order, 5) == len(moved.sizes) - 1
    assert moved.radius <= 1.000001 * miss(moved, [1], value)
    assert (value - u.c[0, 0]).norm(NU) <= moved.variation() <= 1.000001 * (value - u.c[0, 0]).norm(NU)
    for other in (Space(1, order, 2.0), Space(2, order, NU)):
        with pytest.raises(ValueError):
            u.within(other)
    with pytest.raises(ValueError):
        u.rate()  # a remainder has no derivative


@pytest.mark.parametrize("dimension, degree", [(0, 0), (1, 1), (1, 4), (2, 3), (2, 5), (2, 6)])
def test_lebesgues_constant(dimension, degree):
    nodes, dense = simplex.interpolation(dimension, degree)[0], simplex.lattice(dimension, 60) / 60
    cardinal = simplex.monomials(dense @ VERTICES[dimension], degree) @ np.linalg.inv(
        simplex.monomials(nodes, degree)
    )
    largest = np.abs(cardinal).sum(axis=1).max()
    assert largest <= simplex.lebesgue(dimension, degree) <= 1.6 * largest


@pytest.mark.parametrize("orders, degrees", [((8, 2), (3, 1)), ((2, 8), (2, 1))])
def test_a_product_of_models_of_unlike_orders(orders, degrees):
    rng = np.random.default_rng(8)
    u, v = (aligned(rng, Space(1, order, NU, 0), degree, 1, 0) for order, degree in zip(orders, degrees))
    result = u * v
    assert result.radius <= 1.2 * miss(result, [1], member(u, [1]) * member(v, [1])) + 1e-13
    with pytest.raises(ValueError):
        u * Taylor(Space(1, 2, 2.0), v.c)
