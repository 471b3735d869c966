"""A complete surface, and the refusals in warped time, in both programs. Patches are taken at their word."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from flint import ctx

from bivalve.certificate.run import Run
from bivalve.certificate.writer import Writer
from bivalve.checker.cells import Cells
from bivalve.checker.coverage import check_complete
from bivalve.checker.summary import check_result
from bivalve.errors import NotProven
from bivalve.proofs.curves import prove_hopf_curves
from bivalve.proofs.orbits.branch import prove_branch
from bivalve.proofs.orbits.chain import Chain
from bivalve.proofs.surfaces.coverage import prove_coverage
from bivalve.proofs.surfaces.gluing import prove_gluing

RELEASED = Path(__file__).parents[1] / "released" / "1"


@pytest.fixture
def folder(tmp_path):
    with ctx.workprec(100):
        yield shutil.copytree(RELEASED / "prove", tmp_path / "run")


def with_a(patch, a):
    centre = patch.centre.copy()
    patch.layout.split(centre)[1][:, 2] = [a] + [0] * (len(centre) - 1)
    return replace(patch, centre=centre)


def require_incomplete(run, reason):
    coverage = prove_coverage(run, prove_gluing(run, map))
    assert not coverage.complete and coverage.gaps
    with pytest.raises(NotProven, match=reason):
        check_complete(Cells(run))


def test_the_honest_surface_is_complete(folder):
    run = Run(folder)
    assert prove_coverage(run, prove_gluing(run, map)) == (True, [])
    check_complete(Cells(run))


def test_a_surface_with_negative_a_alone_is_not_past_a_hopf_curve(folder):
    run, writer = Run(folder), Writer(folder)
    for simplex in run.saved_simplices():
        writer.save_simplex(simplex, [with_a(patch, -1) for patch in run.read_simplex(simplex)[0]])
    require_incomplete(Run(folder), "no point with a > 0")


def test_nor_is_an_island_beside_an_honest_surface(folder):
    mesh, run = json.loads((folder / "mesh.json").read_text()), Run(folder)
    home = run.result.hopf_curves[0]._arcs[4].simplex
    mesh["simplices"].append([len(mesh["weights"]) + i for i in range(3)])
    for key in ("frames", "levels", "anchors", "weights"):
        mesh[key] += [mesh[key][node] for node in mesh["simplices"][home]]
    (folder / "mesh.json").write_text(json.dumps(mesh))
    Writer(folder).save_simplex(len(mesh["simplices"]) - 1, [with_a(run.patch((home, ())), -1)])
    require_incomplete(Run(folder), "may end inside the box")


def test_a_surface_that_misses_its_box_is_not_complete(folder):
    run = Run(folder)
    run.model = run.model.replace(box={"R0": (5, 6)})
    require_incomplete(run, "no point with a > 0")


def warped(kind):
    run = Run(RELEASED / kind)
    run.mesh = replace(run.mesh, warps=run.mesh.weights[:, :1] * [0, 0] + [0.125, 0])
    return run


@pytest.mark.parametrize("kind", ["prove", "bubble"])
def test_the_checker_takes_no_arc_and_no_end_in_warped_time(kind):
    run = warped(kind)
    with ctx.workprec(100), pytest.raises(NotProven, match="in warped time"):
        check_result(run.result, Cells(run), None, run.result.patches, 0.0)


def test_nor_does_the_prover():
    surface, branch = warped("prove"), warped("bubble")
    assert not prove_hopf_curves(surface.model, surface.mesh, list(surface.patches())).curves
    (bubble,) = branch.result.bubbles
    with pytest.raises(NotProven, match="time is warped"):
        prove_branch(branch.model, Chain(branch.mesh, list(map(branch.patch, bubble._patches))), bubble._limits)
