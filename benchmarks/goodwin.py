"""Goodwin's oscillator with ten stages: the last represses the first."""

import sympy as sp

import bivalve as bv

t, a, b = sp.symbols("t a b")
x = [sp.Function(f"x{i}")(t) for i in range(1, 11)]

model = bv.Model(
    {x[0]: a / (1 + x[-1] ** 4) - b * x[0], **{later: earlier - later for earlier, later in zip(x, x[1:])}},
    parameters={a: (1.3, 2), b: (0.9, 1.1)},
    guess={a: 1.56, b: 1, **dict.fromkeys(x, 0.9)},
)
