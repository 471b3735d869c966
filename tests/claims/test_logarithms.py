"""(log u - 1, y) runs on circles of radius sqrt(4 - a^2), so u has the mean e I_0(radius)."""

from fractions import Fraction

import pytest
from flint import arb, ctx
from points.small_models import model
from sealing import seal

import bivalve as bv
from bivalve.certificate.run import Run

X = "(log(u) - 1)"
GROWTH = f"(4 - a**2 - {X}**2 - y**2)/8"
MODEL = model({"u": f"u*({GROWTH}*{X} - y)", "y": f"{GROWTH}*y + {X}"}, {"a": (-3, 3)}, {"u": 2.7, "y": 0, "a": 2})
QUIET = {"workers": 1, "progress": False}


def require_circle(orbit, radius):
    with ctx.workprec(200):
        r = arb(radius.numerator) / radius.denominator
        true = {"mean": arb(1).exp() * r.bessel_i(0), "min": (1 - r).exp(), "max": (1 + r).exp()}
        for key, value in true.items():
            stated = getattr(orbit, key)["u"]._ball()
            assert stated.contains(value) and stated.rad() < 1e-4 * value


def test_an_orbit_is_stated_in_the_users_states(tmp_path):
    (orbit,) = bv.orbit(MODEL, at={"a": 0}, from_={"u": 20, "y": 0}, output=tmp_path, **QUIET).orbits
    require_circle(orbit, Fraction(2))
    assert Run(tmp_path).setting.logarithms == ("u",) and bv.check(tmp_path, **QUIET).valid
    header = Run(tmp_path).header
    header["summary"]["orbits"][0]["mean"]["u"] = ["2.7", "2.8"]  # the geometric mean
    assert "u under `mean`" in bv.check(seal(tmp_path, header), **QUIET).unproven[0].reason


def test_a_bubble_ends_at_the_models_own_hopf_points(tmp_path):
    result = bv.bubble(MODEL, output=tmp_path, **QUIET)
    assert Run(tmp_path).setting.logarithms == ("u",) and "geometric mean" in " ".join(str(result).split())
    assert [float(end.equilibrium["u"]) for end in result.bubbles[0].ends] == pytest.approx([2.718281828459] * 2)
    require_circle(bv.orbit(tmp_path, at={"a": "1.2"}).orbits[0], Fraction(8, 5))
    assert bv.check(tmp_path, sample=1, **QUIET).valid
