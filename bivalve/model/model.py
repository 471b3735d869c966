"""bivalve.Model."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from types import MappingProxyType
from typing import Any

import sympy as sp
from flint import ctx
from sympy.core.function import AppliedUndef

from ..errors import InputError
from .exact import enclose, rational, without_floats
from .grammar import MAX_DELAYS, MAX_STATES, Grammar, require_small


def _name(key: Any) -> str:
    if isinstance(key, AppliedUndef):
        return key.func.__name__
    if isinstance(key, sp.Symbol | sp.core.function.UndefinedFunction):
        return key.name
    if isinstance(key, str):
        return key
    raise InputError(f"{key!r} is not a name. Use a sympy.Symbol; SymPy's own I, E and pi are numbers.")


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


def _plain(value: Any, where: str) -> sp.Expr:
    """An exact expression whose symbols carry no assumptions, so that one name is one symbol."""
    if not isinstance(value, sp.Basic):
        return sp.Rational(rational(value, where))
    require_small(value, where)
    value = without_floats(value.xreplace({s: sp.Symbol(s.name) for s in value.atoms(sp.Symbol)}))
    return value.replace(
        lambda e: isinstance(e, AppliedUndef), lambda e: sp.Function(e.func.__name__)(*e.args)
    )


class Model:
    """An ODE or delay equation with two parameters.

    `equations` maps each state y(t) to its derivative, in which states may appear as y(t - tau).
    `parameters` maps the two parameters to the ends of the box. `constants` gives every other symbol
    an exact value: a float is read as the decimal that was typed. `guess` holds rough values of any
    states and parameters near a Hopf point.
    """

    def __init__(
        self,
        equations: Mapping[Any, Any],
        parameters: Mapping[Any, Any],
        constants: Mapping[Any, Any] | None = None,
        guess: Mapping[Any, Any] | None = None,
    ) -> None:
        sides = _named(equations, "the equations")
        self._time = self._read_time(equations)
        self.states = tuple(sides)
        self.parameters = MappingProxyType(self._read_box(_named(parameters, "parameters")))
        self.constants = MappingProxyType(self._read_constants(_named(constants or {}, "constants")))
        names = [self._time.name, *self.states, *self.parameters, *self.constants]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"{twice[0]} has two roles among time, states, parameters and constants. Keep one.")
        self.equations = MappingProxyType({y: _plain(f, f"The equation of {y}") for y, f in sides.items()})
        self._values = {sp.Symbol(name): value for name, value in self.constants.items()}
        self._field = tuple(self._substitute(y, f) for y, f in self.equations.items())
        self._require_used()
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
        return sp.Symbol(times.pop())

    @staticmethod
    def _read_box(given: dict[str, Any]) -> dict[str, tuple[Fraction, Fraction]]:
        if len(given) != 2:
            raise InputError(f"Exactly two parameters must vary, not {len(given)}. Put the rest under constants.")
        box = {}
        for name, ends in given.items():
            if not isinstance(ends, tuple | list) or len(ends) != 2:
                raise InputError(f"The box of {name} is {ends!r}. Give its two ends, such as (0, 1).")
            lo, hi = (rational(end, f"An end of the box of {name}") for end in ends)
            if max(abs(lo), abs(hi)) > 10**30:
                raise InputError(f"The box of {name} reaches past 1e30. Rescale the parameter.")
            if float(lo) >= float(hi):
                raise InputError(f"The box of {name} is empty: {float(lo)} to {float(hi)}. Give (low, high).")
            box[name] = lo, hi
        return box

    @staticmethod
    def _read_constants(given: dict[str, Any]) -> dict[str, sp.Expr]:
        constants = {}
        for name, value in given.items():
            where = f"The constant {name}"
            constants[name] = value = _plain(value, where)
            if value.free_symbols:
                raise InputError(f"{where} is {value}, not a number. Put that formula into the equations.")
            Grammar(None, (), ()).degree(value, where)
            _require_real(value, where)
        return constants

    def _substitute(self, state: str, side: sp.Expr) -> sp.Expr:
        where = f"The equation of {state}"
        grammar = Grammar(self._time, self.states, {*self._values, *self._symbols})
        grammar.degree(side, where)
        # Exponents first: a constant may hide a power that is too high to evaluate.
        for power in sp.postorder_traversal(side):
            if power.is_Pow and not power.exp.free_symbols - set(self._values):
                with ctx.workprec(64):
                    size = enclose(power.exp, {s: enclose(value) for s, value in self._values.items()})
                if abs(size) > 10_000:
                    raise InputError(f"{where} holds a power of degree above 10000. Lower the exponent.")
        side = side.xreplace(self._values)
        grammar.degree(side, where)
        for part in sp.preorder_traversal(side):
            if not part.free_symbols and not part.is_Rational:
                _require_real(part, where)
            if part.is_Pow and not part.exp.is_Integer and not part.base.free_symbols:
                _require_real(sp.log(part.base, evaluate=False), where)
        return side

    def _require_used(self) -> None:
        for symbol in self._symbols:
            if not any(side.has(symbol) for side in self._field):
                raise InputError(
                    f"The parameter {symbol} appears nowhere in the equations, once the constants are put in. "
                    "Choose another parameter."
                )
        if len(self._shifts) > MAX_DELAYS:
            raise InputError(f"The model has {len(self._shifts)} delays; the limit is {MAX_DELAYS}.")

    def _read_guess(self, given: dict[str, Any]) -> dict[str, float]:
        for name in given:
            if name not in (*self.states, *self.parameters):
                raise InputError(f"The guess names {name}, which is no state or parameter. Remove it.")
        values = {name: _plain(value, f"The guess of {name}") for name, value in given.items()}
        for name, value in values.items():
            _require_real(value, f"The guess of {name}")
        return {name: float(value) for name, value in values.items()}

    @property
    def _symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(map(sp.Symbol, self.parameters))

    @property
    def _shifts(self) -> tuple[sp.Expr, ...]:
        """The distinct nonzero mu in y(t + mu), with the constants put in."""
        shifts = {call.args[0] - self._time for side in self._field for call in side.atoms(AppliedUndef)}
        return tuple(sorted(shifts - {sp.S.Zero}, key=sp.default_sort_key))

    def _read_at(self, at: Mapping[Any, Any]) -> dict[int, Fraction]:
        """The values of `--at`, exact and inside the box, by the index of their parameter."""
        from .printing import number

        values = {}
        for name, given in match_names(at, self.parameters, "parameter").items():
            value, (lo, hi) = rational(given, f"The value of {name}"), self.parameters[name]
            if not lo <= value <= hi:
                raise InputError(
                    f"{name} = {number(value)} is outside the box, {number(lo)} to {number(hi)}. Choose a value "
                    f"inside it, or widen it with --box {name}=LO:HI."
                )
            values[list(self.parameters).index(name)] = value
        return dict(sorted(values.items()))

    def replace(self, box: Mapping[Any, Any] | None = None, constants: Mapping[Any, Any] | None = None) -> "Model":
        """A copy with other ends for some parameters, or other values for some constants."""
        box = match_names(box or {}, self.parameters, "parameter")
        constants = match_names(constants or {}, self.constants, "constant")
        equations = {sp.Function(y)(self._time): f for y, f in self.equations.items()}
        return Model(equations, {**self.parameters, **box}, {**self.constants, **constants}, self.guess)

    def __reduce__(self) -> tuple[Any, ...]:
        from .tree import model_from_json, model_to_json

        return model_from_json, (model_to_json(self),)

    def __str__(self) -> str:
        from .printing import model_text

        return model_text(self)

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        from .printing import model_latex

        return f"$${model_latex(self)}$$"


def _require_real(value: sp.Expr, where: str) -> None:
    with ctx.workprec(128):
        if not abs(enclose(value)) < 1e300:
            raise InputError(f"{where} holds {value}, which is not a finite real number. Use real values.")
