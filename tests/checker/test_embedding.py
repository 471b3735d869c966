"""The symbolic step accepts what the compiler stores, and no embedding of another equation."""

import pytest
import sympy as sp
from checker.reference import evaluated

import bivalve as bv
from bivalve.checker.embedding import Embedding
from bivalve.checker.system import System
from bivalve.compiler.embed import Form, embed
from bivalve.compiler.saved import embedding_to_json
from bivalve.compiler.system import build_system
from bivalve.errors import NotProven
from bivalve.model.tree import to_tree

t, p, q, c = sp.symbols("t p q c")
y, w1, w2, w3 = sp.symbols("y w1 w2 w3", cls=sp.Function)
now, past = y(t), y(t - c)


def model(side):
    return bv.Model({y(t): side - p * q * now}, {p: (1, 2), q: (1, 2)}, {c: "1.5"}, {y(t): 1})


def stored(side, *form):
    return embedding_to_json(build_system(embed(model(side), Form(*form))))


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
    (now - 2) / (1 - sp.exp(1 - now)),
    sp.tan(past) + sp.cos(now * past),
    sp.sinh(now) / sp.cosh(past / p) + sp.tanh(q * now),
    sp.atan(past) + sp.log(c + now**2),
    sp.exp(1 / (2 + sp.exp(past))) + 2**now,
    now / (p + past) ** 2 / (now * (q + now) + 1) + sp.pi * sp.sqrt(c),
    sp.exp(-p * c) * y(t - 1 / q) * sp.exp(now - y(t + p)),
]


@pytest.mark.parametrize("side", SIDES, ids=str)
@pytest.mark.parametrize("form", [("embed",), ("evaluate",), ("evaluate", ("y",))], ids=str)
def test_an_embedding_passes_for_its_own_model_alone(side, form):
    data = stored(side, *form)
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
        (sp.exp(past), {"atom": 1}, "wrong type"),
        (sp.exp(past), {"partner": False}, "wrong type"),
        (sp.exp(past), {"name": ""}, "name is empty"),
        (sp.exp(past), {"note": ""}, "must have the keys"),
        (sp.exp(past), {"function": "bernoulli"}, "can only be evaluated"),
        (sp.exp(p * q), {"atom": True}, "can have no slope"),
        (sp.sin(past), {"partner": ""}, "not a pair"),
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


@pytest.mark.parametrize(
    "change, reason",
    [
        ({"functions": "Embed"}, "neither"),
        ({"functions": "evaluate"}, "can have no slope"),
        ({"logarithms": ["y"]}, "only the evaluated form"),
        ({"logarithms": ["z"]}, "not distinct states"),
        ({"logarithms": "y"}, "wrong type"),
        ({"field": []}, "one equation for each"),
        ({"note": None}, "must have the keys"),
    ],
)
def test_the_embedding_is_read_strictly(change, reason):
    with pytest.raises(NotProven, match=reason):
        verify(sp.exp(past), stored(sp.exp(past)) | change)


@pytest.mark.parametrize(
    "role, of, shift", [("m", "y", "1"), ("theta", "y", "1"), ("sample", "y", "0"), ("U", "w1", "0")]
)
def test_the_evaluated_form_has_no_other_scalars(role, of, shift):
    data = evaluated(model(sp.exp(now)), [w1(t) - p * q * now], [("w1", "exp", now)])
    assert verify(sp.exp(now), data).size == 7
    data["scalars"].append({"role": role, "of": of, "shift": shift})
    with pytest.raises(NotProven, match="has no row"):
        verify(sp.exp(now), data)


def verify_evaluated(side, field, *applications):
    named = [(f"w{i + 1}", *application) for i, application in enumerate(applications)]
    return verify(side, evaluated(model(side), [field - p * q * now], named, shifts=[-c]))


u, B, R = (now + 40) / 10, "bernoulli", sp.Rational
steep = R(9648533, 2567891) * now


@pytest.mark.parametrize(
    "side, field, applications",
    [
        (u / (1 - sp.exp(-u)), w1(t), [(B, -u)]),
        (u / (1 - sp.exp(-u)), w1(t) + u, [(B, u)]),
        ((past + 40) / (sp.exp(past / 10) - sp.exp(-4)), 10 * sp.exp(4) * w1(t - c), [(B, u)]),
        (now / (sp.exp(now / c) - 1) ** 2 * now, c**2 * w1(t) ** 2, [(B, now / c)]),
        (
            now * (p - q * sp.exp(-steep)) / (1 - sp.exp(-steep)),
            (p * w1(t) - q * w2(t)) * now / steep,
            [(B, -steep), (B, steep)],
        ),
        (p * now / (1 - sp.exp(p * now)), -w1(t), [(B, p * now)]),
        (
            1 / (u / (1 - sp.exp(-u)) + 4 * sp.exp(-steep)),
            w3(t),
            [(B, -u), ("exp", -steep), ("reciprocal", w1(t) + 4 * w2(t))],
        ),
        ((sp.exp(now) - 1) / now, w2(t), [(B, now), ("reciprocal", w1(t))]),
        (now / sp.sinh(now), w1(t) * w2(t), [(B, 2 * now), ("exp", now)]),
        (now / sp.tanh(now), w1(t) + now, [(B, 2 * now)]),
    ],
    ids=str,
)
def test_bernoulli_removes_its_singularity(side, field, applications):
    assert verify_evaluated(side, field, *applications).analytic
    with pytest.raises(NotProven, match="is not the model's"):
        verify_evaluated(side * (1 + R(1, 10**30)), field, *applications)


one = sp.sin(now) ** 2 + sp.cos(now) ** 2


@pytest.mark.parametrize(
    "side, field, applications, reason",
    [
        ((now + 41) / (1 - sp.exp(-u)), 10 * w1(t), [(B, -u)], "is not the model's"),  # a true pole
        (u / (1 - sp.exp(-u)), w1(t), [(B, u)], "is not the model's"),
        ((now**2 - 1) / (now - 1) + now / (sp.exp(now) - 1), now + 1 + w1(t), [(B, now)], "is defined"),
        ((now**2 + now) / now + now / (sp.exp(now) - 1), now + 1 + w1(t), [(B, now)], "is defined"),
        ((sp.exp(2 * now) - 1) / (sp.exp(now) - 1), w2(t) + 1, [(B, now), ("exp", now)], "is defined"),
        (
            (one - 1) / (sp.exp(one - 1) - 1),
            w3(t),
            [("sin", now), ("cos", now), (B, w1(t) ** 2 + w2(t) ** 2 - 1)],
            "0 throughout",
        ),
    ],
    ids=str,
)
def test_bernoulli_removes_nothing_else(side, field, applications, reason):
    with pytest.raises(NotProven, match=reason):
        verify_evaluated(side, field, *applications)


@pytest.mark.parametrize(
    "side, field, applications, domain",
    [
        (now**c * now ** (1 - c), now, [], ("log", now)),
        ((now**c) ** (2 / c), now**2, [], ("log", now)),
        (sp.exp(2 * c * sp.log(past)), past**3, [], ("log", now)),
        (now ** (2 * c) * now ** (1 - 2 * c), now, [], ("reciprocal", now)),
        (
            sp.sinh(sp.log(now, evaluate=False), evaluate=False),
            (now - w1(t)) / 2,
            [("reciprocal", now)],
            ("log", now),
        ),
    ],
    ids=str,
)
def test_merged_powers_keep_their_domain(side, field, applications, domain):
    verify_evaluated(side, field, *applications, domain)
    with pytest.raises(NotProven, match="is defined"):
        verify_evaluated(side, field, *applications)


def test_a_logarithm_stands_for_log_y_and_has_the_rate_over_y():
    side = now * past**c + sp.log(now)
    applications = [("w1", "exp", c * now), ("w2", "exp", -now)]
    field = w1(t - c) + now * w2(t) - p * q
    verify(side, evaluated(model(side), [field], applications, ["y"], [-c]))
    for wrong in (
        evaluated(model(side), [field], applications, [], [-c]),
        evaluated(model(now), [now - p * q * now], [], ["y"]),
    ):
        with pytest.raises(NotProven, match="is not the model's"):
            verify(side if wrong["applications"] else now, wrong)


def test_the_branch_of_a_switch_needs_its_domain():
    side = sp.Min(now, 3 * p) ** 2
    verify_evaluated(side, now**2, ("log", 3 * p - now))
    for wrong in ([], [("reciprocal", 3 * p - now)], [("log", now - 3 * p)], [("log", 4 * p - now)]):
        with pytest.raises(NotProven, match="> 0"):
            verify_evaluated(side, now**2, *wrong)
