"""Models from short formulas, for the tests of the search and of the bifurcations."""

from pathlib import Path

import numpy as np
import sympy as sp

import bivalve as bv
from bivalve.numerics.search import HopfSample

EXAMPLES = Path(__file__).parents[2] / "examples"
SQUARE = {"a": (-0.5, 0.5), "b": (-0.5, 0.5)}


def model(equations, box=SQUARE, guess=None):
    """A state without an argument is the state at time t."""
    t = sp.Symbol("t")
    names = {p: sp.Symbol(p) for p in box} | {y: sp.Function(y)(t) for y in equations}
    names |= {f"{y}_at": sp.Function(y) for y in equations}
    return bv.Model(
        {names[y]: sp.sympify(f, names, rational=True) for y, f in equations.items()}, box, guess=guess
    )


def normal_form(growth, box=SQUARE, **others):
    """r' = growth * r and theta' = 1, where R is r^2."""
    growth = growth.replace("R", "(x**2 + y**2)")
    return model({"x": f"({growth})*x - y", "y": f"({growth})*y + x", **others}, box)


def near(parameters, equilibrium=(0, 0), frequency=1, eigenvector=(1, -1j)):
    """A little off, so that no test starts on its answer."""
    off = 1e-7
    return HopfSample(
        np.add(parameters, off), np.add(equilibrium, off), frequency + off, np.array(eigenvector) + 0j
    )
