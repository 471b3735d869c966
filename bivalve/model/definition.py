"""What a model states: all that is printed and saved."""

from collections.abc import Mapping
from fractions import Fraction

import sympy as sp
from sympy.core.function import AppliedUndef


class Definition:
    """The exact data of a `Model`, which reads them from what the user wrote."""

    _time: sp.Symbol
    states: tuple[str, ...]
    equations: Mapping[str, sp.Expr]
    parameters: Mapping[str, tuple[Fraction, Fraction]]
    constants: Mapping[str, sp.Expr]
    _conditions: tuple[sp.Expr, ...]  # each is positive where the equations hold: the branches of switches
    _eliminated: Mapping[str, sp.Expr]  # states that conservation laws give, linear in the others

    def _laws(self) -> list[tuple[str, sp.Expr, sp.Expr]]:
        """Each eliminated state, with the quantity that it conserves and the level."""
        laws = []
        for name, formula in self._eliminated.items():
            level, rest = formula.as_independent(AppliedUndef, as_Add=True)
            laws.append((name, sp.Function(name)(self._time) - rest, level))
        return laws
