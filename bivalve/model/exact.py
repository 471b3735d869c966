"""Exact numbers: reading them, and enclosing them with Arb."""

import math
import numbers
import re
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, Self

import sympy as sp
from flint import arb, fmpq

from ..errors import InputError
from .functions import FUNCTIONS, NAME_OF

_DECIMAL = r"[+-]?(\d{1,400}(\.\d{0,400})?|\.\d{1,400})([eE][+-]?\d{1,3})?"


class Typed(float):
    """A float from a model file, with the exact number that it stands for."""

    exact: Fraction | sp.Expr

    def __new__(cls, value: float, exact: Fraction | sp.Expr) -> Self:
        number = super().__new__(cls, value)
        number.exact = exact
        return number

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (float(self), self.exact)


def _intended(value: float) -> Fraction:
    """The decimal that was typed; or, for the float of 1/3 or 0.1 * 3, the simple fraction that was meant."""
    typed = Decimal(repr(value))
    if len(typed.normalize().as_tuple().digits) >= 16:
        ratio = Fraction(value).limit_denominator(100_000)
        # A fraction with many digits would be this close by chance.
        ratios = [ratio] if abs(ratio.numerator) * ratio.denominator < 10**10 else []
        for simple in (Fraction(f"{value:.12g}"), *ratios):
            if abs(simple - Fraction(value)) <= 2 * math.ulp(value):
                return simple
    return Fraction(typed)


def looks_rounded(value: Any) -> bool:
    """Whether a float has more digits than people type, and is near no short number either."""
    is_double = isinstance(value, float) or (isinstance(value, sp.Float) and value._prec == 53)
    if not is_double or isinstance(value, Typed) or not 1e-300 < abs(float(value)) < 1e300:
        return False
    read = _intended(float(value))
    is_short = Fraction(f"{float(value):.10g}") == read or abs(read.numerator) * read.denominator < 10**10
    return not is_short and len(Decimal(repr(float(value))).normalize().as_tuple().digits) > 12


def rational(value: Any, what: str) -> Fraction:
    """`value` as an exact fraction. `what` names it in the refusal."""
    if isinstance(value, Typed) and isinstance(value.exact, Fraction):
        return value.exact
    if isinstance(value, sp.Rational):
        return Fraction(int(value.p), int(value.q))
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, float) and math.isfinite(value):
        return _intended(float(value))
    if isinstance(value, sp.Float) and value._prec == 53 and 1e-300 < abs(float(value)) < 1e300:
        return _intended(float(value))
    if isinstance(value, str | Decimal | sp.Float | numbers.Real):  # other precisions print as they were typed
        parts = [part.strip() for part in str(value).split("/")]
        if len(parts) <= 2 and all(re.fullmatch(_DECIMAL, part) for part in parts):
            top, bottom = Fraction(parts[0]), Fraction(parts[1] if parts[1:] else 1)
            if bottom:
                return top / bottom
    raise InputError(
        f"{what} is {repr(value)[:80]}, not a finite real decimal or fraction. Write one such as 0.25 or 1/4."
    )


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
    if expression.is_Pow and expression.exp.is_Integer:  # Arb's own power is NaN on a ball about 0
        power = int(expression.exp)
        base = parts[0] if power >= 0 else 1 / parts[0]
        return math.prod([base] * abs(power), start=arb(1)) if abs(power) < 64 else base ** abs(power)
    if expression.is_Pow:
        return (parts[1] * parts[0].log()).exp()
    if expression.func in NAME_OF:
        return FUNCTIONS[NAME_OF[expression.func]].arb(parts[0])
    return arb("nan")
