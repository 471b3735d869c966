"""Atomic writes, and reads that refuse damaged or absurd files."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .records import Array

MAX_BYTES = 2**28


class Damaged(InputError):
    def __init__(self, path: Path, fault: object) -> None:
        super().__init__(f"{path} is damaged: {fault}. Restore it from a copy, or prove the run again.")

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


def staged(path: Path) -> Path:
    return path.with_name(path.name + ".part")


def stage(path: Path, data: bytes, wait: bool = True) -> Path:
    """Writes the data, whole or not at all, to a file that can then be renamed to `path`.

    Without `wait`, the data is only on its way to the disk, until `sync_file`.
    """
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path} would be larger than {MAX_BYTES >> 20} MiB, too large to read. Prove the box in parts."
        )
    temporary = staged(path)
    temporary.unlink(missing_ok=True)
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            if wait:
                os.fsync(file.fileno())
            elif hasattr(os, "posix_fadvise"):
                with suppress(OSError):  # it starts the writing, and is only a hint
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise
    return temporary


def write_bytes(path: Path, data: bytes) -> None:
    """After a crash the file is whole, or as it was."""
    stage(path, data).replace(path)


def json_bytes(data: Any, indent: int | None = None) -> bytes:
    return json.dumps(data, allow_nan=False, indent=indent).encode() + b"\n"


def write_json(path: Path, data: Any, indent: int | None = None) -> None:
    write_bytes(path, json_bytes(data, indent))


def sync_file(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Puts the folder's renames and deletions so far before all later ones, should the power fail."""
    with suppress(OSError):  # some file systems cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def read_bytes(path: Path) -> bytes:
    if not path.is_file():
        raise Damaged(path, "the file is missing")
    if path.stat().st_size > MAX_BYTES:
        raise Damaged(path, f"it is larger than {MAX_BYTES >> 20} MiB")
    return path.read_bytes()


def read_json(path: Path) -> Any:
    data = read_bytes(path)
    try:
        return json.loads(data)
    except (ValueError, RecursionError) as error:
        raise Damaged(path, f"it is cut short or is not JSON ({error})") from None


def floats(data: Any, shape: tuple[int, ...], what: str) -> Array:
    array = np.array(data, dtype=float)
    if (array.shape != shape and not array.size == 0 == np.prod(shape)) or not np.isfinite(array).all():
        raise ValueError(f"{what} must be finite numbers of shape {shape}")
    return array.reshape(shape)


def integer(value: Any, low: int, high: int, what: str) -> int:
    if type(value) is not int or not low <= value <= high:
        raise ValueError(f"{what} must be an integer from {low} to {high}")
    return value
