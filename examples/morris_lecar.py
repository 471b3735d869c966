"""The Morris-Lecar neuron, in mV, ms, mS/cm^2 and uA/cm^2, near the current that blocks its spikes."""

import sympy as sp

import bivalve as bv

t, I, phi = sp.symbols("t I phi")
V, n = sp.symbols("V n", cls=sp.Function)
calcium = 4.4 * (1 + sp.tanh((V(t) + 1.2) / 18)) / 2 * (V(t) - 120)

model = bv.Model(
    {
        V(t): (I - 2 * (V(t) + 60) - 8 * n(t) * (V(t) + 84) - calcium) / 20,
        n(t): phi * sp.cosh((V(t) - 2) / 60) * ((1 + sp.tanh((V(t) - 2) / 30)) / 2 - n(t)),
    },
    parameters={I: (140, 190), phi: (0.25, 0.4)},
    guess={V(t): 0, n(t): 0.5},
)
