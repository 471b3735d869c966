"""The Bautin normal form: circles of radius r, where beta + alpha r^2 = r^4."""

import sympy as sp

import bivalve as bv

t, alpha, beta = sp.symbols("t alpha beta")
x, y = sp.symbols("x y", cls=sp.Function)
r2 = x(t) ** 2 + y(t) ** 2
growth = beta + alpha * r2 - r2**2

model = bv.Model(
    {
        x(t): growth * x(t) - y(t),
        y(t): growth * y(t) + x(t),
    },
    parameters={alpha: (-0.6, 0.6), beta: (-0.5, 0.5)},
    guess={alpha: 0.5, beta: 0, x(t): 0, y(t): 0},
)
