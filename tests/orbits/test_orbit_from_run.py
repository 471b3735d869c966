import json
import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import bivalve as bv
from bivalve.certificate.facets import adjacency
from bivalve.certificate.run import Run
from bivalve.proofs.arithmetic import simplex
from bivalve.proofs.orbits.orbit import enclose_orbit


@pytest.mark.parametrize(
    ("alpha", "beta"),
    [
        ("0.3", "-0.05"),  # two orbits
        ("0.1", "0.05"),  # one
        ("0.5", "0.1"),  # a corner of the box
        ("0", "-0.2"),  # its edge
    ],
)
def test_all_orbits_are_listed_once(circles, surface_run, alpha, beta):
    result = bv.orbit(surface_run, at={"alpha": alpha, "beta": beta})
    circles.require(result.orbits, alpha, beta, 2e-5)
    assert not result.unproven


@pytest.mark.parametrize("beta", ["0.0399", "-0.2099"])
def test_near_the_hopf_curve_and_the_fold(circles, surface_run, beta):
    """The patches reach a < 0, where the small orbit appears a second time."""
    result = bv.orbit(surface_run, at={"alpha": "0.2", "beta": beta})
    circles.require(result.orbits, "0.2", beta, 1e-3)
    assert not result.unproven


def test_an_orbit_on_an_edge_or_a_vertex_between_patches(circles, surface_run):
    run, tried = Run(surface_run), 0
    for facets in adjacency(run.mesh, [(p.simplex, p.cell) for p in run.patches()]).shared:
        patch, share = run.patch(facets[0].patch), np.array([[0.5, 0.5], [1, 0]][tried % 2])
        u = simplex.monomials((share @ facets[0].in_patch())[None], patch.degree)[0] @ patch.centre
        alpha, beta = (Fraction(v) for v in patch.layout.split(u)[1][:2])
        if not (0 < alpha < 0.5 and -0.3 < beta < 0.1 and -0.24 < beta - alpha**2 < -0.01):
            continue
        both = [enclose_orbit(run, run.patch(f.patch), {0: alpha, 1: beta}, share @ f.in_patch()) for f in facets]
        assert both[0]._overlaps(both[1])
        circles.require(bv.orbit(surface_run, at={"alpha": alpha, "beta": beta}).orbits, alpha, beta, 1e-4)
        if (tried := tried + 1) == 2:
            break
    assert tried == 2


def test_what_is_not_proven_is_named(circles, surface_run):
    on_fold, on_hopf, beyond = (
        bv.orbit(surface_run, at={"alpha": "0.2", "beta": beta}) for beta in ("-0.21", "0.04", "-0.2101")
    )
    assert not on_fold.orbits and ["fold" in u.reason for u in on_fold.unproven] == [True]
    circles.require(on_hopf.orbits, "0.2", "0.04", 2e-5, which=[1])
    assert ["Hopf" in u.reason for u in on_hopf.unproven] == [True]
    assert not beyond.orbits and ["no orbit was found" in u.reason for u in beyond.unproven] == [True]


def test_a_bubble_run_serves_on_its_own_line(circles, bubble_run):
    circles.require(bv.orbit(bubble_run[0], at={"alpha": "-0.6", "beta": "0.25"}).orbits, "-0.6", "0.25", 2e-5)
    with pytest.raises(bv.InputError, match="only at beta = 0.25"):
        bv.orbit(bubble_run[0], at={"alpha": "0.6", "beta": "0.2500001"})


def test_bad_input(surface_run, tmp_path):
    point = {"alpha": "0.3", "beta": "0"}
    for source, options, words in [
        (surface_run, {"at": {"alpha": "0.3"}}, "both parameters"),
        (surface_run, {"at": {"alpha": "0.6", "beta": "0"}}, "outside the box"),
        (surface_run, {"at": point, "output": tmp_path}, "-o has no effect"),
        (tmp_path, {"at": point}, "not a saved run"),
    ]:
        with pytest.raises(bv.InputError, match=words):
            bv.orbit(source, **options)


def test_the_command_needs_no_compiler(surface_run, tmp_path):
    words = [sys.executable, "-m", "bivalve", "orbit", surface_run, "--at", "alpha=0.3", "--at", "beta=-1/20"]
    bare = {**os.environ, "PATH": "", "CC": "missing", "BIVALVE_CACHE": str(tmp_path)}
    done = subprocess.run([*words, "--json"], capture_output=True, text=True, env=bare)
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert summary["at"] == {"alpha": "3/10", "beta": "-1/20"} and len(summary["orbits"]) == 2
    assert not list(tmp_path.iterdir())
