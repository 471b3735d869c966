import json
import re

import pytest
import sympy as sp
from click.testing import CliRunner

import bivalve as bv
from bivalve.cli import group
from bivalve.pictures.mathml import model_mathml


def page_of(folder):
    return bv.report(folder).files[0].read_text(encoding="utf-8")


def section(page, name):
    """The words in a section of the page, or None."""
    found = re.search(rf'<section[^>]* id="{name}">(.*?)</section>', page, re.DOTALL)
    return found and " ".join(re.sub("<[^>]*>", "", found[1]).split())


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("prove", "or the amplitude exceeds 0.4"),
        ("bubble", "two Hopf points below: a bubble"),
        ("orbit", "At α = 1/3 and β = 0.2 there is a non-constant periodic solution"),
        ("hopf", "β= 1/9"),
        ("points", "bubble bifurcation with quadratic fold"),
    ],
)
def test_each_kind_of_run_states_its_theorem(run, kind, words):
    assert words in section(page_of(run(kind)), "theorem")


def test_the_theorem_weakens_with_the_summary(run):
    page = page_of(run(complete=False, glued=False))
    theorem = section(page, "theorem")
    assert "not all of which are shown to join" in theorem and "boundary" not in theorem
    assert "has passed" not in section(page, "unproven")


def test_an_unfinished_run_states_no_theorem(run):
    folder = run(unfinished=True)
    for path in sorted((folder / "patches").iterdir())[::2]:
        path.unlink()
    page = page_of(folder)
    assert section(page, "theorem") is None
    assert "not shown to join" in section(page, "unproven")


def test_a_run_without_patches_says_why(run):
    page = page_of(run("empty"))
    assert section(page, "theorem") is None
    assert "no Hopf point was found" in section(page, "unproven")


def test_a_run_that_lost_patches_is_refused(run):
    folder = run()
    max((folder / "patches").iterdir(), key=lambda path: path.stat().st_size).unlink()
    with pytest.raises(bv.InputError, match="damaged: its summary speaks of"):
        bv.report(folder)


@pytest.mark.parametrize(
    "change", [{"complete": "no"}, {"radius": "x"}, {"points": [{}]}, {"unproven": 3}, {"hopf_curves": [[]]}]
)
def test_a_damaged_summary_is_refused(run, change):
    with pytest.raises(bv.InputError):
        bv.report(run(**change))


@pytest.mark.parametrize(("command", "name"), [(bv.report, ""), (bv.export, "points.csv")])
def test_a_users_file_is_replaced_only_on_request(run, tmp_path, command, name):
    folder, mine = run("points"), tmp_path / "mine" / name
    mine.parent.mkdir(exist_ok=True)
    mine.write_text("mine")
    with pytest.raises(bv.InputError, match="--overwrite"):
        command(folder, tmp_path / "mine")
    assert mine.read_text() == "mine"
    assert command(folder, tmp_path / "mine", overwrite=True).files == (mine,)
    assert "bubble" in mine.read_text(encoding="utf-8")


def test_bad_input(run, model, tmp_path):
    folder = run("points")
    for arguments, message in [
        ((tmp_path,), "not a saved run"),
        ((model,), "not a Model"),
        ((bv.points(model),), "output=FOLDER"),
        ((folder, tmp_path), "is a folder"),
        ((folder, folder / "run.json" / "page.html"), "is a file"),
        ((folder, tmp_path / "figure.pdf"), "--format"),
    ]:
        with pytest.raises(bv.InputError, match=message):
            bv.report(*arguments)


@pytest.mark.parametrize(("command", "name"), [("report", "report.html"), ("export", "export/points.csv")])
def test_the_commands(run, command, name):
    folder = run("points")
    result = CliRunner().invoke(group, [command, str(folder), "--json"])
    assert result.exit_code == 0 and json.loads(result.stdout) == {
        "files": [str(folder / name)],
        "notes": [],
        "warnings": [],
    }


def test_the_page_states_the_models_conditions_and_laws():
    t, a = sp.symbols("t a")
    x, y = (state(t) for state in sp.symbols("x y", cls=sp.Function))
    flow = a * sp.Abs(x + 5) - y**2
    model = bv.Model({x: flow, y: -flow}, {a: (0, 1)}, guess={x: 1, y: 2})
    words = re.sub("<[^>]*>", "", model_mathml(model)).replace("\N{NBSP}", " ")
    assert "=3, which eliminates" in words and re.search("where .*&gt;0", words)
