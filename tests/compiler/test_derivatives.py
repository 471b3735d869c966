"""The generated derivatives, against SymPy's own."""

from fractions import Fraction
from random import Random

import numpy as np
import pytest
import sympy as sp

import bivalve as bv
from bivalve.compiler.driver import compile_model
from bivalve.compiler.embed import embed
from bivalve.compiler.form import Form
from bivalve.compiler.system import build_system
from bivalve.numerics.continuation.problem import problem

t, p, q = sp.symbols("t p q")


def random_model(seed):
    random = Random(seed)
    states = sp.symbols(f"y:{1 + seed % 2}", cls=sp.Function, seq=True)
    shifts = [0, 0, -sp.Rational(random.randint(1, 9), 4), sp.Rational(1, 3), -p]

    def linear():
        calls = (random.choice(states)(t + random.choice(shifts)) for _ in range(2))
        return sum((random.randint(1, 3) * call for call in calls), random.choice([0, p, q, sp.Rational(2, 7)]))

    def side():
        return q * linear() + p * linear() * linear() ** random.randint(1, 3) - linear() * linear() / 3

    return bv.Model({y(t): side() for y in states}, parameters={p: (1, 2), q: (0, 1)})


def blown_up(system):
    """The rows of the states, written down directly, and the symbols of the leaves and scalars."""
    model = system.embedding.model
    symbols = sp.symbols(f"v:{len(system.leaves) + len(system.coordinates)}")
    leaves, scalars = symbols[: len(system.leaves)], symbols[len(system.leaves) :]
    n, a = system.states, scalars[2]
    calls = {
        sp.Function(model.states[leaf.sequence])(
            t + (0 if leaf.phase is None else system.scalars[leaf.phase].shift)
        ): (
            scalars[4 + leaf.sequence],
            z,
        )
        for leaf, z in zip(system.leaves, leaves)
    }
    rows = []
    for j, side in enumerate(model.equations.values()):
        whole = side.xreplace({call: x + a * z for call, (x, z) in calls.items()})
        mean = side.xreplace({call: x for call, (x, _) in calls.items()})
        rows.append(((whole - mean) / a).xreplace({p: scalars[0], q: scalars[1]}) + scalars[4 + n + j])
    return rows, symbols


def interpret(system, routine, inputs, direction):
    values = dict(zip((*system.inputs, *system.directions), inputs + direction))
    for node, terms in enumerate(system.tables.terms):
        if terms is not None:
            values[node] = sum(c * np.prod([values[f] for f in factors]) for c, factors in terms)
    return [values[node] for node in getattr(system, routine)]


def compare(system, evaluate, seed):
    random = Random(seed)
    rows, symbols = blown_up(system)
    count = len(system.inputs) - len(system.constants) - 1
    inputs, direction = ([Fraction(random.randint(1, 99), 37) for _ in range(n)] for n in (count, len(symbols)))
    inputs += [Fraction(int(c.p), int(c.q)) for c in system.constants] + [Fraction(1)]
    point = dict(zip(symbols, map(sp.Rational, inputs)))
    residual = evaluate("residual", inputs, direction)
    first = dict(zip(system.entries, evaluate("jacobian", inputs, direction)))
    second = dict(zip(system.entries, evaluate("curvature", inputs, direction)))
    for i, row in enumerate(rows):
        assert row.xreplace(point) == residual[i]
        slopes = [row.diff(symbol) for symbol in symbols]
        change = sp.Add(*(slope * sp.Rational(d) for slope, d in zip(slopes, direction)))
        for j, symbol in enumerate(symbols):
            assert slopes[j].xreplace(point) == first.get((i, j), 0)
            assert change.diff(symbol).xreplace(point) == second.get((i, j), 0)


@pytest.mark.parametrize("seed", range(4))
def test_tables_agree_exactly_with_sympy(seed):
    system = build_system(embed(random_model(seed), Form()))
    compare(system, lambda *arguments: interpret(system, *arguments), seed)


def test_the_compiled_module_agrees_exactly_with_sympy():
    validator = compile_model(random_model(2))

    def evaluate(routine, inputs, direction):
        return getattr(validator.module, routine)(*([inputs, direction] if routine == "curvature" else [inputs]))

    compare(validator.system, evaluate, 2)


@pytest.mark.parametrize("model", [random_model(2), "examples/mackey_glass.py", "examples/ikeda.py"])
def test_the_jacobian_in_modes_and_phases_is_that_of_the_residual(model):
    F = problem(compile_model(bv.load(model)), 9)
    random = np.random.default_rng(1)
    u = random.uniform(0.5, 1, F.layout.size)
    F.layout.split(u)[0][:] *= 0.1 ** (np.arange(F.layout.width) // 2)  # so that the grid resolves all products
    side = random.normal(size=2 * F.system.invariants + 2 + 3 * F.system.states)
    steps, sides = 1e-6 * np.eye(len(u)), np.tile(side, (len(u), 1))
    differences = (F.residual(u + steps, sides) - F.residual(u - steps, sides)) / 2e-6
    assert np.abs(F.jacobian(u, side) - differences).max() < 1e-6 * np.abs(differences).max()
