import json
import pickle
from dataclasses import FrozenInstanceError, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import bivalve as bv
from bivalve.certificate.run import Run
from bivalve.commands import surface_points
from bivalve.errors import NotProven
from bivalve.numerics.search import find_hopf_curves
from bivalve.proofs.curves import locate
from bivalve.proofs.curves.locate import distances

EXAMPLES = Path(__file__).parents[2] / "examples"

t, alpha, beta = sp.symbols("t alpha beta")
x, y = sp.symbols("x y", cls=sp.Function)
c, d = sp.symbols("c d")
r2 = x(t) ** 2 + y(t) ** 2


def normal_form(growth, box, guess=None, **constants):
    """Circles, on which `growth` vanishes. Models that differ only in their constants share a build."""
    equations = {x(t): growth * x(t) - y(t), y(t): growth * y(t) + x(t)}
    return bv.Model(
        equations, dict(zip((alpha, beta), box)), {sp.Symbol(k): v for k, v in constants.items()}, guess
    )


def conic(box, guess=None, **constants):
    """The Hopf curve is alpha^2 + c beta^2 = d."""
    return normal_form(d - alpha**2 - c * beta**2 - r2, box, guess, **constants)


def prove(model, folder=None, **options):
    surface = bv.prove(model, folder, workers=1, progress=False, **{"radius": "1e-5"} | options)
    assert surface.complete and surface.to_json()["hopf_curves_complete"]
    return surface


def assert_point(point, kind, *parameters):
    assert point.kind == kind
    assert all(value in enclosure for value, enclosure in zip(parameters, point.parameters.values()))


@pytest.fixture(scope="module")
def bubble(tmp_path_factory):
    model = normal_form(beta + c * alpha**2 - r2, [(-0.2, 0.2), (-0.2, 0.2)], c=-1)
    return prove(model, tmp_path_factory.mktemp("bubble") / "run", max_amplitude="0.1")


def test_a_bubble_lies_on_its_parabola(bubble):
    (curve,), (point,) = bubble.hopf_curves, bubble.points
    assert not bubble.unproven and not curve.closed
    a, b = np.array(curve.polyline).T
    assert np.abs(b - a**2).max() < 1e-5 and a.min() < -0.1 and a.max() > 0.1
    assert_point(point, "bubble", 0, 0)
    (degenerate,) = curve.degenerate
    assert (degenerate.extremal, degenerate.extremum) == ("beta", "minimum")
    assert all(0 in enclosure for enclosure in degenerate.parameters.values())


def test_the_run_holds_the_claims_and_the_result_is_frozen(bubble):
    assert Run(bubble.run).summary == json.loads(json.dumps(bubble.to_json()))
    with pytest.raises(FrozenInstanceError):
        bubble.glued = False


def test_the_theorem_states_each_claim_in_each_style(bubble):
    for theorem in (" ".join(str(bubble).split()), bubble.latex(), bubble._repr_markdown_()):
        assert f"{bubble.patches} patches, which agree" in theorem and "all lie on one connected" in theorem
        assert "bubble bifurcation" in theorem and "lies on the surface" in theorem
        assert "degenerate Hopf" not in theorem and "Not proven" not in theorem
    assert bubble.latex().startswith(r"\begin{theorem}") and bubble.latex().count("$") % 2 == 0
    assert r"$x_{0} + a z$" in bubble.latex()  # x is a state

    weaker = " ".join(str(replace(bubble, glued=False, complete=False, _all_hopf_curves=False)).split())
    assert "not all of which are shown to join" in weaker and "not excluded" in weaker
    assert "boundary" not in weaker and "all lie on" not in weaker


def test_the_point_is_in_the_existence_ball_and_no_moved_patch_takes_it(bubble):
    run, (point,), (home,) = Run(bubble.run), bubble.points, bubble.to_json()["points"]
    context, patch = (run.model, run.embedding, run.mesh), run.patch((home["simplex"], tuple(home["cell"])))
    assert all(d < r for d, r in zip(distances(*context, patch, point), patch.existence.tolist(), strict=True))

    layout, radii = patch.layout, patch.uniqueness
    for slot, shift in [(2, radii[0] / 2), (0, radii[0]), (layout.size - 1, radii[-1])]:  # Im z_1, z_0 and m
        moved = replace(patch, centre=patch.centre.copy())
        moved.centre[0, slot] += 1.3 * shift
        with pytest.raises(NotProven, match="uniqueness ball"):
            locate(*context, [moved], point)

    far = max(run.patches(), key=lambda other: abs(other.centre[0, other.layout.finite]))
    assert locate(*context, [far], point) is None
    with pytest.raises(NotProven, match="over the patch"):
        distances(*context, far, point)


def test_a_saddle_is_no_bubble():
    surface = prove(normal_form(beta + c * alpha**2 - r2, [(-0.2, 0.2)] * 2, c=1), max_amplitude="0.1")
    (point,) = surface.points
    assert_point(point, "saddle", 0, 0)
    assert [p.extremum for curve in surface.hopf_curves for p in curve.degenerate] == ["maximum"]
    assert "the amplitude exceeds $0.1$" in surface.latex()


def test_a_straight_hopf_line_has_its_bautin_point_and_no_fold():
    surface = prove(normal_form(beta + alpha * r2 - r2**2, [(-0.1, 0.1), (-0.01, 0.01)]), max_amplitude="0.1")
    (curve,), (point,) = surface.hopf_curves, surface.points
    assert_point(point, "bautin", 0, 0)
    assert not curve.degenerate and not surface.unproven
    assert np.abs(np.array(curve.polyline)[:, 1]).max() < 1e-5


def test_a_closed_hopf_curve_has_four_bubbles():
    surface = prove(conic([(-0.25, 0.25)] * 2, c=1, d="0.04"), max_amplitude="0.03")
    (curve,), radius = surface.hopf_curves, Fraction(1, 5)
    assert curve.closed and len(curve.degenerate) == 4 and "It is closed" in surface.latex()
    assert np.abs(np.hypot(*np.array(curve.polyline).T) - 0.2).max() < 1e-5
    for point, place in zip(surface.points, [(-radius, 0), (0, -radius), (0, radius), (radius, 0)], strict=True):
        assert_point(point, "bubble", *place)


def two_curves():
    """alpha^2 = 0.04 + beta^2, with orbits between the two branches. The guess is on one of them."""
    return conic([(-0.25, 0.25), (-0.02, 0.03)], {alpha: 0.2}, c=-1, d="0.04")


def test_a_surface_that_reaches_a_second_hopf_curve_gets_its_points():
    surface = prove(two_curves())
    assert [np.sign(curve.polyline[0][0]) for curve in surface.hopf_curves] == [-1, 1]
    for point, side in zip(surface.points, (-1, 1), strict=True):
        assert_point(point, "saddle", Fraction(side, 5), 0)


def test_a_curve_that_the_surface_does_not_reach_costs_no_proof(monkeypatch):
    tried, original = [], surface_points.prove_points
    monkeypatch.setattr(surface_points, "prove_points", lambda *a: tried.append(a[1]) or original(*a))
    surface = prove(two_curves(), max_amplitude="0.02")
    (point,) = surface.points
    assert_point(point, "saddle", Fraction(1, 5), 0)
    assert len(tried) == 1 and not surface.unproven


def test_a_quartic_fold_is_a_degenerate_hopf_bifurcation_and_no_bubble():
    surface = prove(normal_form(beta - alpha**4 - r2, [(-0.3, 0.4), (-0.5, 0.5)]), max_amplitude="0.1")
    (degenerate,) = surface.hopf_curves[0].degenerate
    assert all(0 in enclosure for enclosure in degenerate.parameters.values())
    assert not surface.points and [entry.stage for entry in surface.unproven] == ["fold"]
    assert "degenerate Hopf bifurcation" in surface.latex()


def test_the_bubble_of_fitzhugh_nagumo():
    model = bv.load(EXAMPLES / "fitzhugh_nagumo.py", box={"eps": ("0.3", "0.31"), "I": ("0.29", "0.32")})
    (point,) = prove(model, max_amplitude="0.01").points
    assert_point(point, "bubble", Fraction(91, 300), Fraction(2057, 6750))


def test_the_bubble_of_the_si_model_lies_on_a_patch_with_an_atom_and_a_delay():
    model = bv.load(EXAMPLES / "si_delay.py", box={"R0": ("2.1", "2.2"), "p": ("1.65", "1.67")})
    surface = prove(model, max_amplitude="0.002")
    (point,), (degenerate,) = surface.points, surface.hopf_curves[0].degenerate
    assert point.kind == "bubble"
    assert all(point.parameters[name].lo in enclosure for name, enclosure in degenerate.parameters.items())


def test_points_cross_between_processes_in_the_same_batch_as_other_tasks(bubble):
    batches = []

    def pool(function, tasks):
        batches.append(calls := [pickle.dumps((function, task)) for task in tasks])
        return (pickle.loads(pickle.dumps(f(task))) for f, task in map(pickle.loads, reversed(calls)))

    run, curves = Run(bubble.run), find_hopf_curves(bubble.model).curves
    points = surface_points.SurfacePoints(bubble.model, curves, curves, pool)
    assert sorted(points.pool(abs, [-1, -2])) == [1, 2]
    located, unproven = points.on_surface(run, list(run.patches()))
    assert [entry.point for entry in located] == list(bubble.points) and not unproven
    assert [len(batch) for batch in batches] == [3, 0]
    assert points.on_surface(run, []) == ([], [])
