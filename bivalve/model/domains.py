"""Where an equation is defined. Putting in constants can hide that: x^n x^(1-n) becomes x."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Literal

import sympy as sp
from flint import ctx

from .build import rebuild
from .exact import enclose

Domain = tuple[sp.Expr, Literal["positive", "nonzero"]]
Values = Mapping[sp.Symbol, sp.Expr]


def valued(e: sp.Expr, values: Values, where: str = "An equation") -> sp.Expr:
    return rebuild(e, lambda leaf: values.get(leaf, leaf), where)


def _is_real_power(e: sp.Expr) -> bool:
    return e.func is sp.exp or bool(e.is_Pow and not e.exp.is_Integer)


def positive(u: sp.Expr) -> Iterator[Domain]:
    """u > 0, without the factors that are positive wherever they are defined."""
    kept = []
    for factor in sp.Mul.make_args(u):
        with ctx.workprec(128):
            sign = 0 if factor.free_symbols else enclose(factor)
        if not (sign > 0 or (factor.free_symbols and _is_real_power(factor))):
            kept.append(sp.S.NegativeOne if sign < 0 else factor)
    if (rest := sp.Mul(*kept)) != 1:
        yield rest, "positive"


def _nonzero(u: sp.Expr) -> Iterator[Domain]:
    for factor in sp.Mul.make_args(u):
        if factor.free_symbols and not _is_real_power(factor):
            yield factor.base if factor.is_Pow else factor, "nonzero"


def _is_switched_off(e: sp.Expr, values: Values) -> bool:
    """Whether each term of `e` has a factor that is a constant 0."""
    if e.free_symbols <= values.keys():
        return bool(valued(e, values) == 0)
    parts = (_is_switched_off(part, values) for part in e.args)
    return any(parts) if e.is_Mul else bool(e.is_Add) and all(parts)


def domains(e: sp.Expr, values: Values) -> Iterator[Domain]:
    """The conditions for each operation of `e` to be analytic, with the constants put in."""
    if not e.args or e.free_symbols <= values.keys() or _is_switched_off(e, values):
        return
    for part in e.args:
        yield from domains(part, values)
    if e.func is sp.tan:
        yield from _nonzero(sp.cos(valued(e.args[0], values)))
    elif e.func is sp.log or e.is_Pow:
        exponent = valued(e.exp, values) if e.is_Pow else None
        if exponent is None or not exponent.is_Integer:
            if (base := valued(e.args[0], values)).free_symbols:  # `build` has examined a number
                yield from positive(base)
        elif exponent < 0:
            yield from _nonzero(valued(e.base, values))


def lost(before: Iterable[sp.Expr], after: Iterable[sp.Expr], put: Callable[[sp.Expr], sp.Expr]) -> list[sp.Expr]:
    """What must be positive for the sides `before` a substitution to be defined wherever those `after` it are."""
    needed = (
        domain
        for side in before
        for u, sign in domains(side, {})
        for domain in (positive if sign == "positive" else _nonzero)(put(u))
    )
    return [u if sign == "positive" else u**2 for u, sign in not_shown(needed, after)]


def not_shown(needed: Iterable[Domain], field: Iterable[sp.Expr]) -> tuple[Domain, ...]:
    """The conditions that do not follow at sight from the field's own, or from each other."""
    needed = list(dict.fromkeys(needed))
    shown = {domain for side in field for domain in domains(side, {})}
    shown |= {weaker for u, sign in (*shown, *needed) if sign == "positive" for weaker in _nonzero(u)}
    return tuple(domain for domain in needed if domain not in shown)
