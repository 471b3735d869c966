"""bivalve.Model."""

from collections import Counter
from collections.abc import Collection, Mapping
from fractions import Fraction
from types import MappingProxyType
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import InputError
from .build import rebuild, require_real
from .definition import Definition
from .domains import domains, not_shown, valued
from .exact import rational
from .grammar import Grammar
from .limits import MAX_CONSTANTS, MAX_DELAYS, MAX_STATES, require_expandable, require_small
from .printing import model_latex, model_text, number


def _name(key: Any) -> str:
    if isinstance(key, AppliedUndef):
        return key.func.__name__
    if isinstance(key, sp.Symbol | sp.core.function.UndefinedFunction):
        return key.name
    if isinstance(key, str):
        return key
    if isinstance(key, sp.Derivative):
        raise InputError(f"The key {key} is a derivative. Write the state itself: {{y(t): its derivative}}.")
    raise InputError(
        f"{key!r} is not a name. Use a sympy.Symbol; SymPy's own I, E, pi, gamma and beta are not symbols."
    )


def _named(given: Any, what: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict, not {type(given).__name__}.")
    named = {_name(key): value for key, value in given.items()}
    if len(named) < len(given):
        raise InputError(f"A name appears twice in {what}. Give each once.")
    for name in named:
        if not name or len(name) > 100 or not name.isprintable():
            raise InputError(f"The name {name[:100]!r} in {what} is empty, too long or not printable. Rename it.")
    return named


def match_names(given: Any, known: Collection[str], role: str) -> dict[str, Any]:
    """`given` under the spellings in `known`. Case is ignored where that leaves one candidate."""
    matched = {}
    for name, value in _named(given, f"the {role}s").items():
        found = [name] if name in known else [k for k in known if k.casefold() == name.casefold()]
        if len(found) != 1:
            raise InputError(f"{name} is not a {role} of the model, which has: {', '.join(known) or 'none'}.")
        if found[0] in matched:
            raise InputError(f"The {role} {found[0]} is given twice. Give it once.")
        matched[found[0]] = value
    return matched


def _plain_leaf(leaf: sp.Expr, where: str) -> sp.Expr:
    if leaf.is_Float:
        return sp.Rational(rational(leaf, f"{where} holds a number that"))
    return sp.Symbol(leaf.name) if leaf.is_Symbol else leaf


def _plain(value: Any, grammar: Grammar, where: str) -> sp.Expr:
    """An exact expression whose symbols carry no assumptions, so that one name is one symbol."""
    if not isinstance(value, sp.Basic):
        value = sp.Rational(rational(value, where))
    require_small(value, where)
    grammar.check(value, where)
    return rebuild(value, lambda leaf: _plain_leaf(leaf, where), where)


def exact_constant(value: Any, where: str) -> sp.Expr:
    """A real number, such as 1/3 or sqrt(2), as an exact expression."""
    if isinstance(value, sp.Basic):
        require_small(value, where)
        if value.free_symbols:
            raise InputError(f"{where} is {value}, not a number. Put that formula into the equations.")
    value = _plain(value, Grammar(None, (), ()), where)
    require_real(value, where)
    return value


class Model(Definition):
    """An ODE or delay equation with two parameters, one or none.

    `equations` maps each state y(t) to its derivative, in which states may appear as y(t - tau).
    `parameters` maps each parameter to the ends of the box. `constants` gives every other symbol
    an exact value: a float is read as the decimal that was typed. `guess` holds rough values of any
    states and parameters near a Hopf point.
    """

    def __init__(
        self,
        equations: Mapping[Any, Any],
        parameters: Mapping[Any, Any] | None = None,
        constants: Mapping[Any, Any] | None = None,
        guess: Mapping[Any, Any] | None = None,
    ) -> None:
        sides = _named(equations, "the equations")
        self._time = self._read_time(equations)
        self.states = tuple(sides)
        self.parameters = MappingProxyType(
            self._read_box(_named({} if parameters is None else parameters, "parameters"))
        )
        self.constants = MappingProxyType(self._read_constants(_named(constants or {}, "constants")))
        names = [self._time.name, *self.states, *self.parameters, *self.constants]
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"{twice[0]} has two roles among time, states, parameters and constants. Keep one.")
        # The proofs always have two parameters. One that the model lacks is idle: it appears nowhere, and is 0.
        idle = (name for i in range(1, len(names) + 3) if (name := f"idle{i}") not in names)
        self._idle = {i: Fraction(0) for i in range(len(self.parameters), 2)}
        self._box = {**self.parameters, **{next(idle): (Fraction(-1), Fraction(1)) for _ in self._idle}}
        self.equations = MappingProxyType(self._read_equations(sides))
        self._values = {sp.Symbol(name): value for name, value in self.constants.items()}
        self._field = tuple(self._substitute(y, f) for y, f in self.equations.items())
        self._require_used()
        needed = (domain for f in self.equations.values() for domain in domains(f, self._values))
        self._domains = not_shown(needed, self._field)
        self._warnings: tuple[str, ...] = ()
        self._how_to_vary = "Move a constant of the model to `parameters`, with the ends of its range."
        self.guess = MappingProxyType(self._read_guess(_named(guess or {}, "guess")))

    @staticmethod
    def _read_time(equations: Mapping[Any, Any]) -> sp.Symbol:
        if not 1 <= len(equations) <= MAX_STATES:
            raise InputError(f"The model has {len(equations)} states; it needs 1 to {MAX_STATES}.")
        for key in equations:
            if not (isinstance(key, AppliedUndef) and len(key.args) == 1 and key.args[0].is_Symbol):
                raise InputError(f"The key {key} is not a state. Write y(t), with y = sympy.Function('y').")
        times = {key.args[0].name for key in equations}
        if len(times) > 1:
            raise InputError(f"The states use different times, {' and '.join(sorted(times))}. Use one symbol.")
        return sp.Symbol(*_named({times.pop(): None}, "the equations"))

    @staticmethod
    def _read_box(given: dict[str, Any]) -> dict[str, tuple[Fraction, Fraction]]:
        if len(given) > 2:
            raise InputError(f"At most two parameters may vary, not {len(given)}. Put the rest under constants.")
        box = {}
        for name, ends in given.items():
            if not isinstance(ends, tuple | list) or len(ends) != 2:
                raise InputError(f"The box of {name} is {ends!r}. Give its two ends, such as (0, 1).")
            lo, hi = (rational(end, f"An end of the box of {name}") for end in ends)
            if max(abs(lo), abs(hi)) > 10**30:
                raise InputError(f"The box of {name} reaches past 1e30. Rescale the parameter.")
            if max(lo.denominator, hi.denominator) > 10**300:
                raise InputError(f"An end of the box of {name} has more than 300 decimals. Round it.")
            if float(lo) >= float(hi):
                raise InputError(f"The box of {name} is empty: {float(lo)} to {float(hi)}. Give (low, high).")
            box[name] = lo, hi
        return box

    @staticmethod
    def _read_constants(given: dict[str, Any]) -> dict[str, sp.Expr]:
        if len(given) > MAX_CONSTANTS:
            raise InputError(f"The model has {len(given)} constants; the limit is {MAX_CONSTANTS}.")
        return {name: exact_constant(value, f"The constant {name}") for name, value in given.items()}

    def _read_equations(self, sides: dict[str, Any]) -> dict[str, sp.Expr]:
        grammar = Grammar(self._time.name, self.states, {*self.parameters, *self.constants})
        for y, side in sides.items():
            if isinstance(side, str):
                raise InputError(f"The equation of {y} is a string. Write it as a SymPy expression.")
        return {y: _plain(side, grammar, f"The equation of {y}") for y, side in sides.items()}

    def _substitute(self, state: str, side: sp.Expr) -> sp.Expr:
        where = f"The equation of {state}"
        side = valued(side, self._values, where)
        require_expandable(side, where)
        return side

    def _require_used(self) -> None:
        for symbol in map(sp.Symbol, self.parameters):
            if not any(side.has(symbol) for side in self._field):
                raise InputError(
                    f"The parameter {symbol} appears nowhere in the equations, once the constants are put in. "
                    "Choose another parameter."
                )
        if len(self._shifts) > MAX_DELAYS:
            raise InputError(f"The model has {len(self._shifts)} delays; the limit is {MAX_DELAYS}. Merge some.")

    def _read_guess(self, given: dict[str, Any]) -> dict[str, float]:
        for name in given:
            if name not in (*self.states, *self.parameters):
                raise InputError(f"The guess names {name}, which is no state or parameter. Remove it.")
        return {
            name: float(value)
            if isinstance(value, float) and abs(value) < 1e300
            else float(exact_constant(value, f"The guess of {name}"))
            for name, value in given.items()
        }

    @property
    def _symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(map(sp.Symbol, self._box))

    @property
    def _shifts(self) -> tuple[sp.Expr, ...]:
        """The distinct nonzero mu in y(t + mu), with the constants put in."""
        shifts = {call.args[0] - self._time for side in self._field for call in side.atoms(AppliedUndef)}
        return tuple(sorted(shifts - {sp.S.Zero}, key=sp.default_sort_key))

    def _read_at(self, at: Mapping[Any, Any]) -> dict[int, Fraction]:
        """The values of `--at`, exact and inside the box, by the index of their parameter. Idle ones are 0."""
        values = dict(self._idle)
        for name, given in match_names(at, self.parameters, "parameter").items():
            value, (lo, hi) = rational(given, f"The value of {name}"), self.parameters[name]
            if not lo <= value <= hi:
                raise InputError(
                    f"{name} = {number(value)} is outside the box, {number(lo)} to {number(hi)}. Choose a value "
                    f"inside it, or give the model a wider --box {name}=LO:HI."
                )
            values[list(self.parameters).index(name)] = value
        return dict(sorted(values.items()))

    def replace(self, box: Mapping[Any, Any] | None = None, constants: Mapping[Any, Any] | None = None) -> "Model":
        """A copy with other ends for some parameters, or other values for some constants."""
        box = match_names(box or {}, self.parameters, "parameter")
        constants = match_names(constants or {}, self.constants, "constant")
        equations = {sp.Function(y)(self._time): f for y, f in self.equations.items()}
        model = Model(equations, {**self.parameters, **box}, {**self.constants, **constants}, self.guess)
        model._warnings, model._how_to_vary = self._warnings, self._how_to_vary
        return model

    def __str__(self) -> str:
        return model_text(self)

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        return f"$${model_latex(self)}$$"
