"""Evaluated applications, logarithms and warped time, against F in floating point."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import sympy as sp
from checker.reference import Family, evaluated, norms, whole_inverse
from flint import arb, ctx

import bivalve as bv
from bivalve.certificate.records import VERTICES, Layout, Method, Patch
from bivalve.checker.balls import PRECISION, exact, vector
from bivalve.checker.bounds import curvature, defect
from bivalve.checker.centre import Centre, stored_polynomials
from bivalve.checker.expansion import Expansion
from bivalve.checker.functions import FORMULAS
from bivalve.checker.inverse import Inverse
from bivalve.checker.linearisation import contraction
from bivalve.checker.neighbourhood import Neighbourhood
from bivalve.checker.patch import _error, require_feasible
from bivalve.checker.simplex import bernstein, controls, leak, nodes
from bivalve.checker.strip import Strips
from bivalve.errors import InputError

t, p, q, k1 = sp.symbols("t p q k1")
x, y, w1, w2, w3 = (f(t) for f in sp.symbols("x y w1 w2 w3", cls=sp.Function))
BOX = {p: (-9, 9), q: (-9, 9)}
HALF = sp.S.Half


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(PRECISION), np.errstate(all="ignore"):
        yield


def circle(function, argument, size=sp.S.One / 8, **options):
    """Its orbit is the circle of radius sqrt(p), run through at the speed q + size phi(argument)."""

    def field(w):
        growth, speed = p - x**2 - y**2, q + size * w
        return growth * x - speed * y, growth * y + speed * x

    model = bv.Model(dict(zip((x, y), field(FORMULAS[function](argument)))), BOX)
    return Family(model, evaluated(model, field(w1), [("w1", function, argument)]), **options)


def on_circle(family, modes=14, padding=20, a=0.7, **options):
    return family.patch(np.array([1, -1j]) / 2**0.5, [2 * a * a, 2, a, 2, 0, 0], modes, padding, **options)


ORBIT = {"fixed": {0: 1, 1: 2}}
WARP = [0.1, 0.05, -0.02, 0.01]


@cache
def case(name):
    if name == "warped orbit":
        family = circle("bernoulli", 2 * x + HALF, warps=[WARP], **ORBIT)
        return family, on_circle(family, 16, 18)
    if name == "warped branch":
        warps = [WARP, [0.11, 0.04, -0.02, 0.01]]
        family = circle("reciprocal", 3 + x, fixed={1: 2}, corners=[[0.68], [0.72]], warps=warps)
        return family, on_circle(family, 12, 14, degree=3, radius=1e-6)
    if name == "surface":
        family = circle("logistic", 2 * x + q, fixed={}, corners=[[-0.011, 2], [0.05, 2], [0, 2.05]])
        patch = on_circle(family, 4, 6, a=0.02, degree=4)
        return family, replace(patch, slopes=np.full((2, 3), 1e-5))
    if name == "stiff":  # the third state follows x so fast that no padding would do without J
        z = sp.Function("z")(t)
        field = (p - x**2 - y**2) * x - q * y, (p - x**2 - y**2) * y + q * x, 5000 * (x**2 - z)
        model = bv.Model(dict(zip((x, y, z), field)), BOX)
        family = Family(model, evaluated(model, field), **ORBIT)
        return family, family.patch([0.7, -0.7j, 0], [1, 2, 0.7, 2, 0, 0, 0.5], 2, 10)
    # Hutchinson's equation in log y, with a delay that is a function of a parameter
    past = y.subs(t, t - sp.exp(q))
    model = bv.Model({y: p * y * (1 - past)}, BOX)
    applications = [("k1", "exp", q), ("w1", "exp", y)]
    embedding = evaluated(model, [p * (1 - w1.subs(t, t - k1))], applications, ["y"], [-k1])
    family = Family(model, embedding, {1: 0}, [[0.3], [0.33]], shifts=[-sp.exp(q)])
    return family, family.patch([1], [1.6, 0, 0.3, 1.55, -0.1], 8, 12, degree=4)


CASES = ["warped orbit", "warped branch", "surface", "stiff", "delayed"]


def centre_of(family, patch):
    return Centre(family.system(), patch, stored_polynomials(patch, family.mesh, 0))


@pytest.mark.parametrize("name", CASES)
def test_a_true_patch_is_proven_and_a_moved_one_is_not(name):
    family, patch = case(name)
    assert family.reason(patch) is None
    if not family.dimension:
        assert "radius of" in family.reason(
            replace(patch, centre=patch.centre + 1e-5 * np.eye(*patch.centre.shape, 1))
        )


@pytest.mark.parametrize("function", FORMULAS)
def test_every_function(function):
    family = circle(function, x / 2 + {"log": 2, "logabs": -2, "reciprocal": -2}.get(function, HALF / 3), **ORBIT)
    assert family.reason(on_circle(family, 12, 16)) is None


@pytest.mark.parametrize("name", CASES)
def test_the_bounds_hold_the_values_and_are_tight(name):
    (family, patch), rng, size = case(name), np.random.default_rng(0), 1e-5
    centre = family.layout(3).resized(patch.centre)  # any centre will do
    patch = replace(patch, layout=family.layout(3), centre=centre + 1e-5 * rng.normal(size=centre.shape))
    inverse = Inverse(centre_of(family, patch), 5, 2, patch.existence)
    ones, nu, wide = (
        vector(arb(1) for _ in patch.existence),
        patch.method.nu,
        family.layout(2 * inverse.padding + 9),
    )
    Z1, envelopes = contraction(inverse, ones, 0.01)
    Z2 = curvature(inverse, envelopes, Neighbourhood(inverse.strips, ones * size)).astype(float)
    Y = defect(inverse, inverse.system.rows, np.eye(len(ones)) * 1e7).Y.astype(float)

    seen = []
    for shares in (*np.eye(family.dimension + 1), rng.dirichlet(np.ones(family.dimension + 1))):
        xi = shares @ VERTICES[family.dimension]
        u = wide.resized(family.powers([xi], patch.degree)[0] @ patch.centre)
        A, DF = whole_inverse(inverse, shares, wide, u[wide.finite + 3]), family.DF(u, xi)
        seen.append((norms(A @ family.F(u, xi)[:, None], wide, nu), norms(np.eye(len(u)) - A @ DF, wide, nu)))
    Y_seen, Z1_seen = (np.max(values, axis=0) for values in zip(*seen))
    assert (Y_seen <= Y + 1e-11).all() and Y.max() < 2 * Y_seen.max()
    assert (Z1_seen <= Z1.astype(float) + 1e-9).all() and Z1.astype(float).max() < 2 * Z1_seen.max()

    Z2_seen = 0
    for c in range(len(ones)):  # one component at a time, so that each term is the largest somewhere
        step = np.eye(len(u))[wide.start(c)] * size
        Z2_seen += norms(A @ (family.DF(u + step, xi) - DF), wide, nu)
    assert (Z2_seen <= Z2 + 1e-9).all() and Z2.max() < 100 * Z2_seen.max()


@pytest.mark.parametrize("name, tolerance", [("warped branch", 1e-2), ("surface", 1e-6), ("delayed", 1e-9)])
def test_majorants_cover_the_grid_and_the_interpolation(name, tolerance):
    (family, patch), order = case(name), 2
    patch, wide = replace(patch, centre=patch.centre * 1.01), family.layout(40)
    centre = centre_of(family, patch)
    expansion = Expansion(Strips(centre), centre.system.rows[:1], [tolerance])
    (samples,) = expansion.at(nodes(family.dimension, order) @ centre.simplex)
    table = controls(samples.window(0, 40), family.dimension, order).astype(complex)
    misses = []
    for shares in np.random.default_rng(0).dirichlet(np.ones(family.dimension + 1), 20):
        xi = shares @ VERTICES[family.dimension]
        row = family.F(wide.resized(family.powers([xi], patch.degree)[0] @ patch.centre), xi)[: wide.width]
        gaps = bernstein(exact(shares[None]), order)[0].astype(float) @ table - [
            row[0],
            *row[1::2] + 1j * row[2::2],
        ]
        misses.append(abs(gaps) @ centre.weights(41).astype(float))
    crude, sharp = (
        float(m[0].beyond(order) * leak(family.dimension, order))
        for m in (expansion.majorants, expansion.sharpened())
    )
    assert max(misses) < min(crude, sharp) and sharp < 30 * max(misses) + 100 * tolerance


def wide_branch():
    """1 / (1 + x), where x swings by 0.3 at one end and by 0.9 at the other. So the bounds take halves."""
    family = circle("reciprocal", 1 + x, fixed={1: 2}, corners=[[0.3], [0.9]])
    centre, layout = np.zeros((2, family.layout(1).size)), family.layout(1)
    centre[0] = [0, 0.5, 0, 0, 0, -0.5, 0.36, 2, 0.6, 2, 0, 0, 0, 0]
    centre[1, 6:9] = 0.36, 0, 0.3
    return family, Patch(0, (), layout, 1, centre, Method(1.01, 6, 2, 1), *np.ones((2, 10)), 1.0)


def test_a_sharpened_majorant_holds_on_all_halves():
    (family, patch), xi, k = wide_branch(), np.linspace(-1, 1, 41), np.arange(100)
    centre = centre_of(family, patch)
    expansion = Expansion(Strips(centre), [centre.system._application("w1", sp.S.Zero).whole], [1e-9])
    a = 0.6 + 0.3 * xi[:, None]
    modes = ((np.sqrt(1 - a * a) - 1) / a) ** k / np.sqrt(1 - a * a)  # of 1 / (1 + a cos tau)
    weights, (found,) = centre.weights(100).astype(float), expansion.sharpened()
    assert "halves" in vars(expansion.strips)
    for degree in (0, 2, 6):
        fitted = np.polynomial.polynomial.polyval(xi, np.polyfit(xi, modes, degree)[::-1]).T
        least = (np.sqrt(((modes - fitted) ** 2).mean(axis=0)) @ weights) / 2  # no polynomial is nearer
        assert least < found.beyond(degree) < 40 * least


def test_y_holds_on_all_halves():
    family, patch = wide_branch()
    inverse, wide = Inverse(centre_of(family, patch), 6, 2, patch.existence), family.layout(40)
    Y = defect(inverse, inverse.system.rows, np.eye(10) * 1e9).Y.astype(float)
    assert "halves" in vars(inverse.strips)
    seen = []
    for share in np.linspace(0, 1, 9):
        u, A = (
            wide.resized([1, 2 * share - 1] @ patch.centre),
            whole_inverse(inverse, np.array([1 - share, share]), wide, 2),
        )
        seen.append(norms(A @ family.F(u, [2 * share - 1])[:, None], wide, 1.01))
    assert (np.max(seen, axis=0) <= Y + 1e-9).all() and Y.max() < 1.2 * np.max(seen)


def test_a_pole_inside_the_strip_of_the_norm_is_refused():
    """1 / (5/4 + cos tau) has its poles at |Im tau| = log 2. Its size is too small to matter otherwise."""
    family = circle("reciprocal", x + sp.S(5) / 4, sp.S.One / 10**12, **ORBIT)
    assert family.reason(on_circle(family, 3, 12, nu=1.5)) is None
    assert "domain" in family.reason(on_circle(family, 3, 12, nu=2.0))


@pytest.mark.parametrize(
    "function, argument",
    [
        ("reciprocal", x + sp.S(999) / 1000),  # on the orbit
        ("log", x + sp.S(999) / 1000),
        ("log", x**2 + y**2 - HALF),  # at the means
        ("log", x - 2),
    ],
    ids=str,
)
def test_an_application_must_be_defined_even_if_it_is_not_used(function, argument):
    family = circle("exp", x, **ORBIT)
    patch = on_circle(family)
    family.embedding["applications"] += evaluated(family.model, [], [("w2", function, argument)])["applications"]
    assert "domain" in family.reason(patch)


def test_a_warp_must_be_positive():
    family, patch = case("warped orbit")
    assert "rho is not shown to be positive" in family.reason(patch, warps=np.array([[0.3, 0.401]]))


def test_a_warp_is_refused_with_a_delay_or_with_slopes():
    family, patch = case("delayed")
    assert "has a delay" in family.reason(patch, warps=np.full((2, 2), 1e-300))
    family, patch = case("surface")
    assert "has slopes" in family.reason(patch, warps=np.full((3, 2), 1e-300))
    family = circle("exp", x, fixed={1: 2}, corners=[[-0.0011], [0.003]], warps=np.full((2, 2), 1e-20))
    assert "a is not shown to be nonzero" in family.reason(on_circle(family, 2, 4, a=0.001, degree=2))


def test_an_orbit_run_twice_under_a_warp_is_refused():
    """It solves every row but the normalisation, and its first harmonic in tau has the right size."""
    family = circle("exp", x / 4, sp.S.One / 10**20, warps=[[0.2, 0]], **ORBIT)
    once, tau = on_circle(family, 12, 12), np.arange(64) * np.pi / 32
    phase = 2 * (tau + 0.4 * np.sin(tau))
    modes = np.fft.rfft([np.cos(phase), np.sin(phase)])[:, :13] / 64
    a, twice = np.linalg.norm(modes[:, 1]), once.centre.copy()
    z, scalars = once.layout.split(twice[0])
    z[:, 0], z[:, 1::2], z[:, 2::2] = modes[:, 0].real / a, modes[:, 1:].real / a, modes[:, 1:].imag / a
    scalars[2:4] = a, 1
    residual = family.F(twice[0], np.zeros(0))
    assert abs(np.delete(residual, once.layout.finite + 2)).max() < 1e-8
    assert family.reason(replace(once, centre=twice)) is not None


def test_the_error_of_a_logarithm_is_relative_to_the_peak():
    family, patch = case("delayed")
    r = np.zeros(len(patch.existence))
    r[family.n + 4] = 0.5  # of the mean
    z, scalars = patch.layout.split(family.powers(np.linspace(-1, 1, 9)[:, None], patch.degree) @ patch.centre)
    waves = np.fft.irfft(np.c_[z[:, 0, 0], z[:, 0, 1::2] + 1j * z[:, 0, 2::2]], 256) * 256
    peak = np.exp(scalars[:, 4] + scalars[:, 2] * waves.max(axis=1)).max()
    at_centre = Neighbourhood(Strips(centre_of(family, patch)), vector(map(arb, 0 * r)))
    assert 1.5 < peak <= _error(at_centre, vector(map(arb, r))) < 1.02 * peak


def test_only_a_centre_that_does_not_fit_is_refused_for_its_size():
    patch = case("stiff")[1]
    require_feasible(replace(patch, method=replace(patch.method, padding=1000)), 2)  # the padding is a hint
    require_feasible(replace(patch, layout=Layout(5, 14, 998)), 0)
    with pytest.raises(InputError, match="more than the checker's"):
        require_feasible(replace(patch, layout=Layout(5, 14, 998)), 2)
