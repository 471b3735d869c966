"""The diagram of models whose orbits are circles, from the command to the checker and the pictures."""

import csv
import json
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner
from sealing import seal

import bivalve as bv
from bivalve.certificate.run import Run
from bivalve.claims.words.diagram import regimes
from bivalve.cli import group
from bivalve.numerics.continuation.chains import Starts, follow_all
from bivalve.numerics.continuation.reform import Forms
from bivalve.numerics.continuation.region import Region
from bivalve.numerics.simulation import Cycle

BAUTIN = Path(__file__).parents[2] / "examples" / "bautin_normal_form.py"
QUIET = {"workers": 1, "progress": False, "radius": "1e-4"}
t, p = sp.symbols("t p")
X, Y, Z, W = (state(t) for state in sp.symbols("x y z w", cls=sp.Function))


def bautin(lo, hi):
    """With alpha = 1/2, circles of radius r exist where beta = r^4 - r^2 / 2. They fold at -1/16."""
    return bv.load(BAUTIN, box={"beta": (lo, hi)})


@pytest.fixture(scope="module")
def subcritical(tmp_path_factory):
    return bv.diagram(
        bautin("-0.1", "0.05"), at={"alpha": "0.5"}, output=tmp_path_factory.mktemp("d") / "run", **QUIET
    )


@pytest.fixture(scope="module")
def bistable(tmp_path_factory):
    return bv.diagram(
        bv.Model({X: p + X - X**3}, {p: (-1, 1)}), output=tmp_path_factory.mktemp("d") / "run", **QUIET
    )


def test_the_theorem_says_what_there_is_for_each_value(subcritical):
    assert not subcritical.unproven and 0 in subcritical.hopf[0].parameters["beta"]
    (fold,) = subcritical.bifurcations
    assert fold.kind == "fold" and Fraction(-1, 16) in fold.parameters["beta"]
    rest, both, cycle = regimes(subcritical)
    assert rest.interval.lo == Fraction(-1, 10) and rest[1:] == (1, False, ())
    assert -1 / 16 < both.interval.lo < -1 / 16 + 1e-4 and -1e-5 < both.interval.hi < 0
    assert both[1:] == (1, False, ("a stable periodic solution", "an unstable periodic solution"))
    assert 0 < cycle.interval.lo < 1e-5 and cycle[1:] == (0, True, ("a stable periodic solution",))
    assert "coexist" in str(subcritical) and r"\begin{theorem}" in subcritical.latex()


def test_two_stable_equilibria_are_told_apart_only_between_the_folds(bistable):
    low, both, high = regimes(bistable)
    assert [regime.stable_equilibria for regime in (low, both, high)] == [1, 2, 1]
    assert both.interval.lo == -both.interval.hi and 0 < 2 / 27**0.5 - both.interval.hi < 2e-6
    assert (low.interval.lo, high.interval.hi) == (-1, 1) and not bistable.branches


def test_a_stretch_that_is_listed_twice_is_no_second_equilibrium(bistable):
    stretch = bistable.equilibria[0].stretches[0]
    assert not stretch._differs(stretch) and stretch._differs(bistable.equilibria[0].stretches[2])


def test_the_run_reads_back_checks_and_gives_orbits(subcritical):
    saved = Run(subcritical.run).result
    assert saved.to_json() == subcritical.to_json() and regimes(saved) == regimes(subcritical)
    verdict = bv.check(subcritical.run, sample=1, workers=1, progress=False)
    assert verdict.valid and "1 branch of equilibria" in verdict.confirmed
    small, large = bv.orbit(subcritical.run, at={"alpha": "0.5", "beta": "-0.04"}).orbits
    assert 0.1**0.5 in small.max["x"] and 0.4**0.5 in large.max["x"]


def test_two_workers_prove_the_same_diagram(subcritical):
    shared = bv.diagram(bautin("-0.1", "0.05"), at={"alpha": "0.5"}, **QUIET | {"workers": 2})
    assert str(shared).split("Equilibria were sought")[0] == str(subcritical).split("Equilibria were sought")[0]


def recounted(summary):
    summary["equilibria"][0]["stretches"][0]["unstable_roots"] = 1


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (recounted, "number of unstable roots is 0"),
        (lambda s: s["folds"].pop(), "does not list"),
        (lambda s: s.update(equilibria=s["equilibria"] * 2, folds=s["folds"] * 2), "twice"),
        (lambda s: s["equilibria"][0].update(complete=True), "does not know"),
    ],
)
def test_a_spoiled_run_is_not_valid(bistable, tmp_path, spoil, reason):
    folder = shutil.copytree(bistable.run, tmp_path / "run")
    header = json.loads((folder / "run.json").read_text())
    spoil(header["summary"])
    verdict = bv.check(seal(folder, header), workers=1, progress=False)
    assert not verdict.valid and reason in verdict.unproven[0].reason


def test_a_branch_through_a_given_orbit_is_followed_both_ways_and_resumed(tmp_path):
    """The Hopf point is outside this range, and the equilibrium is stable, so only --from finds the orbits."""
    options = {"at": {"alpha": "0.5"}, "from_": {"beta": "-0.05", "x": 1, "y": 0}, "stability": False, **QUIET}
    result = bv.diagram(bautin("-0.07", "-0.04"), output=tmp_path / "run", **options)
    (branch,) = result.branches
    assert all(tip.parameter.lo > -0.04 for tip in branch.tips) and branch.extent.parameter.lo < -1 / 16
    assert not result.hopf and not branch.stability
    written = {path: path.stat().st_mtime_ns for path in (tmp_path / "run" / "patches").iterdir()}
    again = bv.diagram(bautin("-0.07", "-0.04"), output=tmp_path / "run", resume=True, **options)
    assert again.to_json() == result.to_json() and all(f.stat().st_mtime_ns == at for f, at in written.items())


def test_a_doubled_branch_starts_at_the_doubling():
    """The circle of period 2 pi has a Moebius band round it, in which the rate of growth is p."""
    growth, damping = 1 - X**2 - Y**2, (p - 1) / 2 - Z**2 - W**2
    twist = (p + 1) / 2
    equations = {
        X: growth * X - Y,
        Y: growth * Y + X,
        Z: damping * Z - W / 2 + twist * (X * Z + Y * W),
        W: damping * W + Z / 2 + twist * (Y * Z - X * W),
    }
    model, times = bv.Model(equations, {p: (-0.05, 0.05)}), np.linspace(0, 2 * np.pi, 200)
    circle = Cycle.closing(times, np.array([np.cos(times), np.sin(times), 0 * times, 0 * times]))
    starts = Starts([], [(np.array([-0.03, 0]), circle)], doubled=True)
    forms = Forms.of(model, None, starts.states(), False)
    _, (_, (_, nodes)), stops, _ = forms.run(
        lambda *rest: follow_all(starts, Region.of(model, None), 1, None, *rest)
    )
    values = np.array([node.orbit.invariants for node in nodes])
    assert not stops and 0 < values[0, 0] < 5e-3 and values[-1, 0] > 0.05
    assert values[:, 3] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "value of one parameter"),
        ({"at": {"alpha": 0}, "from_": {"x": 1, "y": 0}}, "--from beta=VALUE"),
        ({"at": {"alpha": 0}, "period": 6}, "needs a state"),
    ],
)
def test_bad_input_names_the_remedy(options, words):
    with pytest.raises(bv.InputError, match=words):
        bv.diagram(BAUTIN, **options)


def test_the_command_line_exits_with_1_at_a_branch_point(tmp_path):
    (source := tmp_path / "logistic.ode").write_text("par p=0.5\nx'=p*x-x^2\ndone\n")
    done = CliRunner().invoke(group, ["diagram", str(source), "--box", "p=-1:1", "--box", "x=0:", "--json"])
    found = json.loads(done.stdout)
    assert (
        done.exit_code == 1 and len(found["equilibria"]) == 3 and "branch point" in found["unproven"][0]["reason"]
    )
    assert found["hopf"] == found["branches"] == found["bifurcations"] == []


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    x, y = line.get_data()
    return x[np.isfinite(y)], y[np.isfinite(y)], line.is_dashed()


def test_the_picture_is_solid_just_where_things_are_stable(subcritical):
    axes = bv.figures(subcritical, state="y")
    assert axes["period"].figure is axes["diagram"].figure and "whole" not in axes
    for label, sign in (("Stable orbit", 1), ("Unstable orbit (1)", -1)):
        beta, r, dashed = drawn(axes["diagram"], label)
        assert beta == pytest.approx(r**4 - r**2 / 2, abs=1e-3) and (sign * (abs(r) - 0.5) > -1e-2).all()
        assert dashed == (sign < 0) and r.min() < 0 < r.max()
    for label, sign in (("Stable equilibrium", -1), ("Unstable equilibrium", 1)):
        beta, y, dashed = drawn(axes["diagram"], label)
        assert (sign * beta > -1e-9).all() and abs(y).max() < 1e-9 and dashed == (sign > 0)
    assert drawn(axes["period"], "Stable orbit")[1] == pytest.approx(2 * np.pi, abs=1e-3)


def test_a_sliver_is_framed_on_its_orbits(tmp_path):
    model = bv.load(BAUTIN.with_name("bubble_normal_form.py"))
    axes = bv.figures(bv.diagram(model, at={"beta": "0.0025"}, output=tmp_path / "run", stability=False, **QUIET))
    assert 0.05 < axes["diagram"].get_xlim()[1] < 0.1 and axes["whole"].get_xlim() == (-0.8, 0.8)
    assert drawn(axes["diagram"], "Orbit, undecided")[1].max() == pytest.approx(0.05, abs=1e-3)


def test_equilibria_alone_are_drawn_and_exported(bistable):
    value, x, _ = drawn(bv.figures(bistable)["diagram"], "Stable equilibrium")
    assert value == pytest.approx(x**3 - x, abs=1e-4)
    assert [path.name for path in bv.report(bistable, format="png").files] == ["diagram.png"]
    (table,) = bv.export(bistable).files
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert {row["unstable_roots"] for row in rows if abs(float(row["equilibrium_x_lo"])) < 0.5} == {"1"}
    assert {round(float(row["p_hi"]), 4) for row in rows if row["kind"] == "fold"} == {-0.3849, 0.3849}


def test_the_bifurcations_are_exported(subcritical):
    files = {path.name: path for path in bv.export(subcritical).files}
    (row,) = csv.DictReader(files["bifurcations.csv"].read_text().splitlines())
    assert row["kind"] == "fold" and float(row["beta_lo"]) < -1 / 16 < float(row["beta_hi"])
    assert {"branches.csv", "points.csv", "equilibria.csv"} < files.keys()


def test_orbits_that_would_swing_out_of_a_range_are_not_followed():
    r = X**2 + Y**2
    sides = {X: p * X - Y - r * X, Y: X + p * Y - r * Y, Z: -Z}
    kept, left = (bv.diagram(bv.Model(sides, {p: (-0.1, 0.1)}, ranges={y: (0, 5)}), **QUIET) for y in (Z, X))
    assert len(kept.hopf) == len(left.hopf) == 1 and not (kept.unproven or left.unproven)
    assert kept.patches > 0 and "No orbits were followed" not in " ".join(str(kept).split())
    assert left.patches == 0 and "at an end of the range of x" in " ".join(str(left).split())
