"""Guesses about signs, from samples. They choose between embeddings: a wrong one fails on a domain, safely."""

from itertools import product
from random import Random

import sympy as sp
from flint import arb, ctx
from sympy.core.function import AppliedUndef

from ..model import Model
from ..model.exact import enclose


def _box_samples(model: Model) -> list[dict[sp.Expr, arb]]:
    samples = product(*((lo, (lo + hi) / 2, hi) for lo, hi in model._box.values()))
    return [{s: enclose(sp.Rational(value)) for s, value in zip(model._symbols, point)} for point in samples]


def is_positive(model: Model, e: sp.Expr) -> bool:
    """For an expression in parameters and constants."""
    with ctx.workprec(64):
        return all(enclose(e.xreplace(model._values), point) > 0 for point in _box_samples(model))


def keeps_positive(model: Model) -> bool:
    """Whether no state can fall through 0 while all others, and its own past, are positive."""
    random = Random(0)
    with ctx.workprec(64):
        for (name, side), point in product(zip(model.states, model._field), 3 * _box_samples(model)):
            calls = sorted(side.atoms(AppliedUndef), key=sp.default_sort_key)
            values = {call: arb(2.0 ** random.randint(-12, 12)) for call in calls}
            if enclose(side, {**point, **values, sp.Function(name)(model._time): arb(2.0**-300)}) < -(2.0**-100):
                return False
    return True
