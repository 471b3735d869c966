"""The natural size of each state and of time, read off the equations."""

import math

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ...model import Model


def natural_units(model: Model) -> tuple[np.ndarray, float]:
    """Sizes of the states, and a rate, that make the terms of each sum as alike as they can be.

    The logarithm of a term's size is affine in those of the states, so this is a least-squares fit, and
    a change of units changes the answer by exactly that factor.
    """
    n = len(model.states)
    basis = np.eye(n + 2)  # log sizes of the states, log rate, constant
    reach = {sp.Symbol(p): float(abs(lo) + abs(hi)) / 2 for p, (lo, hi) in model._box.items()}
    alike: list[np.ndarray] = []
    known: dict[sp.Expr, np.ndarray] = {}

    def size(e: sp.Expr) -> np.ndarray:
        if e not in known:
            known[e] = measure(e)
        return known[e]

    def measure(e: sp.Expr) -> np.ndarray:
        if isinstance(e, AppliedUndef):
            return basis[model.states.index(e.func.__name__)]
        if e.is_Symbol or not e.free_symbols:
            value = reach[e] if e.is_Symbol else abs(float(e))
            return basis[-1] * (math.log(value) if 0 < value < math.inf else 0)
        if e.is_Mul:
            return np.sum([size(factor) for factor in e.args], axis=0)
        if e.is_Add:
            terms = np.array([size(term) for term in e.args])
            # A high power would otherwise outvote all other terms.
            alike.extend(row / max(1, np.abs(row[:-1]).max()) for row in terms - terms.mean(axis=0))
            return terms.mean(axis=0)
        if e.is_Pow and not e.exp.atoms(AppliedUndef):
            power = sp.S(e.exp.xreplace(reach))
            return size(e.base) * (float(power) if power.is_real else 1)
        alike.append(size(e.args[-1]))
        return 0 * basis[0]

    alike += [0.3 * (size(f) - basis[i] - basis[n]) for i, f in enumerate(model._field)]
    rows = np.array(alike)
    sizes = np.exp(np.clip(np.linalg.lstsq(rows[:, :-1], -rows[:, -1], rcond=1e-9)[0], -200, 200))
    return sizes[:n], float(sizes[n])
