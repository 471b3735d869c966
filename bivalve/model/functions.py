"""The table of functions. Adding a function is one entry here."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp
from flint import acb, arb


@dataclass(frozen=True)
class Function:
    """A real-analytic function phi of one argument u.

    `formula` is phi(u) in SymPy. `arb` evaluates it on an arb or an arb_series. `slope(w, u)` is phi'(u)
    in terms of w = phi(u), of u and of other functions in this table. An entry with `rewrite` is never
    an atom itself. `domain` is "real", "nonzero" or "positive". `partner` marks sin and cos, which are
    unfolded together. An entry with neither `slope` nor `rewrite` can only be evaluated.

    Unless it is rewritten, phi is analytic off the points of the imaginary axis that are at least `strip` from 0.
    If the domain is "positive", only the right half-plane counts.
    `removable` marks a formula that is 0/0 at 0.
    """

    formula: Callable[[sp.Expr], sp.Expr]
    arb: Callable[[Any], Any]
    slope: Callable[[sp.Expr, sp.Expr], sp.Expr] | None = None
    rewrite: Callable[[sp.Expr], sp.Expr] | None = None
    domain: str = "real"
    partner: str | None = None
    strip: float = math.inf
    removable: bool = False


def _logistic(u: Any) -> Any:
    return 1 / (1 + (-u).exp())


def _bernoulli(u: Any) -> Any:
    near_zero = isinstance(u, arb | acb) and abs(u.mid()) < 1
    return 1 / u.hypgeom_1f1(1, 2) if near_zero else u / (u.exp() - 1)


FUNCTIONS = {
    "exp": Function(sp.exp, lambda u: u.exp(), lambda w, u: w),
    "log": Function(sp.log, lambda u: u.log(), lambda w, u: 1 / u, domain="positive", strip=0),
    "logabs": Function(
        lambda u: sp.log(u**2) / 2, lambda u: (u * u).log() / 2, lambda w, u: 1 / u, domain="nonzero", strip=0
    ),
    "reciprocal": Function(lambda u: 1 / u, lambda u: 1 / u, lambda w, u: -(w**2), domain="nonzero", strip=0),
    "logistic": Function(lambda u: 1 / (1 + sp.exp(-u)), _logistic, lambda w, u: w * (1 - w), strip=3.14),
    "tanh": Function(sp.tanh, lambda u: 2 * _logistic(2 * u) - 1, lambda w, u: 1 - w**2, strip=1.57),
    "atan": Function(sp.atan, lambda u: u.atan(), lambda w, u: 1 / (1 + u**2), strip=1),
    "bernoulli": Function(lambda u: u / (sp.exp(u) - 1), _bernoulli, strip=6.28, removable=True),
    "cos": Function(sp.cos, lambda u: u.cos(), lambda w, u: -sp.sin(u), partner="sin"),
    "sin": Function(sp.sin, lambda u: u.sin(), lambda w, u: sp.cos(u), partner="cos"),
    "tan": Function(sp.tan, lambda u: u.tan(), rewrite=lambda u: sp.sin(u) / sp.cos(u)),
    "sinh": Function(
        sp.sinh, lambda u: (u.exp() - (-u).exp()) / 2, rewrite=lambda u: (sp.exp(u) - sp.exp(-u)) / 2
    ),
    "cosh": Function(
        sp.cosh, lambda u: (u.exp() + (-u).exp()) / 2, rewrite=lambda u: (sp.exp(u) + sp.exp(-u)) / 2
    ),
}

# The entries that SymPy has a class for: the functions that a model may name.
NAME_OF = {entry.formula: name for name, entry in FUNCTIONS.items() if isinstance(entry.formula, type)}
