import json
import pickle
import subprocess
import sys
from fractions import Fraction

import pytest
import sympy as sp
from click.testing import CliRunner
from points.small_models import EXAMPLES, model, normal_form

import bivalve as bv
from bivalve.cli import group


@pytest.mark.parametrize(
    "example, expected",
    [
        ("si_delay", [("bubble", 2.147386, 1.661749)]),
        ("mackey_glass", [("bubble", 0.832058, 0.451500)] * 2),  # at the equilibria y and -y
        ("mixed_type", [("bubble", 0.521027, 1.418724), ("bautin", 0.701576, 1.368533)]),
        (
            "fish",
            [
                ("saddle", -0.002223, 0.001006),
                ("bautin", -0.002220, 0.000947),
                ("bubble", 0, 0),
                ("bautin", 0.002220, 0.001067),
                ("bubble", 0.002223, 0.001006),
            ],
        ),
    ],
)
def test_the_points_of_the_examples(example, expected):
    result = bv.points(EXAMPLES / f"{example}.py")
    assert [(p.kind, *(round(float(v), 6) for v in p.parameters.values())) for p in result.points] == expected
    assert not result.unproven


def test_lorenz84_has_five_bubbles_and_lists_its_degenerate_points():
    result = bv.points(EXAMPLES / "lorenz84.py")
    bubbles = [round(float(p.parameters["mu"]), 5) for p in result.points if p.kind == "bubble"]
    assert bubbles == [-0.03365, -0.02116, 0, 0.02116, 0.03365]
    assert [p.kind for p in result.points].count("bautin") == 2
    reasons = " ".join(entry.reason for entry in result.unproven)
    assert (len(result.unproven), reasons.count("double Hopf"), reasons.count("Bogdanov-Takens")) == (4, 2, 2)


def test_the_fitzhugh_nagumo_bubble_is_exact_to_the_digits_asked_for():
    (bubble,) = bv.points(EXAMPLES / "fitzhugh_nagumo.py", digits=200).points
    assert (bubble.kind, bubble.extremal) == ("bubble", "eps")
    for name, exact in (("eps", Fraction(91, 300)), ("I", Fraction(2057, 6750))):
        assert exact in bubble.parameters[name] and bubble.parameters[name].width < Fraction(1, 10**200)


@pytest.mark.parametrize(
    "growth, box, kinds",
    [
        ("b + a*R - R**2", {"a": (-1, 1), "b": (-1, 1)}, ["bautin"]),  # on a straight line
        ("b + a*R - R**2", {"a": (0, 1), "b": (0, 1)}, ["bautin"]),  # which is an edge
        ("b - a**2 - R", {"a": (0, 1), "b": (0, 1)}, ["bubble"]),  # in a corner
        ("b - a**2 - R", {"a": (-1, 1), "b": (-1, 0)}, ["bubble"]),  # touching from outside
        ("b - a**3 + a/10**5 - R", {"a": (-1, 1), "b": (-1, 1)}, ["saddle", "bubble"]),  # within one step
        ("1/10**7 - (a - 0.11)**2 - b**2 - R", {"a": (-1, 1), "b": (-1, 1)}, ["bubble"] * 4),
    ],
)
def test_points_in_awkward_places(growth, box, kinds):
    result = bv.points(normal_form(growth, box))
    assert [point.kind for point in result.points] == kinds and not result.unproven


def test_a_point_just_outside_the_box_is_not_listed():
    result = bv.points(normal_form("b - a**2 - R", {"a": ("1e-15", 1), "b": (-1, 1)}))
    assert not result.points and "not exhaustive" in str(result.unproven[0])


@pytest.mark.parametrize(
    "system, stage, condition",
    [
        (normal_form("b - a**4 - R"), "fold", "curvature"),
        (normal_form("b + a*R - R**3"), "Bautin point", "second Lyapunov"),
        (normal_form("b - a**2 - R", u="a*u - 2*w + x**2", w="a*w + 2*u"), "fold", "1:2 resonance"),
        (normal_form("b - R + u", u="a*u - 2*w + x**2", w="a*w + 2*u"), "degenerate point", "1:2 resonance"),
        (model({"x": "y", "y": "a + b*x + x**2 - x*y"}), "degenerate point", "Bogdanov-Takens"),
        (normal_form("b + u - R", u="a + b - u**2 - x**2 - y**2"), "degenerate point", "zero-Hopf"),
    ],
)
def test_a_degenerate_point_is_listed_with_its_place_and_condition(system, stage, condition):
    result = bv.points(system)
    at_origin = [entry for entry in result.unproven if max(map(abs, entry.parameters.values())) < 1e-3]
    assert [(entry.stage, condition in entry.reason) for entry in at_origin] == [(stage, True)]
    assert all(max(abs(float(v)) for v in point.parameters.values()) > 1e-3 for point in result.points)


def test_hopf_proves_each_branch_of_a_delay_equation_with_its_count():
    hutchinson = model({"x": "a*x*(1 - x_at(t - b)/10000)"}, {"a": (0.1, 3), "b": (0, 5)})
    result = bv.hopf(hutchinson, at={"a": 3})
    assert [point.unstable_roots for point in result.hopf] == [0, 2, 4] and not result.unproven
    for k, point in enumerate(result.hopf):
        assert Fraction(str(((4 * k + 1) * sp.pi / 6).n(40))) in point.parameters["b"]
        assert 10000 in point.equilibrium["x"] and point.criticality == "supercritical"
    assert pickle.loads(pickle.dumps(result)).to_json() == result.to_json()


@pytest.mark.parametrize(
    "value, proven, condition", [("1e-8", 2, None), (0, 0, "transversality"), (-0.1, 0, "no Hopf")]
)
def test_hopf_on_lines_near_a_fold(value, proven, condition):
    result = bv.hopf(normal_form("b - a**2 - R"), at={"b": value})
    assert len(result.hopf) == proven
    assert [condition in entry.reason for entry in result.unproven] == [True] * (condition is not None)


@pytest.mark.parametrize(
    "options, word",
    [
        ({"at": {}}, "one parameter"),
        ({"at": {"a": 0, "b": 0}}, "one parameter"),
        ({"at": {"a": 7}}, "outside the box"),
        ({"at": {"a": 0}, "digits": 0}, "digits"),
        ({"at": {"a": 0}, "digits": 20.5}, "digits"),
    ],
)
def test_bad_options_are_refused(options, word):
    with pytest.raises(bv.InputError, match=word):
        bv.hopf(normal_form("b - a**2 - R"), **options)


def test_theorems_hold_exact_constants_and_treat_names_as_text():
    t, a, b, k = sp.Symbol("t"), sp.Symbol("rate_%"), sp.Symbol("1/0"), sp.Symbol("k")
    x = sp.Function(r"\input x")
    system = bv.Model({x(t): -a * k * x(t - b) * (1 + x(t))}, {a: (4, 5), b: (0.5, 2)}, {k: sp.Rational(1, 3)})
    result = bv.hopf(system, at={b: 1})
    assert "k = 1/3" in str(result) and "4.712388980384689857694 +/- 1e-21" in str(result)
    assert "supercritical" in str(result) and "not exhaustive" in str(result)
    for latex in (result.latex(), result._repr_markdown_()):
        assert r"4.712388980384689857694 \pm 10^{-21}" in latex and r"rate\_\%" in latex and r"\input" not in latex
        assert latex.count("{") == latex.count("}") and latex.count("$") % 2 == 0


def test_the_command_line_prints_saves_and_sets_its_status(tmp_path):
    path, run = str(EXAMPLES / "bubble_normal_form.py"), tmp_path / "run"
    done = CliRunner().invoke(group, ["hopf", path, "--at", "beta=1/4", "--json", "-o", str(run)])
    printed = json.loads(done.stdout)
    assert done.exit_code == 0 and [float(p["parameters"]["alpha"][0]) for p in printed["hopf"]] == [-0.5, 0.5]
    assert json.loads((run / "run.json").read_text())["summary"] == printed
    with pytest.raises(bv.InputError, match="overwrite"):
        bv.points(path, output=run)
    done = CliRunner().invoke(group, ["points", path, "--box", "alpha=0.1:0.5", "-o", str(run), "--overwrite"])
    assert done.exit_code == 1 and "Nothing is proven" in done.stdout
    assert json.loads((run / "run.json").read_text())["kind"] == "points"


def test_the_proofs_import_neither_the_search_nor_the_compiler():
    code = "import sys, bivalve.proofs.points; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "bivalve.proofs.points.proofs" in modules and not {"bivalve.numerics.search", "bivalve.compiler"} & set(
        modules
    )
