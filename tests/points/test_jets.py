import random

import mpmath
import pytest
import sympy as sp
from flint import acb, arb, ctx, fmpq

from bivalve.errors import NotProven
from bivalve.model.functions import FUNCTIONS
from bivalve.proofs.points.jets import EPS, ZBAR, Jet, Z, evaluate, shape

u, z, e = sp.symbols("u z e")


def line(centre, order=5):
    return Jet(shape(eps=order), {0: arb(centre), EPS: arb(1)})


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_of_the_table_has_its_taylor_coefficients(name):
    with mpmath.workdps(80), ctx.workprec(150):
        expected = mpmath.taylor(sp.lambdify(u, FUNCTIONS[name].formula(u), "mpmath"), mpmath.mpf(0.75), 5)
        jet = line(0.75).apply(name)
        for k, coefficient in enumerate(expected):
            assert jet[k * EPS].real.overlaps(arb(mpmath.nstr(coefficient, 70), "1e-60"))
            assert jet[k * EPS].rad() < 1e-38


@pytest.mark.parametrize("seed", range(3))
def test_rational_functions_contain_their_exact_coefficients(seed):
    a, b, c = (sp.Rational(random.Random(seed + i).randint(1, 99), 37) for i in range(3))
    formula = (u**5 - a * u) / (b + u**2) ** 2
    within = shape(z=2, eps=1)
    with ctx.workprec(100):
        jet = evaluate(formula, {u: Jet(within, {0: arb(fmpq(c.p, c.q)), Z: arb(1), Z + EPS: arb(3)})}, within)
    for j, k in ((0, 0), (1, 0), (2, 0), (1, 1), (2, 1)):
        exact = formula.subs(u, c + z + 3 * z * e).diff(z, j, e, k).subs({z: 0, e: 0}) / sp.factorial(j)
        with ctx.workprec(300):
            assert jet[j * Z + k * EPS].real.contains(arb(fmpq(exact.p, exact.q)))
        assert jet[j * Z + k * EPS].rad() < 1e-22


def test_the_global_series_length_neither_truncates_nor_changes(monkeypatch):
    monkeypatch.setattr(ctx, "cap", 2)
    assert abs(120 * line(0).apply("exp")[5 * EPS] - 1) < 1e-14
    assert ctx.cap == 2


def test_a_power_of_a_ball_around_zero_is_finite():
    square = (line(arb(0, 1e-10)) ** 2)[0].real
    assert square.contains(arb(1e-10) ** 2) and abs(square) < 2e-20


@pytest.mark.parametrize(
    "formula, centre",
    [(sp.log(u), -1), (sp.sqrt(u), 0), (u**2.5, arb(1, 2)), (1 / u, arb(0, 1e-9)), (sp.tan(u), arb.pi() / 2)],
)
def test_a_point_outside_the_domain_is_refused(formula, centre):
    with pytest.raises(NotProven, match="analytic"):
        evaluate(sp.nsimplify(formula), {u: line(centre)}, shape(eps=5))


def test_conjugation_swaps_the_variables_and_truncated_terms_are_not_zero():
    mirrored = Jet(shape(z=2, zbar=1), {Z: acb(1, 2), 2 * Z: acb(5)}).conjugate()
    assert mirrored.terms == {ZBAR: acb(1, -2)}
    with pytest.raises(KeyError):
        mirrored[2 * ZBAR]
