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


@pytest.mark.parametrize(("term", "hidden"), [(x / (1 - y), x**2), (sp.sqrt(x) * sp.sqrt(1 - y), x)])
def test_a_domain_that_cancels_in_a_reduction_stays_a_condition(term, hidden):
    rate = a * term - x**3
    assert bv.Model({x: rate, y: -rate}, {a: (0, 1)}, conserved={x + y: 1})._conditions == (hidden,)


def test_a_domain_that_survives_a_reduction_needs_no_condition():
    rate = a * x / (c + y) - sp.log(y) / c
    assert not bv.Model({x: rate, y: -rate}, {a: (0, 1)}, {c: 2}, conserved={x + y: 1})._conditions


@pytest.mark.parametrize(("low", "warned"), [(-1, True), (0, False)])
def test_a_box_against_a_declared_sign_is_warned_of(low, warned):
    b = sp.Symbol("b", positive=True)
    model = bv.Model({x: sp.Abs(b) - x}, {b: (low, 1)})
    assert any("sign" in warning for warning in model._warnings) == warned


def test_an_undeclared_function_is_not_taken_for_an_added_state():
    with pytest.raises(bv.InputError, match="x_t has no equation"):
        bv.Model({x.diff(t, 2): -x - a * sp.Function("x_t")(t)}, {a: (0, 1)})
