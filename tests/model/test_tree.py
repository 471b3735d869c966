"""Models survive JSON exactly, and damaged JSON is refused."""

import functools
import json
import pickle
import random
from pathlib import Path

import pytest
import sympy as sp

import bivalve as bv
from bivalve.model.tree import from_tree, model_from_json, model_to_json

t, a, b, c = sp.symbols("t a b c")
x = sp.Function("x")
X = ["call", "x", ["symbol", "t"]]
SMALL = bv.Model({x(t): a * x(t - b) + c}, {a: (0, 1), b: ("1/3", 1)}, {c: 0.1}, {x(t): 0.1 * 3})


def facts(model):
    return (
        model.states,
        model._field,
        *map(dict, (model.equations, model.parameters, model.constants, model.guess)),
    )


def assert_survives(model):
    assert facts(model_from_json(json.loads(json.dumps(model_to_json(model))))) == facts(model)


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[2] / "examples").glob("*.py")), ids=lambda p: p.stem
)
def test_examples(path):
    assert_survives(bv.load(path))


def test_pickle():
    assert facts(pickle.loads(pickle.dumps(SMALL))) == facts(SMALL)


def test_random_models():
    rng = random.Random(3)

    def term(depth):
        if depth == 0:
            return rng.choice([x(t), x(t - c), x(t + b / 3), a, c, sp.pi, sp.E, sp.Float(rng.random())])
        u, v = term(depth - 1), term(rng.randrange(depth))
        forms = [lambda: u + v, lambda: u * v, lambda: u / (2 + v**2), lambda: (1 + u**2) ** 0.25]
        return rng.choice([*forms, lambda: rng.choice([sp.exp, sp.sin, sp.atan])(u) - v])()

    for _ in range(40):
        assert_survives(bv.Model({x(t): a * b + term(3)}, SMALL.parameters, {c: sp.sqrt(2) / 7}))


@pytest.mark.parametrize(
    "tree",
    [
        "__import__('os')",
        1.5,
        None,
        [],
        "1/0",
        "9" * 5000,
        ["Abs", X],
        [["+"], "1"],
        ["call", "\0", "1"],
        ["^", "0", "-1"],
        ["^", "-1", "1/2"],
        ["^", "9", "999999999999"],
        ["^", ["^", ["*", "3", X], "600"], "9999"],
        ["^", ["*", "54", X], "2623777777/1000000000"],
        ["exp", ["*", "999999999999", ["log", "3"]]],
        ["exp", ["exp", ["exp", ["exp", "9"]]]],
        ["*", *["7" * 290] * 5000],
        ["+", *(f"1/{10**200 + k}" for k in range(5000))],
        ["+", *["1"] * 100_000],
        functools.reduce(lambda tree, _: ["sin", tree], range(5000), X),
        functools.reduce(lambda tree, _: ["tanh", tree], range(30), X),
        functools.reduce(lambda tree, _: [tree], range(5000), X),
    ],
    ids=lambda _: "",
)
def test_hostile_trees(tree):
    with pytest.raises(bv.InputError):
        from_tree(tree)


@pytest.mark.parametrize(
    "damage",
    [
        {"time": 3},
        {"equations": None},
        {"equations": [["x", ["symbol", "other"]]]},
        {"constants": [["c", "1"], ["c", "2"]]},
        {"constants": [[f"c{k}", "1"] for k in range(3000)]},
        {"parameters": [["a", "0", "1"], ["b", "0"]]},
        {"guess": {"x": float("nan")}},
    ],
)
def test_damaged_models(damage):
    with pytest.raises(bv.InputError):
        model_from_json(model_to_json(SMALL) | damage)
