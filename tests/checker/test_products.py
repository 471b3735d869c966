"""Products in integers, against the same products in balls."""

from operator import add, mul

import numpy as np
import pytest
from flint import acb, arb, ctx, fmpz_poly

from bivalve.certificate.run import Run
from bivalve.checker.arithmetics import Series
from bivalve.checker.balls import PRECISION, each, floats, vector
from bivalve.checker.blocks import powers_of_two
from bivalve.checker.centre import Centre, stored_polynomials
from bivalve.checker.embedding import Embedding
from bivalve.checker.expansion import Expansion
from bivalve.checker.integers import Evaluation, Integers, near
from bivalve.checker.interpolants import Interpolants
from bivalve.checker.jacobian import Jacobians, Slots, Units
from bivalve.checker.products import Products
from bivalve.checker.samples import Balls
from bivalve.checker.simplex import Polynomials, degrees, graded, member_sizes, nodes, powers_at, reference
from bivalve.checker.strip import Strips
from bivalve.checker.system import System
from bivalve.checker.terms import Leaf, Scalar, evaluate, term
from bivalve.errors import NotProven


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(PRECISION):
        yield


def centre_of(folder):
    run = Run(folder)
    system, patch = System(Embedding(run.model, run.embedding), run.mesh.fixed), run.read_simplex(0)[0][0]
    return Centre(system, patch, stored_polynomials(patch, run.mesh, 0))


def misses(centre, terms, samples, points):
    """The largest distance of each term from the balls of its samples, and from their middles."""
    table_of, tables, found = centre.at(points), [g.window(0, g.modes) for g in samples], []
    for point in range(len(points)):
        exact = evaluate(terms, lambda v, point=point: Series.real(table_of(v)[point]))
        gaps = [g + Series.real(-table[point]) for g, table in zip(exact, tables)]
        sizes = [[each(size, g.window(0, g.modes)) for g in gaps] for size in (acb.abs_lower, abs)]
        found.append([[float(modes @ centre.weights(len(modes))) for modes in row] for row in sizes])
    return np.max(found, axis=0)


@pytest.mark.parametrize("share", [1e-2, 1e-6, 1e-15])
@pytest.mark.parametrize("kind", ["delayed", "surface", "sine"])
@pytest.mark.parametrize("more", [-2, 1])  # with many points, the leaves are rounded before they are evaluated
def test_the_errors_hold_and_are_tight(made, kind, share, more):
    centre = centre_of(made(kind))
    system, points = centre.system, nodes(centre.dimension, max(1, centre.degree + more)) @ centre.simplex
    z, a = term(Leaf(0)), term(Scalar(system.a))
    terms = [
        z,
        a * z,
        z * z * z + a,
        *system.rows,
        *(e.factor for e in system.entries),
        *system.along(0)[: centre.dimension],
    ]
    products = Products(centre, terms, share)
    (seen, middles), errors = misses(centre, terms, products.at(points), points), floats(vector(products.errors))
    assert (seen <= errors + 1e-22).all() and (errors[:3] < 200 * middles[:3]).all()


def test_an_expansion_keeps_to_its_tolerance_and_counts_what_it_loses(made):
    centre = centre_of(made("surface"))
    terms, points = centre.system.rows[:1], nodes(2, 2) @ centre.simplex
    expansion = Expansion(Strips(centre), terms, [1e-3])
    assert misses(centre, terms, expansion.at(points), points)[1, 0] <= expansion.majorants[0].beyond(24) < 1e-3


def integers(modes, exponent, width=16):
    table = np.array([[acb(x) for x in modes]], dtype=object)
    return Integers.of(near(table, exponent), len(modes) - 1, exponent, width)


@pytest.mark.parametrize("operation", [add, mul])
@pytest.mark.parametrize("other", [[3], [0, 0], [1, 2 - 2j, 0], [2, 1 + 1j, -5j]], ids=str)
def test_sums_and_products_are_exact(operation, other):
    listed = [0.5, 0.25 - 3j], other
    found = operation(*map(integers, listed, (-2, 0))).digits(9).window(0, 9)[0]
    assert list(found) == list(operation(*(Series.real(vector(map(acb, x))) for x in listed)).window(0, 9))


LONG = [
    2**126 + 255,
    -(2**70) - 1,
    255,
    -255,
    -257,
    256,
    2**63,
    -(2**63),
    2**63 - 1,
    -(2**63) - 1,
    -(2**127) + 1,
    7,
]


def long_integers():
    polynomials = vector(fmpz_poly([*(sign * x for x in LONG[::-1]), 0, *LONG]) for sign in (1, -1))
    return Integers.of(polynomials[:, None], len(LONG), 0, 16)


@pytest.mark.parametrize("shift", [64, 65, 127, 500])
def test_shortening_rounds_each_field_down(shift):
    found = long_integers().shortened(len(LONG) - 1, shift).digits(99)
    assert found.integers[:, 0, 1:].tolist() == [[x >> shift for x in LONG[:-1]]] * 2
    assert set(found.exponents) == {shift} and not found.distances.any()


def test_the_first_digits_enclose_long_integers():
    for ball, x in zip(long_integers().digits(99).window(1, len(LONG))[0], LONG, strict=True):
        assert ball.contains(acb(x, x)) and ball.rad() <= abs(x) / 2**53


def test_an_evaluation_is_within_three_units():
    rng, points = np.random.default_rng(0), nodes(2, 9) @ reference(2)
    table = each(acb, *rng.normal(size=(2, 28, 9)).astype(object))
    table[:, 0] = [acb(x.real) for x in table[:, 0]]
    evaluation = Evaluation(table, -40)
    found = evaluation.at(powers_at(points, 6), evaluation.bits // 8 + 1).digits(8).window(0, 8)
    assert 1 < floats(abs(found - Polynomials(2, 6, table).at(points))).max() * 2**40 < 3


def test_a_complex_factor_is_refused():
    with pytest.raises(NotProven, match="not real"):
        near(np.array([[acb(1, 3)]], dtype=object), 0)


@pytest.mark.parametrize("ball", [arb(1, 3), arb("nan"), arb(2) ** 300 / 3])
def test_a_ball_that_is_wider_than_the_unit_is_refused(ball):
    with pytest.raises(NotProven, match="not known well enough"):
        near(np.array([[acb(ball)]], dtype=object), 0)


@pytest.mark.parametrize("kind", ["delayed", "surface"])
def test_interpolants_have_their_parts_and_values(made, kind):
    centre, rng, order = centre_of(made(kind)), np.random.default_rng(0), 7
    degree_of, weights = degrees(centre.dimension, order), floats(centre.weights(3))

    def basis(n):
        return graded(nodes(centre.dimension, n) @ centre.simplex, order)

    split = (rng.normal(size=(len(degree_of), 3, 2)) @ [1, 1j]) * 0.3 ** degree_of[:, None]
    balls, sizes = each(acb, split.astype(object)), floats(member_sizes(centre.dimension, order))
    found = Interpolants(centre, [Balls(basis(order) @ balls), Balls(basis(order) @ balls[:, :1])], order)
    for g, majorant, count in zip(found.at_nodes(3), found.majorants(), (3, 1)):
        for ball, value in zip(g.window(0, g.modes).flat, (basis(3) @ balls[:, :count]).flat, strict=True):
            assert ball.contains(value) and ball.rad() < 1e-11
        for p in range(order + 1):
            part = floats(basis(12))[:, degree_of == p] @ split[degree_of == p, :count]
            seen = (abs(part) @ weights[:count]).max()
            by_members = (sizes * (abs(split[:, :count]) @ weights[:count]))[degree_of == p].sum()
            assert seen <= majorant.parts[p] < 1.032 * by_members + 1e-7 and by_members < 8 * seen


@pytest.mark.parametrize("bits", [6, 20, 34, 44])
@pytest.mark.parametrize("kind", ["delayed", "surface"])
def test_a_rounded_derivative_is_within_its_errors(made, kind, bits):
    centre = centre_of(made(kind))
    system, points = centre.system, nodes(centre.dimension, 2) @ centre.simplex
    slots, factors = Slots(system, 7), Expansion(Strips(centre), [e.factor for e in system.entries]).at(points)
    units = Units(slots, factors, np.ones(system.size))
    phases = {e.source.phase for e in system.entries if e.source} - {None}
    angles = {c: centre.at(points)(Scalar(c))[:, 0] for c in phases}
    plain, whole = (Jacobians(slots, units, factors, angles, n) for n in (0, bits))
    plain, rounded = (np.array(list(own.strips(slice(0, slots.count)))) for own in (plain, whole))
    gaps = abs(plain - rounded / 2**bits).max(axis=(0, 2))
    errors = floats(whole.errors * powers_of_two(units.columns - units.rows[:, None]))
    errors = errors[np.ix_(slots.owner[slots.real], slots.owner)]
    assert (gaps <= errors).all() and errors.max() < 60 * gaps.max()
