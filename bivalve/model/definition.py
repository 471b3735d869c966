"""What a model states: all that is printed and saved."""

from collections.abc import Mapping
from fractions import Fraction

import sympy as sp


class Definition:
    """The exact data of a `Model`, which reads them from what the user wrote."""

    _time: sp.Symbol
    states: tuple[str, ...]
    equations: Mapping[str, sp.Expr]
    parameters: Mapping[str, tuple[Fraction, Fraction]]
    constants: Mapping[str, sp.Expr]
