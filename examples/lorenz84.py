"""The extended Lorenz-84 atmosphere. Prove it with --max-amplitude 0.3."""

import sympy as sp

import bivalve as bv

t, mu, c, a, b, d, e, f = sp.symbols("t mu c a b d e f")
u1, u2, u3, u4 = sp.symbols("u1 u2 u3 u4", cls=sp.Function)

model = bv.Model(
    {
        u1(t): -(u2(t) ** 2) - u3(t) ** 2 - a * u1(t) + a * f - b * u4(t) ** 2,
        u2(t): u1(t) * u2(t) - c * u1(t) * u3(t) - u2(t) + d,
        u3(t): c * u1(t) * u2(t) + u1(t) * u3(t) - u3(t),
        u4(t): -e * u4(t) + b * u4(t) * u1(t) + mu,
    },
    parameters={mu: (-0.05, 0.05), c: (0.4, 1.1)},
    constants={a: 0.25, b: 0.987, d: 0.25, e: 1.04, f: 2},
    guess={mu: -0.011, c: 1, u1(t): 1.1, u2(t): -0.017, u3(t): 0.23, u4(t): 0.42},
)
