"""What a point's record says beyond its enclosures holds in both programs."""

from dataclasses import replace
from fractions import Fraction

import pytest
import sympy as sp
from points.small_models import near, normal_form

import bivalve as bv
from bivalve.checker.points import check_point
from bivalve.claims.record import PASSED
from bivalve.errors import NotProven
from bivalve.proofs.points import prove_fold, prove_hopf

ORIGIN = near((0, 0), (0, 0, 0), 1, (1, -1j, 0))


@pytest.mark.parametrize("root", ["1/200", "1/10**19"])
def test_a_real_root_is_called_zero_only_if_it_is_tiny(root):
    model = normal_form("b - a**2 - R", u=f"u*{root}")
    fold = prove_fold(model, ORIGIN, 1)
    assert (fold.zero_root, fold.unstable_roots) == (False, 1)
    check_point(model, fold)
    with pytest.raises(NotProven, match="roots on the imaginary axis"):
        check_point(model, replace(fold, zero_root=True, unstable_roots=0, criticality=None, passed=PASSED))


def test_a_zero_root_is_confirmed():
    model = normal_form("u", u="b - a**2 - u**2 - x**2 - y**2")
    assert (fold := prove_fold(model, ORIGIN, 1)).zero_root
    check_point(model, fold)


def test_a_domain_that_a_constant_hides_still_counts():
    t, n = sp.symbols("t n")
    u, plain = sp.Function("u")(t), normal_form("b - R + a*R**2")

    def model(sign):
        equations = {sp.Function(y)(t): f for y, f in plain.equations.items()}
        return bv.Model(equations | {u: sign - u**n * u ** (1 - n)}, plain.parameters, {n: "0.3"})

    point = prove_hopf(model(1), near((0, 0), (0, 0, 1), 1, (1, -1j, 0)), 0, Fraction(0))
    check_point(model(1), point)
    with pytest.raises(NotProven, match="positive"):
        prove_hopf(model(-1), near((0, 0), (0, 0, -1), 1, (1, -1j, 0)), 0, Fraction(0))
    moved = point.equilibrium | {"u": bv.Enclosure(Fraction(-2), Fraction(0))}
    with pytest.raises(NotProven, match="positive"):
        check_point(model(-1), replace(point, equilibrium=moved, passed=PASSED))
