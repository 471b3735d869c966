"""Truncated Taylor polynomials, and on them the residual R of docs/proofs/bifurcations.md."""

from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp
from flint import acb, arb
from sympy.core.function import AppliedUndef

from ..model import Model
from .functions import coefficient, enclose, power

Exponents = tuple[int, int, int, int]
ORIGIN = (0, 0, 0, 0)


class Jet:
    """A polynomial in z, conj(z) and the real d and e, cut past `order` in the first two, past d^2, and past e."""

    def __init__(self, terms: dict[Exponents, Any], order: int = 5) -> None:
        self.terms, self.order = terms, order

    def __add__(self, other: Any) -> "Jet":
        other, terms = jet(other), dict(self.terms)
        for key, value in other.terms.items():
            terms[key] = terms.get(key, 0) + value
        return Jet(terms, min(self.order, other.order))

    def __mul__(self, other: Any) -> "Jet":
        other, terms = jet(other), dict[Exponents, Any]()
        order = min(self.order, other.order)
        for (j, k, d, e), x in self.terms.items():
            for (J, K, D, E), y in other.terms.items():
                if j + J + k + K <= order and d + D <= 2 and e + E <= 1:
                    key = j + J, k + K, d + D, e + E
                    terms[key] = terms.get(key, 0) + x * y
        return Jet(terms, order)

    __radd__, __rmul__ = __add__, __mul__

    def __getitem__(self, key: Exponents) -> acb:
        return acb(self.terms.get(key, 0))

    def doubled(self) -> "Jet":
        """Plus its complex conjugate."""
        return self + Jet({(k, j, d, e): acb(x).conjugate() for (j, k, d, e), x in self.terms.items()}, self.order)

    def apply(self, name: str) -> "Jet":
        """For a jet whose constant term is real."""
        rest = Jet({key: x for key, x in self.terms.items() if key != ORIGIN}, self.order)
        result, monomial, m = jet(0), jet(1), 0
        while monomial.terms:
            result, monomial, m = (
                result + monomial * coefficient(name, self[ORIGIN].real, m),
                monomial * rest,
                m + 1,
            )
        return result


def jet(value: Any) -> Jet:
    return value if isinstance(value, Jet) else Jet({ORIGIN: acb(value)})


S, D, E = (Jet({key: acb(1)}) for key in ((1, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1)))
I = acb(0, 1)


class Orbit:
    """y = x + (the sum of z^m harmonics[m] + its conjugate), with z = a exp(i omega t), to an order in z."""

    def __init__(
        self, model: Model, parameters: Sequence[Any], x: Sequence[Any], omega: Any, harmonics: Any, order: int
    ) -> None:
        self.model, self.x, self.omega, self.harmonics = model, x, omega, harmonics
        self._z, self._known = Jet({(1, 0, 0, 0): acb(1)}, order), dict(zip(model._symbols, parameters))

    def _wave(self, state: int, factors: Iterable[Any]) -> Jet:
        terms = (power(self._z, m) * h[state] * f for (m, h), f in zip(self.harmonics.items(), factors))
        return sum(terms, jet(0)).doubled()

    def value(self, e: sp.Expr) -> Jet:
        """Of an expression in the parameters and the shifted states."""
        for call in e.atoms(AppliedUndef) - self._known.keys():
            angle = jet(enclose(sp.expand(call.args[0] - self.model._time), self._known) * self.omega)
            turn, state = angle.apply("cos") + angle.apply("sin") * I, self.model.states.index(call.name)
            self._known[call] = self._wave(state, (power(turn, m) for m in self.harmonics)) + self.x[state]
        return jet(enclose(e, self._known))

    def residual(self) -> list[Jet]:
        speeds = [jet(self.omega) * (I * m) for m in self.harmonics]
        return [self._wave(state, speeds) + self.value(f) * -1 for state, f in enumerate(self.model._field)]


def linearisation(model: Model, parameters: Sequence[arb], x: Sequence[arb]) -> list[tuple[arb, list[list[acb]]]]:
    """Each shift, with the derivative of f in the states at that shift."""
    calls = set().union(*(f.atoms(AppliedUndef) for f in model._field))
    known = dict(zip(model._symbols, parameters)) | {call: x[model.states.index(call.name)] for call in calls}
    result = []
    for time in {call.args[0] for call in calls}:
        moved = ({call: known[call] + E} if (call := sp.Function(y)(time)) in calls else {} for y in model.states)
        columns = [[jet(enclose(f, known | change))[0, 0, 0, 1] for f in model._field] for change in moved]
        result.append((enclose(sp.expand(time - model._time), known), list(map(list, zip(*columns)))))
    return result
