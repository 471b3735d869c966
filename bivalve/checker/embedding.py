"""That the stored embedding comes from the stored model. This is the one step that rests on SymPy."""

from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ..model import Model
from ..model.build import rebuild
from ..model.limits import require_expandable
from ..model.tree import from_tree
from .balls import require
from .formulas import NONZERO, POSITIVE, Facts, conditions, equal, factors, normal
from .functions import FORMULAS, SINGULAR

WHERE = "The saved embedding"
NAME_OR_NULL, TREE = (str, type(None)), (str, list)
EMBEDDING = dict(functions=str, logarithms=list, field=list, applications=list, sequences=list, scalars=list)
APPLICATION = dict(
    name=str, function=str, argument=TREE, slope=(*TREE, type(None)), atom=bool, partner=NAME_OR_NULL
)
SCALAR = dict(role=str, of=str, shift=TREE)


@dataclass(frozen=True)
class Application:
    function: str
    argument: sp.Expr
    slope: sp.Expr | None  # None for a scalar or an evaluated application
    atom: bool
    partner: str | None

    @property
    def holds_state(self) -> bool:
        return self.argument.has(AppliedUndef)


def _read(tree: Any) -> sp.Expr:
    expression = from_tree(tree)
    require_expandable(expression, WHERE)
    return expression


def _record(data: Any, types: dict[str, Any], what: str) -> dict[str, Any]:
    require(
        isinstance(data, dict) and data.keys() == types.keys(), f"{what} must have the keys {', '.join(types)}"
    )
    for key, wanted in types.items():
        require(isinstance(data[key], wanted), f"`{key}` of {what} has the wrong type")
    return data


class Embedding:
    """As stored. `verify` proves what can be proven without numbers; `System` refuses the rest."""

    def __init__(self, model: Model, data: dict[str, Any]) -> None:
        _record(data, EMBEDDING, "the embedding")
        require(data["functions"] in ("embed", "evaluate"), "`functions` is neither embed nor evaluate")
        require(len(data["field"]) == len(model.states), "the embedding has not one equation for each state")
        self.model, self.time, self.evaluated = model, model._time, data["functions"] == "evaluate"
        self.logarithms = tuple(y for y in model.states if y in data["logarithms"])
        require(len(self.logarithms) == len(data["logarithms"]), "`logarithms` are not distinct states")
        require(self.evaluated or not self.logarithms, "only the evaluated form has logarithms")
        self.field = dict(zip(model.states, map(_read, data["field"])))
        scalars = (_record(entry, SCALAR, "a scalar") for entry in data["scalars"])
        self.scalars = [(entry["role"], entry["of"], sp.expand(_read(entry["shift"]))) for entry in scalars]
        self.applications: dict[str, Application] = {}
        self._forms: dict[str, sp.Expr] = {}
        for entry in data["applications"]:
            self._add(**_record(entry, APPLICATION, "an application"))
        self.sequences = [*model.states, *(name for name, w in self.applications.items() if w.atom)]
        require(data["sequences"] == self.sequences, "the sequences are not the states and the atoms")

    def _add(self, name: str, function: str, argument: Any, slope: Any, atom: bool, partner: str | None) -> None:
        taken = {self.time.name, *self.model.states, *self.model._box, *self.model.constants, *self.applications}
        require(name != "" and name.isprintable(), "an application's name is empty or not printable")
        require(name not in taken, f"the application {name} has a name that is taken")
        require(function in FORMULAS, f"the application {name} has the unknown function {function}")
        require(self.evaluated or function != "bernoulli", "bernoulli can only be evaluated")
        w = Application(function, _read(argument), None if slope is None else _read(slope), atom, partner)
        if self.evaluated or not w.holds_state:
            require(
                slope is None and not atom and partner is None, f"{name} can have no slope, sequence or partner"
            )
        else:
            require(slope is not None, f"{name} holds a state but has no slope")
        self._forms[name] = FORMULAS[function](self.closed(w.argument))
        require(not self._forms[name].has(sp.nan, sp.zoo), f"the application {name} is nowhere defined")
        self.applications[name] = w

    def closed(self, e: sp.Expr) -> sp.Expr:
        """In the model's own terms: constants by their values, applications and logarithms by their formulas."""
        if self.is_constant(e):
            return self.valued(e)
        if not (e.is_Symbol or isinstance(e, AppliedUndef)):
            return e.func(*map(self.closed, e.args))
        known = {*self.model.parameters, *self.model.states, self.time.name, *self.applications}
        require(e.name in known, f"the embedding uses {e.name} before it is defined")
        w = self.applications.get(e.name)
        varies = e.name in self.model.states if w is None else w.holds_state
        require(varies != e.is_Symbol, f"{e.name} must be written {'with' if varies else 'without'} a time")
        if w is not None:
            return self._forms[e.name].xreplace({self.time: self.closed(e.args[0])} if varies else {})
        value = e.func(self.closed(e.args[0])) if varies else e
        return sp.log(value) if e.name in self.logarithms else value

    def is_constant(self, e: sp.Expr) -> bool:
        return not e.has(AppliedUndef) and all(s.name in self.model.constants for s in e.free_symbols)

    def valued(self, e: sp.Expr) -> sp.Expr:
        """With the constants put in."""
        return rebuild(
            e, lambda leaf: self.model.constants.get(leaf.name, leaf) if leaf.is_Symbol else leaf, WHERE
        )

    def verify(self) -> None:
        for index, (name, w) in enumerate(self.applications.items()):
            if w.slope is not None:
                self._verify_slope(name, w.slope, {*self.model.states, *list(self.applications)[:index]})
        for (y, stored), side in zip(self.field.items(), self.model._field):
            rate = side / sp.Function(y)(self.time) if y in self.logarithms else side
            same = equal(self._positive(self.closed(stored)), self._positive(rate))
            require(same, f"the embedded equation of {y} is not the model's")
        facts = self._facts()
        filled, branches = self._filled(facts), self.model._conditions
        for side in (*self.model.equations.values(), *self.model._eliminated.values(), *branches):
            for part, u, wanted in conditions(side, self.valued):
                signs = (filled if part.is_Pow and wanted == NONZERO else facts).signs(normal(self._positive(u)))
                require(signs <= wanted, f"the embedding's domains do not show that {part} is defined")
        for u in branches:
            signs = facts.signs(normal(self._positive(self.valued(u))))
            require(signs <= POSITIVE, f"the embedding's domains do not show that {u} > 0")

    def _positive(self, e: sp.Expr) -> sp.Expr:
        """With exp(y) for each state y that has a logarithm, which is how SymPy learns that it is positive."""
        return e.xreplace({y: sp.exp(y) for y in e.atoms(AppliedUndef) if y.name in self.logarithms})

    def _argument(self, w: Application) -> sp.Expr:
        return normal(self._positive(self.closed(w.argument)))

    def _facts(self) -> Facts:
        """What the domains give."""
        known = []
        for w in self.applications.values():
            if w.function == "logistic":
                known.append((1 + sp.exp(-self._argument(w)), POSITIVE))
            elif w.function in SINGULAR:
                known.append((u := self._argument(w), POSITIVE if w.function == "log" else NONZERO))
                if not self._exponents([w.argument]):  # through bernoulli, a factor of what is not 0 may be 0
                    known += [(f, NONZERO) for f in factors(u) if f != u]
        return Facts(self.time, tuple(known))

    def _filled(self, facts: Facts) -> Facts:
        """For denominators: 1 - exp(u) may vanish if the field has B(u), and u itself if it divides by B(u).

        Off those zeros the model is the stored field, which is continuous. So that is the model filled in,
        provided that the zeros hold no open set.
        """
        for w in self.applications.values():
            seldom = w.function != "bernoulli" or facts.seldom_zero(self._argument(w))
            require(seldom, f"the argument {w.argument} of bernoulli may be 0 throughout")
        field = list(self.field.values())
        divisors = self._exponents([w.argument for w in self._within(field) if w.function == "reciprocal"])
        known = (*facts.known, *((f, NONZERO) for u in divisors for f in factors(u)))
        return Facts(self.time, known, tuple(sign * u for u in self._exponents(field) for sign in (1, -1)))

    def _exponents(self, expressions: list[sp.Expr]) -> list[sp.Expr]:
        """The arguments of bernoulli that these need."""
        return [self._argument(w) for w in self._within(expressions) if w.function == "bernoulli"]

    def _within(self, expressions: list[sp.Expr]) -> list[Application]:
        """The applications that these need."""
        names, found = {leaf.name for e in expressions for leaf in e.atoms(sp.Symbol, AppliedUndef)}, []
        for name, w in reversed(self.applications.items()):
            if name in names:
                found.append(w)
                names |= {leaf.name for leaf in w.argument.atoms(sp.Symbol, AppliedUndef)}
        return found

    def _verify_slope(self, name: str, slope: sp.Expr, earlier: set[str]) -> None:
        w, u = self.applications[name], sp.Dummy()
        if w.partner is not None:
            v, sign = self.applications.get(w.partner, w), -1 if w.function == "cos" else 1
            require(
                {w.function, v.function} == {"cos", "sin"}
                and (v.partner, v.argument, v.atom, w.atom) == (name, w.argument, True, True)
                and slope == sign * sp.Function(w.partner)(self.time),
                f"{name} and {w.partner} are not a pair of cos and sin",
            )
        else:
            others = slope.atoms(AppliedUndef) - {sp.Function(name)(self.time)}
            require(all(call.name in earlier for call in others), f"the slope of {name} uses a later application")
            wanted = FORMULAS[w.function](u).diff(u).xreplace({u: self.closed(w.argument)})
            require(equal(self.closed(slope), wanted), f"the slope of {name} is not its derivative")
