"""Writing the files of `report` and `export`, and saying which they are."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..certificate.files import write_bytes
from ..errors import InputError
from .claims import Claims


@dataclass(frozen=True)
class Written:
    """The files that were written. `notes` says where the run falls short of a whole theorem."""

    files: tuple[Path, ...]
    notes: tuple[str, ...]
    _warnings: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {"files": list(map(str, self.files)), "notes": list(self.notes), "warnings": list(self._warnings)}

    def __str__(self) -> str:
        files = [f"Wrote {path}" for path in self.files] or ["The run has nothing for such files."]
        return "\n".join([*files, *self.notes, *(f"Warning: {warning}" for warning in self._warnings)])


def write(files: Mapping[Path, bytes], overwrite: bool, claims: Claims) -> Written:
    """Writes all of the files, or refuses before the first."""
    for path in files:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give -o another name.")
        if blocked := [parent for parent in path.parents if parent.is_file()]:
            raise InputError(f"{blocked[0]} is a file, not a folder. Give -o another name.")
        if (path.exists() or path.is_symlink()) and not overwrite:
            raise InputError(f"{path} already exists. Give -o another name, or add --overwrite.")
    for path, data in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_bytes(path, data)
    return Written(tuple(files), tuple(claims.notes), claims.warnings)
