"""The derivative of a multiplier along the family: it holds the true one, and one that vanishes is refused."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from stability.known import BAUTIN, CIRCLE, PLAIN, SPIRAL, TWISTED, at, family, p, q, t, u, x, y

import bivalve as bv
from bivalve.certificate.records import VERTICES, Tile
from bivalve.compiler.field import field_of
from bivalve.numerics.refinement import refine
from bivalve.proofs.arithmetic.fourier import waves
from bivalve.proofs.patches.slopes import approximate_derivative
from bivalve.proofs.patches.tangent import Tangent, prove_tangent
from bivalve.proofs.stability.characteristic import rate_of
from bivalve.proofs.stability.monodromy import transitions
from bivalve.proofs.stability.orders import space_of
from bivalve.proofs.stability.ordinary import Planar
from bivalve.proofs.stability.roots import pair_speeds
from bivalve.proofs.stability.tiles import tiles_of
from bivalve.proofs.stability.transversal import with_speeds
from bivalve.proofs.stability.variational import Orbits

w = sp.Function("w")(t)


def exact_tangent(orbits, direction=(1,)):
    patch = orbits.patch
    parts = [approximate_derivative(patch.centre, len(direction), patch.degree, i) for i in range(len(direction))]
    return Tangent(np.tensordot(direction, parts, 1), patch.existence, np.zeros((1, 1)))


def test_the_rate_of_a_delayed_term_is_its_derivative():
    orbits = family(
        CIRCLE | {u: u * sp.exp(p * x.subs(t, t - q))}, 1, lambda s: (1 + s / 9, 0.7 + s / 7, 1 + s / 5)
    )
    orbits.patch.centre[1, orbits.patch.layout.finite + 3] = 0.1  # psi varies too
    entry = orbits.moving((), 10, 1e-9, exact_tangent(orbits))[1].matrices[0][2, 2]

    def true(s):
        psi = 1 + s / 10
        return np.exp((1 + s / 9) * (1 + s / 5) * np.cos(np.arange(32) * np.pi / 16 - psi * (0.7 + s / 7))) / psi

    for s in (-0.9, 0.2, 1):
        derivative = true(s + 1e-20j).imag / 1e-20
        assert np.abs(at(entry, [s]) @ waves(entry.modes, 32) - derivative).max() <= entry.radius < 1e-4


def test_the_rate_holds_the_error_of_the_orbit_times_the_tangent():
    orbits = family(CIRCLE | {u: u * sp.exp(x) + p * q}, 1, lambda s: (0, 0, 0.5 + s / 4))
    tangent = exact_tangent(orbits)
    orbits.patch.existence[orbits.patch.layout.sequences + 4] = 1e-3  # of the mean of x
    entry = orbits.moving((), 10, 1e-9, tangent._replace(errors=0 * tangent.errors))[1].matrices[0][2, 2]
    miss = np.exp(0.75 + 1e-3) / 4 - (at(entry, [1.0]) @ waves(entry.modes, 32))[0]
    assert 5e-4 < miss <= entry.radius < 2 * miss


def test_the_rate_of_the_polynomial_is_its_derivative():
    orbits = family(TWISTED, 1, lambda s: (s / 20 - 0.1, 0.15 - s / 50, 1))
    (C,), (rate,) = (v.matrices for v in orbits.moving((), 8, 1e-9, exact_tangent(orbits)))
    block = {(i + k, j + k): e for (i, j), e in C.items() for k in (0, 4)} | {
        (i + 4, j): e for (i, j), e in rate.items()
    }
    found = rate_of(transitions(block, 8, C[0, 0].space, 1e-9, 4))
    for s in (-1, 0.3):
        z = s + 1e-20j
        exponents = np.array([0.05 + 0.03 * z, -0.25 + 0.07 * z])
        true = np.poly([np.exp(-0.4 * np.pi), *-np.exp(2 * np.pi * exponents)]).imag / 1e-20
        assert all(abs(value - at(model, [s])[0]) <= model.radius < 1e-2 for value, model in zip(true, found))


@pytest.mark.parametrize(
    ("equations", "scalars"),
    [
        (PLAIN, lambda s: (s / 20, 0.01, 1)),
        (TWISTED, lambda s: (s / 20 - 0.1, 0.11, 1)),
        (SPIRAL, lambda s: (s / 20 + 0.01, 0.2 + s / 30, 1)),
        (SPIRAL | {w: -w / 10}, lambda s: (s / 20 + 0.01, 0.2 + s / 30, 1)),
        (BAUTIN, lambda s: ((0.6 + s / 10) ** 4 - 0.8 * (0.6 + s / 10) ** 2, 0.8, 0.6 + s / 10)),
    ],
)
def test_a_crossing_is_transversal_unless_the_tangent_may_stand_still(equations, scalars):
    orbits = family(equations, 1, scalars)
    tiles, tangent = tiles_of(orbits), exact_tangent(orbits)
    assert [tile.transversal for tile in with_speeds(orbits, tiles, lambda _: tangent) if tile.kind] == [True]
    vague = tangent._replace(errors=np.full_like(tangent.errors, 0.1))
    assert not any(tile.transversal for tile in with_speeds(orbits, tiles, lambda _: vague))


@pytest.mark.parametrize(("equations", "kind"), [(PLAIN, "fold"), (SPIRAL, "torus")])
def test_bands_that_share_a_speed_are_each_tested_on_their_own_tile(equations, kind):
    """Both exponents are (s + 0.45)^2 / 20, whose speed vanishes on the last tile alone."""
    orbits = family(equations, 2, lambda s, t: ((s + 0.45) ** 2 / 20 - 0.1 * (kind == "fold"), 0.2 + 0 * t, 1))
    far = int(np.argmax(VERTICES[2][:, 0]))
    tiles = [Tile((far, child), 0, kind, np.array([0.0, 9.0, 0.0])) for child in range(4)]
    tiles.append(Tile(((far + 1) % 3,), 0, kind, np.array([3.6, 9.0, 0.0])))
    marked = with_speeds(orbits, tuple(tiles), lambda edge: exact_tangent(orbits, edge))
    assert [tile.transversal for tile in marked] == [True] * 4 + [False]


@pytest.mark.parametrize(("equations", "kind"), [(PLAIN, "fold"), (SPIRAL, "torus")])
def test_a_speed_may_vanish_on_a_tile_but_not_on_its_band(equations, kind):
    """It vanishes at s = -0.3, and the bands are at s = 0.5 and there."""
    orbits = family(equations, 2, lambda s, t: ((s + 0.3) ** 2 / 20 - 0.1 * (kind == "fold"), 0.2 + 0 * t, 1))
    for place in (0.5, -0.3):
        tile = Tile((), 0, kind, np.array([-90 * place, 90.0, 0.0]))
        (marked,) = with_speeds(orbits, (tile,), lambda edge: exact_tangent(orbits, edge))
        assert marked.transversal == (place > 0)


@pytest.mark.parametrize("others", [[], [-0.4], [3.0]])
@pytest.mark.parametrize("growth", [0, 0.2])
def test_the_speed_of_a_pair_on_the_circle_is_a_multiple_of_that_of_its_modulus(others, growth):
    def polynomial(s):
        pair = (1 + growth * s) * np.exp(1j * (1 + s))
        return np.poly([pair, pair.conjugate(), *(m + s for m in others)])

    constant, rate = space_of(1, 2).constant, (polynomial(1e-6) - polynomial(-1e-6)) / 2e-6
    (speed,) = pair_speeds(list(map(constant, polynomial(0).tolist())), None, list(map(constant, rate.tolist())))
    factor = np.prod([abs(1 - m * np.exp(1j)) ** 2 for m in others])
    assert abs(speed.c[0, 0]) == pytest.approx(2 * growth * factor, abs=1e-7)


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_pair_that_only_turns_has_no_speed(dimension):
    orbits = family(SPIRAL, dimension, lambda s, *_: (s / 20 + 0.01, 0.2, 1))
    turning = exact_tangent(family(SPIRAL, dimension, lambda s, *_: (0, s, 1)), (1, 0)[:dimension])
    assert any(tile.kind == "torus" for tile in tiles_of(orbits))
    assert not any(tile.transversal for tile in with_speeds(orbits, tiles_of(orbits), lambda _: turning))


def proven_segments(monkeypatch, model, **options):
    """The orbits of each patch of a branch, with a tangent."""
    found = []

    def keep(refiner, patch):
        task = refiner.task
        found.append((Orbits(field_of(task.model, task.form.logarithms), task.mesh, patch), refiner.bounds))
        refiner.outcome.patches.append(replace(patch, simplex=task.simplex))

    monkeypatch.setattr(refine._Refiner, "_keep", keep)
    bv.bubble(model, workers=1, progress=False, **options)
    return [(orbits, lambda o=orbits, b=bounds: prove_tangent(b, o.patch, np.ones(1))) for orbits, bounds in found]


def test_a_proven_tangent_obeys_the_closed_form_only_with_its_errors(monkeypatch):
    """Where p = r^4 - r^2, a tangent has dp = (4 r^3 - 2 r) dr. A low degree makes the centre miss it."""
    model = bv.Model(BAUTIN, parameters={p: (-0.3, 0.1), q: (0.6, 1)}, guess={x: 0, y: 0})
    shares = []
    for orbits, prove in proven_segments(monkeypatch, model, at={q: 1}, degree=2, radius="1e-3")[2:12]:
        tangent = prove()
        layout, radii, errors = orbits.patch.layout, orbits.patch.existence, tangent.errors
        for s in (-1.0, 1.0):
            (z, scalars), (dz, rates) = (
                layout.split(np.polyval(c[::-1], s)) for c in (orbits.patch.centre, tangent.centre)
            )
            first, moved = complex(*z[0, 1:3]), complex(*dz[0, 1:3])
            r = 2 * scalars[2] * abs(first)
            dr = 2 * rates[2] * abs(first) + 2 * scalars[2] * (moved / first).real * abs(first)
            slope = 4 * r**3 - 2 * r
            allowed = errors[2] + abs(slope) * (2 * errors[4] * abs(first) + scalars[2] * errors[0])
            shares.append(abs(rates[0] - slope * dr) / (allowed + 30 * abs(dr) * radii.max()))
    assert 0.02 < max(shares) <= 1


def test_under_a_warp_the_speed_is_the_slope_of_the_exponent(monkeypatch):
    model = bv.Model({x: y, y: (p - x**2) * y - x}, parameters={p: (-0.1, 3.2)}, guess={x: 0, y: 0})
    orbits, prove = next(pair for pair in proven_segments(monkeypatch, model)[::-1] if pair[0].mesh.is_warped(0))
    tangent = prove()
    exponent, speed = (Planar.of(v).exponent for v in orbits.moving((), 10, 1e-9, tangent))
    slope = np.polyval(np.polyder(exponent.c[::-1, 0]), 0.3)
    assert abs(at(speed, [0.3])[0] - slope) <= speed.radius + 1e-5 * abs(slope) < 0.01 * abs(slope)
    with pytest.raises(ValueError, match="another patch"):
        prove_tangent(prove.__defaults__[1], replace(orbits.patch, centre=2 * orbits.patch.centre), np.ones(1))
    assert tangent.warp.any()
