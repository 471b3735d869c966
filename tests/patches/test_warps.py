"""Warped time: its kernels, its hypotheses, and the circles of a normal form."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from arithmetic.reference import Wave, evaluate, member, miss, points
from flint import acb, acb_poly
from patches.candidates import (
    WARP,
    crafted,
    fitted,
    flat_mesh,
    inverse_of,
    proven,
    random_patch,
    rough,
    side_at,
    validator,
)
from patches.circles import circle
from patches.oracle import components, harmonic_kernel, true_phases, warp_at

from bivalve.certificate.records import VERTICES, Method
from bivalve.compiler.system import ALPHA, A
from bivalve.errors import NotProven
from bivalve.numerics.continuation.problem import problem
from bivalve.proofs.arithmetic.taylor import Taylor
from bivalve.proofs.patches.candidate import Candidate
from bivalve.proofs.patches.centre import Centre
from bivalve.proofs.patches.patch import Bounds, validate
from bivalve.proofs.patches.strip import Strip
from bivalve.proofs.patches.values import least_shape_amplitude

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def parts(wave):
    """The real and imaginary parts of a complex function of time."""
    mirror = Wave(acb_poly([wave[-k].conjugate() for k in range(-wave.modes, wave.modes + 1)]), wave.modes)
    return (wave + mirror) * 0.5, (wave - mirror) * acb(0, -0.5)


@pytest.mark.parametrize("dimension", range(3))
def test_the_warp_the_kernels_and_the_readings_are_enclosed(dimension):
    candidate, _ = random_patch("prey", dimension, 0.1 if dimension else 0.2)
    centre = Centre(candidate, 6, 1e-12)
    for xi in points(np.random.default_rng(0), dimension, 1):
        rho = warp_at(candidate.mesh, candidate.cell, xi)
        for found, true in zip(candidate.warp(), (rho, rho.by_mode(lambda k: 1 / acb(0, k) if k else 0))):
            miss(found.model(centre.space), xi, true)
            assert found.errors.max() < 1e-15
        kernels = [rho, *parts(harmonic_kernel(Wave.of(1))), *parts(harmonic_kernel(rho))]
        states = components(candidate.layout, evaluate(candidate.centre, xi))[:2]
        readings = [(kernel * z)[0] for z in states for kernel in kernels]
        models = [*centre.kernels, *centre.coordinates[len(centre.scalars) :]]
        for model, true in zip(models, kernels + readings, strict=True):
            miss(model.inflated(1e-40), xi, true)
            assert model.radius < 3e-9


@pytest.mark.parametrize("radius", [0, 10])
def test_a_reading_on_a_grid_that_aliases(radius, monkeypatch):
    """Modes 17 of rho and 15 of z fall on the mean."""
    monkeypatch.setattr(Strip, "grid_times", lambda *_: 32)
    candidate, _ = crafted("bubble", {}, warps=[0.001 * np.eye(34)[32]] * 2)
    centre = Centre(candidate, 1, 1e-8)
    z = Taylor(centre.space, np.eye(31)[None, 29], radius)
    reading = centre.pointwise.reading(0, z)
    true = (warp_at(candidate.mesh, (), [0]) * member(z, [0]))[0]
    assert reading.radius <= (1.2 if radius else 300) * miss(reading, [0], true)


def test_a_grid_that_would_alias_the_centre_is_refused(monkeypatch):
    monkeypatch.setattr(Strip, "grid_times", lambda *_: 6)
    with pytest.raises(ValueError, match="alias"):
        Centre(crafted("gated", {("z x", 3, 0): 1})[0], 1, 1e-8).tabled_residual()


@pytest.mark.parametrize("ends", [(0.5, 0.5), (0.7, 0.7), (0, 0.495), (np.nan, 0)])
def test_time_must_move_forward_on_the_whole_patch(ends):
    """The patch reaches past its cell."""
    with pytest.raises(NotProven, match="forward"):
        Bounds(*crafted("bubble", {}, warps=[[0.6 * end, 0.8 * end] for end in ends]))
    Bounds(*crafted("bubble", {}, warps=[[0, 0], [0.6 * 0.49, 0.8 * 0.49]]))


def test_a_delay_is_not_warped():
    with pytest.raises(ValueError, match="delays"):
        Bounds(*crafted("gated", {}, warps=[WARP] * 2))


def warped_circles(dimension, a):
    levels = [[a - 0.02, 0.5], [a + 0.02, 0.5], [a, 0.53]]
    fixed = (Fraction(1, 2), Fraction(1, 3))
    mesh = flat_mesh(2, dimension, levels if dimension else [[]], fixed, ALPHA)
    mesh = replace(mesh, warps=WARP + 0.005 * np.random.default_rng(0).normal(size=(dimension + 1, len(WARP))))
    guess = rough(validator("bubble"), [0.5, 0.3, a, 1], [[0.7, 0], [0, -0.7]])
    return fitted(
        validator("bubble"), mesh, guess, 4 * bool(dimension), 10, Method(1.05, 14, min(dimension, 1), 8)
    )


def turning(mesh, xi, turns):
    """exp(i turns true phase) / sqrt 2, at the phase where the first harmonic in tau of its real part is real."""
    e = Wave.through([acb(0, turns * phase).exp() for phase in true_phases(warp_at(mesh, (), xi))])
    phase = (e[1] - e[-1]).conjugate()
    return e * (phase / abs(phase) / acb(2).sqrt())


@pytest.mark.parametrize("dimension", range(3))
def test_a_warped_patch_holds_the_circles_and_their_amplitude(dimension):
    candidate = warped_circles(dimension, 0.2)
    patch, mesh, largest = proven(candidate), candidate.mesh, 0
    for xi in points(np.random.default_rng(1), dimension, 1):
        true = [*parts(turning(mesh, xi, 1) * 2), *circle("bubble", mesh, patch, xi)[2:]]
        centre = components(patch.layout, evaluate(patch.centre, xi))
        errors = [float(Wave.of(u - c).norm(patch.method.nu)) for u, c in zip(true, centre, strict=True)]
        assert np.all(errors < patch.existence)
        largest = max(largest, *errors)
    assert patch.existence.max() <= 20 * largest
    assert 0.9995 * np.sqrt(2) < least_shape_amplitude(patch, VERTICES[dimension], 2, mesh.warps) <= np.sqrt(2)


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_warped_patch_on_which_a_may_vanish_is_refused(dimension):
    with pytest.raises(NotProven, match="amplitude may vanish"):
        proven(warped_circles(dimension, 0.01))


def test_an_orbit_traversed_twice_is_not_proven_with_that_period():
    """It is a regular zero of the map that normalises the first harmonic in tau. That map's inverse is offered."""
    mesh = replace(flat_mesh(2, 0, [[]], (Fraction(1, 2), Fraction(1, 2))), warps=WARP[None])
    F, side = problem(validator("bubble"), 20), side_at(mesh, (), [])
    z, scalars = F.layout.split(u := np.zeros(F.layout.size))
    for slots, wave in zip(z, parts(turning(mesh, [], 2) * acb(2).sqrt())):
        slots[0], slots[1:] = wave[0].real, np.array([complex(wave[k]) for k in range(1, 21)]).view(float)
    harmonic = np.linalg.norm(z[:, 1:3])
    z /= harmonic
    scalars[:4] = 0.5, 0.5, 0.5 * harmonic, 0.5
    row, J = F.layout.finite + A, F.jacobian(u, side)
    assert harmonic > 0.05 and np.allclose(F.residual(u[None], side[None])[0], -np.eye(len(u))[row], atol=1e-9)
    F.layout.split(J[:, row])[0][:, 1:3] = 2 * z[:, 1:3]
    twice = Candidate(F.validator, mesh, (), F.layout, u[None], Method(1.02, 20, 0, 0))
    with pytest.raises(NotProven):
        proven(twice, np.linalg.inv(J)[None])


def test_a_single_warped_orbit_needs_an_amplitude(monkeypatch):
    """No such orbit is a regular zero, so the enclosure of a is widened."""
    candidate = warped_circles(0, 0.2)
    bounds = Bounds(candidate, inverse_of(candidate))
    monkeypatch.setattr("bivalve.proofs.patches.geometry.radius", lambda *_: 0.0)
    bounds.centre.scalars[A] = bounds.centre.scalars[A].inflated(1.0)
    with pytest.raises(NotProven, match="amplitude may vanish"):
        validate(candidate, 0, bounds, np.ones(10), 1.0)
