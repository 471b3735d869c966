"""Linear conservation laws, each of which eliminates a state. With one left in, no equilibrium is isolated.

Identities are tested at random points modulo a huge prime, with each function taken for a new variable. That
multiplies nothing out. No proof rests on it: theorems are about the reduced equations, as printed.
"""

import math
import random
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import sympy as sp
from flint import fmpz_mod_ctx, fmpz_mod_mat
from sympy.core.function import AppliedUndef

from ..errors import InputError
from .build import build
from .domains import Values, valued
from .printing import text

_FINDING, _TESTING = 2**521 - 1, 2**607 - 1
Law = tuple[sp.Expr, sp.Expr]  # a quantity and its level


def _samples(sides: Sequence[sp.Expr], count: int, prime: int, steady: bool = False) -> list[list[int]]:
    """The sides at `count` random states, with the same random parameters. `steady` ignores delays."""
    draw, drawn = random.Random(prime), dict[Any, int]()

    def residue(e: sp.Expr, row: int, known: dict[sp.Expr, int]) -> int:
        if e not in known:
            parts = [residue(part, row, known) for part in e.args]
            if e.is_Rational:
                value = e.p * pow(e.q, -1, prime)
            elif e.is_Add or e.is_Mul:
                value = sum(parts) if e.is_Add else math.prod(parts)
            elif e.is_Pow and e.exp.is_Integer and parts[0]:
                value = pow(parts[0], int(e.exp), prime)
            elif e.is_Pow and e.exp.is_Integer and e.exp > 0:
                value = 0
            else:
                is_state = isinstance(e, AppliedUndef)
                key = (e.name, row, steady or parts[0]) if is_state else (e.func, *parts) if parts else e
                value = drawn.setdefault(key, draw.randrange(prime))
            known[e] = value % prime
        return known[e]

    return [
        [residue(side, row, known) for side in sides] for row in range(count) for known in [dict[sp.Expr, int]()]
    ]


def _vanishes(e: sp.Expr) -> bool:
    return _samples([e], 1, _TESTING) == [[0]]


def _dependencies(sides: Sequence[sp.Expr], steady: bool = False) -> list[dict[int, int]]:
    """Weights that make the sides cancel. The last of each is 1, at a side that no other one uses."""
    matrix, rank = fmpz_mod_mat(_samples(sides, len(sides) + 1, _FINDING, steady), fmpz_mod_ctx(_FINDING)).rref()
    rows = [[int(entry) for entry in row] for row in matrix.tolist()[:rank]]
    pivots = [row.index(1) for row in rows]
    return [
        {i: -row[j] % _FINDING for i, row in zip(pivots, rows) if row[j]} | {j: 1}
        for j in range(len(sides))
        if j not in pivots
    ]


def _fraction(residue: int) -> sp.Expr:
    """The fraction with this residue, if there is a short one; else any fraction."""
    near = Fraction(residue, _FINDING).limit_denominator(2**250)
    return sp.Rational(residue * near.denominator - near.numerator * _FINDING, near.denominator)


def substituted(e: sp.Expr, formulas: Mapping[str, sp.Expr], time: sp.Symbol) -> sp.Expr:
    """With the formulas in place of their states, at any delay."""
    if not any(call.name in formulas for call in e.atoms(AppliedUndef)):
        return e
    if isinstance(e, AppliedUndef):
        return formulas[e.name].xreplace({time: e.args[0]})
    return build(e.func, [substituted(part, formulas, time) for part in e.args], "A reduced equation")


def weights(quantity: sp.Expr, time: sp.Symbol) -> dict[str, sp.Expr] | None:
    """The weight of each state, if the quantity is linear in undelayed states."""
    slopes = {call: quantity.diff(call) for call in quantity.atoms(AppliedUndef)}
    if any(call.args != (time,) or slope.has(time) for call, slope in slopes.items()):
        return None
    return {call.name: slope for call, slope in slopes.items()}


class Reduction:
    """The `sides` that remain, and a formula in their states for each state that is `eliminated`."""

    def __init__(self, sides: Mapping[str, sp.Expr], values: Values, time: sp.Symbol) -> None:
        self.sides, self.eliminated = dict(sides), dict[str, sp.Expr]()
        self.warnings: list[str] = []
        self._values, self._time = values, time

    def impose(self, laws: Sequence[Law]) -> None:
        """Laws that the user states. Together, their levels must be invariant; that is enough."""
        rates = []
        for quantity, level in laws:
            if (own := weights(quantity, self._time)) is None or level.has(self._time):
                raise InputError(
                    f"The law {text(quantity)} = {text(level)} is not linear in the states at time {self._time}, "
                    "with a constant level. Solve it for one state, and put that formula into the equations."
                )
            rates.append(sp.Add(*(weight * self.sides[y] for y, weight in own.items())))
        for quantity, level in laws:
            self._eliminate(quantity, level)
        for (quantity, _), rate in zip(laws, rates):
            if not _vanishes(valued(substituted(rate, self.eliminated, self._time), self._values)):
                raise InputError(
                    f"The equations do not conserve {text(quantity)} at the given level. Correct them or the law."
                )

    def _eliminate(self, quantity: sp.Expr, level: sp.Expr) -> None:
        zero = substituted(quantity - level, self.eliminated, self._time)
        own = weights(zero, self._time) or {}
        numbers = {y: valued(own[y], self._values) for y in self.sides if y in own}
        usable = [y for y, number in numbers.items() if not number.free_symbols and number.is_nonzero]
        if not usable or len(self.sides) == 1:
            raise InputError(
                f"The law for {text(quantity)} cannot eliminate a state: it repeats other laws, leaves no state, "
                "or has a parameter in every weight. Remove it, or divide it by one weight."
            )
        pivot = own.pop(state := usable[-1])
        offset = zero.xreplace(dict.fromkeys(zero.atoms(AppliedUndef), sp.S.Zero))
        formula = sp.Add(-offset / pivot, *(-w / pivot * sp.Function(y)(self._time) for y, w in own.items()))
        del self.sides[state]
        for formulas in (self.sides, self.eliminated):
            formulas |= {y: substituted(f, {state: formula}, self._time) for y, f in formulas.items()}
        self.eliminated[state] = formula

    def find(self, start: Mapping[str, sp.Expr]) -> None:
        """Removes the laws with rational weights, at their levels at the start, and warns of any others."""
        states, field = list(self.sides), self._field()
        for residues in _dependencies(field):
            law = {i: _fraction(residue) for i, residue in residues.items()}
            if len(self.sides) == 1 or not _vanishes(sp.Add(*(w * field[i] for i, w in law.items()))):
                continue
            quantity = sp.Add(*(w * sp.Function(states[i])(self._time) for i, w in law.items()))
            if all(states[i] in start for i in law):
                self._eliminate(quantity, sp.Add(*(w * start[states[i]] for i, w in law.items())))
            else:
                self.warnings.append(
                    f"The equations conserve {text(quantity)}, so no equilibrium or orbit is isolated. Give its "
                    f"level, as in conserved={{{text(quantity)}: 1}}, or a guess or initial value for each of its "
                    "states."
                )
        if not self.warnings:
            self._name_the_rest(field if states == list(self.sides) else self._field())

    def _field(self) -> list[sp.Expr]:
        return [valued(side, self._values, f"The equation of {y}") for y, side in self.sides.items()]

    def _name_the_rest(self, field: Sequence[sp.Expr]) -> None:
        states, steady = list(self.sides), _dependencies(field, steady=True)
        if not steady:
            return
        names = ", ".join(states[i] for i in sorted(set().union(*steady)))
        if _dependencies(field):
            kind = "whose weights are not plain numbers. State it with conserved={quantity: level}, or solve it"
        else:
            kind = "with an integral over a delay. Rewrite the model so that this integral has a fixed level"
        self.warnings.append(
            f"No equilibrium or orbit is isolated, because the equations conserve a sum of {names} {kind}."
        )
