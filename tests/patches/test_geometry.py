"""Domains, rank, errors, gluing and the boundary: each passes just inside its limit and fails just outside."""

from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from arithmetic.reference import evaluate
from patches.candidates import component, crafted, flat_mesh, validator

from bivalve.certificate.records import Layout, Method, Patch
from bivalve.compiler.system import ALPHA, BETA, MEAN, PSI, A
from bivalve.errors import NotProven
from bivalve.proofs.patches import geometry
from bivalve.proofs.patches.centre import Centre
from bivalve.proofs.patches.glue import glue_shortfall, shortfall
from bivalve.proofs.patches.values import is_outside, least_shape_amplitude, scalar_ranges


def centre_and_radii(model, entries, radii, mesh=None):
    candidate, _ = crafted(model, entries)
    if mesh is not None:
        candidate = replace(candidate, mesh=mesh, centre=candidate.centre[: mesh.dimension + 1])
    r = np.zeros(candidate.validator.system.components)
    for name, radius in radii.items():
        r[component(candidate.validator.system, name)] = radius
    return Centre(candidate, 3, 1e-14), r


def fails_if(condition, reason):
    return pytest.raises(NotProven, match=reason) if condition else nullcontext()


ORBIT = {("x x", 0, 0): 1, ("a", 0, 0): 1, ("z x", 3, 0): 0.25}  # its least value is 1/2


@pytest.mark.parametrize("factor", [0.98, 1.02, np.nan])
@pytest.mark.parametrize("name, limit", [("x x", 0.5), ("z x", 0.5), ("a", 1 / 1.01**3)])
def test_the_ball_must_stay_in_the_domain(name, limit, factor):
    with fails_if(not factor < 1, "domain|sin and cos"):
        geometry.require_embedding(*centre_and_radii("hill", ORBIT, {name: limit * factor}))


@pytest.mark.parametrize("entries", [{("x x", 0, 0): -1}, {("x x", 0, 1): 0.51}, {("x x", 0, 7): 0.51}])
def test_a_logarithm_needs_a_positive_orbit_on_the_whole_patch(entries):
    with pytest.raises(geometry.OutsideDomain):
        geometry.require_embedding(*centre_and_radii("hill", ORBIT | entries, {}))


@pytest.mark.parametrize("mean", [-0.5, 0.5], ids=["log", "pole"])
@pytest.mark.parametrize("name", ["x x", "z x"])
@pytest.mark.parametrize("radius", [0.2, 0.41, np.nan])
def test_the_ball_must_stay_in_the_domain_of_an_evaluated_function(mean, name, radius):
    centre, radii = centre_and_radii(
        "gated", {("x x", 0, 0): mean, ("a", 0, 0): 1, ("z x", 1, 0): 0.05}, {name: radius}
    )
    with fails_if(not radius < 0.4, "domain"), np.errstate(all="ignore"):
        geometry.require_embedding(centre, radii)


@pytest.mark.parametrize("radius", [0.09, 0.11])
@pytest.mark.parametrize("name", ["eta", "a", "psi"])
def test_the_unfolding_of_sine_and_cosine_must_be_small(name, radius):
    (sine,) = (f"eta {w.name}" for w in validator("hill").system.embedding.applications if w.function == "sin")
    entries = ORBIT | {(sine, 0, 0): -0.905}
    with fails_if(radius > 0.1, "sin and cos"):
        geometry.require_embedding(*centre_and_radii("hill", entries, {sine if name == "eta" else name: radius}))


@pytest.mark.parametrize("radius", [0.99, 1.01])
def test_the_frequency_must_be_positive_on_the_ball(radius):
    with fails_if(radius > 1, "frequency"):
        geometry.require_embedding(*centre_and_radii("delayed", {}, {"psi": radius}))


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("alpha, radius", [(0.99, 0), (1.01, 0), (0.5, 0.49), (0.5, 0.51), (0, np.nan)])
def test_rank_with_a_frame_that_turns(dimension, alpha, radius):
    mesh = flat_mesh(2, dimension, [[0, 0], [1, 0], [0, 1]])
    mesh.frames[1, 0, ALPHA] = 1  # so det N = 1 - alpha
    with fails_if(not alpha + radius < 1, "fold back"):
        geometry.require_rank(*centre_and_radii("delayed", {("alpha", 0, 0): alpha}, {"alpha": radius}, mesh))


@pytest.mark.parametrize("skew", [0.99, 1, 1.01])
def test_rank_of_a_flat_or_reversed_triangle(skew):
    with fails_if(skew >= 1, "fold back"):
        geometry.require_rank(*centre_and_radii("delayed", {}, {}, flat_mesh(2, 2, [[0, 0], [1, 1], [skew, 1]])))


@pytest.mark.parametrize("weights", [[[1, 1], [1, 2]], [[1, -1], [1, -1]]])
def test_the_normalisation_must_be_one_norm(weights):
    mesh = replace(flat_mesh(2, 1, [[0], [1]]), weights=np.array(weights, dtype=float))
    with pytest.raises(NotProven, match="normalisation"):
        geometry.require_rank(*centre_and_radii("delayed", {}, {}, mesh))


@pytest.mark.parametrize(
    "entries, radii, error",
    [
        ({}, {"alpha": 0.1}, 0.1),
        ({("beta", 0, 0): -5, ("beta", 0, 1): 1}, {"beta": 0.1}, 0.1 / 4),
        ({("beta", 0, 1): 5}, {"beta": 0.1}, 0.1),
        ({}, {"psi": 0.2}, 1 / 0.8 - 1),
        ({("psi", 0, 0): 20}, {"psi": 2}, 2 * np.pi * (1 / 18 - 1 / 20)),
        ({}, {"psi": 1.5}, np.inf),
        ({("x y", 0, 0): 3}, {"x y": 0.3}, 0.1),
        ({("a", 0, 0): -1, ("a", 0, 1): 1}, {"z y": 0.1}, 0.2),
        ({("z x", 0, 0): 2}, {"a": 0.5, "z x": 1}, 0.5 * 3),
    ],
)
def test_the_users_error_is_the_worst_in_the_ball(entries, radii, error):
    assert error <= geometry.radius(*centre_and_radii("delayed", entries, radii)) <= error * 1.00001


@pytest.mark.parametrize("mean", [-3, 2])
@pytest.mark.parametrize("name", ["x x", "z x", "a"])
@pytest.mark.parametrize("radius", [1e-6, 0.3])
def test_the_error_of_a_state_with_a_logarithm(mean, name, radius):
    """The state is exp(mean + xi cos tau), and each move adds `radius` to its logarithm at the peak."""
    entries = {("x x", 0, 0): mean, ("a", 0, 0): 1, ("z x", 1, 1): 0.5}
    error = np.exp(mean + 1) * np.expm1(radius) / max(1, np.exp(mean))
    assert error <= geometry.radius(*centre_and_radii("prey", entries, {name: radius})) <= 1.37 * error


def test_the_least_mean_of_a_logarithm_counts():
    """The state is exp(2 + xi + (1 - xi) cos tau)."""
    entries = {("x x", 0, 0): 2, ("x x", 0, 1): 1, ("a", 0, 0): 1, ("z x", 1, 0): 0.5, ("z x", 1, 1): -0.5}
    assert 1 <= geometry.radius(*centre_and_radii("prey", entries, {"x x": 1e-6})) / (1e-6 * np.exp(2)) <= 1.11


def test_a_logarithm_with_a_large_error_has_no_radius():
    assert geometry.radius(*centre_and_radii("prey", {}, {"x x": 1.5})) == np.inf


def segment(scalars=(), modes=2, nu=1.5, existence=0.0, uniqueness=1.0, z=()):
    """A linear patch with one state. `scalars` and `z` map a scalar or a slot to its value and slope."""
    layout = Layout(1, MEAN + 2, modes)
    centre = np.zeros((2, layout.size))
    for start, entries in ((layout.finite, scalars), (0, z)):
        for i, line in dict(entries).items():
            centre[:, start + i] = line
    radii = (np.ones(MEAN + 3) * r for r in (existence, uniqueness))
    return Patch(0, (), layout, 1, centre, Method(nu, modes, 0, 1), *radii, 0.0)


RIGHT, LEFT, WHOLE = np.array([1.0]), np.array([-1.0]), np.array([[-1.0], [1.0]])


@pytest.mark.parametrize("factor", [0.999, 1.001])
def test_gluing_measures_in_the_weaker_norm(factor):
    outer = segment(nu=1.25, modes=1, existence=0.9)
    gap = factor * 0.7 / (2 * 1.25**3)
    inner = segment(modes=3, existence=0.3, uniqueness=9, z={5: (0, 0.6 * gap), 6: (0.8 * gap, 0)})
    for ratio in (glue_shortfall(inner, outer, RIGHT, LEFT), glue_shortfall(outer, inner, LEFT, RIGHT)):
        assert ratio == pytest.approx(0.3 + 0.7 * factor)
    assert shortfall(outer, inner, LEFT, RIGHT) == np.inf


def test_gluing_compares_at_each_patchs_own_point():
    first, second = (segment({PSI: (value, 1)}, uniqueness=0.1) for value in (0, 2))
    assert glue_shortfall(first, second, RIGHT, LEFT) < 1e-12
    assert glue_shortfall(first, second, LEFT, RIGHT) >= 40


def test_gluing_sees_a_gap_that_rounding_hides():
    first, second = (segment({PSI: (1e6, slope)}, uniqueness=1e-12) for slope in (0, 2e-12))
    assert glue_shortfall(first, second, RIGHT, RIGHT) >= 2


@pytest.mark.parametrize("field", ["existence", "uniqueness"])
@pytest.mark.parametrize("bad", [-2.0, np.nan])
def test_a_bad_radius_does_not_glue(field, bad):
    patch = segment({PSI: (0, 1)}, existence=0.1)
    getattr(patch, field)[1 + PSI] = bad
    assert not glue_shortfall(patch, patch, RIGHT, LEFT) < 1


BOX = [(Fraction(0), Fraction(1))] * 2
INSIDE = {ALPHA: (0.5, 0), BETA: (0.5, 0), A: (1, 0)}


@pytest.mark.parametrize("scalar, value", [(ALPHA, 1.3), (ALPHA, -0.3), (BETA, 1.3), (BETA, -0.3), (A, -0.3)])
@pytest.mark.parametrize("existence", [0.09, 0.11, np.nan])
def test_outside_only_with_the_whole_ball(scalar, value, existence):
    patch = segment(INSIDE | {scalar: (value, 0.2)}, existence=existence)
    assert is_outside(patch, WHOLE, BOX, None, 1, depth=2) == (existence < 0.1)


@pytest.mark.parametrize("middle", [0.99, 1.01])
def test_an_edge_that_passes_a_corner_of_the_box(middle):
    patch = segment(INSIDE | {ALPHA: (middle + 0.1, 0.5), BETA: (middle - 0.1, -0.5)})
    assert is_outside(patch, WHOLE, BOX, None, 1) == (middle > 1)


def test_ranges_cover_rounding():
    rng = np.random.default_rng(0)
    for slope, xi in rng.random((20, 2)).tolist():
        patch = segment({ALPHA: (-slope * xi, slope)}, z={1: (1e-12 - slope * xi, slope)})
        amplitude = evaluate(patch.centre, [xi])[1] * np.sqrt(2).item()
        assert 1.4e-12 < least_shape_amplitude(patch, np.array([[xi]]), 1) <= amplitude
        lo, hi = scalar_ranges(patch, np.array([[xi]]))
        assert -1e-14 < lo[ALPHA] <= evaluate(patch.centre, [xi])[patch.layout.finite + ALPHA] <= hi[ALPHA] < 1e-14


@pytest.mark.parametrize("radius", [0, 0.1])
def test_the_least_amplitude_in_the_ball(radius):
    patch = segment(modes=3, nu=1.4, existence=radius, z={5: (1, 0.5)})
    true = 3 * np.sqrt(2) * (0.5 - radius / (2 * 1.4**3))
    assert true - 0.6 * radius - 1e-8 <= least_shape_amplitude(patch, WHOLE, 1) <= true


@pytest.mark.parametrize("radius", [0, 0.1])
@pytest.mark.parametrize("slope, loss", [(0, 0.002), (0.1, 0.05)])
def test_the_least_amplitude_under_a_warp(radius, slope, loss):
    """Time passes slowly where z is fast, so the amplitude is less than in tau."""
    patch = segment(INSIDE, modes=6, nu=1.4, existence=radius, z={1: (1, 0)})
    warps = np.array([[0, 0, -0.2 + side * slope, 0] for side in (-1, 1)])
    rho = 1 + 2 * (-0.2 - slope * 32 / 31) * np.cos(2 * (tau := np.arange(200) * np.pi / 100))
    true = (1 - radius / 2.8) * np.sqrt(np.mean(4 * np.sin(tau) ** 2 / rho))
    assert true - loss - radius <= least_shape_amplitude(patch, WHOLE, 1, warps) <= true
    assert radius or true < least_shape_amplitude(patch, WHOLE, 1)
    for limit in (1.001 * true, 0.8 * true):
        assert is_outside(patch, WHOLE, BOX, Fraction(limit), 1, warps, 2) == (limit < true)


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_outside_by_amplitude(factor):
    patch = segment(INSIDE | {A: (3, 1)}, z={3: (0.6, 0), 4: (0.8, 0)})
    assert is_outside(patch, WHOLE, BOX, Fraction(factor * 2 * 2 * np.sqrt(2)), 1) == (factor < 1)


def test_two_negative_bounds_make_no_amplitude():
    assert not is_outside(segment(INSIDE | {A: (0, 1)}, z={1: (0.1, 1)}), WHOLE, BOX, Fraction(1, 100), 1, depth=0)
