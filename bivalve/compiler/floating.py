"""The evaluated functions as C expressions in floating point. No proof depends on them."""

import re
from functools import cache
from math import factorial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..model.functions import FUNCTIONS
from .system import System

_GAUSS_POINTS, _SERIES_TERMS = 5, 16


class Entry(NamedTuple):
    name: str
    coefficients: list[str]  # phi, phi' and phi''/2
    divided: bool
    near: str  # below this distance, a difference quotient loses more than a digit


class Functions(NamedTuple):
    entries: list[Entry]
    imports: list[str]
    nodes: list[float]
    weights: list[float]


def _code(e: sp.Expr) -> str:
    return sp.ccode(e.xreplace({q: sp.Float(q, 17) for q in e.atoms(sp.Rational) if not q.is_Integer}))


@cache
def _entry(name: str) -> Entry:
    u, function = sp.Symbol("u"), FUNCTIONS[name]
    coefficients = [_code(function.formula(u).diff(u, m) / factorial(m)) for m in range(3)]
    if function.removable:
        series = sp.series(function.formula(u), u, 0, _SERIES_TERMS).removeO()
        near_zero = (_code(sp.horner(series.diff(u, m) / factorial(m))) for m in range(3))
        coefficients = [f"({near}) if fabs(u) < 0.5 else ({far})" for near, far in zip(near_zero, coefficients)]
    return Entry(name, coefficients, name != "reciprocal", "0.1" if function.domain == "real" else "0.1 * fabs(u)")


def floating_functions(system: System) -> Functions | None:
    if not (entries := [_entry(name) for name in sorted({f.function for f in system.tables.functions.values()})]):
        return None
    called = {name for entry in entries for text in entry.coefficients for name in re.findall(r"(\w+)\(", text)}
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    return Functions(entries, sorted(called | {"fabs"}), *np.array([(nodes + 1) / 2, weights / 2]).tolist())
