"""An SI epidemic in which people react to the prevalence of tau days ago."""

import sympy as sp

import bivalve as bv

t, R0, p, tau = sp.symbols("t R0 p tau")
y = sp.Function("y")

model = bv.Model(
    {y(t): -y(t) + R0 * sp.exp(-p * y(t - tau)) * y(t) * (1 - y(t))},
    parameters={R0: (1.4, 4), p: (1.5, 1.9)},
    constants={tau: 10},
    guess={R0: 2, p: 1.7, y(t): 0.25},
)
