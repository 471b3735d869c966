"""Writing a run, so that a crash at any moment leaves what was proven readable."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import cached_property
from os import PathLike
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from ..errors import InputError
from ..model import Model
from ..model.tree import model_to_json
from . import digests
from .files import json_bytes, read_json, stage, staged, sync_file, sync_folder, write_json
from .lock import locked
from .records import Mesh, Patch, Tile
from .run import FORMAT, VERSION, Run, patch_file

_FILES = ("mesh.json", "seeds.json", "run.json")  # run.json comes last: without it there is no run
_OURS = {*_FILES, *(name + ".part" for name in _FILES), "patches", ".lock"}
_SHOWN = ("report.html", "figures", "export")
_PATCH_FILE = re.compile(r"[0-9]{6,}\.patches(\.part)?")


def _is_header(path: Path) -> bool:
    """Another program's run.json is not ours to replace. A damaged one of ours has the lock beside it."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return f'"{FORMAT}"'.encode() in file.read(2**20) or path.with_name(".lock").exists()


def require_free(folder: str | PathLike[str], overwrite: bool, resume: bool = False) -> None:
    """Refuses before any work is done."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give -o a new folder.")
    names, header = {path.name for path in folder.iterdir()} if folder.exists() else set(), folder / "run.json"
    if _is_header(header):
        if not (overwrite or resume):
            raise InputError(
                f"{folder} already holds a run. Give -o another folder, or add --overwrite. "
                "To finish a `prove` or `bubble` that was stopped, add --resume."
            )
    elif names and not (".lock" in names and (names <= _OURS or _is_header(staged(header)))):
        raise InputError(f"{folder} holds other files, and no run. Give -o a new or empty folder.")


def _sealed(header: dict[str, Any]) -> dict[str, Any]:
    """The digest is of what a reader will see."""
    return (
        header | {"digest": digests.of_header(json.loads(json_bytes(header)))} if header["version"] > 1 else header
    )


def _tile(tile: Tile) -> dict[str, Any]:
    crossing = {} if tile.gauge is None else {"kind": tile.kind, "gauge": tile.gauge.tolist()}
    return {
        "path": list(tile.path),
        "count": tile.count,
        **crossing,
        **({"transversal": True} if tile.transversal else {}),
    }


class Writer:
    """Get one from `writing`, which holds the folder's lock."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._unsynced = folder, set[Path]()

    @cached_property
    def _run(self) -> Run:
        return Run(self.folder)

    @contextmanager
    def _saving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.folder} cannot be written: {error.strerror or error}. Check the free space, the quota and "
                "the permissions. What was saved before is kept, and --resume goes on from it."
            ) from None

    def start(
        self,
        kind: str,
        model: Model,
        options: dict[str, Any],
        embedding: dict[str, Any] | None = None,
        mesh: Mesh | None = None,
        seeds: Any = None,
    ) -> None:
        """Replaces the run's own files only, and only once the new ones are on the disk."""
        contents = {} if seeds is None else {"seeds.json": seeds}
        if mesh is not None:
            names = list(model.parameters)
            arrays = {
                key: getattr(mesh, key).tolist()
                for key in ("simplices", "frames", "levels", "anchors", "weights", "warps")
            }
            contents["mesh.json"] = {
                "fixed": {names[i]: str(v) for i, v in mesh.fixed.items() if i not in model._idle},
                **arrays,
            }
        header = {"format": FORMAT, "version": VERSION, "kind": kind, "model": model_to_json(model)}
        contents["run.json"] = _sealed({**header, "options": options, "embedding": embedding, "summary": None})
        vars(self).pop("_run", None)
        with self._saving():
            try:
                for name, data in contents.items():
                    stage(self.folder / name, json_bytes(data))
            except BaseException:
                for name in _FILES:
                    staged(self.folder / name).unlink(missing_ok=True)
                raise
            self._clear()
            if mesh is not None:
                (self.folder / "patches").mkdir(exist_ok=True)
            for name in _FILES:
                sync_folder(self.folder)
                if name in contents:
                    staged(self.folder / name).replace(self.folder / name)

    def upgrade(self) -> None:
        """Starts a run of version 1 anew on its own mesh. Its patches have no digests to show damage."""
        if (run := self._run).version == 1:
            seeds = None if run.mesh is None else read_json(self.folder / "seeds.json")
            self.start(run.kind, run.model, run.options, run.embedding, run.mesh, seeds)

    def _clear(self) -> None:
        # Pictures of the old run must not pass for the new one's.
        if shown := [path for name in _SHOWN if (path := self.folder / name).exists()]:
            aside = Path(mkdtemp(prefix="outdated-", dir=self.folder))
            for path in shown:
                path.rename(aside / path.name)
        for name in reversed(_FILES):
            (self.folder / name).unlink(missing_ok=True)
            sync_folder(self.folder)
        if (patches := self.folder / "patches").is_dir():
            for path in patches.iterdir():
                if _PATCH_FILE.fullmatch(path.name):
                    path.unlink()
            sync_folder(patches)
            with suppress(OSError):  # it holds something of the user's
                patches.rmdir()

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
                **({"tiles": list(map(_tile, patch.tiles))} if patch.tiles else {}),
            }
            for patch in patches
        ]
        line = json_bytes({"patches": entries, "failures": list(failures)})
        centres = b"".join(patch.centre.astype("<f8").tobytes() for patch in patches)
        with self._saving():
            path = patch_file(self.folder, simplex)
            path.parent.mkdir(exist_ok=True)
            # Should the power fail, the digest shows a torn file. Only one that replaces a proof is waited for.
            stage(path, line + centres + self._run.digest(simplex, line + centres), path.exists()).replace(path)
            self._unsynced.add(path)

    def discard_simplex(self, simplex: int) -> None:
        with self._saving():
            patch_file(self.folder, simplex).unlink()

    def finish(self, summary: dict[str, Any] | None) -> None:
        """None marks the run as unfinished again."""
        with self._saving():
            for path in filter(Path.exists, sorted(self._unsynced)):
                sync_file(path)
            self._unsynced.clear()
            sync_folder(self.folder / "patches")
            write_json(self.folder / "run.json", _sealed({**self._run.header, "summary": summary}))


@contextmanager
def writing(folder: str | PathLike[str], overwrite: bool = False, resume: bool = False) -> Iterator[Writer]:
    folder = Path(folder)
    require_free(folder, overwrite, resume)
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        require_free(folder, overwrite, resume)
        yield Writer(folder)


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
