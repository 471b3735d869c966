"""Complex discs, and the functions on them. Unlike Arb's rectangles, discs do not grow when they are turned."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flint import acb, arb

from .balls import each, square
from .functions import largest, largest_between, require_analytic
from .terms import Applied


@dataclass
class Disc:
    """One disc, or arrays of them. Arb's balls enclose the exact centre and radius."""

    centre: Any
    radius: Any

    @cached_property
    def modulus(self) -> Any:
        return abs(self.centre)

    @property
    def largest(self) -> Any:
        return self.modulus + self.radius

    def __add__(self, other: "Disc") -> "Disc":
        return Disc(self.centre + other.centre, self.radius + other.radius)

    def __neg__(self) -> "Disc":
        return Disc(-self.centre, self.radius)

    def __mul__(self, other: "Disc") -> "Disc":
        product = Disc(self.centre * other.centre, self.radius * other.largest + self.modulus * other.radius)
        product.modulus = self.modulus * other.modulus
        return product

    def box(self) -> acb:
        return square(self.centre, self.radius)

    def inverse(self) -> "Disc":
        """The exact image, or the whole plane."""
        room = self.modulus * self.modulus - self.radius * self.radius
        return Disc(self.centre.conjugate() / room, self.radius / room) if room > 0 else PLANE

    def exp(self) -> "Disc":
        return Disc(self.centre.exp(), self.centre.real.exp() * self.radius.expm1())


UNIT, PLANE = Disc(acb(1), arb(0)), Disc(acb(0), arb("nan"))


def on_discs(v: Applied, *parts: Disc) -> Disc:
    """It fails unless each argument lies where the function is analytic."""

    def one(*numbers: Any) -> tuple[acb, arb]:
        discs = list(map(Disc, numbers[::2], numbers[1::2]))
        result = _difference(v, *discs) if v.j else _coefficient(v.function, discs[0], v.i - 1)
        return result.centre, result.radius

    return Disc(*each(one, *(x for disc in parts for x in (disc.centre, disc.radius)), results=2))


def _coefficient(name: str, u: Disc, m: int) -> Disc:
    box = u.box()
    if m:
        return Disc(acb(0), largest(name, box, m))
    require_analytic(name, box.real.lower(), box.real.upper(), box.imag.abs_upper())
    match name:
        case "exp":
            return u.exp()
        case "reciprocal":
            return u.inverse()
        case "log" | "logabs":
            return Disc((u.centre if box.real > 0 else -u.centre).log(), -(-u.radius / u.modulus).log1p())
        case "logistic":
            formula = _logistic(u)
        case "tanh":
            formula = _logistic(u + u) * (UNIT + UNIT) + -UNIT
        case "bernoulli":
            formula = _bernoulli(u)
        case _:
            formula = PLANE
    radius = largest(name, box, 1) * u.radius
    return formula if formula.radius < radius else Disc(_value(name, u.centre), radius)


def _logistic(u: Disc) -> Disc:
    return (UNIT + (-u).exp()).inverse() if u.centre.real > 0 else UNIT + -(UNIT + u.exp()).inverse()


def _bernoulli(u: Disc) -> Disc:
    if u.centre.real > 0:  # the exponential is to be the small one
        return u * (-u).exp() * (UNIT + -(-u).exp()).inverse()
    return u * (u.exp() + -UNIT).inverse()


def _value(name: str, u: acb) -> acb:
    if name == "bernoulli":
        return square(acb(1), u.abs_upper()) if abs(u) < 2**-20 else u / u.expm1()
    return 1 / (1 + (-u).exp()) if name == "logistic" else getattr(u, name)()


def _difference(v: Applied, U: Disc, V: Disc, later: Disc, earlier: Disc) -> Disc:
    """A quotient if U and V are apart; in any case, a mean of coefficients on the segment between them."""
    size = largest_between(v.function, U.box(), V.box(), v.i + v.j - 1)
    quotient = (later + -earlier) * (V + -U).inverse()
    return quotient if quotient.largest < size else Disc(acb(0), size)
