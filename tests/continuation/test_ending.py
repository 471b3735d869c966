"""Families that end are given up, with the reason."""

import pytest
import sympy as sp

import bivalve as bv
from bivalve.compiler.driver import compile_model
from bivalve.numerics.continuation.branch import hopf_starts, path_from
from bivalve.numerics.continuation.lost import FamilyEnds
from bivalve.numerics.continuation.region import Region
from bivalve.numerics.continuation.surface import grow_surfaces
from bivalve.numerics.search import find_hopf_curves, nearest_to_guess

t, b, c = sp.symbols("t b c")
x, y = (f(t) for f in sp.symbols("x y", cls=sp.Function))


def test_a_branch_stops_short_of_its_homoclinic_loop():
    """The level b of the energy attracts, and the level 0 is a loop."""
    energy = y**2 / 2 - x**2 / 2 + x**3 / 3
    model = bv.Model({x: y, y: x - x**2 - y * (energy - b)}, {b: (-0.3, 0.1)}, guess={x: 1, y: 0})
    (start,) = hopf_starts(model, find_hopf_curves(model), 1, 0.0)
    path = path_from(compile_model(model), start, Region.of(model), 1, 400, lambda _: None)
    assert isinstance(path.end, FamilyEnds) and "homoclinic" in str(path.end)
    assert -1e-3 < path.nodes[-1].orbit.invariants[0] < 0 and len(path.nodes) < 80


def test_a_surface_stops_in_its_canard_explosion():
    model = bv.Model({x: (y - x**3 / 3 + x) / c, y: b - x}, {b: (0.9, 1.02), c: (0.02, 0.022)}, guess={x: 1})
    starts = [nearest_to_guess(model, find_hopf_curves(model))]
    mesh, _, stops = grow_surfaces(compile_model(model), Region.of(model), starts, None, 0.34, 200, lambda _: None)
    assert stops and all("canard" in str(stop.reason) for stop in stops) and len(mesh.simplices) < 400
    for stop in stops:
        assert stop.parameters[0] == pytest.approx(1 - stop.parameters[1] / 8, abs=2e-4)
