import errno
import fcntl
import itertools
import os
from pathlib import Path

import pytest
from certificate import made_up_run as made_up

from bivalve.certificate import files
from bivalve.certificate.run import Run
from bivalve.certificate.writer import require_free, save_results, writing
from bivalve.errors import InputError


def snapshot(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


@pytest.fixture
def folder(tmp_path):
    folder = made_up.write(tmp_path / "run")
    for name in ("notes.txt", "patches/notes.txt"):
        (folder / name).write_text("the user's")
    return folder


def test_a_run_is_not_overwritten_unasked(folder):
    before = snapshot(folder)
    with pytest.raises(InputError, match="already holds a run.*--overwrite"):
        made_up.write(folder, dimension=1)
    assert snapshot(folder) == before


@pytest.mark.parametrize("name", ["thesis.tex", "run.json", "mesh.json", "patches/000001.patches"])
@pytest.mark.parametrize("overwrite", [False, True])
def test_a_foreign_folder_is_refused_untouched(tmp_path, name, overwrite):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("{}")
    before = set(tmp_path.rglob("*"))
    with pytest.raises(InputError, match="holds other files"):
        made_up.write(tmp_path, overwrite=overwrite)
    assert set(tmp_path.rglob("*")) == before and snapshot(tmp_path) == {name: b"{}"}


def test_a_file_is_no_folder(folder):
    with pytest.raises(InputError, match="is a file"):
        require_free(folder / "notes.txt", overwrite=True)


def test_overwriting_deletes_only_the_runs_own_files(folder):
    (folder / "run.json").write_text("")  # even a damaged run can be replaced
    save_results(folder, "points", made_up.MODEL, {}, {"points": []}, overwrite=True)
    assert set(snapshot(folder)) == {"run.json", "notes.txt", "patches/notes.txt"}
    assert Run(folder).summary == {"points": []}


def test_pictures_of_an_overwritten_run_are_set_aside(folder):
    (folder / "report.html").write_text("old")
    save_results(folder, "points", made_up.MODEL, {}, {"points": []}, overwrite=True)
    assert [path.parent.name[:9] for path in folder.rglob("report.html")] == ["outdated-"]


def test_the_old_run_outlives_work_that_fails(folder):
    before = snapshot(folder)
    with pytest.raises(KeyboardInterrupt), writing(folder, overwrite=True):
        raise KeyboardInterrupt
    assert snapshot(folder) == before


@pytest.mark.parametrize("fitting", [0, 1, 2])
def test_the_old_run_outlives_a_full_disk(folder, monkeypatch, fitting):
    before, calls = snapshot(folder), itertools.count()

    def fsync(_):
        if next(calls) >= fitting:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match="No space left on device"):
        made_up.write(folder, dimension=1, overwrite=True)
    assert snapshot(folder) == before


def test_a_crash_at_any_step_of_overwriting_mixes_nothing_and_blocks_nothing(folder, tmp_path, monkeypatch):
    """The folder is copied before each deletion and rename, as kill -9 would leave it."""
    states = []
    with monkeypatch.context() as patch:
        for name in ("unlink", "replace"):
            real = getattr(Path, name)
            patch.setattr(Path, name, lambda *a, real=real, **k: states.append(snapshot(folder)) or real(*a, **k))
        made_up.write(folder, dimension=1, overwrite=True)
    seen = set()
    for number, state in enumerate(states):
        (copy := tmp_path / str(number) / "patches").mkdir(parents=True)
        for name, data in {**state, ".lock": b""}.items():
            (copy.parent / name).write_bytes(data)
        require_free(copy.parent, overwrite=False, resume=True)
        if "run.json" in state:
            run = Run(copy.parent)
            seen.add((run.mesh.dimension, len(list(run.patches())), run.summary is not None))
    assert seen == {(2, 2, True), (1, 0, False), (1, 2, False)}


def test_one_writer_at_a_time(tmp_path):
    with writing(tmp_path), pytest.raises(InputError, match="Another process"):
        made_up.write(tmp_path)
    assert Run(made_up.write(tmp_path)).summary


def test_nothing_is_written_that_the_reader_would_refuse(folder, monkeypatch):
    before = snapshot(folder)
    monkeypatch.setattr(files, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="too large to read"):
        made_up.write(folder, overwrite=True)
    assert snapshot(folder) == before


def test_without_flock_a_run_is_written_with_a_warning(tmp_path, monkeypatch, capsys):
    def missing(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", missing)
    for overwrite in (False, True):
        assert Run(made_up.write(tmp_path, overwrite=overwrite)).summary == {"patches": 2}
    assert "cannot be locked" in capsys.readouterr().err and (tmp_path / ".lock").exists()
