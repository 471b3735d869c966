"""Orbits that no Hopf point leads to."""

import json

import pytest
import sympy as sp
from click.testing import CliRunner

import bivalve as bv
from bivalve.cli import group

QUIET = {"workers": 1, "progress": False}
AT = {"alpha": "0.6", "beta": "1/4"}
t = sp.Symbol("t")
x, y = (f(t) for f in sp.symbols("x y", cls=sp.Function))


def test_a_simulation_finds_the_stable_orbit_and_no_other(circles):
    result = bv.orbit(circles.model, at=AT, from_={"x": 4}, **QUIET)  # the guess gives y
    circles.require(result.orbits, *AT.values(), 1e-10, which=(1,))
    assert not result.unproven


def test_a_period_finds_the_unstable_one(circles):
    result = bv.orbit(circles.model, at=AT, from_={"x": 2.35, "y": 0}, period=5.6, **QUIET)
    circles.require(result.orbits, *AT.values(), 1e-10, which=(0,))


def test_an_orbit_that_throws_a_rough_start_off():
    """The unit circle, with the multiplier exp(6 pi). Outside it, solutions settle on a larger one."""
    s = x**2 + y**2
    growth = 3 * (s - 1) * (2 - s) / 2
    model = bv.Model({x: growth * x - y, y: growth * y + x})
    (orbit,) = bv.orbit(model, from_={x: 1.003, y: 0}, period=6.28, **QUIET).orbits
    assert 1 in orbit.max["x"] and str(sp.N(2 * sp.pi, 30)) in orbit.period and orbit.period.width < 1e-9


def test_a_simulation_that_comes_to_rest_says_so(circles):
    result = bv.orbit(circles.model, at=AT, from_={"x": 2.1, "y": 0}, **QUIET)
    (entry,) = result.unproven
    assert not result.orbits and "tends to an equilibrium" in entry.reason and "--period" in entry.advice


def test_van_der_pol_is_found_by_default():
    (orbit,) = bv.orbit("examples/van_der_pol.py", at={"mu": 5}, **QUIET).orbits
    assert abs(float(orbit.period) - 11.6122306677) < 1e-9 and orbit.period.width < 1e-9
    assert 0 in orbit.mean["x"] and 0 in orbit.mean["y"]


def test_the_spike_train_of_hodgkin_and_huxley(tmp_path):
    """It passes through both removable singularities."""
    words = [
        "orbit",
        "examples/hodgkin_huxley.py",
        "--at",
        "I=10",
        "--from",
        "V=-40",
        "-o",
        str(tmp_path),
        "--json",
    ]
    done = CliRunner().invoke(group, words)
    (orbit,) = json.loads(done.stdout)["orbits"]
    assert done.exit_code == 0 and all(abs(float(end) - 14.6383247887) < 1e-9 for end in orbit["period"])
    assert float(orbit["min"]["V"][1]) < -55 and float(orbit["max"]["V"][0]) > -40


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"period": 6}, "--period needs a state"),
        ({"from_": {"x": 1}, "period": -1}, "--period must be a positive"),
        ({"from_": {"x": 1}}, "no value for y"),
        ({"from_": {"x": 1, "z": 0}}, "z is not a state"),
        ({"from_": {"x": "one", "y": 0}}, "not a finite real"),
    ],
)
def test_a_bad_start_is_refused(options, words):
    with pytest.raises(bv.InputError, match=words):
        bv.orbit("examples/van_der_pol.py", at={"mu": 1}, **options, **QUIET)


def test_an_equation_that_looks_ahead_cannot_be_simulated():
    with pytest.raises(bv.InputError, match="looks ahead"):
        bv.orbit("examples/mixed_type.py", at={"a": 1.9, "b": 0.5}, from_={"x": 1}, **QUIET)


@pytest.mark.parametrize("coupling", ["1e-4", "1e-6", "1e-8"])
def test_a_state_that_hardly_moves(coupling):
    q, growth = sp.Function("q")(t), 1 - x**2 - y**2
    model = bv.Model({x: growth * x - y, y: growth * y + x, q: x**2 + y**2 - q + sp.Rational(coupling) * x})
    (orbit,) = bv.orbit(model, from_={x: 0.5, y: 0, q: 0}, **QUIET).orbits
    assert orbit.period.lo < 2 * sp.pi < orbit.period.hi and orbit.period.width < 1e-9
