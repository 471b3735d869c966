import math

import numpy as np
import pytest
import sympy as sp
from points.small_models import EXAMPLES, model, normal_form

import bivalve as bv
from bivalve.numerics.search import equilibria_at, find_hopf_curves, hopf_on_line, nearest_to_guess
from bivalve.numerics.search.newton import _zero
from bivalve.numerics.search.units import natural_units


def on_line(system, index, value):
    return hopf_on_line(system, find_hopf_curves(system), index, value)


def selkov(x="1", y="1", rate="1"):
    """With the states and time in other units."""
    flux = f"(a + (x/{x})**2)*y/{y}"
    return model(
        {"x": f"{rate}*{x}*({flux} - x/{x})", "y": f"{rate}*{y}*(b - {flux})"}, {"a": (0.01, 0.2), "b": (0, 1.2)}
    )


def test_natural_units_follow_a_change_of_units():
    (sizes, rate), (scaled, slow) = natural_units(selkov()), natural_units(selkov("1e-6", "1e4", "1e-5"))
    assert scaled == pytest.approx(sizes * [1e-6, 1e4]) and slow == pytest.approx(rate * 1e-5)


@pytest.mark.parametrize("units", [("1", "1", "1"), ("1e-6", "1e4", "1e-5")])
def test_a_curve_lies_on_its_formula_from_edge_to_edge_in_any_units(units):
    (curve,) = find_hopf_curves(selkov(*units)).curves
    a, b = np.array([sample.parameters for sample in curve.samples]).T
    assert (b**2 + a) ** 2 == pytest.approx(b**2 - a, abs=1e-9)
    assert (a[0], a[-1], a.max()) == pytest.approx((0.01, 0.01, 1 / 8), abs=1e-12)
    assert len(set(np.sign(np.diff(b)))) == 1 and np.abs(np.diff(b)).max() < 0.04


def test_a_sample_solves_the_linear_delay_equation_and_the_search_repeats_exactly():
    system = model({"x": "-a*y_at(t - b) - x**3", "y": "1000*x - y"}, {"a": (0.001, 0.002), "b": (0.3, 1.5)})
    (sample,), (again,) = on_line(system, 1, 1.0), on_line(system, 1, 1.0)
    (a, b), z, v = sample.parameters, 1j * sample.frequency, sample.eigenvector
    assert z * v == pytest.approx([-a * np.exp(-z * b) * v[1], 1000 * v[0] - v[1]], rel=1e-8)
    assert np.linalg.norm(v) == pytest.approx(1) and np.array_equal(v, again.eigenvector)


def test_all_equilibria_are_found_around_their_folds():
    fish = bv.load(EXAMPLES / "fish.py", box={"alpha": (-0.5, 0.5), "beta": (-0.1, 3)})
    found = sorted(sample.equilibrium[2] for sample in on_line(fish, 0, 0.001))
    assert found == pytest.approx(sorted(np.roots([-1, 0, 3, 0, -0.01, 1e-4]).real))


def test_a_closed_curve_is_followed_once():
    (curve,) = find_hopf_curves(normal_form("1/400 - (a - 0.11)**2 - (b - 0.2)**2 - R")).curves
    angles = np.unwrap([math.atan2(s.parameters[1] - 0.2, s.parameters[0] - 0.11) for s in curve.samples])
    assert abs(angles[-1] - angles[0]) == pytest.approx(2 * math.pi)


def test_a_stiff_system_whose_roots_are_hardly_ever_complex():
    van_der_pol = model({"x": "(y - x**3/3 + x)/b", "y": "a - x"}, {"a": (-2, 2), "b": (1e-6, 1e-4)})
    assert [sample.parameters[0] for sample in on_line(van_der_pol, 1, 1e-5)] == pytest.approx([-1, 1])


def test_a_parameter_as_exponent_and_a_guess_outside_the_domain():
    goodwin = {"x": "1/(1 + z**b) - a*x", "y": "x - a*y", "z": "y - a*z"}
    (sample,) = on_line(model(goodwin, {"a": (0.05, 1), "b": (6, 20)}, {"z": -5}), 1, 12.0)
    assert sample.equilibrium[2] ** 12 == pytest.approx(2)  # b z^b / (1 + z^b) = 8


def test_hodgkin_huxley_in_millivolts_without_a_guess():
    neuron = {
        "V": "a - 120*m**3*h*(V - 50) - b*n**4*(V + 77) - 0.3*(V + 54.4)",
        "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
        "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
        "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
    }
    currents = [sample.parameters[0] for sample in on_line(model(neuron, {"a": (0, 200), "b": (10, 60)}), 1, 36.0)]
    assert currents == pytest.approx([9.78, 154.53], abs=0.01)


def test_a_very_narrow_box():
    system = bv.load(EXAMPLES / "si_delay.py", box={"R0": (1.9999999, 2.0000001), "p": (1.668248, 1.6682481)})
    (sample,) = on_line(system, 0, 2.0)
    assert sample.parameters[1] == pytest.approx(1.66824805013, abs=1e-10)


@pytest.mark.parametrize("guess, product", [({"x": 0}, 1), ({"a": 9, "b": 3}, 5), ({}, 1)])
def test_the_guess_chooses_the_curve_and_ties_go_to_the_stable_one(guess, product):
    system = model({"x": "-a*tanh(x_at(t - b))"}, {"a": (1, 3), "b": (1, 3)}, guess)
    curve, sample = nearest_to_guess(system, find_hopf_curves(system))
    assert sample in curve.samples and sample.parameters.prod() == pytest.approx(product * math.pi / 2)


@pytest.mark.parametrize(
    "equations, words",
    [
        ({"x": "a + b + x**2"}, "no isolated equilibrium"),
        ({"x": "a - b*x"}, "no Hopf curve"),
        ({"x": "x*(a - y)", "y": "y*(x - b)"}, "no regular Hopf curve"),
    ],
)
def test_an_empty_search_says_why(equations, words):
    search = find_hopf_curves(model(equations, {"a": (1, 2), "b": (1, 2)}))
    assert not search.curves and words in search.description and "not exhaustive" in search.description


def test_one_parameter():
    system = model({"x": "x - x**3/3 - y + a", "y": "(x - 0.8*y)*0.08"}, {"a": (-2, 5)})
    search, x = find_hopf_curves(system), math.sqrt(0.936)
    found = [sample.parameters for sample in hopf_on_line(system, search, 1, 0.0)]
    assert np.array(found) == pytest.approx(np.outer([-1, 1], [x**3 / 3 + x / 4, 0]))
    assert "range of a, and found 2 Hopf points" in search.description


def test_equilibria_without_parameters_come_nearest_to_the_guess_first():
    system = model({"x": "y", "y": "-x*(x - 1)*(x + 3) - y"}, {}, guess={"x": -2})
    assert equilibria_at(system, (0, 0)) == pytest.approx(np.array([[-3, 0], [0, 0], [1, 0]]))
    assert not find_hopf_curves(system).curves
    assert equilibria_at(model({"x": "1 + x**2"}, {}), (0, 0)).shape == (0, 1)


def blood(sign=None, **options):
    """Mackey and Glass's equation: the equilibria 1 and -1 have Hopf points at the same delays."""
    t, tau = sp.symbols("t tau")
    y = sp.Function("y", **{sign: True} if sign else {})
    return bv.Model({y(t): 2 * y(t - tau) / (1 + y(t - tau) ** 10) - y(t)}, {tau: (0.1, 3)}, **options)


@pytest.mark.parametrize(
    ("options", "level"),
    [({"sign": "positive"}, 1), ({"sign": "negative"}, -1), ({"ranges": {"y": (-2, -0.5)}}, -1)],
)
def test_only_equilibria_in_the_range_count(options, level):
    system = blood(**options)
    found = on_line(system, 1, 0.0)
    delays = (math.acos(-1 / 4) + np.array([0, 2 * math.pi])) / math.sqrt(15)
    assert np.array([[s.parameters[0], *s.equilibrium] for s in found]) == pytest.approx(
        np.c_[delays, [level] * 2]
    )
    assert (equilibria_at(system, (1, 0)) * level > 0.5).all()
    assert len(equilibria_at(system.replace(box={"tau": (1, 2)}), (1, 0))) == 1


@pytest.mark.parametrize("level", [1, -1])
def test_the_equilibrium_by_the_guess_comes_first(level):
    system = blood(guess={"y": 0.8 * level})
    curves = find_hopf_curves(system).curves
    assert [round(sample.equilibrium[0]) for sample in on_line(system, 1, 0.0)] == [level, level, -level, -level]
    found = [(round(curve.samples[0].equilibrium[0]), curve.place) for curve in curves]
    assert found == [(level, 0), (level, 0), (-level, 2), (-level, 2)]


def test_a_range_holds_its_ends():
    assert equilibria_at(blood("nonnegative"), (1, 0))[:, 0] == pytest.approx([0, 1])


def test_a_hopf_point_off_the_branch_of_a_switch_is_left_out():
    system = model({"x": "x - x**3/3 - y + a", "y": "(Abs(x) - 0.8*y)*0.08"}, {"a": (-2, 5)}, {"x": 1})
    assert [sample.equilibrium[0] for sample in on_line(system, 1, 0.0)] == pytest.approx([math.sqrt(0.936)])


def test_a_symmetric_double_pair_is_located_on_the_line():
    ring = {f"x{i}": f"(a - 1)*x{i} - x{i}**3 - y{i} + b*(x{(i + 1) % 3} + x{(i + 2) % 3})" for i in range(3)}
    system = model(ring | {f"y{i}": f"x{i}" for i in range(3)}, {"a": (0, 2), "b": (0.1, 0.3)})
    search = find_hopf_curves(system, {1: 0.2})
    assert [sample.parameters[0] for sample in hopf_on_line(system, search, 1, 0.2)] == pytest.approx([0.6])
    (double,) = search.irregular
    assert [*double.parameters, double.frequency] == pytest.approx([1.2, 0.2, 1])


@pytest.mark.parametrize(
    "f, zero",
    [
        (lambda s: np.exp(9 * s) - 2, np.log(2) / 9),
        (lambda s: (0.3 - s) ** 5, 0.3),
        (lambda s: np.sign(s - 0.7), 0.7),
        (lambda s: s, 0),
        (lambda s: s + 1, None),
        (lambda s: s - 0.5 if abs(s - 0.5) > 0.1 else np.nan, None),
    ],
)
def test_a_zero_in_a_bracket(f, zero):
    assert _zero(f) == (None if zero is None else pytest.approx(zero, abs=1e-9))
