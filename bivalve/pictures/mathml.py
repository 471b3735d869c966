"""A model as MathML, which browsers typeset with no script and no download."""

from fractions import Fraction

import sympy as sp
from markupsafe import Markup, escape
from sympy.core.function import AppliedUndef

from ..model import Model
from ..model.printing import number
from .names import spelled


def _tag(tag: str, *parts: str) -> Markup:
    return Markup(f"<{tag}>{Markup().join(parts)}</{tag}>")


def _row(*parts: str) -> Markup:
    return _tag("mrow", *parts)


def _fenced(*parts: str, fences: str = "()") -> Markup:
    tall = any("<mfrac>" in part for part in parts)
    left, right = (Markup('<mo stretchy="{}">{}</mo>').format(str(tall).lower(), fence) for fence in fences)
    return _row(left, *parts, right)


_MINUS, _THIN = _tag("mo", "−"), Markup('<mspace width="0.17em"></mspace>')


def _name(name: str) -> Markup:
    match spelled(name):
        case letter, index:
            return _tag("msub", _tag("mi", letter), _tag("mi", index)) if index else _tag("mi", letter)
    return _tag("mtext", escape(name))


def _number(value: Fraction) -> Markup:
    if value < 0:
        return _row(_MINUS, _number(-value))
    digits = number(value)
    if "/" in digits or "e" in digits:
        return _tag("mfrac", _tag("mn", str(value.numerator)), _tag("mn", str(value.denominator)))
    return _tag("mn", digits)


def _product(factors: list[sp.Expr]) -> Markup:
    parts = [_fenced(formula(f)) if f.is_Add else formula(f) for f in factors]
    joined = parts[:1] or [_tag("mn", "1")]
    for factor, part in zip(factors[1:], parts[1:]):
        joined += [_tag("mo", "·") if factor.is_Pow and factor.base.is_Rational else _THIN, part]
    return _row(*joined)


def _term(e: sp.Expr) -> tuple[bool, Markup]:
    """Whether it is negative, and the rest of it."""
    coefficient, rest = e.as_coeff_Mul()
    above, below = [abs(coefficient)] if abs(coefficient) != 1 else [], []
    for factor in rest.as_ordered_factors() if rest != 1 else ():
        if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
            below.append(factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False))
        else:
            above.append(factor)
    if not below:
        return bool(coefficient < 0), _product(above)
    halves = (formula(half[0]) if len(half) == 1 else _product(half) for half in (above, below))
    return bool(coefficient < 0), _tag("mfrac", *halves)


def formula(e: sp.Expr) -> Markup:
    if e.is_Rational:
        return _number(Fraction(int(e.p), int(e.q)))
    if e.is_Symbol:
        return _name(e.name)
    if e in (sp.pi, sp.E):
        return _tag("mi", "π") if e == sp.pi else _row(_tag("mi", "exp"), _fenced(_tag("mn", "1")))
    if e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Rational and e.exp < 0):
        parts: list[Markup] = []
        for negative, term in map(_term, e.as_ordered_terms() if e.is_Add else [e]):
            parts += [_MINUS, term] if negative else [_tag("mo", "+"), term] if parts else [term]
        return _row(*parts)
    if e.is_Pow:
        if e.exp == sp.S.Half:
            return _tag("msqrt", formula(e.base))
        bare = e.base.is_Symbol or e.base.is_Function or (e.base.is_Integer and e.base > 0)
        return _tag("msup", formula(e.base) if bare else _fenced(formula(e.base)), formula(e.exp))
    head = _name(e.func.__name__) if isinstance(e, AppliedUndef) else _tag("mi", e.func.__name__)
    return _row(head, _fenced(formula(e.args[0])))


def _math(*parts: str) -> Markup:
    return Markup('<math displaystyle="true">{}</math>').format(_row(*parts))


def _words(text: str) -> Markup:
    return _tag("mtext", text.replace(" ", "\N{NBSP}"))


def model_mathml(model: Model) -> Markup:
    equals, time = _tag("mo", "="), _fenced(_name(model._time.name))
    rows = (
        _tag("span", _math(_name(y), Markup('<mo lspace="0" rspace="0">&prime;</mo>'), time))
        + _tag("span", _math(equals, formula(f)))
        for y, f in model.equations.items()
    )
    facts = [
        _math(formula(quantity), equals, formula(level), _words(", which eliminates "), _name(y))
        for y, quantity, level in model._laws()
    ]
    facts += [_math(_words("where "), formula(u), _tag("mo", ">"), _tag("mn", "0")) for u in model._conditions]
    facts += [_math(_name(c), equals, formula(value)) for c, value in model.constants.items()]
    facts += [
        _math(_name(p), _tag("mo", "∈"), _fenced(_number(lo), _tag("mo", ","), _number(hi), fences="[]"))
        for p, (lo, hi) in model.parameters.items()
    ]
    return Markup('<div class="equations">{}</div><div class="facts">{}</div>').format(
        Markup().join(rows), Markup().join(facts)
    )
