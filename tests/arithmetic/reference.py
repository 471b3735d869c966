"""Fourier sequences and polynomials in Arb, far more precise than any rounding error of binary64."""

from math import prod

import numpy as np
from flint import acb, acb_poly, arb

from bivalve.certificate.records import VERTICES

BITS = 768


class Wave:
    """A trigonometric polynomial: mode k is coefficient k + modes of `poly`."""

    def __init__(self, poly, modes):
        self.poly, self.modes = poly, modes

    @staticmethod
    def of(value):
        return value if isinstance(value, Wave) else Wave(acb_poly([value]), 0)

    @staticmethod
    def unpack(slots):
        upper = [acb(re, im) for re, im in zip(slots[1::2], slots[2::2])]
        return Wave(acb_poly([*(c.conjugate() for c in upper[::-1]), acb(slots[0]), *upper]), len(upper))

    def __getitem__(self, k):
        return self.poly[k + self.modes]

    def __add__(self, other):
        wide, narrow = sorted([self, Wave.of(other)], key=lambda wave: -wave.modes)
        return Wave(wide.poly + narrow.poly.left_shift(wide.modes - narrow.modes), wide.modes)

    def __mul__(self, other):
        other = Wave.of(other)
        return Wave(self.poly * other.poly, self.modes + other.modes)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other):
        return self + other * -1

    def by_mode(self, factor):
        return Wave(acb_poly([self[k] * factor(k) for k in range(-self.modes, self.modes + 1)]), self.modes)

    def turned(self, theta):
        turn = acb(0, theta).exp()
        return self.by_mode(lambda k: turn**k)

    def rate(self):
        return self.by_mode(lambda k: acb(0, k))

    def at(self, time):
        return self.turned(time).poly(acb(1)).real

    def norm(self, nu):
        return sum(abs(self[k]) * arb(nu) ** abs(k) for k in range(-self.modes, self.modes + 1))


def exponents(dimension, count):
    """The first monomials, in the order of docs/manual/run-format.md."""
    if dimension < 2:
        return [(n,)[:dimension] for n in range(count)]
    return [(n - j, j) for n in range(count) for j in range(n + 1)][:count]


def monomials(xi, count):
    return [prod((arb(x) ** n for x, n in zip(xi, e)), start=arb(1)) for e in exponents(len(xi), count)]


def evaluate(coefficients, xi):
    """The slots of a polynomial [monomial, slot] at xi."""
    powers = monomials(xi, len(coefficients))
    return [sum(p * c for p, c in zip(powers, column)) for column in coefficients.T.tolist()]


def points(rng, dimension, count=2):
    """The vertices, where bounds are usually attained, and random points."""
    inner = rng.dirichlet(np.ones(dimension + 1), count if dimension else 0) @ VERTICES[dimension]
    return [*VERTICES[dimension].tolist(), *(0.999 * inner).tolist()]


def member(model, xi, direction=(1.0,)):
    """A value of the Taylor model at xi, on the boundary of its remainder."""
    offset = Wave.unpack(list(direction))
    return Wave.unpack(evaluate(model.c, xi)) + offset * (model.radius / offset.norm(model.space.nu))


def miss(model, xi, value):
    """The distance from the model's polynomial to the value; asserts that the remainder covers it."""
    distance = (Wave.unpack(evaluate(model.c, xi)) - value).norm(model.space.nu)
    assert distance <= model.radius
    return float(distance)
