"""Stage 1: name every non-polynomial part of the model, so that what remains is polynomial."""

from dataclasses import dataclass, replace
from itertools import permutations

import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import InputError
from ..model import Model
from ..model.build import require_real
from ..model.functions import FUNCTIONS, NAME_OF
from .form import Form
from .logarithms import exponentiated, logarithmic_field
from .removable import gathered, multiple, vanishing
from .signs import is_positive, keeps_positive

MAX_APPLICATIONS = 60


@dataclass(frozen=True)
class Application:
    """name = function(argument), with the argument polynomial in states, parameters and earlier names.

    `slope` is the function's derivative there, as such a polynomial; None if nothing depends on time,
    or if the application is evaluated.
    An `atom` gets a Fourier sequence of its own. Of the others, only rate and boundary value are needed.
    """

    name: str
    function: str
    argument: sp.Expr
    slope: sp.Expr | None = None
    atom: bool = False
    partner: str | None = None


@dataclass(frozen=True)
class Embedding:
    model: Model
    form: Form
    field: tuple[sp.Expr, ...]
    applications: tuple[Application, ...]

    def spelled(self, e: sp.Expr) -> sp.Expr:
        """In the user's names, for messages."""
        for w in reversed(self.applications):
            value = FUNCTIONS[w.function].formula(w.argument)
            shifts = {c: shifted(value, shift_of(c, self.model._time)) for c in calls(e) if c.name == w.name}
            e = e.xreplace({**shifts, sp.Symbol(w.name): value})
        return e.xreplace({c: sp.log(c) for c in calls(e) if c.name in self.form.logarithms})


def calls(e: sp.Expr) -> list[sp.Expr]:
    return sorted(e.atoms(AppliedUndef), key=sp.default_sort_key)


def shift_of(call: sp.Expr, time: sp.Symbol) -> sp.Expr:
    return call.args[0] - time


def shifted(e: sp.Expr, shift: sp.Expr) -> sp.Expr:
    return e.xreplace({call: call.func(sp.expand(call.args[0] + shift)) for call in calls(e)})


def embed(model: Model, form: Form) -> Embedding:
    embedder, sides = _Embedder(model, form), _with_shaping_constants(model)
    field = tuple(map(embedder.polynomial, logarithmic_field(model, sides, form.logarithms)))
    for e, domain in model._domains:
        embedder.require(exponentiated(e, form.logarithms), domain)
    atoms = set() if form.evaluated else _atoms(field, embedder.found, model._time)
    return Embedding(model, form, field, tuple(replace(w, atom=w.name in atoms) for w in embedder.found))


def _with_shaping_constants(model: Model) -> list[sp.Expr]:
    """Zeros and exponents decide which terms exist; the other constants stay run-time inputs."""
    sides = model.equations.values()
    exponents = {s for side in sides for power in side.atoms(sp.Pow) for s in power.exp.free_symbols}
    shaping = {s: value for s, value in model._values.items() if value == 0 or s in exponents}
    return [side.xreplace(shaping) for side in sides]


def _atoms(field: tuple[sp.Expr, ...], applications: list[Application], time: sp.Symbol) -> set[str]:
    """The applications whose values over time something needs."""
    needed = [call for side in field for call in calls(side)]
    for w in applications:
        if w.slope is not None:
            needed += calls(w.slope)
            for call in calls(w.argument):
                needed += calls(sp.diff(w.argument, call))
                if FUNCTIONS[w.function].domain != "real" or shift_of(call, time) != 0:
                    needed.append(call)
    return {call.func.__name__ for call in needed}


class _Embedder:
    def __init__(self, model: Model, form: Form) -> None:
        self.model, self.time, self.evaluated = model, model._time, form.evaluated
        self.found: list[Application] = []
        self.known: dict[tuple[str, sp.Expr], sp.Expr] = {}
        self.taken = {self.time.name, *model.states, *model._box, *model.constants}

    def constant(self, e: sp.Expr) -> bool:
        return not e.has(self.time, *self.model._symbols)

    def require(self, e: sp.Expr, domain: str) -> None:
        """An application that nothing uses still has its domain proven."""
        value = self._apply("log" if domain == "positive" else "reciprocal", self.polynomial(e))
        if self.constant(value) and not self._names(value):
            require_real(value.xreplace(self.model._values), "An equation, with its constants put in,")

    def polynomial(self, e: sp.Expr) -> sp.Expr:
        if e.is_Symbol or (self.constant(e) and not self._names(e)):
            return e
        if isinstance(e, AppliedUndef):
            return e.func(sp.expand(self.time + self.polynomial(shift_of(e, self.time))))
        if e.is_Add:
            terms = sp.Add.make_args(gathered(self.model, e)) if self.evaluated else e.args
            return sp.Add(*map(self.polynomial, terms))
        if e.is_Mul or (e.is_Pow and e.exp.is_Integer):
            return self._product(list(sp.Mul.make_args(e)))
        if e.is_Pow:
            return self._apply("exp", self._exponent(e))
        name = NAME_OF[e.func]
        if rewrite := FUNCTIONS[name].rewrite:
            return self.polynomial(rewrite(self.polynomial(e.args[0])))  # else exp(log y) loses its domain
        return self._log(e.args[0]) if name == "log" else self._apply(name, self.polynomial(e.args[0]))

    def _names(self, e: sp.Expr) -> bool:
        """Whether e holds the name of an application, as a slope can."""
        return any(e.has(sp.Symbol(w.name)) for w in self.found if w.slope is None)

    def _product(self, factors: list[sp.Expr]) -> sp.Expr:
        result = self._without_singularities(factors) if self.evaluated else []
        # Denominators first: a sigmoid takes its numerator with it.
        factors.sort(key=lambda f: not (f.is_Pow and f.exp.is_Integer and f.exp < 0))
        while factors:
            f = factors.pop(0)
            if not (f.is_Pow and f.exp.is_Integer) or (self.constant(f) and not self._names(f)):
                result.append(self.polynomial(f))
            elif f.exp > 0:
                result.append(self.polynomial(f.base) ** f.exp)
            else:
                result.append(self._quotient(f.base, -int(f.exp), factors))
        return sp.Mul(*result)

    def _without_singularities(self, factors: list[sp.Expr]) -> list[sp.Expr]:
        """Replaces in `factors` each pair whose zeros cancel. Returns the functions that they leave."""
        for pole, zero in permutations(factors, 2):
            if not (pole.is_Pow and pole.exp.is_Integer and pole.exp < 0 and calls(pole) and calls(zero)):
                continue
            if (v := vanishing(self.model, pole.base)) and (c := multiple(self.model, zero, v.u)) is not None:
                cancelled, divisor, left = zero, v.factor, c / v.factor
                function = self._apply("bernoulli", self.polynomial(v.u))
            elif (v := vanishing(self.model, zero)) and (c := multiple(self.model, pole.base, v.u)) is not None:
                cancelled, divisor, left = pole.base, c, v.factor / c
                function = self._apply("reciprocal", self._apply("bernoulli", self.polynomial(v.u)))
            else:
                continue
            # What cancels keeps its domain: that of its functions, and of any parameter that it divides by.
            self.polynomial(cancelled)
            self.polynomial(1 / divisor.as_independent(self.time, as_Add=False)[0])
            factors.remove(pole)
            factors.remove(zero)
            factors += [*sp.Mul.make_args(left), pole.base ** (pole.exp + 1)]
            return [function, *self._without_singularities(factors)]
        return []

    def _quotient(self, base: sp.Expr, power: int, numerator: list[sp.Expr]) -> sp.Expr:
        """1 / base^power. For base = A + B exp(v), that is one logistic atom, and no atom for exp(v)."""
        A, rest = base.as_independent(self.time, as_Add=True)
        B, growth = rest.as_independent(self.time, as_Add=False)
        parts = sp.Mul.make_args(growth)
        exponential = all(
            f.func == sp.exp or (f.is_Pow and (not f.exp.is_Integer or self._hill(f))) for f in parts
        )
        if not (exponential and A != 0 and is_positive(self.model, B / A)):
            return self._apply("reciprocal", self.polynomial(base)) ** power
        sigma = self._apply("logistic", -sp.Add(*map(self._exponent, parts)) - self._log(B / A))
        if all(f in numerator for f in parts):
            for f in parts:
                numerator.remove(f)
            return (1 - sigma) * sigma ** (power - 1) * self.polynomial(A ** (1 - power) / B)
        return sigma**power * self.polynomial(A**-power)

    def _hill(self, power: sp.Expr) -> bool:
        """A high power of a state that keeps its sign. As a sigmoid it is far better conditioned than as 1/u."""
        steep = isinstance(power.base, AppliedUndef) and power.exp >= 4
        return steep and not self.evaluated and keeps_positive(self.model)

    def _exponent(self, e: sp.Expr) -> sp.Expr:
        """v, where e = exp(v)."""
        if e.is_Pow and e.exp.is_even:
            return e.exp * self._apply("logabs", self.polynomial(e.base))
        return self.polynomial(e.exp) * self._log(e.base) if e.is_Pow else self.polynomial(e.args[0])

    def _log(self, u: sp.Expr) -> sp.Expr:
        if self.constant(u):
            return sp.log(u)
        if u.func is sp.exp:
            return self.polynomial(u.args[0])
        # Hill terms with different thresholds then share one logarithm, and one reciprocal.
        factor, rest = u.as_independent(self.time, *self.model._symbols, as_Add=False)
        if factor != 1 and is_positive(self.model, factor):
            return sp.log(factor) + self._log(rest)
        if u.is_Pow and u.exp == -1:
            return -self._log(u.base)
        return self._apply("log", self.polynomial(u))

    def _apply(self, function: str, u: sp.Expr) -> sp.Expr:
        if self.constant(u) and not self._names(u):
            return FUNCTIONS[function].formula(u)
        # Shifted copies share one application: take the first of all the shifts that put a call at time t.
        shifts = sorted({shift_of(call, self.time) for call in calls(u)}, key=sp.default_sort_key) or [sp.S.Zero]
        shift = min(shifts, key=lambda s: sp.default_sort_key(shifted(u, -s)))
        u = shifted(u, -shift)
        if (function, u) not in self.known:
            self._define(function, u)
        return shifted(self.known[function, u], shift)

    def _define(self, function: str, u: sp.Expr) -> None:
        if len(self.found) >= MAX_APPLICATIONS:
            raise InputError(f"The model applies more than {MAX_APPLICATIONS} functions. Simplify it.")
        if not calls(u):
            self.known[function, u] = symbol = sp.Symbol(self._fresh("k"))
            self.found.append(Application(symbol.name, function, u))
            return
        if self.evaluated:
            self.known[function, u] = call = sp.Function(self._fresh("w"))(self.time)
            self.found.append(Application(call.name, function, u))
            return
        partner = FUNCTIONS[function].partner
        names = {f: self._fresh("w") for f in sorted({function, partner or function})}
        dummy = sp.Dummy()
        values = {f: sp.Function(name)(self.time) for f, name in names.items()}
        own = {FUNCTIONS[f].formula(dummy): values[f] for f in names if partner}
        slopes = {}
        for f in names:
            slope = FUNCTIONS[f].slope
            assert slope is not None
            slopes[f] = self.polynomial(slope(values[f], dummy).xreplace(own).xreplace({dummy: u}))
        for f, name in names.items():
            self.known[f, u] = values[f]
            self.found.append(Application(name, f, u, slopes[f], partner=names.get(FUNCTIONS[f].partner or "")))

    def _fresh(self, letter: str) -> str:
        name = next(f"{letter}{i}" for i in range(1, 10_000) if f"{letter}{i}" not in self.taken)
        self.taken.add(name)
        return name
