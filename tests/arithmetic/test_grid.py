"""Taylor models on a grid in time, and the way there and back."""

import operator
from itertools import product

import numpy as np
import pytest
from arithmetic.reference import PHI, Wave, divided, evaluate, member, miss, points, taylor
from flint import arb

from bivalve.errors import NotProven, OutsideDomain
from bivalve.proofs.arithmetic import simplex
from bivalve.proofs.arithmetic.fourier import Decay, Noise, from_grid, mean, to_grid, with_noise
from bivalve.proofs.arithmetic.grid import Grid
from bivalve.proofs.arithmetic.taylor import Space, Taylor

NU = 1.25
NONE = Decay(0.0, 2.0)

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def grid(rng, space, middles, spread, radius=0.0, degree=2):
    """The other coefficients are positive: on a segment, nothing cancels at xi = 1."""
    degrees = simplex.exponents(space.dimension, degree).sum(axis=1)[:, None]
    c = rng.uniform(0.5, 1, (len(degrees), len(middles))) * spread * 0.3 ** (degrees - 1)
    c[0] = middles
    return Grid(space, c, np.full(len(middles), radius))


def values(u, xi, sign=1):
    """On the boundary of the remainder."""
    return np.array(evaluate(u.c, xi)) + sign * u.radius.astype(object)


def misses(u, xi, true):
    """[point]: the distance from the polynomial; asserts that the remainder covers it."""
    distances = [abs(value - exact) for value, exact in zip(evaluate(u.c, xi), true, strict=True)]
    assert all(d <= r for d, r in zip(distances, u.radius.tolist(), strict=True))
    return np.array(distances, dtype=float)


OPERATIONS = {
    "add": (operator.add,) * 2,
    "sub": (operator.sub,) * 2,
    "mul": (operator.mul,) * 2,
    "over": (Grid.over, operator.truediv),
    "multiple": (lambda u, v: -0.3 * u + 0 * v,) * 2,
}


@pytest.mark.parametrize("name", OPERATIONS)
@pytest.mark.parametrize("dimension", range(3))
def test_arithmetic_on_a_grid(name, dimension):
    rng, space = np.random.default_rng(0), Space(dimension, 3, NU)
    for radii, degree, count in product([(0, 0), (0.1, 0), (0, 0.1), (0.5, 0.3)], (1, 3), (1, 5)):
        u = grid(rng, space, rng.uniform(1, 2, 5), 0.1, radii[0], degree)
        v = grid(rng, space, rng.uniform(1, 2, count), 0.1, radii[1], degree)
        for left, right in ((u, v), (v, u)):
            result, worst = OPERATIONS[name][0](left, right), np.zeros(5)
            for xi, s, t in product(points(rng, dimension, 0), (-1, 1), (-1, 1)):
                true = OPERATIONS[name][1](values(left, xi, s), values(right, xi, t))
                worst = np.maximum(worst, misses(result, xi, true))
                assert np.all(np.abs(true.astype(float)) <= result.norm())
            factor = 4 if name == "over" or dimension == 2 else 1.000001
            assert result.radius.max() <= factor * worst.max() + 1e-14


def test_a_multiple_on_a_grid_is_rounded():
    u = grid(np.random.default_rng(0), Space(0, 0, NU), [0.7, 1.3], 0)
    assert 0 < misses(0.3 * u, [], values(u, []) * 0.3).max() <= (0.3 * u).radius.max() < 1e-16


def test_sizes_and_the_least_modulus_on_a_grid():
    rng = np.random.default_rng(1)
    u = grid(rng, Space(1, 3, NU), [2, -2, 0.1], 0.5, 0.25, degree=1)
    true = np.abs(u.c[0]) - u.c[1] - 0.25
    assert np.all(u.least() <= true) and np.all(true - 1e-8 < u.least()) and true[2] < 0
    assert u.variation() == pytest.approx(u.c[1] + 0.25)
    c = rng.random((4, 200))
    c[0] = -c[1:].sum(axis=0) - 1e-14
    assert np.all(Grid(u.space, c, np.zeros(200)).least() <= -np.array(evaluate(c, [1])))


def middles_for(name):
    """At and near 0, where a formula may be 0/0; or of any size, beside the edge of a domain."""
    if FUNCTION_SIGNS.get(name):
        return np.array([1e-9, 0.3, 1, 4e7]) * FUNCTION_SIGNS[name]
    return np.array([0, 1e-12, -0.7, 9.3])


FUNCTION_SIGNS = {"log": [1, 1, 1, 1], "reciprocal": [1, -1, 1, -1]}
OFF_ZERO = 2.0**-100  # the reference's formula for bernoulli is 0/0 at 0


@pytest.mark.parametrize("name", PHI)
@pytest.mark.parametrize(
    "dimension, radius, accuracy", [(0, 0, 1e-17), (0, 0, 1e-4), (1, 1e-3, 1e-17), (2, 0, 1e-17)]
)
def test_functions_on_a_grid(name, dimension, radius, accuracy):
    rng, middles = np.random.default_rng(2), middles_for(name)
    unit = np.abs(middles) if name in FUNCTION_SIGNS else np.ones(4)
    u = grid(rng, Space(dimension, 4, NU, accuracy=accuracy), middles, 0.02 * unit).inflated(radius * unit)
    for m in range(1 if name == "reciprocal" else 3):
        result, worst, scale = u.coefficient(name, m), np.zeros(4), np.zeros(4)
        for xi, sign in product(points(rng, dimension, 0), (-1, 1)):
            true = np.array([taylor(name, w + OFF_ZERO * s, 3, s) for w, s in zip(values(u, xi, sign), unit)])
            scale = np.array([[float(abs(c)) for c in row] for row in true]).max(axis=1) / unit**m
            worst = np.maximum(worst, misses(result, xi, true[:, m] / unit.astype(object) ** m))
        assert np.all(
            result.radius <= 10 * worst + scale * (10 * accuracy + radius + (1e-6 if dimension else 1e-14))
        )


@pytest.mark.parametrize("name", [name for name in PHI if name != "reciprocal"])
@pytest.mark.parametrize("dimension, accuracy", [(0, 1e-17), (0, 1e-4), (1, 1e-17), (2, 1e-17)])
def test_divided_differences_on_a_grid(name, dimension, accuracy):
    """The gaps change sign, are small, or are far past the reach of one series."""
    rng, space = np.random.default_rng(3), Space(dimension, 4, NU, accuracy=accuracy)
    p = 1.0 if name == "log" else 0.0
    u, v = grid(rng, space, [p], 0.01), grid(rng, space, p + np.array([0, 1e-10, -0.1, 0.6, 12]), 0.01)
    for i, j in ((1, 1), (2, 1), (1, 2)):
        result, worst = u.divided(name, i, v, j), np.zeros(5)
        for xi in points(rng, dimension, 0):
            true = [divided(name, values(u, xi)[0] + OFF_ZERO, i, w + 2 * OFF_ZERO, j) for w in values(v, xi)]
            worst = np.maximum(worst, misses(result, xi, true))
        scale = np.maximum(np.abs(result.c[0]), 1)
        assert np.all(result.radius <= 10 * worst + scale * (10 * accuracy + (1e-6 if dimension else 1e-13)))


def test_a_difference_whose_first_point_is_farther_from_the_centre():
    space = Space(0, 0, NU, accuracy=1e-3)
    u, v = (Grid.of(space.constant(w)) for w in (0.01, 0.125))
    result = u.divided("exp", 1, v, 1)
    assert result.radius <= 10 * misses(result, [], [divided("exp", arb(0.01), 1, arb(0.125), 1)])


@pytest.mark.parametrize(
    "name, middle, radius",
    [("log", 1, 1.001), ("log", -1, 0), ("reciprocal", -1, 1.001), ("reciprocal", 0, 0), ("atan", 0, 1.01)]
    + [(name, *bad) for name in ("exp", "reciprocal") for bad in ((np.nan, 0), (np.inf, 0), (1, np.nan))],
)
def test_one_bad_point_of_a_grid_is_refused(name, middle, radius):
    space = Space(1, 2, NU)
    u, one = Grid(space, np.array([[1.0, middle]]), np.array([0.0, radius])), Grid.of(space.constant(1.0))
    for attempt in (lambda: u.coefficient(name, 0), lambda: one.divided(name, 1, u, 1))[
        : 1 + (name != "reciprocal")
    ]:
        with pytest.raises(OutsideDomain):
            attempt()


@pytest.mark.parametrize("dimension", range(3))
@pytest.mark.parametrize("modes, times", [(0, 8), (3, 8), (40, 32), (40, 96)])
@pytest.mark.parametrize("radius", [0, 0.1])
def test_values_on_a_grid(dimension, modes, times, radius):
    rng = np.random.default_rng(4)
    c = rng.normal(size=(dimension + 1, 2 * modes + 1)) * 0.9 ** np.arange(2 * modes + 1)
    u = Taylor(Space(dimension, 1, NU), c, radius)
    result = to_grid(u, times)
    for xi in points(rng, dimension, 0):
        misses(result, xi, member(u, xi).on_grid(times if modes else 1))
    assert result.radius.max() <= 1.000001 * radius + (1e-15 if modes < times and not dimension else 3e-13)


def poisson(q, times):
    """The values of the sequence q^|k|, which attains its decay."""
    cosines = np.array([(arb(2 * n) / times).cos_pi() for n in range(times)])
    exact = (1 - arb(q) ** 2) / (cosines * (-2 * arb(q)) + (1 + arb(q) ** 2))
    return Grid(Space(0, 0, NU), exact.astype(float)[None], 2e-16 * exact.astype(float))


@pytest.mark.parametrize("times", [8, 32])
def test_aliasing_is_attained(times):
    true = Wave.unpack([1, *(part for k in range(1, 200) for part in (0.5**k, 0))])
    for transform, wanted, factor in ((from_grid, true, 1.7), (mean, true[0], 2.001)):
        result = transform(poisson(0.5, times), Decay(1.0, 2.0))
        assert result.radius <= factor * miss(result, [], wanted)


def test_a_decay_bounds_the_higher_modes():
    assert 2 * 3 * 0.75**5 / 0.25 <= Decay(3.0, 2.0).beyond(4, 1.5) <= 2.000001 * 3 * 0.75**5 / 0.25
    assert Decay(1e300, 4.0).beyond(550, 1.0) >= 2 * arb(1e300) / arb(2) ** 1100
    assert not any(Decay(*bad).beyond(4, 1.5) < np.inf for bad in ((1, 1.5), (1, 1.4), (np.nan, 2), (1, np.nan)))


@pytest.mark.parametrize("dimension", range(3))
def test_the_transforms_are_rounded(dimension):
    rng = np.random.default_rng(5)
    u = grid(rng, Space(dimension, 2, NU), rng.normal(size=12), 1.0)
    for xi in points(rng, dimension, 0):
        true = Wave.through(values(u, xi))
        for result, wanted in ((from_grid(u, NONE), true), (mean(u, NONE), true[0])):
            assert miss(result, xi, wanted) > 0 and result.radius < 1e-12


def test_the_worst_noise_is_attained():
    """It has the modes nu^|k|, for which Cauchy and Schwarz's inequality is an equality."""
    errors = Wave.unpack([1, *(part for k in range(1, 8) for part in (NU**k, 0))]).on_grid(16)
    u = Grid(Space(0, 0, NU), np.zeros((1, 16)), np.abs(errors.astype(float)) * (1 + 1e-15))
    assert from_grid(u, NONE).radius <= 1.000001 * miss(from_grid(u, NONE), [], Wave.through(errors))
    assert mean(u, NONE).radius <= 1.000001 * miss(mean(u, NONE), [], np.abs(errors).sum() / 16)
    assert with_noise(u, NONE)[0].radius < 1e-90
    images = np.array([[1.0, 0], [0, 2], [5, 5]])
    assert Noise(3.0, 1).image(images) == pytest.approx([3, 3 * np.sqrt(2)])


def test_a_scalar_keeps_its_remainder_and_a_grid_too_long_for_nu_is_refused():
    u = Grid.of(Space(0, 0, NU).constant(1.0).inflated(0.5))
    assert from_grid(u, NONE).radius == pytest.approx(0.5) == mean(u, NONE).radius
    with pytest.raises(NotProven, match="nu"):
        from_grid(Grid(u.space, np.ones((1, 256)), np.zeros(256)), NONE)
