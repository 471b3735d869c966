"""The evaluated form: removable singularities, logarithms, the choice of a form, and the generated floats."""

import numpy as np
import pytest
import sympy as sp
from compiler.terms import k, now, p, past, q, t, undo

import bivalve as bv
from bivalve.compiler.choose import choose_form
from bivalve.compiler.driver import compile_model
from bivalve.compiler.embed import embed
from bivalve.compiler.form import Form
from bivalve.compiler.logarithms import dividing_states
from bivalve.compiler.system import A, build_system
from bivalve.numerics.continuation.problem import problem

EVALUATE, u = Form("evaluate"), (now - k) / 10

REMOVABLE = {
    "as in the books": 0.1 * (now + 40) / (1 - sp.exp(-(now + 40) / 10)),
    "the other sign": (25 - now) / (sp.exp((25 - now) / 10) - 1),
    "a named threshold": (now - k) / (1 - sp.exp(-u)),
    "a parameter in the slope": (past - k) / (1 - sp.exp((k - past) / p)),
    "a split exponential": (now + 40) / (1 - sp.exp(-4) * sp.exp(-now / 10)),
    "a split one with a name": (now - k) / (1 - sp.exp(k / 10) * sp.exp(-now / 10)),
    "equal in value only": (now - 1.5) / (sp.exp(u) - 1),
    "two exponentials": now / (sp.exp(now) - sp.exp(-2 * now)),
    "multiplied out": now / (1 - sp.exp(-now - 2)) + 2 / (1 - sp.exp(-now - 2)),
    "Goldman's flux": q * now * (k - past * sp.exp(-now / 13)) / (1 - sp.exp(-now / 13)),
    "Goldman's, multiplied out": (k * now - 2 * now * sp.exp(-now / 13)) / (1 - sp.exp(-now / 13)),
    "squared": now**2 / (1 - sp.exp(-now)) ** 2,
    "sinh": now / sp.sinh(now),
    "tanh": u / sp.tanh(u),
}
POLES = {
    "another zero": (now + 39) / (1 - sp.exp(-(now + 40) / 10)),
    "no numerator": 1 / (1 - sp.exp(now)),
    "another time": past / (1 - sp.exp(now)),
    "a double pole": now / (1 - sp.exp(now)) ** 2,
}


def model_of(term):
    return bv.Model({now: term + p - q * now}, parameters={p: (1, 2), q: (0, 1)}, constants={k: 1.5})


def functions_in_time(term):
    embedding = embed(model_of(term), EVALUATE)
    assert abs(undo(embedding, embedding.field[0]) - undo(embedding, embedding.model.equations["y"])) < 1e-25
    return {w.function for w in embedding.applications if w.argument.has(t)}


@pytest.mark.parametrize("name", REMOVABLE)
def test_a_removable_singularity_leaves_no_denominator(name):
    functions = functions_in_time(REMOVABLE[name])
    assert "bernoulli" in functions and "reciprocal" not in functions
    assert choose_form(model_of(REMOVABLE[name])) == EVALUATE


def test_the_other_way_up():
    assert functions_in_time((sp.exp(past) - 1) / past) == {"bernoulli", "reciprocal"}


@pytest.mark.parametrize("name", POLES)
def test_a_pole_keeps_its_domain(name):
    assert "reciprocal" in functions_in_time(POLES[name])


@pytest.mark.parametrize("form", [Form("embed"), EVALUATE], ids=str)
def test_a_rewrite_neither_loses_a_domain_nor_reaches_into_its_argument(form):
    def functions(term):
        return {w.function for w in embed(model_of(term), form).applications}

    assert "log" in functions(sp.sinh(sp.log(now)))
    assert {"sin", "exp"} <= functions(sp.sinh(sp.sin(now))) and functions(sp.cosh(now**2)) == {"exp"}


@pytest.mark.parametrize("form", [Form("embed"), EVALUATE], ids=str)
def test_a_model_that_is_defined_nowhere_is_refused(form):
    with pytest.raises(bv.InputError, match="not a finite real"):
        embed(model_of((-sp.exp(now)) ** k * (-sp.exp(now)) ** (2 - k)), form)


def test_a_parameter_that_cancels_must_not_vanish():
    embedding = embed(model_of((q * now + q * past) / (q * sp.exp(now + past) - q)), EVALUATE)
    assert ("reciprocal", q) in {(w.function, w.argument) for w in embedding.applications}


def test_only_states_have_sequences():
    system = build_system(embed(model_of(sp.tanh(past) / (1 + now**2) * sp.exp(p)), EVALUATE))
    assert system.sequences == ("y",) and {s.role for s in system.scalars} == {
        "parameter",
        "a",
        "psi",
        "x",
        "m",
        "theta",
    }


def test_the_states_that_divide_their_own_rate():
    x, y, z = (f(t) for f in sp.symbols("x y z", cls=sp.Function))
    sides = {x: x * (1 - x) - p * x * y / (1 + x), y: y**2 * (x - 1), z: z.subs(t, t - 1) * (1 - z)}
    assert dividing_states(bv.Model(sides, {p: (1, 2)})) == ("x", "y")


@pytest.mark.parametrize(
    ("example", "functions", "word"),
    [
        ("si_delay", "embed", "at most"),
        ("ikeda", "embed", "at most"),
        ("repressilator", "evaluate", "3 sequences"),
    ],
)
def test_inspect_says_what_was_chosen_and_why(example, functions, word):
    path = f"examples/{example}.py"
    assert choose_form(bv.load(path)).functions == functions
    assert word in " ".join(str(bv.inspect(path, stages="embedding")).split())
    assert "--functions evaluate asks" in " ".join(str(bv.inspect(path, functions="evaluate")).split())
    with pytest.raises(bv.InputError, match="embed or evaluate"):
        bv.inspect(path, functions="both")


@pytest.fixture(scope="module")
def everything():
    term = now / (1 - sp.exp(-now)) + sp.log(3 + now) * sp.atan(now / p) + sp.tanh(sp.sin(now)) / (4 + now)
    return term, problem(compile_model(model_of(term), EVALUATE), 24)


def random_point(F, a, warp):
    random = np.random.default_rng(1)
    u = random.uniform(0.5, 1, F.layout.size)
    z, scalars = F.layout.split(u)
    z *= 0.2 ** ((np.arange(F.layout.width) + 1) // 2)
    scalars[A], scalars[4] = a, 0.1  # the orbit passes through the removable singularity
    return u, np.append(random.normal(size=2 * F.system.invariants + 2 + 3 * F.system.states), warp)


@pytest.mark.parametrize("a", [0, 1e-9, 0.15, 1])
@pytest.mark.parametrize("warp", [[], [0.1, -0.2, 0.05, 0.02]], ids=["uniform", "warped"])
def test_the_jacobian_is_that_of_the_residual(everything, a, warp):
    u, side = random_point(F := everything[1], a, warp)
    steps, sides = 1e-5 * np.eye(len(u)), np.tile(side, (len(u), 1))
    differences = (F.residual(u + steps, sides) - F.residual(u - steps, sides)) / 2e-5
    assert np.abs(F.jacobian(u, side) - differences).max() < 1e-8 * np.abs(differences).max()
