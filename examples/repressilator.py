"""The repressilator of Elowitz and Leibler (2000): three genes in a ring, each with its mRNA and protein.

bivalve orbit examples/repressilator.py --at alpha=216
"""

import sympy as sp

import bivalve as bv

t, alpha, beta, leak = sp.symbols("t alpha beta leak")
m, p = ([state(t) for state in sp.symbols(f"{letter}1:4", cls=sp.Function)] for letter in "mp")

model = bv.Model(
    {m[i]: alpha * (leak + 1 / (1 + p[i - 1] ** 2)) - m[i] for i in range(3)}
    | {p[i]: beta * (m[i] - p[i]) for i in range(3)},
    parameters={alpha: (5, 250)},
    constants={beta: 0.2, leak: 0.001},
)
