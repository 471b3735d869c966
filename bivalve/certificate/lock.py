"""One writer to a run. The lock ends with its process. Its file stays, and marks the folder as ours."""

import errno
import fcntl
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from ..errors import InputError

_TRIES, _PAUSE = 10, 0.05  # the workers of a killed process die a moment after it
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def _acquire(file: IO[bytes], folder: Path) -> None:
    for _ in range(_TRIES):
        try:
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(_PAUSE)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
            return print(f"Warning: {folder} cannot be locked. Let no other process write it.", file=sys.stderr)
    raise InputError(f"Another process is writing {folder}. Wait for it, or give -o another folder.")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            _acquire(file := stack.enter_context((folder / ".lock").open("ab")), folder)
        except OSError as error:
            raise InputError(f"{folder} cannot be locked: {error.strerror}. Give -o another folder.") from None
        try:
            yield
        finally:
            with suppress(OSError):  # workers that were forked share the file, so closing it is not enough
                fcntl.flock(file, fcntl.LOCK_UN)
