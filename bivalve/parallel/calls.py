"""A call and its outcome as bytes, to cross between processes."""

import gc
import pickle
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from time import monotonic
from typing import Any, TypeVar

from ..errors import InputError, NotProven

T = TypeVar("T")

_LONG = 3  # seconds of a task, beside which a full collection costs nothing


def perform(function: Callable[[Any], T], task: Any) -> T:
    """Python's collector counts objects, not bytes, so it would let the arrays of many patches pile up."""
    start, result = monotonic(), function(task)
    gc.collect(2 if monotonic() - start > _LONG else 1)
    return result


def request(function: Callable[[Any], Any], task: Any) -> bytes:
    return pickle.dumps((function, task), pickle.HIGHEST_PROTOCOL)


def reply(call: bytes, setting: Callable[[], AbstractContextManager[Any]] = nullcontext) -> bytes:
    """Runs on the worker. The `setting` is entered once the function's libraries are loaded."""
    try:
        function, task = pickle.loads(call)
        with setting():
            return pickle.dumps((perform(function, task), None), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        return pickle.dumps((None, _portable(error)))


def outcome(answer: bytes) -> Any:
    """The function's result, or its exception, raised."""
    result, error = pickle.loads(answer)
    if error is not None:
        raise error
    return result


def _portable(error: Exception) -> Exception:
    """An exception with a constructor of its own may not survive pickling; then its kind and message do."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = None
    if not isinstance(copy, Exception) or str(copy) != str(error):
        kind = next((kind for kind in (InputError, NotProven) if isinstance(error, kind)), None)
        copy = kind(str(error)) if kind else RuntimeError(f"{type(error).__name__}: {error}")
    if not isinstance(copy, InputError):
        copy.add_note("On the worker:\n" + "".join(traceback.format_exception(error)).rstrip())
    return copy
