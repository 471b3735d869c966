"""The time limit and the progress, on a clock that moves only when a test says so."""

import io
import json
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from parallel import pool_tasks as tasks

import bivalve as bv
from bivalve import progress
from bivalve.certificate.run import Run, patch_file
from bivalve.certificate.writer import Writer
from bivalve.cli import group
from bivalve.numerics.refinement import assemble, refine
from bivalve.numerics.simulation.flow import Flow
from bivalve.parallel import open_pool

EXAMPLES = Path(__file__).parents[2] / "examples"
PROVE = ["prove", *tasks.SMALL]
BUBBLE = ["bubble", str(EXAMPLES / "bubble_normal_form.py"), "--radius", "1e-4", "--at", "beta=0.25"]


class Clock:
    now = 0.0

    def __init__(self, monkeypatch):
        self.patch = monkeypatch
        monkeypatch.setattr(progress, "monotonic", lambda: self.now)

    def charge(self, owner, name, seconds):
        original = getattr(owner, name)

        def slow(*arguments, **options):
            self.now += seconds
            return original(*arguments, **options)

        self.patch.setattr(owner, name, slow)


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


def run(*words, workers=1):
    words = [*map(str, words), "--json", "--no-stability", "--workers", str(workers)]
    done = CliRunner().invoke(group, words, catch_exceptions=False)
    result = json.loads(done.stdout)
    assert done.exit_code == bool(result["unproven"])
    return result, done.stderr


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("patches/*.patches")}


def require_valid(folder):
    verdict = bv.check(folder, sample=1, workers=1, progress=False)
    assert verdict.valid and verdict.finished


def test_a_log_gets_an_early_estimate_and_then_few_lines(clock, capsys):
    with progress.timed(None, True), progress.stage("proving", "simplices", 1000, work=2000) as stage:
        for _ in range(1000):
            clock.now += 1
            stage.advance(2)
    out, err = capsys.readouterr()
    lines = err.splitlines()
    assert not out and "\r" not in err and 15 < len(lines) < 25
    assert lines[0] == "Proving: 3 of 1000 simplices in 3 s, about 17 min left."
    assert lines[-1] == "Proving: 1000 of 1000 simplices in 17 min."


def test_a_terminal_gets_one_line_that_is_redrawn(clock, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    with progress.timed(8, True), progress.stage("proving", "simplices", 10) as stage:
        for _ in range(5):
            clock.now += 1
            stage.advance()
    shown = sys.stderr.getvalue()
    assert shown.count("\n") == 1 and "\rProving: 4 of 10 simplices in 4 s, about 6 s left, but the time" in shown


def test_a_stage_ends_at_its_share_of_the_remaining_time(clock, capsys):
    with progress.timed("100", False) as timer:
        for share, end in ((0.5, 50), (0.5, 75), (1, 100), (1, 100)):
            with progress.stage("working", share=share) as stage:
                while True:
                    progress.checkpoint()
                    clock.now += 1
            assert stage.stopped and clock.now == end
        with progress.stage("stating", share=None):
            assert not progress.out_of_time()
    assert len(timer.unproven("")) == 4 and not progress.out_of_time() and not capsys.readouterr().err


def test_compiling_leaves_a_stage_its_share_of_the_rest(clock):
    with progress.timed(100, False), progress.stage("growing", share=0.5) as stage, progress.aside():
        clock.now += 60
    assert (stage.started, stage.deadline) == (60, 80)


@pytest.mark.parametrize("limit", [0, "-1", "soon", "nan", "inf", "1/0", True])
def test_a_bad_limit_is_refused(limit, tmp_path):
    with pytest.raises(bv.InputError, match="positive number of seconds"):
        bv.prove(tasks.SMALL[0], tmp_path / "run", time_limit=limit)
    assert not (tmp_path / "run").exists()


def test_busy_workers_are_given_up_and_the_pool_goes_on(clock):
    clock.charge(progress.Stage, "report", 6)
    with progress.timed(10, False), open_pool(2) as pool:
        with progress.stage("waiting") as stage:
            list(pool(tasks.never, range(5)))
        assert stage.stopped and sorted(pool(tasks.square, range(3))) == [0, 1, 4]


@pytest.mark.parametrize(("command", "workers"), [(PROVE, 1), (PROVE, 2), (BUBBLE, 1)])
def test_what_is_proven_in_time_is_stated_and_resumed(clock, tmp_path, command, workers):
    clock.charge(Writer, "save_simplex", 10)
    result, log = run(*command, "-o", tmp_path, "--time-limit", 35, workers=workers)
    before, count = contents(tmp_path), len(Run(tmp_path).mesh.simplices)
    assert 4 <= len(before) < 4 + workers and result["patches"] >= 4 and Run(tmp_path).summary == result
    assert not result.get("complete") and not result.get("bubbles")
    assert result.get("glued") or len(result["branches"]) == 1
    late = result["unproven"][0]
    assert late["reason"] == f"proving was stopped after {len(before)} of {count} simplices"
    assert {entry["stage"] for entry in result["unproven"]} == {"time limit"} and "--resume" in late["advice"]
    assert f"Proving: 1 of {count} simplices in 10 s, about" in log and "but the time limit comes in 25 s" in log
    if workers == 1:
        require_valid(tmp_path)
        result, _ = run(*command, "-o", tmp_path, "--resume")
        assert not result["unproven"] and (result.get("complete") or result["bubbles"])
        assert before.items() <= contents(tmp_path).items()


@pytest.mark.parametrize("command", [PROVE, BUBBLE])
def test_a_growing_mesh_is_cut_short_and_proven(clock, tmp_path, command):
    clock.charge(progress.Stage, "advance", 1)
    clock.charge(Writer, "save_simplex", -1)
    result, log = run(*command, "-o", tmp_path, "--time-limit", 12)
    (late,), small = result["unproven"], len(Run(tmp_path).mesh.simplices)
    assert "to leave time" in late["reason"] and "grown anew" in late["advice"] and "as long on one core" in log
    assert result["patches"] >= small > 0 and not result.get("complete") and not result.get("bubbles")

    before = contents(tmp_path)
    assert run(*command, "-o", tmp_path, "--resume", "--time-limit", 2)[0]["patches"] == result["patches"]
    assert contents(tmp_path) == before
    clock.charge(Writer, "save_simplex", 10_000)
    (late,) = run(*command, "-o", tmp_path, "--resume", "--time-limit", 1000)[0]["unproven"]
    assert len(Run(tmp_path).mesh.simplices) > small and "grown anew" not in late["advice"]


@pytest.mark.parametrize("command", [PROVE, BUBBLE, ["orbit", *BUBBLE[1:], "--at", "alpha=0"]])
def test_with_no_time_nothing_is_claimed_and_no_search_is_blamed(clock, tmp_path, command):
    clock.charge(progress.Stage, "report", 100)
    result, _ = run(*command, "-o", tmp_path, "--time-limit", 1)
    assert {entry["stage"] for entry in result["unproven"]} == {"time limit"}
    assert not result.get("patches") and not result.get("orbits")
    require_valid(tmp_path)


def test_a_damaged_simplex_that_there_is_no_time_for_is_not_claimed(clock, tmp_path):
    clock.charge(Writer, "save_simplex", 10)
    first, _ = run(*BUBBLE, "-o", tmp_path, "--time-limit", 25)
    patch_file(tmp_path, 2).write_bytes(b"{")
    clock.charge(assemble, "_jobs", 100)
    assert 0 < run(*BUBBLE, "-o", tmp_path, "--resume", "--time-limit", 25)[0]["patches"] < first["patches"]

    with pytest.raises(bv.InputError, match=r"started with --at beta=0\.25"):
        run(*BUBBLE[:-1], "beta=0.2", "-o", tmp_path, "--resume")
    with pytest.raises(bv.InputError, match="another model, box or command"):
        run("prove", BUBBLE[1], "-o", tmp_path, "--resume")

    clock.charge(sys.modules["bivalve.commands.check"], "check_patch", 10)
    verdict = bv.check(tmp_path, workers=1, time_limit=5)
    assert not verdict.valid and verdict.checked == 1 and not verdict.confirmed and "UNDECIDED" in str(verdict)


@pytest.mark.parametrize(
    ("owner", "name", "doing"), [(Flow, "advance", "simulating"), (refine._Refiner, "_solve", "proving")]
)
def test_an_orbit_is_given_up_in_the_middle_of_a_step(clock, tmp_path, owner, name, doing):
    clock.charge(owner, name, 10)
    at = {"alpha": 0, "beta": "0.25"}
    result = bv.orbit(
        BUBBLE[1], at=at, from_={"x": 1, "y": 0}, output=tmp_path, time_limit=5, workers=1, stability=False
    )
    (late,) = result.unproven
    assert not result.orbits and late.reason.startswith(f"{doing} was stopped")
    require_valid(tmp_path)
