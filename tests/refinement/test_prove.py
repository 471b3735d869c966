"""`prove` as a user meets it."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import bivalve as bv
from bivalve.certificate.records import CORE, VERTICES
from bivalve.certificate.run import Run
from bivalve.numerics.continuation.surface import Seeds
from bivalve.proofs.arithmetic import simplex

EXAMPLES = Path(__file__).parents[2] / "examples"
BUBBLE = EXAMPLES / "bubble_normal_form.py"
t, R0, p, c = sp.symbols("t R0 p c")
y = sp.Function("y")


def command(*words, cwd):
    return subprocess.run(
        [sys.executable, "-m", "bivalve", *map(str, words)], cwd=cwd, capture_output=True, text=True
    )


def test_the_command_proves_saves_and_never_overwrites(tmp_path):
    words = ("prove", BUBBLE, "--box", "beta=-0.1:0.02", "--workers", 1)
    done = command(*words, "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert done.returncode == 0 and "bivalve report" in done.stderr
    assert result["complete"] and result["glued"] and float(result["radius"]) <= 1e-6
    assert result["patches"] == len(list(Run(tmp_path / "bubble_normal_form.run").patches()))
    again = command(*words, cwd=tmp_path)
    assert again.returncode == 2 and "--overwrite" in again.stderr and "Traceback" not in again.stderr


def test_a_box_without_a_hopf_point_says_what_was_searched(tmp_path):
    done = command("prove", BUBBLE, "--box", "beta=-2:-1", "--workers", 1, cwd=tmp_path)
    assert done.returncode == 1 and "no Hopf point" in done.stdout and "equilibria" in done.stdout


@pytest.mark.parametrize(
    "option",
    [{"radius": 0}, {"radius": "1e-20"}, {"degree": 99}, {"step": "fast"}, {"max_modes": 10**6}, {"workers": 0}],
)
def test_bad_options_are_named(option):
    with pytest.raises(bv.InputError, match=next(iter(option)).replace("_", "-")):
        bv.prove(BUBBLE, **option)


def test_the_papers_method_has_linear_patches_and_their_radius(tmp_path):
    model = bv.load(BUBBLE, box={"alpha": (0.1, 0.13), "beta": (0, 0.0115)})
    result = bv.prove(model, tmp_path / "run", degree=1, step=0.02, radius=1e-2, workers=1)
    assert result.complete and 1e-6 < result.radius <= 1e-2
    assert {patch.degree for patch in Run(tmp_path / "run").patches()} == {1}


def test_a_radius_out_of_reach_is_explained():
    model = bv.load(BUBBLE, box={"alpha": (0.1, 0.11), "beta": (0, 0.0102)})
    result = bv.prove(model, degree=1, radius=1e-11, workers=1)
    assert not result.complete
    assert any(
        "Y" in u.reason and "--radius" in u.advice and set(u.parameters) == {"alpha", "beta"}
        for u in result.unproven
    )


def test_many_hopf_curves_without_a_guess_are_announced(capsys, monkeypatch):
    monkeypatch.setattr("bivalve.commands.surface_start.grow_surfaces", lambda *_: (None, Seeds(), []))
    bv.prove(bv.Model({y(t): -p * y(t - c) - y(t) ** 3}, parameters={p: (1, 3), c: (1, 12)}), workers=1)
    assert "Hopf curves found in the box" in capsys.readouterr().err


def epidemic(size, rate):
    """The SI model, for the state size * y, with time running at this rate."""
    side = rate * (-y(t) + R0 * sp.exp(-p * y(t - 10 / rate) / size) * y(t) * (1 - y(t) / size))
    return bv.Model({y(t): side}, parameters={R0: (1.9, 2.4), p: (1.6, 1.69)}, guess={y(t): size / 4})


@pytest.fixture(scope="module")
def plain():
    return bv.prove(epidemic(sp.S.One, sp.S.One), workers=1)


@pytest.mark.parametrize(
    ("size", "rate"), [(10**4, sp.Rational(1, 10**5)), (sp.Rational(1, 10**6), sp.Integer(300))]
)
def test_a_badly_scaled_copy_needs_about_as_many_patches(size, rate, plain):
    scaled = bv.prove(epidemic(size, rate), workers=1)
    assert plain.complete and scaled.complete
    assert plain.patches / 2 <= scaled.patches <= 2 * plain.patches


def test_a_fine_step_is_reached_by_cutting_up_coarser_triangles(tmp_path):
    model = bv.load(EXAMPLES / "bubble_normal_form.py", box={"alpha": (0.4, 0.6), "beta": (0.2, 0.35)})
    options = {"step": 0.024, "max_amplitude": 0.05, "stability": False, "workers": 1, "progress": False}
    surface, run = bv.prove(model, tmp_path / "run", **options), Run(tmp_path / "run")
    assert surface.complete and not surface.unproven
    assert 2 * len(run.mesh.simplices) < surface.patches < 4 * len(run.mesh.simplices)
    corners = simplex.monomials(CORE * VERTICES[2], 1)
    frames = run.mesh.frames[run.mesh.simplices[:, 0]]  # they measure in the user's units
    places = [corners @ p.layout.split(p.centre[:3])[1][:, :6] @ frames[p.simplex].T for p in run.patches()]
    assert 0.016 < np.median([np.linalg.norm(p - np.roll(p, 1, axis=0), axis=1).mean() for p in places]) < 0.032
    assert bv.check(tmp_path / "run", sample=1, workers=1, progress=False).valid
