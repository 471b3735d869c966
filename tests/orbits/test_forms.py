"""The same orbits in each form: embedded and evaluated, plain and warped, with and without logarithms."""

import numpy as np
import pytest
import sympy as sp

import bivalve as bv
from bivalve.certificate.run import Run
from bivalve.model.functions import FUNCTIONS
from bivalve.numerics.continuation import cycles, orbit, reform, warp

QUIET = {"workers": 1, "progress": False}
t, mu = sp.symbols("t mu")
x, y = (f(t) for f in sp.symbols("x y", cls=sp.Function))

# Between them they use every function of the table. x stays within 1 of 0.
TERMS = {
    ("exp", "sinh", "cosh", "logistic"): sp.sinh(x) + sp.cosh(x) / 2 + 1 / (1 + sp.exp(x)),
    ("log", "reciprocal", "atan"): sp.log(2 + x) + sp.atan(x),
    ("sin", "cos", "tan", "tanh"): sp.tan(x / 2) + sp.tanh(x),
    ("bernoulli",): (x + 2) / (1 - sp.exp(-x - 2)),
}


def require_overlap(first, second):
    (ours,), (theirs,) = first.orbits, second.orbits
    assert ours._overlaps(theirs) and max(ours.period.width, theirs.period.width) < 1e-8
    assert all(o.max[name].width + o.mean[name].width < 1e-6 for o in (ours, theirs) for name in o.max)


def test_every_function_is_compared():
    assert {name for names in TERMS for name in names} == FUNCTIONS.keys() - {"logabs"}  # no model can name that


@pytest.mark.parametrize("names", TERMS, ids="-".join)
def test_embedded_and_evaluated_enclosures_overlap(names, tmp_path):
    growth = sp.Rational(1, 4) - x**2 - y**2
    model = bv.Model({x: growth * x - y, y: growth * y + x + TERMS[names] / 20})
    results = {
        form: bv.orbit(model, from_={x: 0.5, y: 0}, functions=form, output=tmp_path / form, **QUIET)
        for form in ("embed", "evaluate")
    }
    require_overlap(*results.values())
    assert (
        len(Run(tmp_path / "embed").embedding["sequences"])
        > 2
        == len(Run(tmp_path / "evaluate").embedding["sequences"])
    )


@pytest.mark.parametrize("term", [0, sp.exp(x / 2) / 10], ids=["polynomial", "evaluated"])
def test_warped_and_plain_enclosures_overlap(term, tmp_path, monkeypatch):
    model = bv.Model({x: y, y: 2 * (1 - x**2) * y - x + term})
    options = {"from_": {x: 2, y: 0}, **QUIET}
    warped = bv.orbit(model, output=tmp_path / "warped", **options)
    for module in (cycles, orbit):
        monkeypatch.setattr(module, "best_warp", lambda *_: warp.UNIFORM)
    require_overlap(warped, bv.orbit(model, output=tmp_path / "plain", **options))
    (short,), (long,) = (Run(tmp_path / name).patches() for name in ("warped", "plain"))
    assert Run(tmp_path / "warped").mesh.is_warped(0) and not Run(tmp_path / "plain").mesh.is_warped(0)
    assert short.layout.modes < 0.8 * long.layout.modes

    # Tables speak of true time.
    tables = []
    for name in ("warped", "plain"):
        bv.export(tmp_path / name)
        tables.append(np.loadtxt(tmp_path / name / "export" / "profiles.csv", delimiter=",", skiprows=1))
    assert np.abs(tables[0] - tables[1]).max() < 0.1 and np.allclose(tables[0][:, 1], tables[1][:, 1])


HUTCHINSON = bv.Model({x: mu * x * (1 - x.subs(t, t - 1))}, {mu: (1.4, 2.2)}, guess={x: 1})


def test_a_logarithm_leaves_the_theorem_in_the_users_variables(tmp_path, monkeypatch):
    options = {"at": {mu: 2}, "from_": {x: 2}, **QUIET}
    logarithmic = bv.orbit(HUTCHINSON, output=tmp_path, **options)
    assert Run(tmp_path).embedding["logarithms"] == ["x"] and bv.check(tmp_path, **QUIET).valid
    assert 1 in logarithmic.orbits[0].mean["x"]  # the mean of the rate of log x is 0
    monkeypatch.setattr(reform, "_WIDEST_RANGE", np.inf)
    require_overlap(logarithmic, bv.orbit(HUTCHINSON, **options))


def test_a_branch_takes_logarithms_once_its_orbits_ask_for_them(tmp_path):
    result = bv.bubble(HUTCHINSON, output=tmp_path, **QUIET)
    (branch,) = result.branches
    assert Run(tmp_path).embedding["logarithms"] == ["x"] and branch.tips[0].parameter.lo > 2.2
    assert 1 in branch.ends[0].equilibrium["x"] and abs(float(branch.ends[0].parameters["mu"]) - np.pi / 2) < 1e-15
    (on_branch,) = bv.orbit(tmp_path, at={mu: 2}).orbits
    assert on_branch._overlaps(bv.orbit(HUTCHINSON, at={mu: 2}, from_={x: 2}, **QUIET).orbits[0])
    assert bv.check(tmp_path, sample=1, **QUIET).valid

    bv.export(tmp_path)
    table = np.genfromtxt(tmp_path / "export" / "branches.csv", delimiter=",", names=True)
    assert np.abs(table["mean_x"] - 1).max() < 1e-5 and 0 < table["min_x"].min() < 0.03


def test_an_atom_that_magnifies_errors_is_evaluated(tmp_path):
    growth = 1 - x**2 - y**2
    model = bv.Model({x: growth * x - y, y: growth * y + x + sp.exp(5 * x) / 2000})
    assert "are embedded" in str(bv.inspect(model, stages="embedding"))
    assert bv.orbit(model, from_={x: 1, y: 0}, output=tmp_path, **QUIET).orbits
    assert Run(tmp_path).embedding["functions"] == "evaluate"


def test_a_warp_fades_in_along_a_branch(tmp_path):
    model = bv.Model({x: 1 - (mu + 1) * x + x**2 * y, y: mu * x - x**2 * y}, {mu: (1.9, 3)})
    (branch,) = bv.bubble(model, output=tmp_path, **QUIET).branches
    mesh = Run(tmp_path).mesh
    assert branch.ends and branch.tips[0].parameter.lo > 3
    assert not mesh.is_warped(0) and mesh.is_warped(len(mesh.simplices) - 1)
    (on_branch,) = bv.orbit(tmp_path, at={mu: 3}).orbits
    assert 1 in on_branch.mean["x"] and on_branch.mean["x"].width < 1e-4  # the mean of (x + y)' is 0 in true time
    assert on_branch._overlaps(bv.orbit(model, at={mu: 3}, from_={x: 1, y: 1}, **QUIET).orbits[0])
