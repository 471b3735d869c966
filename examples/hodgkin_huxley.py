"""The squid axon of Hodgkin and Huxley (1952), in mV, ms, mS/cm^2 and uA/cm^2, with rest at -65 mV.

bivalve orbit examples/hodgkin_huxley.py --at I=10 --from V=-20
"""

import sympy as sp

import bivalve as bv

t, I = sp.symbols("t I")
V, m, h, n = (state(t) for state in sp.symbols("V m h n", cls=sp.Function))

opening = {
    m: 0.1 * (V + 40) / (1 - sp.exp(-(V + 40) / 10)),
    h: 0.07 * sp.exp(-(V + 65) / 20),
    n: 0.01 * (V + 55) / (1 - sp.exp(-(V + 55) / 10)),
}
closing = {
    m: 4 * sp.exp(-(V + 65) / 18),
    h: 1 / (1 + sp.exp(-(V + 35) / 10)),
    n: 0.125 * sp.exp(-(V + 65) / 80),
}

model = bv.Model(
    {
        V: I - 120 * m**3 * h * (V - 50) - 36 * n**4 * (V + 77) - 0.3 * (V + 54.4),
        **{gate: opening[gate] * (1 - gate) - closing[gate] * gate for gate in (m, h, n)},
    },
    parameters={I: (5, 12)},
    guess={V: -65, m: 0.05, h: 0.6, n: 0.32},
)
