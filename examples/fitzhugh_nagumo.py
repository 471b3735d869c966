"""The FitzHugh-Nagumo neuron, with a Hopf bubble in the current I."""

import sympy as sp

import bivalve as bv

t, eps, I, alpha, gamma = sp.symbols("t eps I alpha gamma")
u, w = sp.symbols("u w", cls=sp.Function)

model = bv.Model(
    {
        u(t): u(t) * (u(t) - alpha) * (1 - u(t)) - w(t) + I,
        w(t): eps * (u(t) - gamma * w(t)),
    },
    parameters={eps: (0.09, 0.35), I: (0.05, 0.55)},
    constants={alpha: 0.1, gamma: 1},
    guess={eps: 0.25, I: 0.4, u(t): 0.5, w(t): 0.5},
)
