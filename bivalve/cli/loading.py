"""A short start. These settings are the whole process's, so only the command line makes them."""

import gc
import sys
from collections.abc import Callable
from importlib.util import LazyLoader, find_spec, module_from_spec
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

_UNUSED = ("f2py", "testing")  # parts of NumPy that SciPy's import would load


def before_loading() -> None:
    """The imports make many objects, and no garbage."""
    gc.set_threshold(1_000_000)


def defer_unused() -> None:
    """Each still loads when it is first used."""
    import numpy

    for name in _UNUSED:
        if (full := f"numpy.{name}") not in sys.modules and (spec := find_spec(full)) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[full] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)


def loaded(function: F) -> F:
    """A command's function, once it is imported. The collector need never look at the modules."""
    gc.freeze()
    gc.set_threshold(50_000)
    return function
