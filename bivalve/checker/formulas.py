"""What SymPy can show of formulas in the model's own terms: that two are equal, and that one is defined."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from .functions import REWRITTEN, enclose

Signs = frozenset[int]
ANY, NONZERO, POSITIVE = frozenset({-1, 0, 1}), frozenset({-1, 1}), frozenset({1})
MAX_MULTIPLE = 12


def normal(e: sp.Expr, tidy: Any = sp.expand) -> sp.Expr:
    """With exp, log, atan, cos and sin as the only functions, and their arguments made tidy."""
    parts = [normal(part, tidy) for part in e.args]
    if e.func in REWRITTEN:
        return REWRITTEN[e.func](tidy(parts[0]))
    if e.is_Pow and not e.exp.is_Integer:
        return sp.exp(tidy(parts[1] * _logarithm(tidy(parts[0]))))
    if e.func is sp.log:
        return _logarithm(tidy(parts[0]))
    return e.func(*map(tidy, parts)) if e.is_Function else e.func(*parts) if parts else e


def _logarithm(u: sp.Expr) -> sp.Expr:
    """Of a positive u. Exponentials and real powers are positive, so they come out of it."""
    terms, rest = [], []
    for f in sp.Mul.make_args(u):
        if f.func is sp.exp:
            terms.append(f.args[0])
        elif f.is_Pow and not f.exp.is_Integer:
            terms.append(f.exp * _logarithm(f.base))
        else:
            rest.append(f)
    return sp.Add(*terms, sp.log(sp.Mul(*rest)))


def equal(left: sp.Expr, right: sp.Expr) -> bool:
    """True only if the two agree wherever both are defined."""
    differences = (normal(left, tidy) - normal(right, tidy) for tidy in (sp.expand, sp.cancel))
    return any(d == 0 or sp.expand(d.as_numer_denom()[0]) == 0 for d in differences)


def factored(e: sp.Expr) -> sp.Expr:
    """SymPy reads exp(139 v / 2500) as a power of degree 139. So each such exponential is one unknown here."""
    names: dict[sp.Expr, sp.Dummy] = {}

    def hidden(power: sp.Expr) -> sp.Expr:
        factors = []
        for part in sp.Add.make_args(power.args[0]):
            c, rest = part.as_coeff_Mul(rational=True)
            small = abs(c.p) <= MAX_MULTIPLE
            unit = rest / c.q if small else rest * abs(c)
            factors.append(names.setdefault(unit, sp.Dummy()) ** (c.p if small else sp.sign(c)))
        return sp.Mul(*factors)

    plain = e.xreplace({power: hidden(power) for power in sorted(e.atoms(sp.exp), key=sp.default_sort_key)})
    return sp.factor(plain).xreplace({name: sp.exp(unit) for unit, name in names.items()})


def factors(e: sp.Expr) -> list[sp.Expr]:
    """Those of its numerator and its denominator."""
    return [f.base if f.is_Pow else f for f in sp.Mul.make_args(factored(e))]


def conditions(e: sp.Expr, value: Callable[[sp.Expr], sp.Expr]) -> Iterator[tuple[sp.Expr, sp.Expr, Signs]]:
    """For each operation of `e` that has a domain: it, and what must have which signs.

    `value` puts in the constants. It merges powers, so it is applied to the operands only.
    """
    if not e.args or _is_constant(e, value) or _is_switched_off(e, value):
        return
    for part in e.args:
        yield from conditions(part, value)
    if e.func is sp.tan:
        yield e, sp.cos(value(e.args[0])), NONZERO
    elif e.func is sp.log or (e.is_Pow and not value(e.exp).is_Integer):
        yield e, value(e.args[0]), POSITIVE
    elif e.is_Pow and value(e.exp) < 0:
        yield e, value(e.base), NONZERO


def _is_constant(e: sp.Expr, value: Callable[[sp.Expr], sp.Expr]) -> bool:
    """Then `value` refuses it if it is not a real number."""
    return not any(value(symbol).free_symbols for symbol in e.free_symbols) and value(e).is_number


def _is_switched_off(e: sp.Expr, value: Callable[[sp.Expr], sp.Expr]) -> bool:
    """A term with the constant 0 as a factor is no part of the model."""
    if _is_constant(e, value):
        return bool(value(e) == 0)
    parts = (_is_switched_off(part, value) for part in e.args)
    return any(parts) if e.is_Mul else bool(e.is_Add) and all(parts)


@dataclass(frozen=True)
class Facts:
    """At all times, so at every shift, the `known` formulas have those signs and the `exponents` are not 0."""

    time: sp.Symbol
    known: tuple[tuple[sp.Expr, Signs], ...]
    exponents: tuple[sp.Expr, ...] = ()

    def signs(self, e: sp.Expr, depth: int = 2) -> Signs:
        """Those that a `normal` formula can have where it is defined."""
        if not e.free_symbols:
            value = enclose(e, {})
            return POSITIVE if value > 0 else frozenset({-1}) if value < 0 else ANY
        if e.func is sp.exp or (e.is_Pow and not e.exp.is_Integer):
            return POSITIVE
        signs = self._of_parts(e, depth)
        if 0 in signs and e.is_Add and self._is_exponential_less_one(e, depth):
            signs &= NONZERO
        facts = [(v, known) for u, known in (self.known if depth else ()) for v in self._shifted(u, e)]
        for u, known in facts:
            if len(signs) > 1 and e == u:
                signs &= known
        for u, known in facts:
            if 0 in signs or (len(signs) > 1 and known == POSITIVE):
                ratio = factored(e / u)
                if ratio.count_ops() < e.count_ops() or not ratio.free_symbols:
                    signs &= {s * t for s in known for t in self.signs(ratio, depth - 1)}
                if 0 in signs and depth == 2 and u.free_symbols == e.free_symbols and equal(e, u):
                    signs &= known
        return signs

    def _of_parts(self, e: sp.Expr, depth: int) -> Signs:
        if e.is_Pow:
            return frozenset(s ** abs(int(e.exp)) for s in self.signs(e.base, depth))
        if not (e.is_Add or e.is_Mul):
            return ANY
        signs, *others = (self.signs(part, depth) for part in e.args)
        for other in others:
            pairs = [(s, t) for s in signs for t in other]
            mixed = e.is_Add and any(s * t < 0 for s, t in pairs)
            signs = ANY if mixed else frozenset(s or t if e.is_Add else s * t for s, t in pairs)
        return signs

    def _shifted(self, u: sp.Expr, e: sp.Expr) -> Iterator[sp.Expr]:
        """The shifts of `u` that hold no other values of the states than `e`."""
        shifts = {p.args[0] - q.args[0] for p in e.atoms(AppliedUndef) for q in u.atoms(AppliedUndef)}
        for shift in shifts | {sp.S.Zero}:
            if not shift.has(self.time):
                shifted = normal(u.xreplace({self.time: self.time + shift}))
                if u.free_symbols and shifted.atoms(AppliedUndef) <= e.atoms(AppliedUndef):
                    yield shifted

    def _is_exponential_less_one(self, e: sp.Expr, depth: int) -> bool:
        """Whether e or its numerator is A (1 - exp(u)), with A not 0 and u one of the `exponents`."""
        for u in (v for exponent in self.exponents for v in self._shifted(exponent, e)):
            for f in {e, sp.expand(e.as_numer_denom()[0])}:
                if f.is_Add and any(
                    equal(f, A * (1 - sp.exp(u))) and 0 not in self.signs(A, depth) for A in f.args
                ):
                    return True
        return False

    def seldom_zero(self, u: sp.Expr) -> bool:
        """True only if `u` is not 0 on any open set of states and parameters."""
        v, leaves = sp.Dummy(), [*u.atoms(AppliedUndef), *u.free_symbols - {self.time}]
        if 0 not in self.signs(u):
            return True
        if u.is_Mul or u.is_Pow:
            return all(map(self.seldom_zero, u.args if u.is_Mul else [u.base]))
        for leaf in sorted(leaves, key=sp.default_sort_key):
            calls = {call: sp.Dummy() for call in u.atoms(AppliedUndef)} | {leaf: v}
            slope = u.xreplace(calls).diff(v).xreplace({name: call for call, name in calls.items()})
            is_simpler = slope.count_ops() < u.count_ops() or not slope.free_symbols
            if slope != 0 and (self.seldom_zero(slope) if is_simpler else 0 not in self.signs(normal(slope))):
                return True
        return False
