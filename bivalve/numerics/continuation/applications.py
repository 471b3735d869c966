"""The values of a system's applications along an orbit, in floating point."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy import fft
from sympy.printing.numpy import SciPyPrinter

from ...compiler.embed import Application, calls, shift_of
from ...compiler.system import MEAN, PSI, A, System
from ...model.functions import FUNCTIONS
from ...proofs.arithmetic.rounding import Array


@cache
def derivatives(name: str) -> list[Callable[[Array], Array]]:
    """phi and phi'."""
    u = sp.Symbol("u")
    printer = SciPyPrinter({"fully_qualified_modules": False})  # so that special functions take arrays too
    return [sp.lambdify(u, FUNCTIONS[name].formula(u).diff(u, n), vars(np), printer=printer) for n in range(2)]


class Values(NamedTuple):
    """Of one application: its argument and its value in time, and its value at the means."""

    application: Application
    argument: Any
    value: Any
    at_means: float


@lru_cache(maxsize=512)
def _compiled(e: sp.Expr) -> tuple[list[sp.Expr], Any]:
    """Only made-up names reach lambdify's source."""
    leaves = [
        *calls(e),
        *sorted(e.xreplace(dict.fromkeys(calls(e), sp.Dummy())).free_symbols & e.free_symbols, key=str),
    ]
    names = sp.symbols(f"v:{len(leaves)}")
    return leaves, sp.lambdify(names, e.xreplace(dict(zip(leaves, names))).evalf(17), "numpy", docstring_limit=0)


@np.errstate(all="ignore")
def application_values(system: System, invariants: Array, z: Array) -> list[Values]:
    """`z` holds the states' shapes on an even grid in tau."""
    model, found = system.embedding.model, []
    scalars: dict[str, Any] = dict(zip(model._box, invariants)) | {c: float(v) for c, v in model.constants.items()}
    means = dict(zip(model.states, invariants[MEAN:]))
    waves = {y: means[y] + invariants[A] * shape for y, shape in zip(model.states, z)}

    def evaluate(e: sp.Expr, in_time: bool) -> Any:
        leaves, function = _compiled(e)
        return function(
            *(scalars[v.name] if v.is_Symbol else late(v) if in_time else means[v.name] for v in leaves)
        )

    def late(call: sp.Expr) -> Array:
        if (shift := shift_of(call, model._time)) == 0:
            return waves[call.name]
        spectrum = fft.rfft(waves[call.name])
        turn = np.exp(1j * invariants[PSI] * evaluate(shift, False) * np.arange(len(spectrum)))
        return fft.irfft(spectrum * turn, z.shape[1])

    for w in sorted(system.embedding.applications, key=lambda w: bool(calls(w.argument))):
        phi, argument = derivatives(w.function)[0], evaluate(w.argument, True)
        means[w.name] = scalars[w.name] = phi(np.asarray(evaluate(w.argument, False), dtype=float))
        waves[w.name] = phi(np.asarray(argument, dtype=float))
        found.append(Values(w, argument, waves[w.name], means[w.name]))
    return found
