"""Truncated Taylor polynomials with Arb coefficients, and a model's expressions evaluated on them."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Any

import sympy as sp
from flint import acb, arb, arb_series, ctx

from ...errors import NotProven
from ...model.exact import enclose
from ...model.functions import FUNCTIONS, NAME_OF

# A monomial is an integer with one hexadecimal digit for each exponent, so that multiplying is adding.
# Z = a exp(i theta) and ZBAR is its conjugate; EPS and ETA are real, and serve to differentiate.
Z, ZBAR, EPS, ETA = 1, 16, 16**2, 16**3
Shape = frozenset[int]


@cache
def shape(z: int = 0, zbar: int = 0, eps: int = 0, eta: int = 0) -> Shape:
    """The monomials up to these exponents. Each is at most 7, so that no sum of two carries."""
    exponents = product(*(range(top + 1) for top in (z, zbar, eps, eta)))
    return frozenset(j * Z + k * ZBAR + l * EPS + m * ETA for j, k, l, m in exponents)


def mode(monomial: int) -> int:
    """The m of its factor exp(i m theta)."""
    return monomial % 16 - monomial // 16 % 16


class Jet:
    """Each coefficient contains the true one; a monomial of the shape that is absent is exactly zero."""

    __slots__ = ("shape", "terms")

    def __init__(self, shape: Shape, terms: dict[int, Any]) -> None:
        self.shape, self.terms = shape, terms

    def __getitem__(self, monomial: int) -> Any:
        if monomial not in self.shape:
            raise KeyError(f"the monomial {monomial:#x} was truncated")
        return acb(self.terms.get(monomial, 0))

    def __add__(self, other: "Jet") -> "Jet":
        terms = dict(self.terms)
        for monomial, c in other.terms.items():
            terms[monomial] = terms[monomial] + c if monomial in terms else c
        return Jet(self.shape, terms)

    def __mul__(self, other: "Jet") -> "Jet":
        terms: dict[int, Any] = {}
        for left, a in self.terms.items():
            for right, b in other.terms.items():
                if (monomial := left + right) in self.shape:
                    terms[monomial] = terms[monomial] + a * b if monomial in terms else a * b
        return Jet(self.shape, terms)

    def __pow__(self, power: int) -> "Jet":
        """For power >= 1, by products: Arb's own power of a ball around zero is NaN."""
        if power == 1:
            return self
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def scaled(self, factor: Any) -> "Jet":
        return Jet(self.shape, {monomial: c * factor for monomial, c in self.terms.items()})

    def conjugate(self) -> "Jet":
        mirrored = ((m + mode(m) * (ZBAR - Z), c) for m, c in self.terms.items())
        return Jet(self.shape, {m: acb(c).conjugate() for m, c in mirrored if m in self.shape})

    def _powers(self) -> list["Jet"]:
        """The powers 1, 2, ... of the non-constant part, until they vanish."""
        powers = [Jet(self.shape, {m: c for m, c in self.terms.items() if m})]
        while powers[-1].terms:
            powers.append(powers[-1] * powers[0])
        return powers[:-1]

    def _sum(self, taylor: Sequence[Any], powers: list["Jet"]) -> "Jet":
        return sum((power.scaled(c) for c, power in zip(taylor[1:], powers)), Jet(self.shape, {0: taylor[0]}))

    def exp(self) -> "Jet":
        powers, value = self._powers(), self[0].exp()
        return self._sum([value / math.factorial(k) for k in range(len(powers) + 1)], powers)

    def apply(self, name: str) -> "Jet":
        """A function of the table, on a jet whose true constant term is real."""
        powers = self._powers()
        return self._sum(_taylor(name, self[0].real, len(powers) + 2), powers)


def _taylor(name: str, centre: Any, length: int) -> list[Any]:
    function = FUNCTIONS[name]
    inside = {"real": centre.is_finite(), "nonzero": centre != 0, "positive": centre > 0}[function.domain]
    cap, ctx.cap = ctx.cap, length  # every series operation truncates to this global
    try:
        series = function.arb(arb_series([centre, 1], prec=length)) if inside else None
    except (ValueError, ZeroDivisionError):
        series = None
    finally:
        ctx.cap = cap
    if series is None or series.prec < length or not all(c.is_finite() for c in series.coeffs()):
        raise NotProven(f"the argument of {name} is not proven to lie where that function is analytic")
    return (series.coeffs() + [arb(0)] * length)[:length]  # coeffs() leaves out trailing zeros


def evaluate(e: sp.Expr, known: dict[sp.Expr, Jet], within: Shape) -> Jet:
    """The jet of `e`. `known` holds those of the states and parameters, and collects those of the parts."""
    if (jet := known.get(e)) is not None:
        return jet
    if not e.args:
        jet = Jet(within, {0: enclose(e)})
    elif e.is_Pow and e.exp.is_Integer:
        base, power = evaluate(e.base, known, within), int(e.exp)
        jet = (
            (base if power > 0 else base.apply("reciprocal")) ** abs(power) if power else Jet(within, {0: arb(1)})
        )
    else:
        first, *rest = (evaluate(part, known, within) for part in e.args)
        if e.is_Add:
            jet = sum(rest, first)
        elif e.is_Mul:
            jet = math.prod(rest, start=first)  # type: ignore[call-overload]
        elif e.is_Pow:
            jet = (rest[0] * first.apply("log")).apply("exp")
        else:
            jet = first.apply(NAME_OF[e.func])
    known[e] = jet
    return jet
