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
from .functions import FORMULAS, REWRITTEN, SINGULAR, enclose

WHERE = "The saved embedding"
ANY, NONZERO, POSITIVE = frozenset({-1, 0, 1}), frozenset({-1, 1}), frozenset({1})


@dataclass(frozen=True)
class Application:
    function: str
    argument: sp.Expr
    slope: sp.Expr | None  # None for a scalar application
    atom: bool
    partner: str | None


def _read(tree: Any) -> sp.Expr:
    expression = from_tree(tree)
    require_expandable(expression, WHERE)
    return expression


class Embedding:
    """As stored. `verify` proves what can be proven without numbers; `System` refuses the rest."""

    def __init__(self, model: Model, data: dict[str, Any]) -> None:
        self.model, self.time = model, model._time
        self.field = dict(zip(model.states, map(_read, data["field"]), strict=True))
        self.sequences: list[str] = list(data["sequences"])
        self.scalars = [(str(s["role"]), str(s["of"]), sp.expand(_read(s["shift"]))) for s in data["scalars"]]
        self.applications: dict[str, Application] = {}
        self._forms: dict[str, sp.Expr] = {}
        for entry in data["applications"]:
            name, function, slope = str(entry["name"]), entry["function"], entry["slope"]
            taken = {self.time.name, *model.states, *model._box, *model.constants, *self.applications}
            require(name not in taken, f"the application {name} has a name that is taken")
            require(function in FORMULAS, f"the application {name} has the unknown function {function}")
            argument, slope = _read(entry["argument"]), None if slope is None else _read(slope)
            self._forms[name] = FORMULAS[function](self.closed(argument))
            self.applications[name] = Application(function, argument, slope, entry["atom"], entry["partner"])

    def closed(self, e: sp.Expr) -> sp.Expr:
        """In the model's own terms: constants by their values, and applications by their formulas."""
        known = {*self.model.parameters, *self.model.states, self.time.name}
        if e.is_Symbol and e.name in self.model.constants:
            return self.model.constants[e.name]
        if e.is_Symbol or isinstance(e, AppliedUndef):
            require(e.name in known or e.name in self._forms, f"the embedding uses {e.name} before it is defined")
            if e.name in self._forms:
                return self._forms[e.name].xreplace({self.time: self.closed(e.args[0])} if e.args else {})
        elif not e.atoms(AppliedUndef) and all(s.name in self.model.constants for s in e.free_symbols):
            return self.constant(e)
        return e.func(*map(self.closed, e.args)) if e.args else e

    def constant(self, e: sp.Expr) -> sp.Expr:
        return rebuild(e, lambda leaf: self.model.constants[leaf.name] if leaf.is_Symbol else leaf, WHERE)

    def verify(self) -> None:
        atoms = [name for name, w in self.applications.items() if w.atom]
        require(self.sequences == [*self.model.states, *atoms], "the sequences are not the states and the atoms")
        for index, name in enumerate(self.applications):
            self._verify_application(name, {*self.model.states, *list(self.applications)[:index]})
        facts = []
        for w in self.applications.values():
            u = _normal(self.closed(w.argument))
            if w.function == "logistic":
                facts.append((1 + sp.exp(-u), POSITIVE))
            elif w.function in SINGULAR:
                facts.append((u, POSITIVE if w.function == "log" else NONZERO))
                facts += [(f.base if f.is_Pow else f, NONZERO) for f in sp.Mul.make_args(sp.factor(u)) if f != u]
        for (state, stored), side in zip(self.field.items(), self.model._field):
            require(_equal(self.closed(stored), side), f"the embedded equation of {state} is not the model's")
            for part in sp.preorder_traversal(side):
                u, wanted = _condition(part)
                require(
                    wanted == ANY or _signs(_normal(u), facts, self.time) <= wanted,
                    f"the embedding's domains do not show that {part} is defined",
                )

    def _verify_application(self, name: str, earlier: set[str]) -> None:
        w, u = self.applications[name], sp.Dummy()
        if w.slope is None:
            require(not w.atom and not w.argument.atoms(AppliedUndef), f"{name} holds a state but has no slope")
        elif w.partner is not None:
            v, sign = self.applications[w.partner], -1 if w.function == "cos" else 1
            require(
                {w.function, v.function} == {"cos", "sin"}
                and (v.partner, v.argument, v.atom, w.atom) == (name, w.argument, True, True)
                and w.slope == sign * sp.Function(w.partner)(self.time),
                f"{name} and {w.partner} are not a pair of cos and sin",
            )
        else:
            others = w.slope.atoms(AppliedUndef) - {sp.Function(name)(self.time)}
            require(all(call.name in earlier for call in others), f"the slope of {name} uses a later application")
            wanted = FORMULAS[w.function](u).diff(u).xreplace({u: self.closed(w.argument)})
            require(_equal(self.closed(w.slope), wanted), f"the slope of {name} is not its derivative")


def _normal(e: sp.Expr, tidy: Any = sp.expand) -> sp.Expr:
    """With exp, log, atan, cos and sin as the only functions, and their arguments made tidy."""
    parts = [_normal(part, tidy) for part in e.args]
    if e.func in REWRITTEN:
        return REWRITTEN[e.func](tidy(parts[0]))
    if e.is_Pow and not e.exp.is_Integer:
        return sp.exp(tidy(parts[1] * sp.log(tidy(parts[0]))))
    return e.func(*map(tidy, parts)) if e.is_Function else e.func(*parts) if parts else e


def _equal(left: sp.Expr, right: sp.Expr) -> bool:
    """True only if the two agree wherever both are defined."""
    differences = (_normal(left, tidy) - _normal(right, tidy) for tidy in (sp.expand, sp.cancel))
    return any(d == 0 or sp.expand(d.as_numer_denom()[0]) == 0 for d in differences)


def _condition(e: sp.Expr) -> tuple[sp.Expr, frozenset[int]]:
    """What must have which signs, for the outermost operation of `e` to be analytic."""
    if e.func is sp.tan:
        return sp.cos(e.args[0]), NONZERO
    if e.func is sp.log or (e.is_Pow and not e.exp.is_Integer):
        return e.args[0], POSITIVE
    return (e.base, NONZERO) if e.is_Pow and e.exp < 0 else (e, ANY)


def _signs(e: sp.Expr, facts: list[Any], time: sp.Symbol, depth: int = 2) -> frozenset[int]:
    """The signs that `e` can have where it is defined. A fact holds at all times, so at every shift."""
    if not e.free_symbols:
        value = enclose(e, {})
        return POSITIVE if value > 0 else frozenset({-1}) if value < 0 else ANY
    if e.func is sp.exp or (e.is_Pow and not e.exp.is_Integer):
        return POSITIVE
    signs = ANY
    if e.is_Pow:
        signs = frozenset(s ** abs(int(e.exp)) for s in _signs(e.base, facts, time, depth))
    elif e.is_Add or e.is_Mul:
        signs, *others = (_signs(part, facts, time, depth) for part in e.args)
        for other in others:
            pairs = [(s, t) for s in signs for t in other]
            mixed = e.is_Add and any(s * t < 0 for s, t in pairs)
            signs = ANY if mixed else frozenset(s or t if e.is_Add else s * t for s, t in pairs)
    for u, known in facts if depth else ():
        shifts = {p.args[0] - q.args[0] for p in e.atoms(AppliedUndef) for q in u.atoms(AppliedUndef)}
        for shift in shifts | {0}:
            shifted = _normal(u.xreplace({time: time + shift}))
            if len(signs) > 1 and u.free_symbols and shifted.atoms(AppliedUndef) <= e.atoms(AppliedUndef):
                ratio = sp.factor(e / shifted)
                if ratio.count_ops() < e.count_ops() or not ratio.free_symbols:
                    signs &= {s * t for s in known for t in _signs(ratio, facts, time, depth - 1)}
    return signs
