"""What a right-hand side may contain. Nothing here expands an expression."""

from collections.abc import Collection

import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import InputError
from .functions import NAME_OF

MAX_STATES = 40
MAX_DEGREE = 100
MAX_TERMS = 20_000
MAX_DEPTH = 60
MAX_DELAYS = 24

_NOT_SMOOTH = (sp.Abs, sp.Heaviside, sp.sign, sp.Piecewise, sp.Min, sp.Max, sp.floor, sp.ceiling, sp.Mod)
_SUPPORTED = ", ".join(["+", "-", "*", "/", "powers", "sqrt", *NAME_OF.values()])


def require_small(expression: sp.Basic, where: str) -> None:
    stack, count = [(expression, 0)], 0
    while stack:
        part, depth = stack.pop()
        count += 1
        if count > MAX_TERMS or depth > MAX_DEPTH:
            raise InputError(
                f"{where} has more than {MAX_TERMS} terms and factors, or is nested more than {MAX_DEPTH} "
                "deep. Write it in factored form."
            )
        stack += [(argument, depth + 1) for argument in part.args]


class Grammar:
    """The names that one model declares."""

    def __init__(self, time: sp.Symbol | None, states: Collection[str], symbols: Collection[sp.Symbol]) -> None:
        self.time, self.states, self.symbols = time, states, symbols

    def degree(self, e: sp.Basic, where: str) -> int:
        """Refuses what cannot be proven; returns the degree, with each function counted as one factor."""
        if e.is_Rational or e in (sp.pi, sp.E):
            return 0
        if e is sp.I or e in (sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise InputError(
                f"{where} holds {'sqrt(-1)' if e is sp.I else e}, which is not a finite real number. Coefficients "
                "must be real; for a parameter named I, use sympy.Symbol('I')."
            )
        if e.is_Symbol:
            return self._symbol(e, where)
        if isinstance(e, AppliedUndef):
            return self._state(e, where)
        if isinstance(e, _NOT_SMOOTH):
            raise InputError(
                f"{where} holds {e.func.__name__}, which is not smooth. Replace it by a smooth function such as "
                "tanh, or by the branch that the orbits stay on."
            )
        if not (e.is_Add or e.is_Mul or e.is_Pow or e.func in NAME_OF):
            raise InputError(f"{where} holds the unsupported function {e.func.__name__}. Use {_SUPPORTED}.")
        degrees = [self.degree(part, where) for part in e.args]
        if e.is_Pow and e.exp.is_Integer:
            degree = max(degrees[0], 1) * abs(int(e.exp))
        else:
            degree = sum(degrees) if e.is_Mul else max(degrees) if e.is_Add else min(1, max(degrees))
        if degree > MAX_DEGREE:
            raise InputError(f"{where} has degree {degree}; the limit is {MAX_DEGREE}. Lower the power.")
        return degree if any(degrees) else 0

    def _symbol(self, symbol: sp.Symbol, where: str) -> int:
        if symbol == self.time:
            raise InputError(
                f"{where} depends on time {symbol} explicitly. Only autonomous equations can be proven: remove "
                "the forcing."
            )
        if symbol.name in self.states:
            raise InputError(f"{where} holds the state {symbol} without a time. Write {symbol}({self.time}).")
        if symbol not in self.symbols:
            raise InputError(f"{where} holds the undeclared symbol {symbol}. Give it a value under constants.")
        return 1

    def _state(self, call: sp.Expr, where: str) -> int:
        name = call.func.__name__
        if name not in self.states:
            raise InputError(
                f"{where} holds the undeclared function {name}. Give it an equation, or write out its formula."
            )
        if len(call.args) != 1:
            raise InputError(f"{where} holds {call}. A state takes one argument, such as {name}({self.time}).")
        shift = call.args[0] - self.time
        if shift.atoms(AppliedUndef):
            raise InputError(f"{where} holds {call}, a state-dependent delay. Delays must be constant.")
        if shift.has(self.time):
            raise InputError(
                f"{where} holds {call}, whose delay changes with time (a proportional delay or a fixed time). "
                f"Write {name}({self.time} - delay), with a delay made of constants and parameters."
            )
        self.degree(shift, where)
        return 1
