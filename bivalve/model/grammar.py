"""What a right-hand side may contain. Nothing here expands an expression."""

from collections.abc import Collection

import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import InputError
from .functions import NAME_OF

NOT_SMOOTH = (sp.Abs, sp.Heaviside, sp.sign, sp.Piecewise, sp.Min, sp.Max, sp.floor, sp.ceiling, sp.Mod)
_SUPPORTED = ", ".join(["+", "-", "*", "/", "powers", "sqrt", *NAME_OF.values()])


class Grammar:
    """The names that one model declares."""

    def __init__(self, time: str | None, states: Collection[str], symbols: Collection[str]) -> None:
        self.time, self.states, self.symbols = time, states, symbols

    def check(self, e: sp.Basic, where: str) -> None:
        """Refuses what cannot be proven."""
        if e.is_Rational or e.is_Float or e in (sp.pi, sp.E):
            return
        if e is sp.I or e in (sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise InputError(
                f"{where} holds {'sqrt(-1)' if e is sp.I else e}, which is not a finite real number. Coefficients "
                "must be real; for a parameter named I, use sympy.Symbol('I')."
            )
        if e.is_Symbol:
            return self._symbol(e, where)
        if isinstance(e, AppliedUndef):
            return self._state(e, where)
        if isinstance(e, NOT_SMOOTH):
            raise InputError(
                f"{where} holds {e.func.__name__}, which is not smooth. Replace it by a smooth function such as "
                "tanh, or by the branch that the orbits stay on."
            )
        if isinstance(e, sp.Derivative | sp.Subs):
            raise InputError(
                f"{where} holds a derivative that is not of lower order than that state's own equation. Put that "
                "state's right-hand side in its place. Neutral delay equations cannot be proven."
            )
        if not (e.is_Add or e.is_Mul or e.is_Pow or e.func in NAME_OF):
            raise InputError(f"{where} holds the unsupported function {e.func.__name__}. Use {_SUPPORTED}.")
        for part in e.args:
            self.check(part, where)

    def _symbol(self, symbol: sp.Symbol, where: str) -> None:
        if symbol.name == self.time:
            raise InputError(
                f"{where} depends on time {symbol} explicitly. Only autonomous equations can be proven: remove "
                "the forcing, or freeze it with --time T (in Python, bivalve.load(path, time=T))."
            )
        if symbol.name in self.states:
            raise InputError(f"{where} holds the state {symbol} without a time. Write {symbol}({self.time}).")
        if symbol.name not in self.symbols:
            raise InputError(f"{where} holds the undeclared symbol {symbol}. Give it a value under constants.")

    def _state(self, call: sp.Expr, where: str) -> None:
        name = call.func.__name__
        if name not in self.states:
            raise InputError(
                f"{where} holds the undeclared function {name}. Give it an equation, or write out its formula."
            )
        if len(call.args) != 1:
            raise InputError(f"{where} holds {call}. A state takes one argument, such as {name}({self.time}).")
        times = {s: sp.Symbol(s.name) for s in call.atoms(sp.Symbol) if s.name == self.time}
        shift = call.args[0].xreplace(times) - sp.Symbol(self.time)
        if shift.atoms(AppliedUndef):
            raise InputError(f"{where} holds {call}, a state-dependent delay. Delays must be constant.")
        if shift.has(sp.Symbol(self.time)):
            raise InputError(
                f"{where} holds {call}, whose delay changes with time (a proportional delay or a fixed time). "
                f"Write {name}({self.time} - delay), with a delay made of constants and parameters."
            )
        self.check(shift, where)
