"""The Mackey-Glass equation with an exponent that is no integer."""

import sympy as sp

import bivalve as bv

t, gamma, tau, n = sp.symbols("t gamma tau n")
y = sp.Function("y")

model = bv.Model(
    {y(t): -gamma * y(t) + 2 * y(t - tau) / (1 + y(t - tau) ** n)},
    parameters={gamma: (0.5, 1.2), tau: (0.4, 0.7)},
    constants={n: 9.65},
    guess={gamma: 1, tau: 0.5, y(t): 1},
)
