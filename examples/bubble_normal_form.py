"""The normal form of a Hopf bubble: circles of radius sqrt(beta - alpha^2)."""

import sympy as sp

import bivalve as bv

t, alpha, beta = sp.symbols("t alpha beta")
x, y = sp.symbols("x y", cls=sp.Function)
growth = beta - alpha**2 - x(t) ** 2 - y(t) ** 2

model = bv.Model(
    {
        x(t): growth * x(t) - y(t),
        y(t): growth * y(t) + x(t),
    },
    parameters={alpha: (-0.8, 0.8), beta: (-0.2, 0.6)},
    guess={alpha: 0.5, beta: 0.25, x(t): 0, y(t): 0},
)
