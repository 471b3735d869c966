"""The symbolic step accepts what the compiler stores, and no embedding of another equation."""

import pytest
import sympy as sp

import bivalve as bv
from bivalve.checker.embedding import Embedding
from bivalve.checker.system import System
from bivalve.compiler.embed import embed
from bivalve.compiler.saved import embedding_to_json
from bivalve.compiler.system import build_system
from bivalve.errors import NotProven
from bivalve.model.tree import to_tree

t, p, q, c = sp.symbols("t p q c")
y, w1, w2, w3 = sp.symbols("y w1 w2 w3", cls=sp.Function)
now, past = y(t), y(t - c)


def model(side):
    return bv.Model({y(t): side - p * q * now}, {p: (1, 2), q: (1, 2)}, {c: "1.5"}, {y(t): 1})


def stored(side):
    return embedding_to_json(build_system(embed(model(side))))


def verify(side, data):
    embedding = Embedding(model(side), data)
    embedding.verify()
    return System(embedding, {})


SIDES = [
    past / (1 + past**10),
    past**5 / (3 + 2 * past**5),
    past**c / (2**c + past**c),
    past**p / (q**p + past**p),
    1 / (1 + (past / q) ** c),
    sp.sqrt(1 + past**2) + past**p,
    3 / (2 + 5 * sp.exp((p - past) / c)),
    1 / (p + q * sp.exp(past)),
    (now - 1) / (1 - sp.exp(1 - now)),
    sp.tan(past) + sp.cos(now * past),
    sp.sinh(now) / sp.cosh(past / p) + sp.tanh(q * now),
    sp.atan(past) + sp.log(c + now**2),
    sp.exp(1 / (2 + sp.exp(past))) + 2**now,
    now / (p + past) ** 2 / (now * (q + now) + 1) + sp.pi * sp.sqrt(c),
    sp.exp(-p * c) * y(t - 1 / q) * sp.exp(now - y(t + p)),
]


@pytest.mark.parametrize("side", SIDES, ids=str)
def test_an_embedding_passes_for_its_own_model_alone(side):
    data = stored(side)
    assert verify(side, data).size == len(data["sequences"]) + len(data["scalars"])
    with pytest.raises(NotProven, match="is not the model's"):
        verify(side * (1 + sp.Rational(1, 10**30)), data)


@pytest.mark.parametrize(
    "side, change, reason",
    [
        (sp.exp(past), {"slope": 2 * w1(t)}, "slope of w1 is not its derivative"),
        (sp.exp(past), {"slope": w1(t - c)}, "slope of w1 uses a later application"),
        (sp.exp(past), {"slope": sp.exp(now)}, "no polynomial"),
        (sp.exp(past), {"slope": None}, "holds a state"),
        (sp.exp(past), {"argument": w1(t)}, "before it is defined"),
        (sp.exp(past), {"function": "gamma"}, "unknown function"),
        (sp.exp(past), {"name": "p"}, "name that is taken"),
        (sp.exp(past), {"atom": False}, "sequences are not"),
        (sp.sin(past), {"slope": w2(t)}, "not a pair"),
        (sp.sin(past), {"partner": None}, "later application"),
    ],
)
def test_a_changed_application_is_caught(side, change, reason):
    data = stored(side)
    data["applications"][0] |= {k: to_tree(v) if isinstance(v, sp.Expr) else v for k, v in change.items()}
    with pytest.raises(NotProven, match=reason):
        verify(side, data)


@pytest.mark.parametrize("role", ["m", "theta", "sample", "U", "W", "V", "Q", "eta"])
def test_no_row_can_be_left_out(role):
    data = stored(sp.exp(past))
    data["scalars"] = [scalar for scalar in data["scalars"] if scalar["role"] != role]
    with pytest.raises(NotProven, match=f"lacks the scalar {role}"):
        verify(sp.exp(past), data)


@pytest.mark.parametrize(
    "side, simpler",
    [
        ((now**2 - 1) / (now - 1), now + 1),
        (sp.tan(now) * sp.cos(now), sp.sin(now)),
        (sp.sqrt(now) * (sp.sqrt(now) + 1) - sp.sqrt(now), now),
    ],
    ids=str,
)
def test_an_equal_formula_must_still_show_that_the_model_is_defined(side, simpler):
    with pytest.raises(NotProven, match="is defined"):
        verify(side, stored(simpler))
