"""Exact numbers: reading them, and enclosing them with Arb."""

import math
import numbers
import re
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy as sp
from flint import arb, fmpq

from ..errors import InputError
from .functions import FUNCTIONS, NAME_OF

_DECIMAL = r"[+-]?(\d{1,400}\.?\d{0,400}|\.\d{1,400})([eE][+-]?\d{1,3})?"


def _intended(value: float) -> Fraction:
    """The decimal that was typed; or, for the float of 1/3 or 0.1 * 3, the simple fraction that was meant."""
    typed = Decimal(repr(value))
    if len(typed.normalize().as_tuple().digits) >= 16:
        short = Fraction(f"{value:.12g}")
        for simple in (short, Fraction(value).limit_denominator(100_000)):
            if abs(simple - Fraction(value)) <= 2 * math.ulp(value):
                return simple
    return Fraction(typed)


def rational(value: Any, what: str) -> Fraction:
    """`value` as an exact fraction. `what` names it in the refusal."""
    if isinstance(value, str):
        parts = [part.strip() for part in value.split("/")]
        if len(parts) <= 2 and all(re.fullmatch(_DECIMAL, part) for part in parts):
            top, bottom = Fraction(parts[0]), Fraction(parts[1] if parts[1:] else 1)
            if bottom:
                return top / bottom
    elif isinstance(value, sp.Rational):
        return Fraction(int(value.p), int(value.q))
    elif isinstance(value, sp.Float) and value._prec > 53:
        return Fraction(str(value))
    elif isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, Decimal) and value.is_finite():
        return Fraction(value)
    elif isinstance(value, numbers.Real | sp.Float) and not isinstance(value, bool) and math.isfinite(value):
        return _intended(float(value))
    raise InputError(f"{what} is {value!r}, not a finite real number. Write a decimal such as 0.25, or 1/4.")


def without_floats(expression: sp.Expr) -> sp.Expr:
    floats = expression.atoms(sp.Float)
    return expression.xreplace({x: sp.Rational(rational(x, "A coefficient")) for x in floats})


def enclose(expression: sp.Expr, values: Mapping[sp.Expr, Any] | None = None) -> Any:
    """An Arb ball around the expression at the working precision; NaN outside the real domain."""
    if values and expression in values:
        return values[expression]
    if expression.is_Rational:
        return arb(fmpq(int(expression.p), int(expression.q)))
    if expression in (sp.pi, sp.E):
        return arb.pi() if expression == sp.pi else arb(1).exp()
    parts = [enclose(part, values) for part in expression.args]
    if expression.is_Add:
        return sum(parts[1:], parts[0])
    if expression.is_Mul:
        return math.prod(parts[1:], start=parts[0])
    if expression.is_Pow and expression.exp.is_Integer:
        power = int(expression.exp)
        return parts[0] ** power if power >= 0 else (1 / parts[0]) ** -power
    if expression.is_Pow:
        return (parts[1] * parts[0].log()).exp()
    if expression.func in NAME_OF:
        return FUNCTIONS[NAME_OF[expression.func]].arb(parts[0])
    return arb("nan")
