"""Y, Z1 and Z2 against the true operators."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from arithmetic.reference import Wave, evaluate, member, miss, points
from flint import arb
from patches.candidates import component, crafted, inverse_of, random_patch
from patches.oracle import Oracle, as_blocks, components, side_conditions

from bivalve.proofs.arithmetic.taylor import Space, Taylor
from bivalve.proofs.patches.centre import Centre, at_time_zero
from bivalve.proofs.patches.contraction import Contraction
from bivalve.proofs.patches.curvature import kappa, z2
from bivalve.proofs.patches.defect import y_terms
from bivalve.proofs.patches.inverse import total
from bivalve.proofs.patches.linearisation import Reading
from bivalve.proofs.patches.patch import Bounds

RANDOM = [
    ("delayed", 0, 0.1),
    ("delayed", 1, 0.1),
    ("delayed", 2, 0.0),
    ("exp", 0, 0.1),
    ("exp", 1, -0.008),
    ("exp", 2, 0.05),
    ("hill", 2, 0.02),
    ("gated", 0, 0.2),
    ("gated", 1, -0.008),
    ("gated", 2, 0.0),
    ("prey", 0, 0.2),
    ("prey", 1, 0.1),
    ("prey", 2, 0.1),
    ("embedded", 1, 0.1),
]
RANDOM_MODES = (0, 1, 2, 7, 12, 13, 14, 20, 70)  # the padding is 12
GRID_MODES = (0, 1, 2, 12, 13, 25)  # the oracle's grid must hold them
CRAFTED_MODES = (0, 1, 2, 3, 4, 5, 6, 7, 8, 30)  # the padding is 3


def defect_bound(candidate, bounds):
    return total(y_terms(Centre(candidate, candidate.method.order, 1e-14), bounds.inverse))


def require_columns_covered(bounds, columns):
    of_modes, of_scalars = total(bounds.contraction.of_modes), total(bounds.contraction.of_scalars)
    for (j, k), true in columns.items():
        bound = of_modes[j, min(k, of_modes.shape[1] - 1)] if j < len(of_modes) else of_scalars[j - len(of_modes)]
        assert np.all(true <= bound), (j, k)
    assert np.all(as_blocks(columns) <= bounds.Z1)


def spectral_radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


@cache
def oracles(*case):
    """At the vertices, then at random points."""
    return [Oracle(*random_patch(*case), xi) for xi in points(np.random.default_rng(0), case[1], 3)]


@cache
def true_defects(*case):
    return np.max([oracle.defect() for oracle in oracles(*case)], axis=0)


@cache
def true_columns(*case):
    modes = GRID_MODES if random_patch(*case)[0].pointwise else RANDOM_MODES
    return [oracle.contraction(modes) for oracle in dict.fromkeys([oracles(*case)[0], oracles(*case)[-1]])]


@cache
def true_curvature(*case):
    """At a random point of the boundary of a random ball."""
    rng, oracle = np.random.default_rng(1), oracles(*case)[-1]
    radii, delta = 1e-4 * rng.uniform(0.3, 1, len(oracle.centre)), []
    for j, r in enumerate(radii.tolist()):
        wave = Wave.unpack((rng.normal(size=41) * 0.6 ** np.arange(41)).tolist())
        delta.append(
            wave * (r / wave.norm(oracle.nu)) if j < oracle.sequences else arb(r) * int(rng.choice([-1, 1]))
        )
    return radii, oracle.curvature(delta, (0, 1, 2, 13) if oracle.system.form.evaluated else (0, 1, 2, 13, 40))


@pytest.mark.parametrize("case", RANDOM, ids=str)
def test_y_on_random_models(case):
    candidate, inverse = random_patch(*case)
    Y, true = defect_bound(candidate, Bounds(candidate, inverse)), true_defects(*case)
    assert np.all(true <= Y) and Y.max() <= 3 * true.max()


@pytest.mark.parametrize("case", RANDOM, ids=str)
def test_z1_on_random_models(case):
    bounds = Bounds(*random_patch(*case))
    for columns in true_columns(*case):
        require_columns_covered(bounds, columns)
    assert spectral_radius(bounds.Z1) <= 1.5 * spectral_radius(
        np.max([*map(as_blocks, true_columns(*case))], axis=0)
    )


@pytest.mark.parametrize("case", RANDOM, ids=str)
def test_z2_on_random_models(case):
    bounds, (radii, true) = Bounds(*random_patch(*case)), true_curvature(*case)
    Z2 = z2(bounds.df, bounds.inverse, radii)
    assert np.all(true <= Z2)
    assert spectral_radius(Z2) <= (100 if bounds.centre.pointwise else 30) * spectral_radius(true)
    assert np.all(z2(bounds.df, bounds.inverse, radii / 4) <= Z2 / 3.9999 + 1e-90)


# Each case makes one term all, or most, of one entry. With xi^2 a term is cut; with xi^7 it is in a remainder.
WAVES = {("a", 0, 0): 1, ("z x", 3, 0): 0.5, ("z y", 3, 0): 0.5}

Y_CASES = {
    "finite": ({("x y", 0, 1): 1}, "x y"),
    "tail": ({("a", 0, 0): 9, ("z x", 3, 0): 0.5}, "z y"),
    "remainder": ({("x y", 0, 7): 1}, "x y"),
}

# The model, the centre, and the entry of Z1.
Z1_CASES = {
    "finite": ("delayed", {("alpha", 0, 1): 3}, "z x", "z x"),
    "tail rows and columns": ("delayed", WAVES, "z x", "z y"),
    "tail of a scalar": ("delayed", WAVES, "z y", "a"),
    "least frequency": ("delayed", {**WAVES, ("psi", 0, 1): 0.9}, "z x", "z y"),
    "cut of a block": ("delayed", {("x x", 0, 2): 1}, "z x", "z y"),
    "remainder of a block": ("delayed", {("x x", 0, 7): 1}, "z x", "z y"),
    "cut of a turn": ("delayed", {("beta", 0, 0): 1, ("theta+", 0, 2): 0.01}, "z y", "z y"),
    "cut of a product": ("delayed", {("alpha", 0, 1): 1, ("x y", 0, 1): 1, ("theta-", 0, 1): 0.01}, "z x", "z x"),
    "cut of the diagonal": ("delayed", {("psi", 0, 2): 0.5}, "z x", "z x"),
    "remainder of the diagonal": ("delayed", {("psi", 0, 7): 0.5}, "z x", "z x"),
    "cut of a scalar": ("delayed", {("z x", 2, 2): 1}, "z x", "psi"),
    "remainder of a scalar": ("delayed", {("z x", 1, 7): 1}, "z x", "psi"),
    "cut of the normalisation": ("delayed", {("z x", 1, 2): 1}, "a", "z x"),
    "remainder of the normalisation": ("delayed", {("z x", 1, 7): 1}, "a", "z x"),
    "boundary tail": ("exp", {}, "eta w1", "z w1"),
    "mean of a block": ("delayed", {("x y", 0, 0): 9, ("x y", 0, 1): 1}, "z x", "z x"),
    "remainder on a grid": ("gated", {("alpha", 0, 0): 1, ("x x", 0, 7): 0.01}, "z x", "z x"),
}

# The model, the centre, the move {component: (mode, size)}, and the entry of Z2.
SMALL, Z = 1e-3, {("z x", 3, 0): 0.5}
Z2_CASES = {
    "psi moves": ("delayed", {}, {"psi": (0, SMALL)}, "z x", "z x"),
    "z moves under psi": ("delayed", {}, {"z x": (5, SMALL)}, "z x", "psi"),
    "g of a leaf": ("delayed", {}, {"alpha": (0, SMALL)}, "z x", "z x"),
    "g of a scalar": ("delayed", {}, {"z x": (0, SMALL)}, "z x", "alpha"),
    "a leaf turns": ("delayed", {("z x", 1, 0): 1}, {"theta-": (0, SMALL)}, "z x", "alpha"),
    "K h": ("delayed", {("alpha", 0, 0): 1}, {"theta-": (0, SMALL)}, "z x", "z x"),
    "K h, remainder of g": ("delayed", {("alpha", 0, 7): 1}, {"theta-": (0, SMALL)}, None, None),
    "K h, g with modes": ("delayed", {("a", 0, 0): 1, **Z}, {"theta+": (0, SMALL)}, "z x", "z y"),
    "g under theta": ("delayed", {("z x", 1, 0): 1}, {"alpha": (0, SMALL)}, "z x", "theta-"),
    "K K z": ("delayed", {("alpha", 0, 0): 1, **Z}, {"theta-": (0, SMALL)}, "z x", "theta-"),
    "K delta": ("delayed", {("alpha", 0, 0): 1}, {"z x": (9, SMALL)}, "z x", "theta-"),
    "K delta, g moves": ("delayed", {("a", 0, 0): 1}, {"z x": (6, SMALL), "z y": (6, SMALL)}, None, None),
    "the ball of a leaf": ("delayed", {("a", 0, 0): 1}, {"z x": (0, 1)}, "z x", "z x"),
    "the size of a leaf": ("delayed", {("a", 0, 0): 1, ("z x", 0, 7): 1}, {"z x": (0, SMALL)}, "z x", "z x"),
    "the ball of a scalar": ("delayed", {}, {"x x": (0, 1)}, "z x", "z x"),
    "the range of a scalar": ("delayed", {("x x", 0, 1): 1}, {"x x": (0, SMALL)}, "z x", "z x"),
    "the remainder of a scalar": ("delayed", {("x x", 0, 7): 1}, {"x x": (0, SMALL)}, "z x", "z x"),
    "a sample turns": ("exp", {}, {"theta-": (0, SMALL)}, "sample x-", "z x"),
    "a sample of z turns": ("exp", Z, {"theta-": (0, SMALL)}, "sample x-", "theta-"),
    "a sample of delta": ("exp", {("theta-", 0, 0): 0.5}, {"z x": (3, SMALL)}, "sample x-", "theta-"),
    "U moves": ("exp", {}, {"U w1": (0, SMALL)}, "Q w1", "U w1"),
    "V moves": ("exp", {}, {"V w1": (0, SMALL)}, "Q w1", "U w1"),
    "U moves far": ("exp", {}, {"U w1": (0, 1)}, "W w1", "U w1"),
    "on a strip, a scalar moves": ("gated", {("alpha", 0, 0): 1}, {"x x": (0, SMALL)}, "z x", "z x"),
    "on a strip, a leaf moves far": (
        "gated",
        {("beta", 0, 0): 1, ("a", 0, 0): 1},
        {"z x": (0, 0.2)},
        "z x",
        "z x",
    ),
}


def entry(candidate, *names):
    return tuple(component(candidate.validator.system, name) for name in names)


@pytest.mark.parametrize("term", Y_CASES)
def test_y_term(term):
    candidate, inverse = crafted("delayed", Y_CASES[term][0])
    Y, true = defect_bound(candidate, Bounds(candidate, inverse)), Oracle(candidate, inverse, [1]).defect()
    at = entry(candidate, Y_CASES[term][1])
    assert (
        np.all(true <= Y) and Y[at] <= (1.021 if term == "tail" else 1.001) * true[at]
    )  # the resolvent is bounded in steps of 2%


@pytest.mark.parametrize(
    "centre, factor",
    [({("alpha", 0, 7): 10, ("z x", 1, 0): 1}, 1.7), ({("z x", 3, 7): 1}, 3.001)],
    ids=["noise", "remainder of the rate"],
)
def test_y_on_a_grid(centre, factor):
    candidate, inverse = crafted("gated", centre)
    Y, true = defect_bound(candidate, Bounds(candidate, inverse)), Oracle(candidate, inverse, [1]).defect()
    assert np.all(true <= Y) and Y[0] <= factor * true[0]


def test_z1_of_a_kernel_with_modes_past_the_padding():
    candidate, inverse = crafted("bubble", {}, warps=[[0] * 8 + [0.03, 0.04]] * 2)
    bounds, columns = Bounds(candidate, inverse), Oracle(candidate, inverse, [0]).contraction((0, 4, 5, 6, 12))
    require_columns_covered(bounds, columns)
    (row,) = entry(candidate, "m x")
    assert total(bounds.contraction.of_modes)[0, 5, row] <= 1.001 * columns[0, 5][row]


def test_z1_of_a_kernel_that_is_all_remainder():
    """The worst kernel for a column is that column's own unit vector."""
    candidate, inverse = crafted("bubble", {}, nu=1.3)
    bounds, oracle, (row,) = Bounds(candidate, inverse), Oracle(candidate, inverse, [0]), entry(candidate, "m x")
    reading = Reading(row, 0, bounds.centre.space.constant(0.0).inflated(1.0), np.zeros(1))
    columns = total(Contraction(replace(bounds.df, readings=[reading]), bounds.inverse, 1).of_modes)[0, :, row]
    for k, bound in enumerate(columns.tolist()):
        h = oracle.unit(0, k)[0]
        assert (h * h)[0].real <= bound <= 1.000001 * (h * h)[0].real


@pytest.mark.parametrize("radii", [(0.1, 0), (0, 0.1), (0.5, 2)])
def test_a_reading_holds_its_factor_times_its_kernel(radii):
    space = Space(1, 2, 1.3)
    factor, kernel = (
        Taylor(space, np.array([[2.0], [1]]), radii[0]),
        Taylor(space, np.array([[1.0, 3, 4]]), radii[1]),
    )
    reading = Reading.of(0, 0, factor, kernel)
    change = member(factor, [1]) * member(kernel, [1]) - Wave.unpack(evaluate(reading.kernel.c, [1]))
    left = [abs(change[k]) - error for k, error in enumerate(reading.errors.tolist())]
    assert left[1] < 1e-14 and left[0] <= reading.kernel.radius <= 1.000001 * left[0] + 1e-8
    assert left[1] > -1e-8


@pytest.mark.parametrize("term", Z1_CASES)
def test_z1_term(term):
    model, centre, *names = Z1_CASES[term]
    candidate, inverse = crafted(model, centre)
    bounds, at = Bounds(candidate, inverse), entry(candidate, *names)
    ends = [Oracle(candidate, inverse, [xi]).contraction(CRAFTED_MODES) for xi in (-1, 1)]
    for columns in ends:
        require_columns_covered(bounds, columns)
    assert bounds.Z1[at] <= 1.5 * max(as_blocks(columns)[at] for columns in ends)


def test_z1_cut_of_a_turned_sample():
    candidate, inverse = crafted("exp", {("theta-", 0, 2): 0.01}, mixed=("sample x-", "sample x"))
    bounds, columns = Bounds(candidate, inverse), Oracle(candidate, inverse, [1]).contraction(CRAFTED_MODES)
    require_columns_covered(bounds, columns)
    (row,) = entry(candidate, "sample x-")
    assert total(bounds.contraction.of_modes)[0, 2, row] <= 1.1 * columns[0, 2][row]


@pytest.mark.parametrize("term", Z2_CASES)
def test_z2_term(term):
    model, centre, moves, *names = Z2_CASES[term]
    candidate, inverse = crafted(model, centre, nu=1.3 if "sample" in term else 1.01)
    bounds, oracle = Bounds(candidate, inverse), Oracle(candidate, inverse, [1])
    radii, delta = np.zeros(len(oracle.centre)), [x * 0 for x in oracle.centre]
    for name, (k, size) in moves.items():
        (j,) = entry(candidate, name)
        radii[j], delta[j] = size, oracle.unit(j, k)[j] * size
    Z2, true = z2(bounds.df, bounds.inverse, radii), oracle.curvature(delta, (0, 1, 3, 4, 30))
    assert np.all(true <= Z2)
    if names[0]:  # the others hold the constant C, which only the worst sequence attains
        assert Z2[entry(candidate, *names)] <= (10 if "strip" in term else 3.5) * true[entry(candidate, *names)]


def test_z2_with_an_inverse_that_does_not_smooth():
    candidate, inverse = crafted("delayed", {})
    inverse = np.eye(len(inverse[0]))[None]
    bounds, oracle, (j,) = Bounds(candidate, inverse), Oracle(candidate, inverse, [0]), entry(candidate, "psi")
    Z2, true = (
        z2(bounds.df, bounds.inverse, np.eye(len(oracle.centre))[j]),
        oracle.curvature(oracle.unit(j, 0), (3,)),
    )
    assert np.all(true <= Z2) and Z2[0, 0] <= 1.001 * true[0, 0]


def test_the_norms_of_a_include_its_tail():
    candidate, inverse = crafted("delayed", {("psi", 0, 1): 0.5})
    A = Bounds(candidate, 0 * inverse).inverse
    assert 1 / (4 * 0.5) <= A.norm[0, 0] < 0.501 and 1 / 0.5 <= A.rough_norm[0, 0] < 2.001 * 1.02


@pytest.mark.parametrize("nu", [1.001, 1.1, 1.5, 2.0])
def test_kappa(nu):
    k = np.arange(1000 if nu > 1.01 else 5000)
    assert (k / nu**k).max() <= kappa(nu) <= 1.5 * (k / nu**k).max()


def test_rounding_in_z1():
    """With the inverse to full precision, a column of exact entries holds nothing but rounding errors."""
    candidate, _ = random_patch("delayed", 0, 0.1)
    bounds, at = Bounds(candidate, inverse_of(candidate)), entry(candidate, "m x")[0]
    true = true_columns("delayed", 0, 0.1)[0][at, 0]
    assert np.all(true <= bounds.Z1[:, at]) and bounds.Z1[:, at].max() < 1e-11


def test_rounding_in_applying_a():
    candidate, inverse = random_patch("delayed", 0, 0.1)
    A, oracle = Bounds(candidate, inverse).inverse, oracles("delayed", 0, 0.1)[0]
    vector = np.linalg.solve(inverse[0].T, np.eye(A.layout.size)[-1])  # all but one entry of its image cancel
    z, scalars = A.layout.split(vector)
    rows = {i: Taylor(A.space, c[None].copy()) for i, c in enumerate([*z, *scalars[:, None]])}
    true, bound = oracle.norms(oracle.A(components(A.layout, list(map(arb, vector))))), total(A.apply(rows))
    assert np.all(true <= bound) and bound[:-1].max() < 1e-11


@pytest.mark.parametrize("dimension", range(3))
def test_the_side_data_are_enclosed(dimension):
    candidate, _ = random_patch("delayed", dimension, 0.0 if dimension == 2 else 0.1)
    for xi in points(np.random.default_rng(0), dimension):
        frames, levels, anchors, weights = side_conditions(candidate.mesh, 0, candidate.cell, xi)
        true = [*frames[0], levels[0], *frames[1], levels[1], *anchors.ravel(), *weights]
        for model, value in zip(Centre(candidate, 2, 0).side[: len(true)], true, strict=True):
            miss(model.inflated(1e-200), xi, arb(value))
            assert model.radius < 1e-14


@pytest.mark.parametrize("radius", [0, 0.1])
def test_a_value_at_time_zero(radius):
    z = Taylor(Space(1, 2, 1.1), np.random.default_rng(0).normal(size=(3, 21)), radius)
    value = at_time_zero(z)
    assert value.radius <= 1.000001 * miss(value, [1], member(z, [1]).at(0)) + 1e-12


def test_moments_hold_the_degrees_above_the_order():
    candidate, _ = crafted("delayed", {("z x", 2, 7): 1})
    z, moments = Wave.unpack(evaluate(candidate.centre[:, :7], [1])), Centre(candidate, 1, 0).moments[:, 0]
    for wave, moment in zip((z, z.rate(), z.rate().rate()), moments):
        assert wave.norm(1.01) <= moment <= 1.000001 * wave.norm(1.01)


def test_a_lower_order_is_still_a_bound():
    case = "exp", 2, 0.05
    candidate, inverse = random_patch(*case)
    for order in (0, 1, 2):
        low = replace(candidate, method=replace(candidate.method, order=order))
        assert np.all(true_defects(*case) <= defect_bound(low, Bounds(candidate, inverse)))


def test_z1_far_columns():
    """A is large on its last mode, which a band of g reaches from three modes into the tail."""
    candidate, inverse = crafted("delayed", WAVES)
    inverse[0, 5:7, 5:7] *= 100
    require_columns_covered(Bounds(candidate, inverse), Oracle(candidate, inverse, [0]).contraction(CRAFTED_MODES))


def test_the_tail_of_a_couples_the_sequences():
    """The mean Jacobian is not symmetric, and resonates near mode 9."""
    candidate, inverse = crafted("bubble", {("psi", 0, 0): 1 / 9, ("x x", 0, 0): 0.3, ("x y", 0, 0): 0.3})
    A, oracle = Bounds(candidate, 0 * inverse).inverse, Oracle(candidate, 0 * inverse, [0])
    for row in range(2):
        k = np.arange(4, 30)
        true = np.array([[float(abs(oracle.tail(n)[i, row])) for i in range(2)] for n in k.tolist()])
        assert np.all(true * 2 * 1.01 ** k[:, None] <= A.images(row, 29)[4:, :2])
        for norm, largest in ((A.norm, true.max(axis=0)), (A.rough_norm, (true * k[:, None]).max(axis=0))):
            assert np.all(largest <= norm[:2, row]) and np.all(norm[:2, row] <= 1.15 * largest)


def in_binary32(candidate, inverse):
    bounds = Bounds(candidate, inverse, room=0.9)
    assert bounds.contraction.single
    return bounds


@pytest.mark.parametrize("case", [case for case in RANDOM if case[1] == 2], ids=str)
def test_z1_in_binary32(case):
    bounds = in_binary32(*random_patch(*case))
    for columns in true_columns(*case):
        require_columns_covered(bounds, columns)
    assert spectral_radius(bounds.Z1) <= 1.05 * spectral_radius(Bounds(*random_patch(*case)).Z1)


@pytest.mark.parametrize("missed, factor", [(2.0**-26, 2000), (2.0**-12, 1.1)])
def test_rounding_in_z1_hides_a_fault_of_a(missed, factor):
    """Binary32 rounds the first A to the exact inverse."""
    candidate, inverse = crafted("bubble", {})
    (row,), (column,) = entry(candidate, "m x"), entry(candidate, "z x")
    places = candidate.layout.start(row), candidate.layout.start(column)
    inverse = 0 * inverse
    inverse[0][places] = 1 - missed  # the row of the mean of z sets that mean
    bounds = Bounds(candidate, inverse)
    contraction = Contraction(bounds.df, bounds.inverse, 1, room=np.inf)
    assert contraction.single and missed <= total(contraction.of_modes)[column, 0, column] <= factor * missed


def test_binary32_is_not_used_where_it_would_matter():
    candidate, inverse = random_patch("delayed", 2, 0.0)
    exact = Bounds(candidate, inverse)
    crowded, huge = (
        Contraction(exact.df, exact.inverse, 3, 1e-3),
        Bounds(candidate, 1e8 * inverse, np.inf).contraction,
    )
    assert not (exact.contraction.single or crowded.single or huge.single)
    assert crowded.bound("rounding").max() < 1e-8


def test_a_large_cut_gets_a_higher_degree():
    candidate, inverse = crafted("bubble", {("psi", 0, 2): 0.2})
    plain, fitted = Bounds(candidate, inverse), Bounds(candidate, inverse, room=0.3)
    assert (plain.contraction.degree, fitted.contraction.degree) == (1, 2)
    assert fitted.contraction.bound("cut").max() < 1e-6 * plain.contraction.bound("cut").max()
    require_columns_covered(fitted, Oracle(candidate, inverse, [1]).contraction(CRAFTED_MODES))


def lone_product(A_entry, J_entry, room):
    """A has one entry, which meets one entry of J. Returns the bound on their product, away from the diagonal."""
    candidate, inverse = crafted("bubble", {})
    (row,), (column,), (image,) = (entry(candidate, name) for name in ("m x", "z x", "a"))
    inverse = 0 * inverse
    inverse[0, candidate.layout.start(row), candidate.layout.start(image)] = A_entry
    bounds = Bounds(candidate, inverse)
    reading = Reading(row, column, bounds.centre.space.constant(J_entry), np.zeros(1))
    contraction = Contraction(replace(bounds.df, readings=[reading]), bounds.inverse, 1, room)
    assert contraction.single == bool(room)
    return total(contraction.of_modes)[column, 0, image]


def test_rounding_of_products_in_z1():
    """Binary32 rounds this factor down."""
    assert 1 + 2.0**-25 <= lone_product(1 + 2.0**-25, 1.0, np.inf) <= 1 + 1e-5


@pytest.mark.parametrize("factors", [(2.0**-70, 1e6), (1e6, 2.0**-70)], ids=["A", "J"])
def test_a_factor_below_the_floor_of_binary32(factors):
    assert 2.0**-70 * 1e6 <= lone_product(*factors, np.inf) < 1e-12
    assert lone_product(*factors, 0) == pytest.approx(2.0**-70 * 1e6, rel=1e-6, abs=0)
