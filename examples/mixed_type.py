"""A polynomial equation that looks both back and ahead in time."""

import sympy as sp

import bivalve as bv

t, a, b = sp.symbols("t a b")
x = sp.Function("x")

model = bv.Model(
    {x(t): -x(t) - a * x(t - 1) + b * x(t + 0.5) + x(t) ** 2 / 2 - x(t) ** 3},
    parameters={a: (0.45, 2), b: (0.3, 1.5)},
    guess={a: 1.7, b: 0.5, x(t): 0},
)
