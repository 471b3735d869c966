from dataclasses import replace

import mpmath
import pytest
import sympy as sp

import bivalve as bv
from bivalve.certificate.run import Run

QUIET = {"workers": 1, "progress": False}


def test_both_orbits_are_proven_tightly_and_saved(circles, tmp_path):
    at = {"alpha": "0.6", "beta": "1/4"}
    result = bv.orbit(circles.model, at=at, output=tmp_path, **QUIET)
    circles.require(result.orbits, *at.values(), 1e-10)
    assert not result.unproven

    run = Run(tmp_path)
    assert (run.kind, run.mesh.dimension, run.summary) == ("orbit", 0, result.to_json())
    assert bv.orbit(tmp_path, at=at).orbits == result.orbits
    assert "least period" in str(result) and r"\begin{theorem}" in result.latex()
    with pytest.raises(bv.InputError, match="already holds a run"):
        bv.orbit(circles.model, at=at, output=tmp_path, **QUIET)
    with pytest.raises((TypeError, ValueError)):
        replace(result.orbits[0], period=result.orbits[1].period, passed=None)


@pytest.mark.parametrize(
    ("box", "alpha", "beta"),
    [
        ({}, "0.5", "1e-4"),  # two orbits within one step, either side of the fold
        ({}, "0.5", "0.249999"),  # a tiny orbit
        ({"alpha": ("-0.1", "0.1"), "beta": ("-0.2", "0.3")}, "0.1", "-0.2"),  # the fold is outside the box
        ({"beta": ("-0.3", "0.1")}, "0.4", "-0.05"),  # no Hopf point on either line
    ],
)
def test_orbits_that_are_hard_to_reach(circles, box, alpha, beta):
    result = bv.orbit(circles.model.replace(box=box), at={"alpha": alpha, "beta": beta}, **QUIET)
    circles.require(result.orbits, alpha, beta, 1e-8)
    assert not result.unproven


def test_nothing_is_proven_just_past_the_fold(circles):
    result = bv.orbit(circles.model, at={"alpha": "0.5", "beta": "-1e-9"}, **QUIET)
    assert not result.orbits and result.unproven and "Nothing is proven" in str(result)


def test_a_delay_equation():
    """w' = (beta - |w|^2) w + i w(t - tau) has circles: omega = cos(omega tau), r^2 = beta + sin(omega tau)."""
    t, beta, tau = sp.symbols("t beta tau")
    x, y = sp.symbols("x y", cls=sp.Function)
    growth = beta - x(t) ** 2 - y(t) ** 2
    model = bv.Model(
        {x(t): growth * x(t) - y(t - tau), y(t): growth * y(t) + x(t - tau)},
        parameters={beta: (-1, 0), tau: ("0.8", "1.2")},
    )
    (orbit,) = bv.orbit(model, at={"beta": "-1/4", "tau": 1}, **QUIET).orbits
    with mpmath.workdps(40):
        omega = mpmath.findroot(lambda w: w - mpmath.cos(w), 0.7)
        assert str(2 * mpmath.pi / omega) in orbit.period and orbit.period.width < 1e-10
        assert str(mpmath.sqrt(mpmath.sin(omega) - 0.25)) in orbit.max["x"] and orbit.max["x"].width < 1e-10
