"""Floats that remember the exact number that was typed. SymPy takes that number, and all else takes the float."""

import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias

import sympy as sp
from sympy.core.sympify import converter

from ..errors import InputError
from .build import build, require_cheap_power
from .exact import Typed, rational

_WHERE = "A number"
# Past these sizes the file is computing, not stating a number, and it goes on in floating point.
_MAX_BITS = 1_200
_MAX_OPERATIONS = 30

Exact: TypeAlias = Fraction | sp.Expr


def _exactly(operation: Callable[[Any, Any], Any], a: Exact, b: Exact) -> Exact | None:
    if operation is operator.pow:
        result = build(sp.Pow, [sp.S(a), sp.S(b)], _WHERE)
    elif operation is operator.mul and not (isinstance(a, Fraction) and isinstance(b, Fraction)):
        result = build(sp.Mul, [sp.S(a), sp.S(b)], _WHERE)
    else:
        result = operation(a, b)
    if isinstance(result, Fraction | sp.Rational):
        result = rational(result, _WHERE)
        return result if max(abs(result.numerator), result.denominator).bit_length() <= _MAX_BITS else None
    return result if sp.count_ops(result) <= _MAX_OPERATIONS else None


def _combine(operation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    """Python's own result, which remembers the exact one where both operands are exact."""
    value = operation(*(float(x) if isinstance(x, Typed) else x for x in (a, b)))
    if type(value) is float and abs(value) < 1e300 and all(isinstance(x, _Number | int) for x in (a, b)):
        try:
            exact = _exactly(operation, *(x.exact if isinstance(x, Typed) else Fraction(x) for x in (a, b)))
        except (InputError, ZeroDivisionError):
            return value
        return value if exact is None else _Number(value, exact)
    return value


def _method(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    def method(self: Typed, other: Any) -> Any:
        if type(other) not in (int, bool, float, _Number):
            return NotImplemented
        return _combine(operation, other, self) if reflected else _combine(operation, self, other)

    return method


class _Number(Typed):
    __add__, __radd__ = _method(operator.add), _method(operator.add, True)
    __sub__, __rsub__ = _method(operator.sub), _method(operator.sub, True)
    __mul__, __rmul__ = _method(operator.mul), _method(operator.mul, True)
    __truediv__, __rtruediv__ = _method(operator.truediv), _method(operator.truediv, True)
    __pow__, __rpow__ = _method(operator.pow), _method(operator.pow, True)

    def __hash__(self) -> int:
        """Apart from the float's own where it stands for another number, or SymPy's cache would mix them up."""
        plain = float(self)
        return hash(plain if self.exact == Fraction(repr(plain)) else (plain, self.exact))

    def __neg__(self) -> float:
        return _Number(-float(self), -self.exact)

    def __pos__(self) -> float:
        return self

    def __abs__(self) -> float:
        return _Number(abs(float(self)), abs(self.exact))


converter[_Number] = lambda number: sp.S(number.exact)


def literal(value: float, text: str) -> float:
    try:
        return _Number(value, rational(text.replace("_", ""), _WHERE))
    except InputError:
        return value


def divide(a: Any, b: Any) -> Any:
    return _combine(operator.truediv, a, b) if type(a) is type(b) is int else a / b


def power(a: Any, b: Any) -> Any:
    if type(a) is type(b) is int:
        return _combine(operator.pow, a, b)
    if isinstance(a, sp.Expr) and isinstance(b, _Number):
        try:
            require_cheap_power(a, sp.S(b), _WHERE)
        except InputError:  # SymPy would not finish. It rounds instead, and the model warns of that.
            return a ** float(b)
    return a**b
