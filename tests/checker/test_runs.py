"""Honest runs of each kind are valid, and unreadable ones are refused."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import bivalve as bv
from bivalve.certificate.run import Run
from bivalve.checker import patch
from bivalve.errors import NotProven

PACKAGE = Path(bv.__file__).parent
ALLOWED = (
    "checker", "claims", "enclosure", "certificate.digests",
    "model", "errors", "results", "parallel", "certificate.records", "certificate.run",
    "certificate.files", "commands.check", "cli.check", "cli.common", "cli.loading", "cli.options",
    "progress", "turns",
)  # fmt: skip


def allowed(module):
    return any(f"{module}.".startswith(f"bivalve.{name}.") for name in ALLOWED)


@pytest.mark.parametrize(
    "kind, claim",
    [
        ("surface", "1 fold or Bautin point on the surface"),
        ("bubble", "1 bubble"),
        ("folded", "fold of cycles"),
        ("delayed", "branch"),
        ("orbit", "periodic orbit"),
        ("sine", "periodic orbit"),
        ("warped", "periodic orbit"),
        ("hopf", "1 Hopf point"),
        ("points", "1 fold or Bautin point"),
    ],
)
def test_an_honest_run_is_valid(copy, kind, claim):
    run = copy(kind)
    verdict = run.check()
    assert verdict.valid and verdict.finished and not verdict.sample, str(verdict)
    assert verdict.checked == verdict.patches == run.summary.get("patches", len(run.summary.get("orbits", [])))
    assert any(claim in words for words in verdict.confirmed)
    assert str(verdict.model).splitlines()[0] in str(verdict)


def test_the_warped_run_is_warped_and_has_a_logarithm(made):
    run = Run(made("warped"))
    assert run.mesh.is_warped(0) and run.setting.logarithms == ("u",)


def test_a_sample_says_so(copy):
    verdict = copy("bubble").check(sample=1)
    assert (verdict.valid, verdict.checked, verdict.to_json()["sample"]) == (True, 1, True)
    assert "SAMPLE ONLY" in str(verdict) and "SAMPLE ONLY" in verdict.latex()


def test_an_unfinished_run_claims_only_its_patches(copy):
    run = copy("bubble")
    run.header["summary"] = None
    run.file(0).unlink()
    verdict = run.check()
    assert verdict.valid and not verdict.finished and not verdict.confirmed
    assert 0 < verdict.checked < run.summary["patches"] and "UNFINISHED" in str(verdict)


@pytest.mark.parametrize("kind", ["delayed", "surface"])
def test_a_patch_that_fails_whole_is_proven_on_all_its_halves(made, monkeypatch, kind):
    run, parts, radii = Run(made(kind)), [], patch._radii

    def fails_whole(inverse, *rest):
        parts.append(float(inverse.centre.range(inverse.system.a).rad()))
        if len(parts) <= 3:
            raise NotProven("forced")
        return radii(inverse, *rest)

    monkeypatch.setattr(patch, "_radii", fails_whole)
    equations = json.dumps([run.header["model"], run.embedding])
    assert patch.check_patch(patch.Task(equations, run.mesh.part(0), next(run.patches()))) is None
    assert len(parts) == 3 + 2**run.mesh.dimension and max(parts[3:]) < 0.8 * parts[0]


def cut(path):
    path.write_bytes(path.read_bytes()[:-9])


@pytest.mark.parametrize(
    "spoil, words",
    [
        (lambda run: cut(run.file(0)), "cut short"),
        (lambda run: cut(run.folder / "mesh.json"), "cut short"),
        (lambda run: run.header.update(version=3), "newer"),
        (lambda run: run.change_patch(lambda entry, _: entry.update(modes=10**9)), "modes must be"),
        (lambda run: run.change_patch(lambda _, centre: centre.fill(float("nan"))), "finite"),
        (lambda run: run.summary.update(radius="1e999999999999"), "sensible size"),
        (lambda run: run.summary.pop("bubbles"), "missing"),
    ],
)
def test_an_unreadable_run_is_refused(copy, spoil, words):
    run = copy("bubble")
    spoil(run)
    with pytest.raises(bv.InputError, match=words):
        run.check()


@pytest.mark.parametrize("sample", [0, -1, 1.5])
def test_a_sample_must_be_a_count(sample):
    with pytest.raises(bv.InputError, match="--sample"):
        bv.check("anywhere", sample=sample)


SCRIPT = """
import atexit, sys
from bivalve.cli import main
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main()
"""


@pytest.mark.parametrize("status", [0, 1, 2])
def test_the_command_needs_no_prover_and_no_compiler(copy, tmp_path, status):
    run = copy("orbit")
    if status == 1:
        run.summary["stable"] = True
    if status == 2:
        cut(run.file(0))
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, "check", run.save(), "--json", "--workers", "1"],
        env={"PATH": "", "CC": "false", "BIVALVE_CACHE": str(tmp_path / "cache"), "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == status and "Traceback" not in done.stderr
    assert status == 2 or json.loads(done.stdout)["valid"] == (status == 0)
    loaded = done.stderr.splitlines()[-1].split()
    ours = {m for m in loaded if m.startswith("bivalve.")} - {
        "bivalve.cli",
        "bivalve.commands",
        "bivalve.certificate",
    }
    assert "bivalve.checker.patch" in ours and not [m for m in ours if not allowed(m)]
    assert not {"Cython", "jinja2", "scipy"} & set(loaded) and not (tmp_path / "cache").exists()


def test_workers_agree(made):
    verdict = bv.check(made("bubble"), workers=2, progress=False)
    assert verdict.valid and verdict.checked == verdict.patches > 1
