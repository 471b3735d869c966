"""Writing a run, so that a crash at any moment leaves what was proven readable."""

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import InputError
from ..model import Model
from ..model.tree import model_to_json
from .files import write_bytes, write_json
from .records import Mesh, Patch
from .run import FORMAT, VERSION, Run, patch_file

_FILES = ("run.json", "mesh.json", "seeds.json")
_OURS = {*_FILES, *(name + ".part" for name in _FILES), "patches", ".lock"}


def require_free(folder: str | PathLike[str], overwrite: bool, resume: bool = False) -> None:
    """Refuses before any work is done."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give -o a new folder.")
    names = {path.name for path in folder.iterdir()} if folder.exists() else set()
    if "run.json" in names and not (overwrite or resume):
        raise InputError(f"{folder} already holds a run. Give -o another folder, or add --overwrite.")
    if "run.json" not in names and names and not (names <= _OURS and ".lock" in names):
        raise InputError(f"{folder} holds other files, and no run. Give -o a new or empty folder.")


class Writer:
    """Get one from `writing`, which holds the folder's lock."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def start(
        self,
        kind: str,
        model: Model,
        options: dict[str, Any],
        embedding: dict[str, Any] | None = None,
        mesh: Mesh | None = None,
        seeds: Any = None,
    ) -> None:
        """Replaces the run's own files only. run.json comes last: without it there is no run."""
        for name in _FILES:
            (self.folder / name).unlink(missing_ok=True)
        if (self.folder / "patches").exists():
            shutil.rmtree(self.folder / "patches")
        if mesh is not None:
            (self.folder / "patches").mkdir()
            names = list(model.parameters)
            arrays = {
                key: getattr(mesh, key).tolist() for key in ("simplices", "frames", "levels", "anchors", "weights")
            }
            write_json(
                self.folder / "mesh.json", {"fixed": {names[i]: str(v) for i, v in mesh.fixed.items()}, **arrays}
            )
        if seeds is not None:
            write_json(self.folder / "seeds.json", seeds)
        header = {"format": FORMAT, "version": VERSION, "kind": kind, "model": model_to_json(model)}
        write_json(
            self.folder / "run.json", {**header, "options": options, "embedding": embedding, "summary": None}
        )

    def save_simplex(
        self, simplex: int, patches: Sequence[Patch], failures: Sequence[dict[str, Any]] = ()
    ) -> None:
        entries = [
            {
                "cell": list(patch.cell),
                "degree": patch.degree,
                "modes": patch.layout.modes,
                **asdict(patch.method),
                "existence": patch.existence.tolist(),
                "uniqueness": patch.uniqueness.tolist(),
                "radius": patch.radius,
                "slopes": None if patch.slopes is None else patch.slopes.tolist(),
            }
            for patch in patches
        ]
        line = json.dumps({"patches": entries, "failures": list(failures)}, allow_nan=False).encode()
        centres = b"".join(patch.centre.astype("<f8").tobytes() for patch in patches)
        write_bytes(patch_file(self.folder, simplex), line + b"\n" + centres)

    def finish(self, summary: dict[str, Any]) -> None:
        write_json(self.folder / "run.json", {**Run(self.folder).header, "summary": summary})


@contextmanager
def writing(folder: str | PathLike[str], overwrite: bool = False, resume: bool = False) -> Iterator[Writer]:
    folder = Path(folder)
    require_free(folder, overwrite, resume)
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")  # the system frees it when the process dies
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another process is writing {folder}. Wait for it, or give -o another folder.") from None
    try:
        require_free(folder, overwrite, resume)
        yield Writer(folder)
    finally:
        lock.release()


def save_results(
    folder: str | PathLike[str],
    kind: str,
    model: Model,
    options: dict[str, Any],
    summary: dict[str, Any],
    overwrite: bool,
) -> None:
    """Saves a run that has no patches. Call `require_free` before the work."""
    with writing(folder, overwrite) as writer:
        writer.start(kind, model, options)
        writer.finish(summary)
