"""Symbols for terms of one equation, and the value of an embedded term."""

import sympy as sp

from bivalve.compiler.embed import calls, shifted
from bivalve.model.functions import FUNCTIONS

t, p, q, k = sp.symbols("t p q k")
y = sp.Function("y")
now, past = y(t), y(t - 1)


def undo(embedding, e):
    """Puts the definitions back, and then an explicit function of time for y."""
    for w in reversed(embedding.applications):
        definition = FUNCTIONS[w.function].formula(w.argument)
        e = e.xreplace({sp.Symbol(w.name): definition})
        e = e.xreplace({c: shifted(definition, c.args[0] - t) for c in calls(e) if c.func.__name__ == w.name})
    e = e.replace(y, lambda time: 1 + sp.sin(time) / 3)
    return e.subs({t: sp.Rational(2, 7), p: sp.Rational(13, 10), q: 1, k: sp.Rational(3, 2)}).evalf(30)
