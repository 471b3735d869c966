"""Fourier sequences and polynomials in Arb, far more precise than any rounding error of binary64."""

from math import prod

import numpy as np
from flint import acb, acb_poly, acb_series, arb, ctx

from bivalve.certificate.records import VERTICES

BITS = 768

# The functions that may be evaluated, in other formulas than the package's table has.
PHI = {
    "exp": lambda u: u.exp(),
    "log": lambda u: u.log(),
    "reciprocal": lambda u: 1 / u,
    "logistic": lambda u: u.exp() / (1 + u.exp()),
    "tanh": lambda u: (u.exp() - (-u).exp()) / (u.exp() + (-u).exp()),
    "atan": lambda u: u.atan(),
    "bernoulli": lambda u: u * (-u).exp() / (1 - (-u).exp()),
    "cos": lambda u: u.cos(),
    "sin": lambda u: u.sin(),
}


def taylor(name, w, count, unit=1):
    """The first Taylor coefficients of t -> phi(w + unit t)."""
    cap, ctx.cap = ctx.cap, count + 1
    try:
        found = PHI[name](acb_series([acb(w), unit], prec=count + 1)).coeffs()
    finally:
        ctx.cap = cap
    return (found + [acb(0)] * count)[:count]


def divided(name, p, i, q, j):
    """phi[p taken i times, q taken j times]. Points that coincide are moved apart by far less than a rounding."""
    q = q + 2.0**-110 * abs(p) if abs(p - q) < 1e-50 else q
    at_p, at_q = taylor(name, p, i), taylor(name, q, j)

    def difference(a, b):
        if a and b:
            return (difference(a - 1, b) - difference(a, b - 1)) / (q - p)
        return at_p[a - 1] if a else at_q[b - 1]

    return difference(i, j)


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

    @staticmethod
    def through(values):
        """The modes below half the length of an even grid."""
        c, modes = acb.dft(list(map(acb, values))), len(values) // 2 - 1
        return Wave(acb_poly([c[k] / len(c) for k in range(-modes, modes + 1)]), modes)

    def on_grid(self, times):
        folded = [acb(0)] * times
        for k, c in enumerate(self.poly.coeffs(), -self.modes):
            folded[-k % times] += c
        return np.array([value.real for value in acb.dft(folded)])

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

    def at_complex(self, time):
        turn = (acb(0, 1) * time).exp()
        return self.poly(turn) / turn**self.modes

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
