"""However `bivalve prove` is stopped, what it proved is kept, and is not proven again."""

import json
import os
import resource
import shutil
import signal
import subprocess
from contextlib import contextmanager

import psutil
import pytest
from click.testing import CliRunner
from parallel import pool_tasks as tasks

from bivalve.certificate.run import Run, patch_file
from bivalve.cli import group
from bivalve.errors import InputError
from bivalve.numerics.refinement import assemble
from bivalve.proofs.surfaces import gluing


def prove(folder, *words):
    words = ["prove", *tasks.SMALL, "-o", str(folder), "--json", "--workers", "1", *words]
    return json.loads(CliRunner().invoke(group, words, catch_exceptions=False).stdout)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("patches/*.patches")}


@pytest.fixture
def proven(monkeypatch):
    """The simplices that this process proves."""
    numbers, prove_simplex = [], assemble.prove_simplex
    monkeypatch.setattr(
        assemble, "prove_simplex", lambda task: numbers.append(task.simplex) or prove_simplex(task)
    )
    return numbers


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    assert prove(folder)["complete"]
    return folder


@pytest.fixture
def copy(reference, tmp_path):
    return shutil.copytree(reference, tmp_path / "run")


@contextmanager
def under_way(folder):
    command = [*tasks.BIVALVE, "prove", *tasks.SMALL, "-o", folder, "--workers", "2"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    ) as process:
        try:
            tasks.until(lambda: process.poll() is not None or len(contents(folder)) >= 3, 300)
            workers = psutil.Process(process.pid).children()
            assert len(workers) == 2
            yield process
        finally:
            process.kill()
    tasks.until(lambda: all(map(tasks.is_gone, workers)), 30)


def require_resumable(folder, reference, proven):
    run, before = Run(folder), contents(folder)
    missing = set(range(len(run.mesh.simplices))) - set(run.saved_simplices())
    assert run.summary is None and list(run.patches()) and missing
    result = prove(folder, "--resume")
    assert sorted(proven) == sorted(missing)
    assert before.items() <= contents(folder).items()
    assert result["complete"] and result["patches"] == Run(reference).summary["patches"]


def test_ctrl_c(reference, tmp_path, proven):
    with under_way(tmp_path) as process:
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and "--resume" in errors and "Traceback" not in errors
    require_resumable(tmp_path, reference, proven)


def test_a_second_process_and_kill_9(reference, tmp_path, proven):
    with under_way(tmp_path) as process:
        process.send_signal(signal.SIGSTOP)
        for option in ("--resume", "--overwrite"):
            with pytest.raises(InputError, match="Another process is writing"):
                prove(tmp_path, option)
    require_resumable(tmp_path, reference, proven)


def test_a_full_disk(reference, tmp_path, proven, monkeypatch):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    save = assemble.Writer.save_simplex

    def filling(*arguments):
        if len(proven) > 12:
            resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        try:
            save(*arguments)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    with monkeypatch.context() as patch, pytest.raises(InputError, match="cannot be written.*space.*--resume"):
        patch.setattr(assemble.Writer, "save_simplex", filling)
        prove(tmp_path)
    assert not list(tmp_path.rglob("*.part"))
    proven.clear()
    require_resumable(tmp_path, reference, proven)


def test_a_finished_run_is_not_proven_again(copy, reference, proven):
    assert prove(copy, "--resume") == Run(reference).summary
    assert proven == []


def test_a_damaged_simplex_is_proven_again(copy, reference, proven):
    os.truncate(patch_file(copy, 2), 500)
    assert prove(copy, "--resume")["patches"] == Run(reference).summary["patches"]
    assert proven == [2]


def test_a_summary_does_not_outlive_its_patches(copy, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    patch_file(copy, 2).unlink()
    monkeypatch.setattr(gluing, "adjacency", interrupt)
    assert CliRunner().invoke(group, ["prove", *tasks.SMALL, "-o", str(copy), "--resume"]).exit_code == 130
    assert Run(copy).summary is None and patch_file(copy, 2).exists()


def test_an_unglued_edge_is_repaired_or_reported(copy, proven, monkeypatch):
    shortfall = gluing.glue_shortfall

    def spoil(spoiled):
        monkeypatch.setattr(
            gluing,
            "glue_shortfall",
            lambda a, b, *at: 1.5 if 0 in (a.simplex, b.simplex) and spoiled() else shortfall(a, b, *at),
        )

    spoil(lambda: not proven)
    assert prove(copy, "--resume")["glued"] and 0 in proven and len(proven) <= 4
    spoil(lambda: True)
    result = prove(copy, "--resume")
    assert not result["glued"] and not result["complete"] and result["unproven"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "already holds a run"),
        (["--resume", "--radius", "1e-7"], "was started with --radius"),
        (["--resume", "--overwrite"], "excludes --overwrite"),
    ],
)
def test_refusals_leave_the_run_alone(copy, reference, words, message):
    with pytest.raises(InputError, match=message):
        prove(copy, *words)
    assert contents(copy) == contents(reference) and Run(copy).summary == Run(reference).summary


def test_another_model_is_not_resumed(copy, reference):
    words = ["prove", *(word.replace("0.4:0.6", "0.4:0.7") for word in tasks.SMALL), "-o", str(copy), "--resume"]
    with pytest.raises(InputError, match="another model"):
        CliRunner().invoke(group, words, catch_exceptions=False)
    assert contents(copy) == contents(reference)


def test_zeros_in_a_patch_file_are_not_resumed_as_proven(copy, proven):
    patch_file(copy, 2).write_bytes(patch_file(copy, 2).read_bytes()[:-512] + bytes(512))
    assert prove(copy, "--resume")["complete"] and proven == [2]


def test_a_run_of_version_1_is_proven_again(copy, reference, proven):
    header = {key: value for key, value in Run(copy).header.items() if key != "digest"}
    (copy / "run.json").write_text(json.dumps(header | {"version": 1}))
    for path in copy.glob("patches/*"):
        path.write_bytes(path.read_bytes()[:-544] + bytes(512))
    assert len(list(Run(copy).patches())) == Run(reference).summary["patches"]
    assert prove(copy, "--resume")["complete"] and Run(copy).version == 2
    assert sorted(proven) == Run(reference).saved_simplices()
