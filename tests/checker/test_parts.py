"""The parts of the bounds, each against values: discs, strips, the tail, and turns."""

from itertools import product

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import acb, arb, arb_poly, ctx
from numpy.polynomial import chebyshev

from bivalve.checker.arithmetics import Majorant, Turns
from bivalve.checker.balls import PRECISION
from bivalve.checker.discs import Disc, on_discs
from bivalve.checker.functions import FORMULAS, coefficient, largest
from bivalve.checker.tail import Tail
from bivalve.checker.terms import Applied, Scalar, applied, evaluate, term
from bivalve.errors import NotProven

RIM = np.exp(2j * np.pi * np.arange(12) / 12)


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(PRECISION), mpmath.workdps(50):
        yield


def derivative(name, m):
    u = sp.Symbol("u")
    return sp.lambdify(u, FORMULAS[name](u).diff(u, m) / sp.factorial(m), "mpmath")


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("u, v, radius", [(1, 1.01 + 0.02j, 0.05), (0.5, 4 + 0.6j, 0.2), (-3, -0.6 + 0.3j, 0.01)])
def test_discs_hold_the_divided_differences(name, u, v, radius):
    if name == "log":
        u, v = abs(u), abs(v.real) + 1j * v.imag
    phi = [derivative(name, m) for m in range(3)]

    def value(p, q, i, j):
        if not (i and j):
            return phi[i + j - 1](p if i else q)
        return (value(p, q, i - 1, j) - value(p, q, i, j - 1)) / (q - p)

    def value_of(head, *parts):
        if isinstance(head, Scalar):
            return Disc(acb((u, v)[head.index]), arb(radius))
        return on_discs(head, *parts) if parts else Disc(acb(arb(head.p) / head.q), arb(0))

    for i, j in [(0, 1), (0, 2), (0, 3), (1, 1), (2, 1), (1, 2), (2, 2)]:
        (disc,) = evaluate([applied(name, term(Scalar(0)), term(Scalar(1)), i, j)], value_of)
        pairs = [(mpmath.mpc(u + radius * w), mpmath.mpc(v + radius * w * k)) for w in RIM for k in (1, -1)]
        values = np.array([complex(value(p, q, i, j)) for p, q in pairs])
        spread = abs(values - complex(disc.centre)).max()
        assert spread <= float(disc.radius) * (1 + 1e-9)
        assert float(disc.radius) < 5 * spread if i + j == 1 else float(disc.largest) < 4 * abs(values).max() + 1.5


@pytest.mark.parametrize(
    "name, height", [("atan", 1), ("tanh", np.pi / 2), ("logistic", np.pi), ("bernoulli", 2 * np.pi)]
)
def test_the_bounds_follow_the_poles(name, height):
    for m in (1, 2, 3):
        for u in (0.99j * height, 0.01 + 0.3j, 3 + 0.5j * height, -20 + 0j):
            assert abs(derivative(name, m)(mpmath.mpc(u))) <= float(largest(name, acb(u), m))
        near = float(largest(name, acb(0.99j * height), m) / float(abs(derivative(name, m)(0.99j * height))))
        assert near < 2.2 or (name, m) == ("bernoulli", 1)
    with pytest.raises(NotProven, match="domain"):
        on_discs(Applied(name, 1), Disc(acb(0, 0.9 * height), arb(0.11 * height)))


@pytest.mark.parametrize("u", [0, 2.0**-40, -1 / 65, 1 / 63, -30, 30])
def test_bernoulli_through_its_singularity(u):
    for m, value in enumerate(mpmath.taylor(lambda v: 1 / mpmath.hyp1f1(1, 2, v), u, 4)):
        assert abs(coefficient("bernoulli", arb(u), m) - arb(mpmath.nstr(value, 40))) < 1e-20


@pytest.mark.parametrize(
    "J", [[[0, 0], [0, 0]], [[0.5, -3], [4, 1]], [[-1e4, 1e6], [1e-3, -2]], [[-5, -40], [40, -5]]], ids=str
)
@pytest.mark.parametrize("thrifty", [False, True])
def test_the_tail_bounds_its_inverses(J, thrifty):
    J, psi, K = np.array(J, float), 1.5, 9
    tail, modes = Tail(J, arb(psi), K, thrifty), np.geomspace(K + 1, 1e8, 20_000)
    moduli = abs(np.linalg.inv(J - 1j * psi * modes[:, None, None] * np.eye(2)))
    bounds = tail.weighted(arb(1), 40).astype(float)
    seen = [moduli[modes >= l].max(axis=0) for l in range(K + 1, 41)]
    rough = (moduli * modes[:, None, None]).max(axis=0)
    for bound, value in (*zip(np.moveaxis(bounds, -1, 0), seen), (tail.rough_norm.astype(float), rough)):
        assert (value <= bound * (1 + 1e-12)).all() and (bound <= 1.7 * value).all()
    assert (tail.norm.astype(float) <= 1.3 * seen[0]).all()


def test_a_resonance_in_the_tail_is_refused():
    with pytest.raises(NotProven, match="resonates"):
        Tail(np.array([[0.0, -20], [20, 0]]), arb(1), 9)


@pytest.mark.parametrize("linear, square", [(0.3, 0), (0.02, 0.001), (0, 0.05)])
def test_the_majorants_of_turns(linear, square):
    """No polynomial is nearer than its largest miss in the mean square, on Chebyshev's points."""
    xi = np.cos(np.pi * (np.arange(200) + 0.5) / 200)
    turns = Turns(Majorant(acb(1), arb_poly([0, linear, square])), arb(linear))
    for k, degree in product((0, 1, 7), (1, 3, 5)):
        values = np.exp(1j * k * (linear * xi + square * (2 * xi * xi - 1)))
        miss = abs(values - chebyshev.chebval(xi, chebyshev.chebfit(xi, values, degree)))
        bound = float(turns[k].beyond(degree))
        assert np.sqrt((miss**2).mean()) <= bound + 1e-13 and bound <= (2 if not square else 8) * miss.max()
