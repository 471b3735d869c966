"""Runs saved by each released format version. They must keep opening: never regenerate them."""

from fractions import Fraction
from pathlib import Path

import pytest

import bivalve as bv
from bivalve.certificate.run import VERSION, Run

HERE = Path(__file__).parent
RUNS = sorted(path.parent for path in HERE.glob("*/*/run.json"))


def test_every_version_has_its_runs():
    assert {run.parent.name for run in RUNS} == {str(version) for version in range(1, VERSION + 1)}


@pytest.mark.parametrize("folder", RUNS, ids=lambda folder: f"{folder.parent.name}-{folder.name}")
def test_a_released_run_opens_whole_and_is_valid(folder, tmp_path):
    run, checked = Run(folder), bv.check(folder, sample=3, workers=1)
    assert run.kind == folder.name and checked.valid
    assert checked.checked == min(3, len(list(run.patches())))
    assert all(path.stat().st_size for path in bv.export(folder, output=tmp_path).files)


def test_a_released_surface_answers_queries():
    (orbit,) = bv.orbit(HERE / "1" / "prove", at={"R0": 2, "p": "1.669"}).orbits
    assert abs(float(orbit.period) - 25.2362663) < 1e-6 and orbit.period.width < Fraction(1, 1000)
