"""States that divide their own rate, and the field with their logarithms for unknowns."""

from collections.abc import Collection, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from ..model import Model


def per_capita(side: sp.Expr, y: sp.Expr) -> sp.Expr | None:
    """side / y, if each term has the factor y."""
    if side == y or (side.is_Pow and side.base == y and side.exp.is_Integer and side.exp > 0):
        return side / y
    parts = [per_capita(part, y) for part in side.args] if side.is_Add or side.is_Mul else []
    if side.is_Add:
        return None if None in parts else sp.Add(*parts)
    for i, part in enumerate(parts):
        if part is not None:
            return sp.Mul(*side.args[:i], part, *side.args[i + 1 :])
    return None


def dividing_states(model: Model) -> tuple[str, ...]:
    sides = zip(model.states, model._field)
    return tuple(y for y, side in sides if per_capita(side, sp.Function(y)(model._time)) is not None)


def exponentiated(e: sp.Expr, logarithms: Collection[str]) -> sp.Expr:
    """With the names of these states standing for their logarithms."""
    return e.xreplace({call: sp.exp(call) for call in e.atoms(AppliedUndef) if call.name in logarithms})


def logarithmic_field(model: Model, sides: Sequence[sp.Expr], logarithms: Collection[str]) -> list[sp.Expr]:
    def rate(y: sp.Expr, side: sp.Expr) -> sp.Expr:
        quotient = per_capita(side, y)
        return side / y if quotient is None else quotient

    rates = (rate(sp.Function(y)(model._time), f) if y in logarithms else f for y, f in zip(model.states, sides))
    return [exponentiated(side, logarithms) for side in rates]
