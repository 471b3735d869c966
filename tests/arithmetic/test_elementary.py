"""Divided differences, against the recursion that defines them."""

from math import inf, nan

import numpy as np
import pytest
from arithmetic.reference import member, miss, points
from flint import arb, ctx

from bivalve.errors import NotProven
from bivalve.model.functions import FUNCTIONS
from bivalve.proofs.arithmetic import elementary, simplex
from bivalve.proofs.arithmetic.elementary import Suprema, divided_differences
from bivalve.proofs.arithmetic.taylor import Space, Taylor

PLAIN = {
    "exp": arb.exp,
    "log": arb.log,
    "logabs": lambda u: abs(u).log(),
    "reciprocal": lambda u: 1 / u,
    "logistic": lambda u: (1 + (u / 2).tanh()) / 2,
    "tanh": arb.tanh,
    "atan": arb.atan,
    "cos": arb.cos,
    "sin": arb.sin,
}


def test_every_function_of_the_table_is_tested():
    assert set(PLAIN) == {name for name, function in FUNCTIONS.items() if function.slope}


def difference(name, u, i, v, j):
    """Repeated nodes are moved apart by a negligible amount."""
    with ctx.workprec(200 * (i + j + 2)):
        nodes = [arb(x).mid() + arb(2) ** -150 * n for n, x in enumerate([u] * i + [v] * j)]
        values = list(map(PLAIN[name], nodes))
        for n in range(1, len(nodes)):
            values = [(b - a) / (y - x) for a, b, x, y in zip(values, values[1:], nodes, nodes[n:])]
    return values[0]


def scalar(rng, space, middle, spread, radius=0.0):
    degrees = simplex.exponents(space.dimension, 2).sum(axis=1)
    c = rng.uniform(0.5, 1, len(degrees)) * spread * 0.1 ** (degrees - 1.0)
    c[0] = middle
    return Taylor(space, c[:, None], radius)


def worst_miss(name, u, v, repeats, rng):
    """The largest ratio of a remainder to the error that was seen, with rounding errors set aside."""
    ratios = []
    for (i, j), result in zip(repeats, divided_differences(name, u, v, repeats)):
        seen = [
            miss(result, xi, difference(name, member(u, xi, [s])[0].real, i, member(v, xi, [s])[0].real, j))
            for xi in points(rng, u.space.dimension, 1)
            for s in (-1, 1)
        ]
        ratios.append(result.radius / (max(seen) + 1e-13 * result.norm()))
    return max(ratios)


@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.parametrize("dimension", range(3))
def test_containment_and_tightness_at_any_gap(name, dimension):
    rng, space = np.random.default_rng(dimension), Space(dimension, 3, 1.1)
    for gap, radius in ((0, 0), (3e-16, 0), (1e-12, 0), (1e-5, 1e-3), (0.3, 0)):
        u, v = (scalar(rng, space, middle, 0.02, radius) for middle in (0.9, 0.9 + gap))
        assert worst_miss(name, u, u, [(1, 0), (2, 0)], rng) < 60
        assert worst_miss(name, u, v, [(1, 1), (2, 1), (1, 2)], rng) < 60


@pytest.mark.parametrize("moving", range(2))
def test_the_remainder_is_attained_in_each_argument(moving):
    space, rng = Space(1, 2, 1.1), np.random.default_rng(0)
    u, v = (space.polynomial(np.array([[1.0 + 0.1 * n], [0.01 * (n == moving)]])) for n in range(2))
    assert worst_miss("reciprocal", u, v, [(1, 1), (2, 1), (1, 2)], rng) < 2


@pytest.mark.parametrize("name, sign", [("reciprocal", 1), ("reciprocal", -1), ("log", 1), ("logabs", -1)])
@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1e9, 1e15])
def test_the_users_units_do_not_matter(name, sign, scale):
    rng, space = np.random.default_rng(1), Space(1, 14, 1.1)
    u, v = (scalar(rng, space, sign * scale * middle, 0.05 * scale) for middle in (1, 1.2))
    assert worst_miss(name, u, u, [(1, 0), (2, 0)], rng) < 10
    assert worst_miss(name, u, v, [(1, 1), (2, 1)], rng) < 10


@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.parametrize("u, v", [((0.5, 0.7), (0.5, 0.7)), ((0.4, 0.5), (2.0, 2.2)), ((3.0, 3.1), (0.7, 0.8))])
def test_suprema(name, u, v):
    largest = Suprema(name, u, v, 4)
    for i, j in [(1, 1), (3, 1), (2, 2), (1, 3)] + [(1, 0), (3, 0)] * (u == v):
        seen = max(
            abs(float(difference(name, x, i, y, j))) for x in np.linspace(*u, 5) for y in np.linspace(*v, 3)
        )
        assert seen <= largest(i, j) <= 4 * seen + 0.05


@pytest.mark.parametrize("name", PLAIN)
def test_high_derivatives_on_a_wide_range(name):
    u = (1.0, 3.0) if name in ("log", "logabs", "reciprocal") else (-1.0, 1.0)
    for nodes in (2, 13):
        seen = max(abs(float(difference(name, x, nodes, x, 0))) for x in np.linspace(*u, 41))
        assert seen <= Suprema(name, u, u, nodes)(nodes, 0) <= 2 * seen


def test_a_cell_wider_than_its_expansion_reaches():
    assert elementary._on_cell("exp", 0, 64.0, 8)[0] >= arb(64).exp()


@pytest.mark.parametrize(
    "name, u, v",
    [
        ("log", (-2, -1), (-2, -1)),
        ("log", (0, 1), (0, 1)),
        ("logabs", (1, 2), (-2, -1)),
        ("reciprocal", (-1, 1), (-1, 1)),
        ("reciprocal", (1, 2), (-2, -1)),
        ("exp", (0, nan), (0, 1)),
        ("sin", (0, 1), (0, inf)),
        ("log", (1e-120, 1e250), (1e-120, 1e250)),
    ],
)
def test_a_segment_that_leaves_the_domain_is_refused(name, u, v):
    with pytest.raises(NotProven):
        Suprema(name, u, v, 3)


@np.errstate(all="ignore")
def test_overflow_is_not_finite():
    u = Space(1, 2, 1.1).polynomial(np.array([[800.0], [0.1]]))
    assert not divided_differences("exp", u, u, [(1, 0)])[0].norm() < inf


def test_the_state_of_arb_is_neither_used_nor_changed():
    rng, space = np.random.default_rng(2), Space(1, 12, 1.1)
    u, v = scalar(rng, space, 0.3, 0.1), scalar(rng, space, 0.5, 0.1)
    results = []
    for state in ((8, 2), (300, 40)):
        elementary._on_cell.cache_clear()
        cap, ctx.cap = ctx.cap, state[1]
        try:
            with ctx.workprec(state[0]):
                results += divided_differences("tanh", u, v, [(1, 1)])
                assert (ctx.prec, ctx.cap) == state
        finally:
            ctx.cap = cap
    assert np.array_equal(results[0].c, results[1].c) and results[0].radius == results[1].radius < 1e-12
