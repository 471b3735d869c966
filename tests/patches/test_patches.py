"""What a proven patch claims, against orbits in closed form."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from arithmetic.reference import Wave, evaluate, points
from patches.candidates import (
    EXAMPLES,
    fitted,
    flat_mesh,
    inverse_of,
    proven,
    random_patch,
    rough,
    side_at,
    validator,
    zero,
)
from patches.circles import GROWTH, normal_form, on_circles, require_circles_inside
from patches.oracle import components

import bivalve as bv
from bivalve.certificate.records import Method
from bivalve.certificate.run import Run
from bivalve.compiler.system import ALPHA, PSI
from bivalve.errors import NotProven
from bivalve.model.load import load
from bivalve.numerics.continuation.problem import problem
from bivalve.proofs.patches import slopes
from bivalve.proofs.patches.patch import Bounds, validate
from bivalve.proofs.patches.radii import Contracts, find_radii, modest_ball

SMALL_BOXES = {
    "bubble": {"alpha": (0.4, 0.6), "beta": (0.2, 0.35)},
    "bautin": {"alpha": (-0.1, 0.55), "beta": (-0.03, 0.03)},
}


@pytest.mark.parametrize("name", GROWTH)
def test_every_patch_of_a_run_holds_the_circles(name, tmp_path):
    model, rng = load(EXAMPLES / f"{name}_normal_form.py"), np.random.default_rng(0)
    equations = {sp.Function(y)(sp.Symbol("t")): side for y, side in model.equations.items()}
    small = bv.Model(equations, SMALL_BOXES[name], guess=model.guess)
    bv.prove(small, tmp_path / "run", max_amplitude=0.4, workers=1, progress=False)
    run = Run(tmp_path / "run")
    patches = list(run.patches())
    assert len(patches) > 3 and any(patch.slopes is not None for patch in patches)
    for patch in patches:
        require_circles_inside(name, run.mesh, patch, rng)


@pytest.mark.parametrize("name, dimension", [("bubble", 0), ("bubble", 1), ("bubble", 2), ("bautin", 2)])
def test_a_patch_is_tight_about_the_circles(name, dimension):
    candidate = normal_form(name, dimension)
    patch = proven(candidate)
    error, slope_error = require_circles_inside(name, candidate.mesh, patch, np.random.default_rng(1))
    assert patch.existence.max() <= 10 * error + 1e-12
    assert patch.slopes.max() <= 30 * slope_error if dimension else patch.slopes is None


def test_slopes_are_tight_on_a_centre_of_high_degree():
    mesh = flat_mesh(2, 1, [[-0.05], [0.05]], (0.5,), ALPHA)
    mesh = replace(mesh, frames=mesh.frames * np.array([0.85, 1.15])[:, None, None])
    patch = proven(on_circles("bubble", mesh, 8))
    assert patch.slopes.max() <= 30 * require_circles_inside("bubble", mesh, patch, np.random.default_rng(1))[1]


@pytest.mark.parametrize("dimension", range(3))
def test_a_spoiled_centre_fails_or_is_covered(dimension):
    candidate, rng, outcomes = normal_form("bubble", dimension), np.random.default_rng(2), set()
    inverse = inverse_of(candidate)
    for size in (1e-7, 1e-5, 1e-5, 1e-4, 1e-4, 1e-3, 1e-2, 0.3, 1e30, np.inf, np.nan):
        centre = candidate.centre.copy()
        centre[tuple(rng.integers(centre.shape))] += size
        try:
            patch = proven(replace(candidate, centre=centre), inverse)
        except NotProven:
            outcomes.add("fails")
        else:
            require_circles_inside("bubble", candidate.mesh, patch, rng)
            outcomes.add("covered")
    assert outcomes == {"fails", "covered"}


@pytest.mark.parametrize("kind", ["normalisation", "level"])
def test_slopes_of_a_centre_whose_defect_is_constant(kind):
    """The centre solves a nearby problem exactly, so only the terms from the ball see the error of its slope."""
    mesh = flat_mesh(2, 1, [[-0.01], [0.01]] if kind == "normalisation" else [[-1e-4], [1e-4]], (0.5,), ALPHA)
    if kind == "normalisation":
        nearby = replace(mesh, weights=mesh.weights * (1 + 1e-4))
    else:
        mesh = replace(mesh, frames=mesh.frames * np.array([0.9, 1.1])[:, None, None])
        nearby = replace(mesh, levels=mesh.levels + 1e-5)
    patch = proven(replace(on_circles("bubble", nearby, 7), mesh=mesh))
    assert patch.slopes.max() <= 300 * require_circles_inside("bubble", mesh, patch, np.random.default_rng(3))[1]


@pytest.mark.parametrize(
    "case", [("delayed", 2, 0.0), ("exp", 0, 0.1), ("exp", 1, -0.008), ("hill", 2, 0.02)], ids=str
)
def test_a_finer_solution_lies_in_the_ball_of_a_random_model(case):
    candidate, inverse = random_patch(*case)
    patch, F = proven(candidate, inverse), problem(candidate.validator, 16)

    def error(xi):
        centre = F.layout.resized(np.array(evaluate(patch.centre, xi), dtype=float))
        return zero(F, centre, side_at(candidate.mesh, candidate.cell, xi)) - centre

    for xi in points(np.random.default_rng(4), case[1], 1):
        norms = [float(Wave.of(part).norm(patch.method.nu)) for part in components(F.layout, error(xi).tolist())]
        assert np.all(norms < patch.existence)
        for step, bounds in zip(1e-3 * np.eye(case[1]), [] if patch.slopes is None else patch.slopes):
            misses = F.layout.split(error(xi + step) - error(xi - step))[1][:3] / 2e-3
            assert np.all(np.abs(misses) <= bounds + 1e-12)  # the quotient's own rounding
    assert (patch.slopes is None) == (case[2] > 0.01)


def test_what_cannot_be_proven_is_refused():
    candidate = normal_form("bubble", 1)
    inverse, backwards = inverse_of(candidate), candidate.centre.copy()
    backwards[:, candidate.layout.finite + PSI] *= -1
    for reason, attempt in {
        "Z1": lambda: proven(candidate, 0 * inverse),
        "not finite": lambda: proven(candidate, np.nan * inverse),
        "the error is": lambda: proven(candidate, inverse, radius=1e-13),
        "frequency": lambda: Bounds(replace(candidate, centre=backwards), inverse),
        "nu and": lambda: proven(replace(candidate, method=replace(candidate.method, nu=1.0)), inverse),
        "padding": lambda: proven(replace(candidate, method=replace(candidate.method, padding=1)), inverse),
        "fold back": lambda: proven(on_circles("bubble", flat_mesh(2, 1, [[0.06], [0.02]], (0.5,), ALPHA), 3)),
    }.items():
        with pytest.raises(NotProven, match=reason):
            attempt()


def test_the_hypotheses_of_the_embedding_are_asked_for(monkeypatch):
    monkeypatch.setattr("bivalve.proofs.patches.geometry.value_range", lambda u: (-1.0, 1.0))
    with pytest.raises(NotProven, match="domain"):
        proven(*random_patch("hill", 2, 0.02))


def test_bounds_serve_only_their_own_candidate():
    candidate = normal_form("bubble", 1)
    bounds, scales = Bounds(candidate, inverse_of(candidate)), np.ones(10)
    for other, degree in (
        (candidate, 2),
        (replace(candidate, centre=candidate.centre * (1 + 1e-9)), 3),
        (replace(candidate, cell=(0,)), 3),
        (replace(candidate, method=replace(candidate.method, nu=1.3)), 3),
    ):
        with pytest.raises(ValueError, match="another candidate"):
            validate(other, degree, bounds, scales, 1.0)


@pytest.mark.parametrize(
    "Y, Z, r, R",
    [
        (0.5, 0.5, 1, 2),
        (0.5 - 1e-16, 0.5, 1, 2),
        (0.1, 0.5, 1, 1),
        (0.1, 2, -1, 2),
        (-2, 2, 1, 2),
        (2, -2, 1, 2),
        (np.nan, 0.5, 1, 2),
        (0.1, np.nan, 1, 2),
        (0.1, 0.5, np.inf, np.inf),
        (0.1, 0.5, 1, np.nan),
    ],
)
def test_the_radii_test_fails_in_one_component(Y, Z, r, R):
    Contracts(np.full(2, 0.49), np.eye(2) / 2, np.ones(2), np.full(2, 1.01))
    with pytest.raises(NotProven), np.errstate(all="ignore"):
        Contracts(np.array([0.1, Y]), np.diag([0.5, Z]), np.array([1.0, r]), np.array([2.0, R]))


@pytest.mark.parametrize("curvature", [1, 1e4, 1e5])
def test_radii_separate_the_two_roots_of_a_quadratic(curvature):
    """T(u) = Y + u/4 + curvature u^2/2, for which every bound is exact."""
    Y = 1e-7
    small, large = sorted(np.roots([curvature / 2, -0.75, Y]))
    proof = find_radii(np.array([Y]), np.array([[0.25]]), lambda R: curvature * R[None], np.ones(1))
    assert small < proof.existence[0] < 8 * small and 0.25 + curvature * proof.uniqueness[0] <= proof.Z[0, 0] < 1
    assert 4 * proof.existence[0] < proof.uniqueness[0] < large
    with pytest.raises(NotProven):
        find_radii(np.array([0.3 / curvature]), np.array([[0.25]]), lambda R: curvature * R[None], np.ones(1))


def test_slopes_on_a_strip_leave_room_for_another_z2(monkeypatch):
    """The checker's Z2 of an evaluated function can be 80 times this program's."""
    mesh = flat_mesh(1, 1, [[-0.01], [0.01]])
    compiled = validator("gated")
    candidate = fitted(
        compiled, mesh, rough(compiled, [1.6, 0.1, 0, 1.6, 0], [[1, 0]]), 5, 6, Method(1.1, 12, 1, 9)
    )
    stated = proven(candidate).slopes
    monkeypatch.setattr(slopes, "_room", lambda *_: 1)
    least = proven(candidate).slopes
    monkeypatch.setattr(slopes, "_room", lambda *_: 80)
    assert np.all(proven(candidate).slopes <= stated) and np.any(stated > 1.5 * least) and stated[0, 2] < 1e-5


def test_a_large_ball_of_uniqueness_is_cut_and_a_small_one_is_kept():
    r, R = np.array([1e-10, 1e-10, 1e-7, 1e-10]), np.array([1e-4, 1e-5, 2e-5, 1e-8])
    proof = Contracts(r / 2, np.zeros((4, 4)), r, R)
    assert modest_ball(proof, np.ones(4)) == pytest.approx([1e-4 / 16, 2e-6, 1e-5, 1e-8])
