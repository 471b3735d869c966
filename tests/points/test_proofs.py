import dataclasses
import math
import pickle
from fractions import Fraction

import pytest
from flint import ctx
from points.small_models import model, near, normal_form

from bivalve.claims.words.points import claim
from bivalve.claims.words.style import Text
from bivalve.errors import NotProven
from bivalve.proofs.points import prove_bautin, prove_fold, prove_hopf

ORIGIN = near((0, 0))
ORIGIN_4 = near((0, 0), (0, 0, 0, 0), 1, (1, -1j, 0, 0))


@pytest.mark.parametrize(
    "growth, criticality, side, speed, lyapunov",
    [
        ("b - R + a*R**2", "supercritical", "above", 1, -2),
        ("b + R + a*R**2", "subcritical", "below", 1, 2),
        ("-3*b - R + a*R**2", "supercritical", "below", -3, -2),
        ("-3*b + R + a*R**2", "subcritical", "above", -3, 2),
    ],
)
def test_the_signs_of_the_hopf_normal_form(growth, criticality, side, speed, lyapunov):
    point = prove_hopf(normal_form(growth), near((1 / 3, 0)), 0, Fraction(1, 3))
    assert (point.criticality, point.side, point.unstable_roots) == (criticality, side, 0)
    assert speed in point.crossing_speed and lyapunov in point.first_lyapunov
    assert Fraction(-2 * lyapunov, speed) in point.amplitude_coefficient
    assert 0 in point.parameters["b"] and 1 in point.frequency and -1 in point.eigenvector["y"][1]
    assert point.to_json()["fixed_value"] == "1/3"


def test_wrights_equation_has_its_classical_expansion():
    # a = pi/2 + (3 pi - 2)/40 times the squared amplitude, which is 4 s.
    wright = model({"x": "-a*x_at(t - b)*(1 + x)"})
    point = prove_hopf(wright, near((1.57, 1), [0], 1.57, [1]), 1, Fraction(1))
    assert (3 * math.pi - 2) / 10 in point.amplitude_coefficient
    assert 2 * math.pi / (4 + math.pi**2) in point.crossing_speed
    assert Fraction("1.570796326794896619231321691640") in point.parameters["a"]
    assert prove_hopf(wright, near((7.85, 1), [0], 7.85, [1]), 1, Fraction(1)).unstable_roots == 2


@pytest.mark.parametrize(
    "growth, kind, extremum",
    [
        ("b - a**2 - R", "bubble", "minimum"),
        ("b + a**2 + R", "bubble", "maximum"),
        ("b + a**2 - R", "saddle", "maximum"),
        ("b - a**2 + R", "saddle", "minimum"),
        ("b - a**2 + R/10**40 - R**2", "saddle", "minimum"),
    ],
)
def test_bubbles_and_saddles(growth, kind, extremum):
    fold = prove_fold(normal_form(growth), ORIGIN, 1)
    assert (fold.kind, fold.extremum, fold.extremal, fold.zero_root) == (kind, extremum, "b", False)
    assert (2 if extremum == "minimum" else -2) in fold.curvature


@pytest.mark.parametrize("coupling, kind", [("0.9", "bubble"), ("1.1", "saddle")])
def test_a_shift_of_the_mean_can_turn_a_bubble_into_a_saddle(coupling, kind):
    system = normal_form(f"b - a**2 - R + {coupling}*u", u="x**2 + y**2 - u")
    assert prove_fold(system, near((0, 0), (0, 0, 0), 1, (1, -1j, 0)), 1).kind == kind


@pytest.mark.parametrize("sign, kind", [("-", "bubble"), ("+", "saddle")])
def test_a_fold_at_a_zero_hopf_point(sign, kind):
    # The orbits have u = a and b = a^2 -+ r^2.
    system = normal_form("a - u", u=f"b - u**2 {sign} (x**2 + y**2)")
    start = near((0, 0), (0, 0, 0), 1, (1, -1j, 0))
    fold = prove_fold(system, start, 1)
    assert (fold.kind, fold.zero_root, fold.criticality) == (kind, True, None)
    assert 2 in fold.curvature
    with pytest.raises(NotProven, match="zero-Hopf"):
        prove_hopf(system, start, 0, Fraction(0))


def words(point):
    return " ".join(claim(point, Text()).split())


def test_a_bubble_excludes_orbits_only_near_it():
    # Just below b = 0 there is no orbit near a = 0, but there are small ones of this frequency near a = 1/4.
    system = normal_form("b - a**2 + 4*a**3 - R")
    text = words(prove_fold(system, ORIGIN, 1))
    assert prove_hopf(system, near((0.25, 0)), 1, Fraction(-1, 10**9)).side == "above"
    assert text.index("holds near these parameters") < text.index("no small orbit")
    assert "root at zero" not in text


def test_a_bubble_whose_ends_are_all_zero_hopf_points_says_so():
    system = normal_form("u", u="b - a**2 - u**2 - x**2 - y**2")
    fold = prove_fold(system, near((0, 0), (0, 0, 0), 1, (1, -1j, 0)), 1)
    assert fold.kind == "bubble" and "may all have a root at zero" in words(fold)
    with pytest.raises(NotProven, match="zero-Hopf"):
        prove_hopf(system, near((0.1, 0.01), (0, 0, 0), 1, (1, -1j, 0)), 0, Fraction(1, 10))


def test_a_tiny_real_root_is_not_stated_to_be_zero():
    system = normal_form("a - u", u="b - u**2 - x**2 - y**2 + (u - a)/10**200")  # the root is 1e-200
    fold = prove_fold(system, near((0, 0), (0, 0, 0), 1, (1, -1j, 0)), 1)
    assert fold.zero_root and "at most 1e-20 times the frequency in size" in words(fold)


def test_the_second_lyapunov_coefficient_survives_a_change_of_coordinates():
    # The normal form in (X, Y) = (x + y^2 + y^3, y), with a frequency that depends on the radius.
    X = "(x + y**2 + y**3)"
    R = f"({X}**2 + y**2)"
    g, w = f"(b + a*{R} - 3*{R}**2)", f"(1 + 5*{R})"
    dy = f"({g}*y + {w}*{X})"
    point = prove_bautin(model({"x": f"{g}*{X} - {w}*y - (2*y + 3*y**2)*{dy}", "y": dy}), ORIGIN, 1)
    assert -12 in point.second_lyapunov and 0 in point.parameters["a"] and 0 in point.parameters["b"]


def test_a_delay_equation_has_one_bautin_point_in_any_coordinates_and_time_scale():
    side = "-{late} + {now}*{late} + a*{late}**3"
    forms = [
        (side.format(now="x", late="x_at(t - b)"), 1),
        ("b*(" + side.format(now="x", late="x_at(t - 1)") + ")", 1.57),
        ("exp(-x)*(" + side.format(now="(exp(x) - 1)", late="(exp(x_at(t - b)) - 1)") + ")", 1),
    ]
    first, *others = (prove_bautin(model({"x": f}), near((0.05, 1.57), [0], w, [1]), 1) for f, w in forms)
    for point in others:
        assert point.parameters == first.parameters and point.second_lyapunov == first.second_lyapunov


@pytest.mark.parametrize(
    "prove, growth, condition",
    [
        (prove_fold, "b - a**4 - R", "curvature"),
        (prove_fold, "b - a**3 - R", "curvature"),
        (prove_fold, "b + a*R - R**2", "curvature"),
        (prove_fold, "b - a**2 - R**2", "first Lyapunov"),
        (prove_fold, "b**2 - a**2 - R", "transversality|curvature"),
        (prove_bautin, "b + a*R - R**3", "second Lyapunov"),
        (prove_bautin, "b + a**2*R - R**2", "simple zero"),
        (prove_bautin, "b + (a**2 + 1/10**30)*R - R**2", "simple zero"),
    ],
)
def test_a_more_degenerate_point_is_refused(prove, growth, condition):
    with pytest.raises(NotProven, match=condition):
        prove(normal_form(growth), ORIGIN, 1)


@pytest.mark.parametrize(
    "frequency, condition", [(2, "1:2|simple zero"), (3, "1:3"), (41, "double Hopf"), ("pi", "double Hopf")]
)
@pytest.mark.parametrize("prove, growth", [(prove_fold, "b - a**2 - R"), (prove_bautin, "b + a*R - R**2")])
def test_a_second_pair_on_the_axis_is_refused(prove, growth, frequency, condition):
    with pytest.raises(NotProven, match=condition):
        prove(normal_form(growth, u=f"a*u - {frequency}*w", w=f"a*w + {frequency}*u"), ORIGIN_4, 1)


@pytest.mark.parametrize(
    "growth, condition",
    [("a - b**2 - R", "transversality"), ("b**3 - a - R", "transversality"), ("b + a*R", "Lyapunov")],
)
def test_a_degenerate_hopf_point_is_refused(growth, condition):
    with pytest.raises(NotProven, match=condition):
        prove_hopf(normal_form(growth), ORIGIN, 0, Fraction(0))


def test_a_negative_frequency_is_refused():
    with pytest.raises(NotProven, match="frequency"):
        prove_fold(normal_form("b - a**2 - R"), near((0, 0), (0, 0), -1, (1, 1j)), 1)


def test_records_pickle_but_cannot_be_forged_and_precision_is_restored():
    before = ctx.prec
    fold = prove_fold(normal_form("b + a**2 - R"), ORIGIN, 1)
    assert ctx.prec == before
    assert pickle.loads(pickle.dumps(fold)) == fold
    with pytest.raises(TypeError, match="proof"):
        dataclasses.replace(fold, kind="bubble", passed=True)
