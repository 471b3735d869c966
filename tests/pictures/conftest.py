"""Real runs of one model whose orbits are known: circles of radius r = sqrt(beta - alpha^2) about (1, 0),
with amplitude r and frequency 1 + beta."""

import json
import shutil

import matplotlib
import pytest
import sympy as sp
from sealing import seal

import bivalve as bv

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def model():
    t, alpha, beta = sp.symbols("t alpha beta")
    x, y = sp.symbols("x y", cls=sp.Function)
    u, v = x(t) - 1, y(t)
    growth = beta - alpha**2 - u**2 - v**2
    return bv.Model(
        {x(t): growth * u - (1 + beta) * v, y(t): growth * v + (1 + beta) * u},
        parameters={alpha: (-0.4, 0.5), beta: (-0.1, 0.2)},
        guess={alpha: 0.3, beta: 0.09, x(t): 1, y(t): 0},
    )


@pytest.fixture(scope="session")
def proven(model, tmp_path_factory):
    """The folder of a run of this kind, which is proven on first use."""
    root, quiet = tmp_path_factory.mktemp("runs"), {"workers": 1, "progress": False}
    commands = {
        "prove": lambda folder: bv.prove(model, folder, max_amplitude="0.4", **quiet),
        "empty": lambda folder: bv.prove(model.replace(box={"beta": (-0.2, -0.1)}), folder, **quiet),
        "bubble": lambda folder: bv.bubble(model, at={"beta": "0.09"}, output=folder, **quiet),
        "orbit": lambda folder: bv.orbit(model, at={"alpha": "1/3", "beta": "0.2"}, output=folder, **quiet),
        "hopf": lambda folder: bv.hopf(model, at={"beta": "1/9"}, output=folder),
        "points": lambda folder: bv.points(model, output=folder),
    }

    def folder_of(kind):
        if not (root / kind).exists():
            commands[kind](root / kind)
        return root / kind

    return folder_of


@pytest.fixture
def run(proven, tmp_path):
    """A copy of a run, with these changes to its summary."""

    def copy(kind="prove", **changes):
        folder = shutil.copytree(proven(kind), tmp_path / f"{kind}.run")
        header = json.loads((folder / "run.json").read_text())
        header["summary"] = None if changes.pop("unfinished", False) else header["summary"] | changes
        return seal(folder, header)

    return copy


@pytest.fixture
def awkward(run):
    """A surface whose names and messages would be markup, script, TeX or formulas, were they not kept as text."""
    names = {
        "alpha": '</script><img src="x.png" onerror="window.obeyed=1">',
        "beta": r"=1+1,$\oops{$ %{x} <!--",
        "x": '@a;<a href="x.html">&amp;',
        "y": "感染者",
    }
    failure = {"stage": "<h1>stage", "reason": "<script>window.obeyed=1</script>", "advice": "<i>advice"}
    folder = run(unproven=[failure | {"parameters": {"alpha": 0.25, "beta": 0.125}}])
    text = (folder / "run.json").read_text()
    for old, new in names.items():
        text = text.replace(json.dumps(old), json.dumps(new))
    (folder / "run.json").write_text(text)
    return seal(folder), list(names.values())


@pytest.fixture(autouse=True)
def close_figures():
    from matplotlib import pyplot

    yield
    pyplot.close("all")
