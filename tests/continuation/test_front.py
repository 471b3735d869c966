"""Meshes of surfaces whose shape is known: circles of radius r, where growth(alpha, beta, r^2) = 0."""

from collections import Counter

import numpy as np
import pytest
import sympy as sp

import bivalve as bv
from bivalve.compiler.driver import compile_model
from bivalve.numerics.continuation import surface
from bivalve.numerics.continuation.gauge import smooth_angles
from bivalve.numerics.continuation.lost import Ends, Tangled
from bivalve.numerics.continuation.region import Region
from bivalve.numerics.continuation.stretch import LONGEST, ellipse
from bivalve.numerics.continuation.surface import grow_surfaces, reach_for
from bivalve.numerics.search import find_hopf_curves

t, alpha, beta, c0, c1, c2, c3 = sp.symbols("t alpha beta c0:4")
x, y = sp.symbols("x y", cls=sp.Function)

# The constants of one model, and the Euler characteristic and number of rims of its mesh.
SHAPES = {
    "a cap over a closed Hopf curve": ((1, -1, -0.1, -1), 1, 1),
    "a ring between two Hopf curves": ((-0.1, 1.1, -1, -1), 0, 2),
    "a sheet with a hole": ((-0.1, 1, 0.01, -1), 0, 2),
}


def radial(constants):
    d2, r2 = alpha**2 + beta**2, x(t) ** 2 + y(t) ** 2
    growth = c0 + c1 * d2 + c2 * d2**2 + c3 * r2
    return bv.Model(
        {x(t): growth * x(t) - y(t), y(t): growth * y(t) + x(t)},
        parameters={alpha: (-1.2, 1.2), beta: (-1.2, 1.2)},
        constants=dict(zip((c0, c1, c2, c3), constants)),
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_fronts_meet_without_gap_or_overlap(shape):
    constants, euler, rims = SHAPES[shape]
    model = radial(constants)
    starts = [(curve, curve.samples[0]) for curve in find_hopf_curves(model).curves]
    mesh, _, stops = grow_surfaces(compile_model(model), Region.of(model), starts, None, 0.34, 50, lambda _: None)
    sides = Counter((t[i - 1], t[i]) for t in mesh.simplices.tolist() for i in range(3))
    rim = {i: j for i, j in sides if (j, i) not in sides}
    assert not stops and max(sides.values()) == 1
    assert len(mesh.frames) - (len(sides) + len(rim)) // 2 + len(mesh.simplices) == euler
    for _ in range(rims):
        node = next(iter(rim))
        while node in rim:
            node = rim.pop(node)
    assert not rim


def test_a_vortex_is_pushed_out_of_the_mesh():
    size = 9
    points = np.array([(i, j) for i in range(size) for j in range(size)]) - (size - 1) / 2
    corners = [i * size + j for i in range(size - 1) for j in range(size - 1)]
    triangles = [t for n in corners for t in ((n, n + size, n + 1), (n + size, n + size + 1, n + 1))]
    scrambled = np.random.default_rng(0).uniform(-3, 3, len(points))

    def offset(i, j):  # a total curvature of 2.5 pi
        return scrambled[j] - scrambled[i] + 2.5 * np.pi / 128 * np.linalg.det(points[[i, j]])

    phi = smooth_angles(len(points), triangles, offset)
    mismatch = [
        np.angle(np.exp(1j * (offset(t[n - 1], t[n]) + phi[t[n - 1]] - phi[t[n]])))
        for t in triangles
        for n in range(3)
    ]
    assert np.abs(mismatch).max() < 0.4


def grown(model, reach):
    starts = [(curve, curve.samples[0]) for curve in find_hopf_curves(model).curves]
    mesh, seeds, stops = grow_surfaces(
        compile_model(model), Region.of(model), starts, None, reach, 50, lambda _: None
    )
    assert not stops
    return mesh, np.array([u[-8:-2] / units for u, units in zip(seeds.orbits, seeds.units)])


def test_triangles_stretch_along_a_parameter_that_changes_little():
    growth = beta - x(t) ** 2 - y(t) ** 2
    sides = {x(t): growth * x(t) - y(t) + x(t) ** 2, y(t): growth * y(t) + (1 + alpha / 100) * x(t)}
    mesh, positions = grown(bv.Model(sides, parameters={alpha: (0, 1), beta: (-0.1, 0.3)}), 0.25)
    corners = positions[mesh.simplices]
    across = np.linalg.norm(corners[..., 1:] - np.roll(corners[..., 1:], 1, axis=1), axis=2).max(axis=1)
    assert 1.8 < np.median(np.ptp(corners[..., 0], axis=1) / across) < 1.3 * LONGEST


def test_a_wider_radius_gets_fewer_triangles():
    model = radial(SHAPES["a cap over a closed Hopf curve"][0])
    reaches = [reach_for(compile_model(model).system, radius, None) for radius in (1e-9, 1e-5)]
    fine, coarse = (len(grown(model, reach)[0].simplices) for reach in reaches)
    assert coarse < fine


def test_an_ellipse_holds_the_rates_that_it_is_made_from():
    angles = np.arange(6) * np.pi / 6
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    for rates in (np.hypot(*(directions * [1, 2]).T), np.abs(directions[:, 0]), np.array([1, 3, 1, 2, 5, 1.0])):
        form = ellipse(rates)
        assert (rates**2 / np.einsum("di,ij,dj->d", directions, form, directions)).max() == pytest.approx(1)
        assert np.linalg.cond(form) <= LONGEST**2 * (1 + 1e-9)
    assert ellipse(np.hypot(*(directions * [1, 2]).T)) == pytest.approx(np.diag([1, 4]))


@pytest.mark.parametrize(
    ("reason", "spoiled", "meshes", "closes"), [(Tangled, 1, 2, True), (Tangled, 9, 5, False), (Ends, 1, 1, False)]
)
def test_only_a_tangle_is_worth_another_mesh(monkeypatch, reason, spoiled, meshes, closes):
    model, fronts, finish = radial(SHAPES["a cap over a closed Hopf curve"][0]), [], surface._finish

    def spoiling(front):
        turns = finish(front)
        fronts.append(front)
        if len(fronts) <= spoiled:
            front.stopped[next(iter(front.front))] = reason("no way on")
        return turns

    monkeypatch.setattr(surface, "_finish", spoiling)
    starts = [(curve, curve.samples[0]) for curve in find_hopf_curves(model).curves]
    mesh, _, stops = grow_surfaces(compile_model(model), Region.of(model), starts, None, 0.3, 50, lambda _: None)
    assert (len(fronts), not stops) == (meshes, closes)
    assert len(mesh.simplices) == len(fronts[-closes].triangles)
