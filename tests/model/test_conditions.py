"""The condition of a switch's branch binds the proofs and the checker."""

import json
import math

import pytest
import sympy as sp
from sealing import seal

import bivalve as bv
from bivalve.model.tree import to_tree

t, a, c = sp.symbols("t a c")
x, y = sp.Function("x")(t), sp.Function("y")(t)
GROWTH = a - x**2 - y**2  # the orbit is a circle of radius sqrt(a)


def clamped(level):
    sides = {x: GROWTH * sp.Min(x, c) - y, y: GROWTH * y + x}
    return bv.Model(sides, {a: (-0.1, 1)}, {c: level}, {x: 0, y: 0})


def stating(folder, condition):
    header = json.loads((folder / "run.json").read_text())
    header["model"]["conditions"] = [to_tree(condition)]
    return bv.check(seal(folder, header), workers=1)


def test_an_orbit_is_proven_only_on_its_side_of_the_switch(tmp_path):
    assert not bv.orbit(clamped(0.49), at={"a": 0.25}, workers=1).orbits
    result = bv.orbit(clamped(0.7), at={"a": 0.25}, workers=1, output=tmp_path / "run")
    assert [float(orbit.period.lo) for orbit in result.orbits] == pytest.approx([2 * math.pi])
    assert "where c - x(t) > 0" in str(result)
    assert stating(tmp_path / "run", c - x).valid
    for false in (x - c, c / 2 - x, c / 2 - y.subs(t, t - 1), a - c):
        assert not stating(tmp_path / "run", false).valid


def test_a_false_condition_at_a_hopf_point_is_rejected(tmp_path):
    assert len(bv.hopf(clamped(0.7), output=tmp_path / "run").hopf) == 1
    assert stating(tmp_path / "run", c - x).valid
    assert not stating(tmp_path / "run", x - c).valid
