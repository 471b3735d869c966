"""The table of functions. Adding a function is one entry here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp


@dataclass(frozen=True)
class Function:
    """A real-analytic function phi of one argument u.

    `formula` is phi(u) in SymPy. `arb` evaluates it on an arb or an arb_series. `slope(w, u)` is phi'(u)
    in terms of w = phi(u), of u and of other functions in this table. An entry with `rewrite` is never
    an atom itself. `domain` is "real", "nonzero" or "positive". `partner` marks sin and cos, which are
    unfolded together.
    """

    formula: Callable[[sp.Expr], sp.Expr]
    arb: Callable[[Any], Any]
    slope: Callable[[sp.Expr, sp.Expr], sp.Expr] | None = None
    rewrite: Callable[[sp.Expr], sp.Expr] | None = None
    domain: str = "real"
    partner: str | None = None


def _logistic(u: Any) -> Any:
    return 1 / (1 + (-u).exp())


FUNCTIONS = {
    "exp": Function(sp.exp, lambda u: u.exp(), lambda w, u: w),
    "log": Function(sp.log, lambda u: u.log(), lambda w, u: 1 / u, domain="positive"),
    "logabs": Function(
        lambda u: sp.log(u**2) / 2, lambda u: (u * u).log() / 2, lambda w, u: 1 / u, domain="nonzero"
    ),
    "reciprocal": Function(lambda u: 1 / u, lambda u: 1 / u, lambda w, u: -(w**2), domain="nonzero"),
    "logistic": Function(lambda u: 1 / (1 + sp.exp(-u)), _logistic, lambda w, u: w * (1 - w)),
    "tanh": Function(sp.tanh, lambda u: 2 * _logistic(2 * u) - 1, lambda w, u: 1 - w**2),
    "atan": Function(sp.atan, lambda u: u.atan(), lambda w, u: 1 / (1 + u**2)),
    "cos": Function(sp.cos, lambda u: u.cos(), lambda w, u: -sp.sin(u), partner="sin"),
    "sin": Function(sp.sin, lambda u: u.sin(), lambda w, u: sp.cos(u), partner="cos"),
    "tan": Function(sp.tan, lambda u: u.tan(), rewrite=lambda u: sp.sin(u) / sp.cos(u)),
    "sinh": Function(sp.sinh, lambda u: (u.exp() - (-u).exp()) / 2, rewrite=lambda u: sp.sinh(u).rewrite(sp.exp)),
    "cosh": Function(sp.cosh, lambda u: (u.exp() + (-u).exp()) / 2, rewrite=lambda u: sp.cosh(u).rewrite(sp.exp)),
}

# The entries that SymPy has a class for: the functions that a model may name.
NAME_OF = {entry.formula: name for name, entry in FUNCTIONS.items() if isinstance(entry.formula, type)}
