"""The meaning of a formula, as a SymPy expression in the states, the parameters and the constants."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp
from lark import Tree

from ...errors import InputError
from ..build import build
from ..exact import rational
from ..limits import checked_size, require_expandable
from .declarations import Declaration, OdeFile
from .lines import Line
from .syntax import RESERVED, SMOOTH, UNPROVABLE, parse

MAX_NESTING = 100
MAX_STEPS = 100_000
MAX_WORK = 1_000_000  # nodes, summed over all the expressions built

TIME = sp.Symbol("t")
_FOREIGN = {
    "noise": "is noise, which cannot be proven. Set its amplitude to 0 with --set.",
    "table": "is a table, which is not smooth. Replace it by a formula.",
    "special": "is a network sum, which is not supported. Write its terms out.",
}


@dataclass(frozen=True)
class Term:
    """A part of a formula: as it is written, and with the constants put in."""

    written: sp.Expr
    valued: sp.Expr


# What cannot be proven is carried along as its refusal, because a zero amplitude may yet remove it.
Value = Term | InputError


def _plain(e: Any) -> Term:
    return Term(sp.S(e), sp.S(e))


@dataclass(frozen=True)
class _Scope:
    line: Line
    arguments: Mapping[str, Value] = field(default_factory=dict)
    derived: bool = False


class Formulas:
    """Evaluates the formulas of one file. `values` holds the constants that the user has changed."""

    def __init__(
        self, file: OdeFile, varying: Sequence[str], values: Mapping[str, sp.Expr], time: sp.Expr | None
    ) -> None:
        self.file, self.varying, self.time = file, varying, time
        self.constants = {sp.Symbol(file.names[key].name): value for key, value in values.items()}
        self.amplitudes: set[sp.Symbol] = set()  # the constants whose values removed a term
        self._known: dict[str, Value] = {}
        self._trees: dict[str, Tree] = {}
        self._open: list[str] = []
        self._depth = self._steps = self._work = 0

    def equation(self, state: Declaration) -> sp.Expr:
        value = self._value(self._tree(state), _Scope(state.line))
        if isinstance(value, InputError):
            raise value
        require_expandable(value.valued, f"line {state.line.number}: the equation of {state.name}")
        return value.written

    def start(self, line: Line) -> float:
        """An initial value, or a history at t = 0. It is only a guess, so any trouble gives XPPAUT's default."""
        try:
            value = self._value(parse(line, line.text), _Scope(line, {"t": _plain(0)}))
        except InputError:
            return 0.0
        return float(value.valued) if isinstance(value, Term) and value.valued.is_number else 0.0

    def _tree(self, entry: Declaration) -> Tree:
        if entry.name not in self._trees:
            self._trees[entry.name] = parse(entry.line, entry.text)
        return self._trees[entry.name]

    def _value(self, tree: Tree, scope: _Scope) -> Value:
        self._steps += 1
        if self._steps > MAX_STEPS or self._work > MAX_WORK:
            raise scope.line.refusal("the formulas are too large once functions are put in. Nest fewer of them.")
        if self._depth >= MAX_NESTING:
            raise scope.line.refusal(f"the formula is nested more than {MAX_NESTING} deep. Flatten it.")
        self._depth += 1
        try:
            return getattr(self, f"_on_{tree.data}")(scope, *tree.children)
        finally:
            self._depth -= 1

    def _apply(self, head: Any, parts: Sequence[Value], scope: _Scope) -> Value:
        terms = [part for part in parts if isinstance(part, Term)]
        if len(terms) < len(parts):
            if head is sp.Mul and (zero := next((term for term in terms if term.valued == 0), None)):
                return self._removed_by(zero)
            return next(part for part in parts if isinstance(part, InputError))
        where = f"line {scope.line.number}: the formula"
        valued = build(head, [term.valued for term in terms], where)
        written = build(head, [term.written for term in terms], where)
        self._work += checked_size(written, where)
        return Term(written, valued)

    def _removed_by(self, *zeros: Term) -> Term:
        for zero in zeros:
            self.amplitudes |= zero.written.free_symbols & self.constants.keys()
        return _plain(0)

    def _on_number(self, scope: _Scope, digits: str) -> Value:
        return _plain(sp.Rational(rational(str(digits), f"line {scope.line.number}: a number")))

    def _on_group(self, scope: _Scope, inner: Tree) -> Value:
        return self._value(inner, scope)

    def _on_signed(self, scope: _Scope, sign: str, operand: Tree) -> Value:
        value = self._value(operand, scope)
        return value if sign == "+" else self._apply(sp.Mul, [_plain(-1), value], scope)

    def _on_sum(self, scope: _Scope, first: Tree, *rest: Any) -> Value:
        others = [self._on_signed(scope, sign, term) for sign, term in zip(rest[::2], rest[1::2])]
        return self._apply(sp.Add, [self._value(first, scope), *others], scope)

    def _on_product(self, scope: _Scope, first: Tree, *rest: Any) -> Value:
        factors = [self._value(first, scope)]
        for operator, factor in zip(rest[::2], rest[1::2]):
            value = self._value(factor, scope)
            factors.append(value if operator == "*" else self._apply(sp.Pow, [value, _plain(-1)], scope))
        return self._apply(sp.Mul, factors, scope)

    def _on_power(self, scope: _Scope, base: Tree, _: str, exponent: Tree, *rest: Any) -> Value:
        if rest:
            raise scope.line.refusal("a^b^c is (a^b)^c in XPPAUT, but a^(b^c) in mathematics. Add brackets.")
        return self._apply(sp.Pow, [self._value(base, scope), self._value(exponent, scope)], scope)

    def _on_test(self, scope: _Scope, _: Tree, operator: str, *rest: Any) -> Value:
        return scope.line.refusal(f"the test {operator} {UNPROVABLE['if']}")

    def _on_chain(self, scope: _Scope, *calls: Any) -> Value:
        words = [call.children[0].lower() for call in calls]
        if words == ["if", "then", "else"] and all(len(call.children) == 2 for call in calls):
            branches = [self._value(call.children[1], scope) for call in calls[1:]]
            zeros = [branch for branch in branches if isinstance(branch, Term) and branch.valued == 0]
            if len(zeros) == 2:
                return self._removed_by(*zeros)
        elif words != ["sum", "of"]:
            raise scope.line.refusal(f"an operator is missing before {words[1]}. Write * for each product.")
        return scope.line.refusal(f"{words[0]} {UNPROVABLE[words[0]]}")

    def _on_name(self, scope: _Scope, name: str) -> Value:
        key = name.lower()
        if key in scope.arguments:
            return scope.arguments[key]
        if key == "pi":
            return _plain(sp.pi)
        if key == "t" and self.time is not None:
            return _plain(self.time)
        if key == "t":
            return scope.line.refusal(
                "the formula depends on time t explicitly. Only autonomous equations can be proven: freeze it "
                "with --time T, or set its amplitude to 0 with --set."
            )
        if key in RESERVED or (entry := self._declared(scope, name)).kind == "function":
            raise scope.line.refusal(f"{name} is a function. Give it its arguments, in brackets.")
        if entry.kind in _FOREIGN:
            return scope.line.refusal(f"{name} {_FOREIGN[entry.kind]}")
        if entry.kind in ("parameter", "number"):
            return self._parameter(entry)
        if scope.derived and entry.kind != "derived":
            raise scope.line.refusal(
                f"a derived parameter uses {name}, which is no parameter, and XPPAUT would freeze its value. "
                "Remove the ! to make it a quantity."
            )
        if entry.kind == "state":
            return _plain(sp.Function(entry.name)(TIME))
        if key not in self._known:
            self._known[key] = self._body(entry, _Scope(entry.line, derived=entry.kind == "derived"))
        return self._known[key]

    def _declared(self, scope: _Scope, name: str) -> Declaration:
        key = name.lower()
        if key in self.file.names:
            return self.file.names[key]
        if key.endswith("'"):
            raise scope.line.refusal(f"{name} is a derivative. Put that state's right-hand side in its place.")
        if key in self.file.outputs:
            raise scope.line.refusal(f"{name} is an aux output, which formulas cannot use. Remove the word aux.")
        raise scope.line.refusal(f"{name} is undeclared. Declare it, as in par {name}=1, or define it.")

    def _parameter(self, entry: Declaration) -> Term:
        symbol = sp.Symbol(entry.name)
        if entry.name in self.varying:
            return _plain(symbol)
        if symbol not in self.constants:
            self.constants[symbol] = decimal(entry.line, entry.name, entry.text)
        return Term(symbol, self.constants[symbol])

    def _body(self, entry: Declaration, scope: _Scope) -> Value:
        if entry.name in self._open:
            circle = " -> ".join([*self._open[self._open.index(entry.name) :], entry.name])
            raise entry.line.refusal(f"{entry.name} is defined through itself ({circle}). Break the circle.")
        self._open.append(entry.name)
        try:
            return self._value(self._tree(entry), scope)
        finally:
            self._open.pop()

    def _on_call(self, scope: _Scope, name: str, *trees: Tree) -> Value:
        key = name.lower()
        if key in scope.arguments or key in ("t", "pi", "then", "else"):
            raise scope.line.refusal(f"{name} is not a function. Write * for each product.")
        if key == "delay":
            return self._delay(scope, trees)
        if key in UNPROVABLE and key not in self.file.names:
            return scope.line.refusal(f"{name} {UNPROVABLE[key]}")
        values = [self._value(tree, scope) for tree in trees]
        if key in RESERVED:
            if len(values) != 1:
                raise scope.line.refusal(f"{name} takes one argument, not {len(values)}. Check the commas.")
            return self._built_in(scope, key, values[0])
        entry = self._declared(scope, name)
        if entry.kind in _FOREIGN:
            return scope.line.refusal(f"{name} {_FOREIGN[entry.kind]}")
        if entry.kind != "function":
            raise scope.line.refusal(
                f"{name} is not a function. Write * for each product, and delay(x,tau) for a delayed state."
            )
        return self._body(entry, _Scope(entry.line, self._bind(scope, entry, values), scope.derived))

    def _built_in(self, scope: _Scope, key: str, value: Value) -> Value:
        if key == "sqrt":
            return self._apply(sp.Pow, [value, _plain(sp.S.Half)], scope)
        if key == "log10":
            return self._apply(sp.Mul, [self._apply(sp.log, [value], scope), _plain(1 / sp.log(10))], scope)
        return self._apply(SMOOTH[key], [value], scope)

    def _bind(self, scope: _Scope, function: Declaration, values: Sequence[Value]) -> dict[str, Value]:
        if len(values) != len(function.arguments):
            raise scope.line.refusal(
                f"{function.name} is given {len(values)} arguments, but line {function.line.number} defines it "
                f"with {len(function.arguments)}. Make them agree."
            )
        bound = {typed.strip(): value for typed, value in zip(function.arguments, values)}
        # XPPAUT keeps the space in the argument's name, so the body gets the file's own name instead.
        for key in (typed.strip() for typed in function.arguments if " " in typed):
            entry = self.file.names.get(key)
            shadows = key in ("t", "pi") or (entry is not None and entry.kind != "function")
            if shadows and self._on_name(_Scope(function.line), key) != bound[key]:
                raise function.line.refusal(
                    f"with a space beside the argument {key}, XPPAUT uses the file's own {key} in its place. "
                    "Remove the spaces from the list of arguments."
                )
        return bound

    def _delay(self, scope: _Scope, trees: Sequence[Tree]) -> Value:
        name = str(trees[0].children[0]) if len(trees) == 2 and trees[0].data == "name" else ""
        entry = self.file.names.get(name.lower())
        if entry is None or entry.kind != "state" or name.lower() in scope.arguments or scope.derived:
            raise scope.line.refusal(
                "delay takes the name of a state and a lag, as in delay(x,tau). Apply any formula to its result."
            )
        lag = self._value(trees[1], scope)
        if isinstance(lag, InputError):
            return InputError(f"{lag} It stands in the delay of {name}, which must be constant.")
        if lag.valued.has(TIME) or lag.written.has(TIME):
            return scope.line.refusal(f"the delay of {name} is state-dependent. Delays must be constant.")
        return self._apply(sp.Function(entry.name), [Term(TIME - lag.written, TIME - lag.valued)], scope)


def decimal(line: Line, name: str, text: str) -> sp.Expr:
    """The value in a list. XPPAUT reads only the number at its start, so that 1/3 would be 1."""
    if not text:
        raise line.refusal(f"{name} has no value. Write {name}=0, or use --set {name}=VALUE.")
    try:
        if "/" not in text:
            return sp.Rational(rational(text, name))
    except InputError:
        pass
    raise line.refusal(
        f"the value of {name} is not a plain decimal, and XPPAUT would read only its start. For a formula, "
        f"write !{name}=formula on a line of its own."
    )
