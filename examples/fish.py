"""Church and Queirolo's "fish": a surface of orbits that folds and pinches over the parameter plane."""

import sympy as sp

import bivalve as bv

t, alpha, beta, eps = sp.symbols("t alpha beta eps")
y1, y2, y3 = sp.symbols("y1 y2 y3", cls=sp.Function)
r2 = y1(t) ** 2 + y2(t) ** 2

model = bv.Model(
    {
        y1(t): beta * y1(t) - y2(t) - y1(t) * (r2 + y3(t) ** 2 + alpha**2),
        y2(t): y1(t) + beta * y2(t) - y2(t) * (r2 + eps * y3(t) ** 2 + alpha**2),
        y3(t): -(y3(t) ** 5) + 3 * y3(t) ** 3 - 0.01 * y3(t) + 0.1 * alpha + 0.01 * r2,
    },
    parameters={alpha: (-0.12, 0.12), beta: (-0.01, 0.12)},
    constants={eps: 0.8},
    guess={y3(t): 0},
)
