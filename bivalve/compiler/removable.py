"""Recognising removable singularities: a multiple of u over e^u - 1, or the other way up, in any spelling."""

from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..model import Model
from .signs import is_positive


class Vanishing(NamedTuple):
    """An expression that equals factor * (e^u - 1)."""

    factor: sp.Expr
    u: sp.Expr


def vanishing(model: Model, e: sp.Expr) -> Vanishing | None:
    """For A e^v + B e^w with A and B of opposite signs, and for sinh and tanh."""
    if e.func in (sp.sinh, sp.tanh) and e.has(model._time):
        (u,) = e.args
        return Vanishing(sp.exp(-u) / 2 if e.func is sp.sinh else 1 / (1 + sp.exp(2 * u)), 2 * u)
    groups: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(e):
        coefficient, growth = term.as_independent(model._time, as_Add=False)
        if not all(f == 1 or f.func is sp.exp for f in sp.Mul.make_args(growth)):
            return None
        exponent = sp.Add(*(f.args[0] for f in sp.Mul.make_args(growth) if f != 1))
        groups[exponent] = groups.get(exponent, 0) + coefficient
    if len(groups) != 2:
        return None
    (v, A), (w, B) = sorted(groups.items(), key=lambda group: (group[0] != 0, sp.default_sort_key(group[0])))
    if not is_positive(model, -B / A):
        return None
    # An exponential that SymPy has split left a part of its exponent in a coefficient.
    split, rest = sp.sift(sp.Mul.make_args(-B / A), lambda f: f.func is sp.exp or f == sp.E, binary=True)
    offset = sp.Add(*(f.as_base_exp()[1] for f in split)) + sp.log(sp.Mul(*rest))
    return Vanishing(-A * sp.exp(v), w - v + offset)


def multiple(model: Model, e: sp.Expr, u: sp.Expr) -> sp.Expr | None:
    """e / u, if u cancels: what is left has no state in a new denominator."""
    if e.is_Pow and e.exp.is_Integer and e.exp > 1:
        quotient = multiple(model, e.base, u)
        return None if quotient is None else quotient * e.base ** (e.exp - 1)
    if not (u.atoms(AppliedUndef) <= e.atoms(AppliedUndef) and e.count_ops() < 200):
        return None
    # Functions are held whole, or cancelling would rewrite exponentials as powers of each other.
    for values in ({}, model._values):
        pair = sp.Tuple(e, u).xreplace(values)
        held = {
            f: sp.Dummy() for f in pair.atoms(sp.Function, sp.Pow) if not (f.is_Pow and not f.has(model._time))
        }
        held = {f: name for f, name in held.items() if not (f.is_Pow and f.exp.is_Integer and f.exp > 0)}
        top, bottom = pair.xreplace(held)
        quotient = sp.cancel(top / bottom)
        varying = {name for f, name in held.items() if f.has(model._time)}
        if not sp.denom(quotient).free_symbols & varying:
            return sp.factor_terms(quotient).xreplace({name: f for f, name in held.items()})
    return None


def gathered(model: Model, total: sp.Expr) -> sp.Expr:
    """A sum, with the terms that share a vanishing denominator put over it: each alone may have a pole."""
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for term in total.args:
        poles = [f for f in sp.Mul.make_args(term) if f.is_Pow and f.exp == -1 and vanishing(model, f.base)]
        groups.setdefault(poles[0] if len(poles) == 1 else sp.S.One, []).append(term)

    def joined(pole: sp.Expr, terms: list[sp.Expr]) -> sp.Expr:
        if pole == 1 or len(terms) == 1:
            return sp.Add(*terms)
        return sp.Add(*(sp.Mul(*(f for f in sp.Mul.make_args(term) if f != pole)) for term in terms)) * pole

    return sp.Add(*(joined(pole, terms) for pole, terms in groups.items()))
