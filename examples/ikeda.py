"""The Ikeda equation of an optical ring cavity."""

import sympy as sp

import bivalve as bv

t, mu, tau = sp.symbols("t mu tau")
x = sp.Function("x")

model = bv.Model(
    {x(t): -x(t) + mu * sp.sin(x(t - tau))},
    parameters={mu: (2.7, 4), tau: (0.6, 1.8)},
    guess={mu: 3, tau: 1.3, x(t): 2.3},
)
