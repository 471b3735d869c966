"""A model's functions as C expressions in floating point. No proof depends on them."""

import re
from functools import cache, reduce
from math import factorial
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb_series, ctx
from numpy.polynomial import Polynomial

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


def _series_at_zero(name: str) -> list[float]:
    cap, ctx.cap = ctx.cap, _SERIES_TERMS
    try:
        with ctx.workprec(128):
            series = FUNCTIONS[name].arb(arb_series([0, 1], prec=_SERIES_TERMS))
    finally:
        ctx.cap = cap
    return [0.0 if c.contains(0) else float(c) for c in series.coeffs()]


def _horner(coefficients: np.ndarray) -> str:
    return reduce(lambda inner, c: f"{c!r} + u*({inner})" if c else f"u*({inner})", coefficients.tolist()[::-1])


@cache
def _entry(name: str, divided: bool) -> Entry:
    u, function = sp.Symbol("u"), FUNCTIONS[name]
    coefficients = [_code(function.formula(u).diff(u, m) / factorial(m)) for m in range(3)]
    if function.removable:
        series = Polynomial(_series_at_zero(name))
        near_zero = (_horner((series.deriv(m) / factorial(m)).coef) for m in range(3))
        coefficients = [f"({near}) if fabs(u) < 0.5 else ({far})" for near, far in zip(near_zero, coefficients)]
    return Entry(name, coefficients, divided, "0.1" if function.domain == "real" else "0.1 * fabs(u)")


def floating_functions(system: System) -> Functions | None:
    used = [(f.function, f.j > 0) for f in system.tables.functions.values()]
    used += [(f.function, f.v is not None) for f in system.functions]
    if not (entries := [_entry(name, (name, True) in used) for name in sorted(dict(used))]):
        return None
    called = {name for entry in entries for text in entry.coefficients for name in re.findall(r"(\w+)\(", text)}
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    return Functions(entries, sorted(called | {"fabs"}), *np.array([(nodes + 1) / 2, weights / 2]).tolist())
