"""Counts, bands and listed multipliers against closed forms."""

from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import sympy as sp
from flint import arb
from stability.known import (
    BAUTIN,
    CIRCLE,
    PLAIN,
    RADIAL,
    SPIRAL,
    TWISTED,
    at,
    family,
    p,
    q,
    random_points,
    single,
    t,
    x,
)

from bivalve.certificate.records import CROSSINGS, Tile
from bivalve.errors import NotProven
from bivalve.proofs.arithmetic import simplex
from bivalve.proofs.arithmetic.restriction import restricted
from bivalve.proofs.arithmetic.root_core import Controls
from bivalve.proofs.arithmetic.taylor import Space, Taylor
from bivalve.proofs.stability.bands import band_share, count_at, is_crossed, whole_cover
from bivalve.proofs.stability.pairs import _factor, colliding_pair
from bivalve.proofs.stability.polynomials import count_outside
from bivalve.proofs.stability.roots import _real_root, split
from bivalve.proofs.stability.single import leading_multipliers
from bivalve.proofs.stability.tiles import Blurred, tiles_of


def tiled(orbits):
    return replace(orbits.patch, tiles=tiles_of(orbits))


def counts(patch, points):
    return [count_at(patch, [arb(value) for value in point]) for point in np.asarray(points).tolist()]


def undecided(patch, dimension):
    shares = (1 - (0 if tile.gauge is None else band_share(dimension, tile.gauge)) for tile in patch.tiles)
    return 1 - sum(share / 2 ** (dimension * len(tile.path)) for share, tile in zip(shares, patch.tiles))


def assert_listed(orbits, true):
    """The radial multiplier of the circle is just below 0.3, so it may be listed too."""
    listed = leading_multipliers(orbits)
    assert len(listed) - len(true) in (0, 1)
    for box, value in zip(listed, [*true, RADIAL]):
        assert value.real in box.re and value.imag in box.im and box.re.width < 1e-3 * max(1, abs(value))


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(("equations", "q", "crossing"), [(PLAIN, 0.0, 1), (TWISTED, 0.1, 1), (SPIRAL, 0.3, 2)])
def test_a_multiplier_a_millionth_from_the_circle(equations, q, crossing, side):
    p = np.log1p(side * 1e-6) / (2 * np.pi) - q * (equations is TWISTED)
    assert [(tile.path, tile.count) for tile in tiles_of(single(equations, p, q))] == [((), crossing * (side > 0))]


@pytest.mark.parametrize(
    ("equations", "p", "q"), [(PLAIN, 0, 0), (TWISTED, -0.1, 0.1), (SPIRAL, 0, 0.3), (PLAIN, 1e-9, 0)]
)
def test_a_multiplier_on_the_circle_or_within_its_error_gets_no_count(equations, p, q):
    assert tiles_of(single(equations, p, q, 1e-9)) == ()


def test_negative_complex_and_huge_multipliers_are_listed():
    assert_listed(single(TWISTED, 0.05, 0.1), [-np.exp(0.3 * np.pi), -np.exp(-0.1 * np.pi)])
    assert_listed(single(SPIRAL, -0.05, 0.2), np.exp(2 * np.pi * np.array([-0.05 + 0.2j, -0.05 - 0.2j])))
    assert_listed(single(TWISTED, 1.45, 1.55), [-np.exp(6 * np.pi), -np.exp(-0.2 * np.pi)])


def test_a_double_multiplier_is_listed_twice():
    assert_listed(single(TWISTED, -0.05, 0), [-np.exp(-0.1 * np.pi)] * 2)


def test_ten_states():
    others = [sp.Function(f"u{k}")(t) for k in range(8)]
    rates = {w: (p * int(k == 0) + q * k + x) * w for k, w in enumerate(others)}
    assert tiles_of(single(CIRCLE | rates, 0.1, -0.3))[0].count == 1


@pytest.mark.parametrize("r2", [0.1, 0.45])
def test_the_multiplier_of_the_bautin_normal_form(r2):
    orbits = family(BAUTIN, 0, lambda: (r2 * r2 - 0.8 * r2, 0.8, np.sqrt(r2)))
    assert_listed(orbits, [np.exp(4 * np.pi * r2 * (0.8 - 2 * r2))])


def bautin(r, q):
    return r**4 - q * r**2, q, r


@pytest.mark.parametrize(
    ("equations", "scalars", "kind", "exponent"),
    [
        (TWISTED, lambda s, t: (s / 20 - 0.1, 0.11 + t / 50, 1), "period_doubling", lambda p, q, r: p + q),
        (SPIRAL, lambda s, t: (s / 20 + t * t / 50, 0.2 + t / 20, 1), "torus", lambda p, q, r: p),
        (PLAIN, lambda s, t: (s / 20, t / 20, 1), "fold", lambda p, q, r: p + q / 2),
        (BAUTIN, lambda s, t: bautin(0.6 + s / 10, 0.7 + t / 10), "fold", lambda p, q, r: q - 2 * r * r),
    ],
)
def test_a_thin_band_parts_the_counts(equations, scalars, kind, exponent):
    patch, points = tiled(family(equations, 2, scalars)), random_points(2, 400)
    true = (exponent(*scalars(*points.T)) > 0) * (1 + (kind == "torus"))
    found = counts(patch, points)
    assert all(count in (None, wanted) for count, wanted in zip(found, true)) and found.count(None) < 8
    assert {tile.kind for tile in patch.tiles} - {None} == {kind} and undecided(patch, 2) < 0.02
    assert any(is_crossed(2, tile.gauge) for tile in patch.tiles if tile.kind)


def test_a_demanding_caller_learns_that_the_patch_is_too_coarse():
    coarse, fine = (family(PLAIN, 2, lambda s, t: (s / 20, t / 50, 1), radius) for radius in (1e-4, 1e-9))
    with pytest.raises(Blurred):
        tiles_of(coarse, demanding=True)
    assert tiles_of(coarse) and any(tile.kind == "fold" for tile in tiles_of(fine, demanding=True))


def test_the_fold_on_a_segment_is_enclosed_tightly():
    patch, fold = tiled(family(BAUTIN, 1, lambda s: bautin(0.6 + s / 10, 0.8))), 10 * np.sqrt(0.4) - 6
    assert counts(patch, [[fold - 2e-6], [fold], [fold + 2e-6]]) == [1, None, 0]


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("third", [{}, {sp.Function("u")(t): -sp.Function("u")(t) / 4}])
def test_there_is_no_gap_at_the_hopf_curve(sign, third):
    orbits = family(BAUTIN | third, 2, lambda s, t: bautin(s / 5 + t / 30, sign * (0.6 + t / 10)), 1e-9)
    assert [(tile.path, tile.count, tile.kind) for tile in tiles_of(orbits)] == [((), int(sign > 0), None)]


def test_the_fold_is_followed_towards_the_bautin_point():
    def scalars(s, t):
        return bautin(s / 3, t / 5)

    patch, points = tiled(family(BAUTIN, 2, scalars, 1e-9)), random_points(2, 300)
    _, q, r = scalars(*points.T)
    assert all(count in (None, int(wanted)) for count, wanted in zip(counts(patch, points), q > 2 * r * r))
    assert counts(patch, [[0.0, 0.0], [0.3, 0.1]]) == [None, None] and undecided(patch, 2) < 0.03
    assert counts(patch, [[0.3, 0.09], [0.3, 0.11], [1e-9, 0.3], [1e-9, -0.3]]) == [0, 1, 1, 0]


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_pair_that_collides_at_the_circle(sign):
    """Each subtile that is decided agrees with NumPy's roots of (mu^2 - sign u mu + v) (mu + sign / 2)."""
    space, kinds = Space(2, 4, 1.0), set()

    def linear(*c):
        return Taylor(space, np.array(c)[:, None], 1e-7)

    one, u, v, third = space.constant(1.0), linear(2, 0.05, 0.03), linear(1, 0.05, -0.02), sign / 2
    whole = [one, space.constant(third) - sign * u, v - (sign * third) * u, third * v]
    for path in product(range(4), repeat=3):
        part = [restricted(c, path) for c in whole]
        with suppress(NotProven):
            outside, critical = split(part, sum(part[1:], one))
            for point in random_points(2, 12):
                true = np.roots([at(c, point)[0] for c in part])
                signs = [(c.kind, at(c.gauge, point)[0], c.gauge.radius) for c in critical]
                if all(abs(value) > radius for _, value, radius in signs):
                    found = outside + sum(CROSSINGS[kind] for kind, value, _ in signs if value > 0)
                    assert found == sum(abs(true) > 1)
                    kinds |= {kind for kind, _, _ in signs} | {found}
    assert kinds == {0, 1, 2, "torus", "fold" if sign > 0 else "period_doubling"}


@pytest.mark.parametrize("degree", [2, 3])
def test_short_polynomials_are_split_as_numpy_counts(degree):
    """A multiplier that a small gauge speaks of is of its kind."""
    rng, space, decided = np.random.default_rng(5), Space(2, 6, 1.0), 0
    for _ in range(150):
        middle = np.polymul([1, rng.uniform(-2.6, 2.6), rng.choice([-1, 0.5, 1, 1, 1.5])], [1, rng.uniform(-2, 2)])
        middle = middle if degree == 3 else [1, rng.uniform(-2.6, 2.6), rng.choice([-1, 0.5, 1, 1, 1.5])]
        c = [Taylor(space, np.array([u, *rng.normal(size=2) / 50])[:, None], 1e-8) for u in middle[1:]]
        with suppress(NotProven):
            outside, critical = split([one := space.constant(1.0), *c], sum(c, one))
            decided += 1
            for point in random_points(2, 8):
                true = np.roots([1, *(at(u, point)[0] for u in c)])
                gauges = [(one, at(one.gauge, point)[0]) for one in critical]
                if all(abs(value) > one.gauge.radius for one, value in gauges):
                    assert outside + sum(CROSSINGS[one.kind] for one, g in gauges if g > 0) == sum(abs(true) > 1)
                assert true.imag.any() or not any(one.kind == "torus" and abs(g) < one.reach for one, g in gauges)
    assert decided > 130


def test_the_factor_of_a_colliding_pair_is_enclosed_tightly():
    space = Space(1, 4, 1.0)
    square, one = Taylor(space, np.array([[0.0], [0.01]])), space.constant(1.0)
    v = one - square  # of (mu + 1)^2 - square, which is multiplied by mu - 1
    factor = colliding_pair([one, one, v - 2.0 * one, (-v).inflated(1e-6)])
    for shift in (-1e-6, 1e-6):
        true = np.poly(sorted(np.roots([1, 1, -1.01, -0.99 + shift]), key=np.real)[:2])
        misses = [abs(value - at(c, [1.0])[0]) for value, c in zip(true[1:], factor[1:])]
        assert all(miss <= c.radius < 8 * miss for miss, c in zip(misses, factor[1:]))


def test_the_factor_of_a_colliding_pair_about_zero_has_its_error_in_the_product():
    constant = Space(0, 0, 1.0).constant
    whole = [constant(1.0), constant(-5.0), constant(0.0), constant(0.0).inflated(1e-4)]
    product = _factor(whole, constant(0.0), constant(0.0), 1.0)[2]
    true = np.prod(sorted(np.roots([1, -5, 0, 1e-4]), key=abs)[:2])
    assert abs(true - product.c[0, 0]) <= product.radius < 1.5 * abs(true)


def test_a_root_is_enclosed_unless_another_is_within_its_error():
    space = Space(0, 0, 1.0)

    def quadratic(other):
        return [space.constant(1.0), space.constant(-1 - other), space.constant(other).inflated(1e-4)]

    root, true = _real_root(quadratic(0.5), space.constant(1.0)), max(np.roots([1, -1.5, 0.5 + 1e-4]))
    assert 1 - true <= root.radius < 1.1 * (1 - true)
    with pytest.raises(NotProven):
        _real_root(quadratic(0.985), space.constant(1.0))


def test_roots_are_counted_as_numpy_does():
    rng, space = np.random.default_rng(4), Space(0, 0, 1.0)
    for degree in [1, 2, 3, 5, 8] * 10:
        c = np.append(1, rng.normal(size=degree))
        assert count_outside([space.constant(value) for value in c.tolist()]) == sum(abs(np.roots(c)) > 1)


def test_a_disc_holds_the_values_and_the_errors_of_a_polynomial():
    """With positive coefficients, all bounds are reached at 1 + reach."""
    c, errors = np.array([[1.0, 1.0], [0.5, 2.0], [3.0, 0.25]]), np.array([0.0, 0.01, 0.02])
    normal, least, moved, unsure = Controls(c, errors).on_disc(1.0, 0.0, 0.25)
    for bound, true in (
        (3.25, least),
        (moved, np.polyval(c[:, 1], 1.25) - 3.25),
        (unsure, np.polyval(errors, 1.25)),
    ):
        assert true <= bound < true * (1 + 1e-8)
    assert normal == 3.875 and Controls(c, errors).on_disc(0.0, 1.0, 0.25)[0] == 0.625 + 1.25j


def test_a_double_root_between_the_middles_of_two_arcs_is_seen():
    with pytest.raises(NotProven):
        count_outside([Space(0, 0, 1.0).constant(c) for c in (1.0, 0.0, 2.0, 0.0, 1.0)])


def test_a_root_that_touches_the_circle_anywhere_on_the_tile_is_seen():
    space = Space(1, 2, 1.0)

    def quadratic(top, radius=0.0):
        """Its roots have the squared modulus top - (eta - 1/3)^2 / 10."""
        square = Taylor(space, np.array([[top - 1 / 90], [1 / 15], [-0.1]]), radius)
        return [space.constant(1.0), space.constant(0.7), square]

    assert count_outside(quadratic(0.97)) == 0
    for polynomial in (quadratic(1.0), quadratic(0.97, 0.03)):
        with pytest.raises(NotProven):
            count_outside(polynomial)


@pytest.mark.parametrize("dimension", [1, 2])
def test_the_share_of_a_band_is_bounded(dimension):
    gauge = np.array([3.0, 40, 5] if dimension == 1 else [10.0, 40, 5, 3, -2, 1])
    points = np.random.default_rng(0).dirichlet(np.ones(dimension + 1), 20_000) @ simplex.VERTICES[dimension]
    true = np.mean(np.abs(simplex.monomials(points, 2) @ gauge) < 1)
    assert true <= band_share(dimension, gauge) < 2.5 * true
    assert band_share(dimension, gauge * (np.arange(len(gauge)) > dimension)) == 1


def test_a_box_gets_a_count_only_if_all_of_it_has():
    patch = family(PLAIN, 1, lambda s: (s, 0, 1)).patch
    patch = replace(patch, tiles=(Tile((0, 0), 0), Tile((0, 1), 0), Tile((1, 1), 2)))
    boxes = [(-0.5, 0.1), (-0.05, 0.1), (0.25, 0.1), (0.55, 0.1), (0.8, 0.1)]
    assert [count_at(patch, [arb(*box)]) for box in boxes] == [0, None, None, None, 2]
    assert list(whole_cover(1, patch.tiles, 3)) == [((0, 0), 0), ((0, 1), 0), ((1, 0), None), ((1, 1), 2)]
