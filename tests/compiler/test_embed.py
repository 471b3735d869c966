import pytest
import sympy as sp
from compiler.terms import k, now, p, past, q, t, undo, y

import bivalve as bv
from bivalve.compiler.embed import embed
from bivalve.compiler.form import Form
from bivalve.compiler.system import build_system
from bivalve.model.functions import FUNCTIONS

# A term, and the atoms that it should cost.
TERMS = [
    (sp.exp(-p * past) + sp.exp(-p * now), ["exp"]),
    (sp.exp(now * past) + sp.exp(past * y(t - 2)), ["exp"]),
    (1 / (1 + sp.exp((k - past) / p)), ["logistic"]),
    (sp.exp(past) / (k + 3 * sp.exp(past)) ** 2, ["logistic"]),
    (1 / (k - 5 * sp.exp(past)) ** 2, ["exp", "reciprocal"]),
    (past**2 / (k**2 + past**2), ["reciprocal"]),
    (past / (1 + past**10), ["reciprocal", "logistic"]),
    (past**9 / (p + past**9), ["reciprocal", "logistic"]),
    (1 / (1 + past**10) - past, ["reciprocal"]),
    (past**p / (k**p + past**p) + 1 / (1 + (now / k) ** 2.5), ["reciprocal", "logistic", "logistic"]),
    (1 / (1 + (k / past) ** p), ["reciprocal", "logistic"]),
    (sp.sqrt(1 + past), ["reciprocal", "exp"]),
    (now * sp.log(k * past), ["reciprocal", "log"]),
    (k**past + now**past, ["exp", "reciprocal", "log", "exp"]),
    (sp.tanh(sp.sin(past) + now), ["cos", "sin", "tanh"]),
    (sp.tan(past) + sp.cos(now), ["cos", "sin", "reciprocal"]),
    (sp.cosh(past) - 2 * sp.sinh(past), ["exp", "exp"]),
    (sp.atan(past / p), ["reciprocal", "atan"]),
    (y(t - sp.sqrt(p) * sp.pi) * sp.exp(-p) / sp.log(1 + p), []),
]


def embedded(term):
    return embed(
        bv.Model({now: term + p - q * now}, parameters={p: (1, 2), q: (0, 1)}, constants={k: 1.5}), Form()
    )


@pytest.mark.parametrize(("term", "atoms"), TERMS, ids=str)
def test_the_embedding_is_the_model_with_few_atoms(term, atoms):
    embedding = embedded(term)
    assert sorted(w.function for w in embedding.applications if w.atom) == sorted(atoms)
    assert abs(undo(embedding, embedding.field[0]) - undo(embedding, embedding.model.equations["y"])) < 1e-25
    u = sp.Dummy()
    for w in embedding.applications:
        if w.slope is not None:
            slope = FUNCTIONS[w.function].formula(u).diff(u).subs(u, undo(embedding, w.argument))
            assert abs(undo(embedding, w.slope) - slope) < 1e-25
    system = build_system(embedding)
    assert len(system.residual) == system.components


def test_a_high_power_is_not_expanded():
    system = build_system(embedded(-past / (1 + (past + now) ** 64)))
    assert len(system.tables.terms) < 1500


def test_new_names_avoid_the_users():
    w1, k1 = sp.Function("w1"), sp.Symbol("k1")
    model = bv.Model({w1(t): sp.exp(w1(t)) / p + q * k1}, parameters={p: (1, 2), q: (0, 1)}, constants={k1: 2})
    assert sorted(w.name for w in embed(model, Form()).applications) == ["k2", "w2"]
