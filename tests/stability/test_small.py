"""The lemma on small orbits, in the prover and in the checker, against closed forms and Hill's matrix."""

from functools import cache, partial

import numpy as np
import pytest
import sympy as sp
from flint import acb, arb, ctx
from scipy.optimize import brentq, fsolve
from sympy.core.function import AppliedUndef

import bivalve as bv
from bivalve.certificate.records import VERTICES, Layout, Method, Patch
from bivalve.checker.balls import PRECISION, exact
from bivalve.checker.embedding import Embedding
from bivalve.checker.stability import small as checked
from bivalve.checker.stability import small_exponent as checked_exponent
from bivalve.checker.stability.small_jets import Chord, rates_of, solve
from bivalve.checker.system import System
from bivalve.compiler.embed import embed
from bivalve.compiler.field import field_of
from bivalve.compiler.form import Form
from bivalve.compiler.saved import embedding_to_json
from bivalve.compiler.system import build_system
from bivalve.errors import NotProven
from bivalve.proofs.arithmetic import simplex
from bivalve.proofs.arithmetic.disc_matrices import dominant, inverse
from bivalve.proofs.arithmetic.discs import Discs
from bivalve.proofs.stability import small, small_exponent
from bivalve.proofs.stability.small_series import Series

t, p, q, xi, eta = sp.symbols("t p q xi eta")
u, w = sp.symbols("u w", cls=sp.Function)
POINT = VERTICES[0]


def model_of(equations):
    return bv.Model(equations, parameters={p: (-9, 9), q: (0.01, 20)})


@cache
def embedding_of(model, logarithms):
    return Embedding(model, embedding_to_json(build_system(embed(model, Form("evaluate", logarithms)))))


class Prover:
    @staticmethod
    def sign(model, patch, corners, a0, s_max=1e-6):
        return small.small_orbit_sign(field_of(model, ()), patch, corners, a0, s_max)

    @staticmethod
    def ratio(model, patch, corners, a0, s_max, logarithms=()):
        orbits = small.orbits_on(patch, len(model.states), corners[None], a0)
        found = small_exponent.exponent_over_a_squared(field_of(model, logarithms), orbits, s_max)
        return found.mid.real[0], found.rad[0]


class Checker:
    @staticmethod
    def sign(model, patch, corners, a0, s_max=1e-6):
        with ctx.workprec(PRECISION):
            return checked.small_orbit_sign(System(embedding_of(model, ()), {}), patch, exact(corners), a0, s_max)

    @staticmethod
    def ratio(model, patch, corners, a0, s_max, logarithms=()):
        with ctx.workprec(PRECISION):
            piece = checked.Orbits(patch, len(model.states), corners.shape[1]).on(exact(corners), arb(a0))
            rates = rates_of(embedding_of(model, logarithms))
            found = checked_exponent.exponent_over_a_squared(rates, piece, arb(s_max))
        return float(found), float(found.rad())


both = pytest.mark.parametrize("program", [Prover, Checker])


def patch_of(centre, states, degree, error=1e-12):
    layout = Layout(states, 4 + states, 0).like(centre)
    radii = np.full(2 * states + 4, error)
    return Patch(0, (), layout, degree, centre, Method(1.1, 0, 0, 0), radii, 2 * radii, error)


@cache
def sheared(d):
    """r' = r (p + (q - 1) r^2 + d r^4) and phi' = 1 + r^2 / 2, seen through w = Y + X^2 / 2 + X^3 / 4."""
    X, Y = u(t), w(t) - u(t) ** 2 / 2 - u(t) ** 3 / 4
    growth, turn = p + (q - 1) * (X**2 + Y**2) + d * (X**2 + Y**2) ** 2, 1 + (X**2 + Y**2) / 2
    dX, dY = growth * X - turn * Y, growth * Y + turn * X
    return model_of({u(t): dX, w(t): dY + (X + 3 * X**2 / 4) * dX})


def sheared_patch(a, c, d):
    """Its orbits r = a, for polynomials a and c = q - 1. Their exponent is 2 a^2 (c + 2 d a^2) / psi."""
    half = sp.Rational(1, 2)
    z = [0, half, 0, 0, 0, 0, 0] + [0, 3 * a**2 / 32, -half, a / 8, 0, a**2 / 32, 0]
    columns = [sp.Poly(e, xi, eta) for e in [*z, -c * a**2 - d * a**4, c + 1, a, 1 + a**2 / 2, 0, a**2 / 4]]
    centre = [[float(e.coeff_monomial(xi**i * eta**j)) for e in columns] for i, j in simplex.exponents(2, 4)]
    return patch_of(np.array(centre), 2, 4)


@both
@pytest.mark.parametrize("c", [-0.75, 1.0])
def test_the_normal_form_is_enclosed_with_an_error_of_order_a_squared(program, c):
    patch, radii = sheared_patch(xi, sp.Float(c), -1), []
    for a in (0.001, -0.004, 0.016):
        true = 2 * (c - 2 * a**2) / (1 + a**2 / 2)
        mid, rad = program.ratio(sheared(-1), patch, np.array([[a, 0.0]]), abs(a), abs(true) * a**2)
        assert abs(mid - true) < rad < 1200 * a**2
        radii.append(rad)
    assert 14 < radii[1] / radii[0] < 18


@both
def test_a_piece_holds_the_exponents_of_all_its_points(program):
    corners = VERTICES[2] / 64
    mid, rad = program.ratio(sheared(-1), sheared_patch(xi / 4, 1 + eta, -1), corners, 1.0, 1e-4)
    true = [2 * (1 + y - 2 * (x / 4) ** 2) / (1 + (x / 4) ** 2 / 2) for x, y in corners]
    assert max(abs(value - mid) for value in true) < rad < 10 * np.ptp(true)


@both
@pytest.mark.parametrize("c", [-1, 1])
def test_the_sign_tells_supercritical_from_subcritical(program, c):
    patch = sheared_patch(xi / 4 + eta / 8, c * (1 + eta / 4) / 2, -1)
    assert program.sign(sheared(-1), patch, VERTICES[2] / 4, 0.005) == c


@both
def test_a_simplex_without_small_orbits_has_no_sign(program):
    assert program.sign(sheared(-1), sheared_patch(xi + 1, sp.S.One, -1), VERTICES[2], 0.01) == 0


@both
@pytest.mark.parametrize("c", [eta - sp.Rational(1, 70), eta**2, sp.S.Zero])
def test_a_bautin_point_is_refused(program, c):
    with pytest.raises(NotProven, match="Lyapunov"):
        program.sign(sheared(-1), sheared_patch(xi / 4, c, -1), VERTICES[2] / 16, 1e-4)


@both
def test_a_bound_past_the_fold_is_refused(program):
    """The fold is at a = 0.01, and its exponents are far below s_max."""
    patch = sheared_patch(xi / 64, sp.Rational(1, 50), -100)
    assert program.sign(sheared(-100), patch, VERTICES[2] / 32, 0.0005) == 1
    with pytest.raises(NotProven, match="Lyapunov"):
        program.sign(sheared(-100), patch, VERTICES[2] / 32 + [0.64, 0], 0.0101)


def test_the_checker_refuses_warped_time():
    system, patch = System(embedding_of(sheared(-1), ()), {}, 16), sheared_patch(xi, sp.S.One, -1)
    with pytest.raises(NotProven, match="uniform time"):
        checked.small_orbit_sign(system, patch, exact(VERTICES[2]), 0.01, 1e-6)


@both
@pytest.mark.parametrize("a0, s_max", [(np.nan, 1e-6), (0.01, np.nan), (-0.01, 1e-6), (0.01, -1.0)])
def test_bad_bounds_are_refused(program, a0, s_max):
    with pytest.raises(NotProven):
        program.sign(sheared(-1), sheared_patch(xi, sp.S.One, -1), VERTICES[2] / 64, a0, s_max)


@cache
def balanced(name, a):
    model, second, guess, logarithms, *_ = CASES[name]
    return Balance(model, second, guess, a, bool(logarithms))


class Balance:
    """An orbit and its exponent in floating point, by collocation. The first state's first harmonic is a / 2."""

    SIZE = 25

    def __init__(self, model, second, guess, a, logarithmic=False):
        calls = sorted(set().union(*(f.atoms(AppliedUndef) for f in model.equations.values())), key=str)
        plain = {call: sp.Dummy() for call in calls}
        sides = sp.Matrix([f / sp.Function(y)(t) if logarithmic else f for y, f in model.equations.items()])
        sides = sides.xreplace({call: sp.exp(y) if logarithmic else y for call, y in plain.items()})
        f, Df = (sp.lambdify([p, q, *plain.values()], list(e)) for e in (sides, sides.jacobian([*plain.values()])))
        self.shifts = [float((call.args[0] - t).subs(q, second)) for call in calls]
        self.states, n = [model.states.index(call.name) for call in calls], len(model.states)
        self.k = np.fft.fftfreq(self.SIZE, 1 / self.SIZE)
        self.tau, self.derivative = 2 * np.pi * np.arange(self.SIZE) / self.SIZE, self.multiplier(1j * self.k)

        def on_orbit(function, first, psi, y):
            shifted = (self.shift(psi * mu) @ y[j] for j, mu in zip(self.states, self.shifts))
            return np.array(np.broadcast_arrays(self.tau, *function(first, second, *shifted))[1:])

        def residual(unknowns):
            first, psi, y = *unknowns[:2], unknowns[2:].reshape(n, -1)
            harmonic = np.fft.fft(y[0])[1] / self.SIZE - a / 2
            rows = psi * y @ self.derivative.T - on_orbit(f, first, psi, y)
            return np.array([harmonic.real, harmonic.imag, *rows.ravel()]) / a

        first, psi, x, v = guess
        start = np.c_[x] + a * (np.c_[v] * np.exp(1j * self.tau)).real
        found, *_ = fsolve(residual, [first, psi, *start.ravel()], xtol=1e-14, full_output=True)
        assert abs(residual(found)).max() < 1e-10
        first, self.psi, y = *found[:2], found[2:].reshape(n, -1)
        self.jacobian = on_orbit(Df, first, self.psi, y).reshape(n, len(calls), -1)
        modes = np.fft.rfft(y) / self.SIZE
        self.z = modes[:, 1:] / a
        z = np.c_[np.zeros(n), self.z.copy().view(float)]
        self.patch = patch_of(np.array([[*z.ravel(), first, second, a, self.psi, *modes[:, 0].real]]), n, 0, 1e-9)

    def multiplier(self, symbol):
        return np.fft.ifft(symbol[:, None] * np.fft.fft(np.eye(self.SIZE), axis=0), axis=0).real

    def shift(self, theta):
        return self.multiplier(np.exp(1j * self.k * theta))

    def hill(self, s):
        L = np.kron(np.eye(len(self.jacobian)), self.psi * (self.derivative + s * np.eye(self.SIZE)))
        for A, j, mu in zip(self.jacobian.swapaxes(0, 1), self.states, self.shifts):
            turned = np.exp(s * self.psi * mu) * self.shift(self.psi * mu)
            L[:, j * self.SIZE : (j + 1) * self.SIZE] -= np.vstack(A[:, :, None] * turned)
        return L

    def exponent(self, near):
        return brentq(lambda s: np.linalg.det(self.hill(s)) / s, near / 3, 3 * near, xtol=1e-18)


HUTCHINSON = model_of({u(t): p * u(t) * (1 - u(t - q))})
# By name: the model, q, a guess (p, psi, x, eigenvector), logarithms, the largest a, and a bound on error / a^2.
CASES = {
    "hutchinson": (HUTCHINSON, 1, (np.pi / 2, np.pi / 2, [1], [1]), (), 0.05, 30),
    "its logarithm": (HUTCHINSON, 1, (np.pi / 2, np.pi / 2, [0], [1]), ("u",), 0.1, 10),
    "a nearly resonant third harmonic": (
        model_of({u(t): -u(t) + p * sp.exp(-17 * u(t - q) / 10) * u(t) * (1 - u(t))}),
        10,
        (2.53, 0.274, [0.31], [1]),
        (),
        0.002,
        3e4,
    ),
    "mackey and glass": (
        model_of({u(t): -p * u(t) + 2 * u(t - q) / (1 + u(t - q) ** 10)}),
        0.47,
        (1, 3.87, [1], [1]),
        (),
        0.006,
        5e4,
    ),
    "two states with two delays": (
        model_of({u(t): -w(t - q) + p * u(t) + u(t) * w(t - 2 * q), w(t): sp.sin(u(t)) + u(t - q) ** 2 - w(t)}),
        0.25,
        (0.6, 0.6, [0, 0], [1, 0.7 - 0.4j]),
        (),
        0.004,
        2e4,
    ),
}


@both
@pytest.mark.parametrize("name", CASES)
def test_hills_exponent_is_enclosed_tightly(program, name):
    model, _, _, logarithms, largest, constant = CASES[name]
    for a in (largest, largest / 3):
        orbit = balanced(name, a)
        s = orbit.exponent(Prover.ratio(model, orbit.patch, POINT, a, 0.0, logarithms)[0] * a**2)
        mid, rad = program.ratio(model, orbit.patch, POINT, a, abs(s) * 1.001, logarithms)
        assert abs(mid - s / a**2) < rad < min(abs(mid), constant * a**2)


@pytest.mark.parametrize("name", ["hutchinson", "a nearly resonant third harmonic", "two states with two delays"])
def test_both_programs_find_the_same_remainder(name):
    """It is far above the true error, so containment alone would not show a missing term."""
    model, *_, a, _ = CASES[name]
    patch = balanced(name, a).patch
    (_, proven), (_, again) = (program.ratio(model, patch, POINT, a, 1e-8) for program in (Prover, Checker))
    assert 0.9 < again / proven < 1


@both
def test_hutchinsons_exponent_has_its_classical_limit(program):
    """The orbit 1 + a cos is at p = pi / 2 + a^2 (3 pi - 2) / 40, and the roots cross at a known speed."""
    orbit = balanced("hutchinson", 1e-3)
    mid, rad = program.ratio(HUTCHINSON, orbit.patch, POINT, 1e-3, 1e-6)
    assert abs(mid + (3 * np.pi - 2) / 20 / (1 + np.pi**2 / 4)) < rad < 1e-4


@pytest.mark.parametrize("name", CASES)
def test_each_bound_of_the_lemma_holds_and_is_near_the_truth(name, monkeypatch):
    model, _, _, logarithms, largest, _ = CASES[name]
    a, seen = largest / 3, []
    orbit, n = balanced(name, a), len(model.states)

    def spy(module, name, read):
        function = getattr(module, name)

        def spied(*arguments):
            result = function(*arguments)
            seen.append([np.array(x, dtype=float).squeeze() for x in (arguments[-1], *read(*result))])
            return result

        monkeypatch.setattr(module, name, spied)

    spy(small_exponent, "_orbit", lambda Q, R: (*Q[2:], R[:3]))
    spy(checked_exponent, "_higher_modes", lambda Q2, QT, R: (Q2, QT, [R[1], R[2], R[3]]))
    for program in (Prover, Checker):
        program.ratio(model, orbit.patch, POINT, a, 1e-8, logarithms)

    select, modes = np.eye(n)[orbit.states], np.fft.rfft(orbit.jacobian) / orbit.SIZE
    turns = np.exp(1j * orbit.psi * np.outer(range(3, 400), orbit.shifts))
    delta = 1j * orbit.psi * np.arange(3, 400)[:, None, None] * np.eye(n) - modes[..., 0] * turns[:, None] @ select
    speeds = abs(orbit.z) * np.arange(1, orbit.z.shape[1] + 1)
    tail = np.linalg.norm(speeds[:, 2:], axis=1)
    waves = np.array([2 * abs(modes[..., d]) @ select / a**d for d in (1, 2, 3)])
    truths = abs(np.linalg.inv(delta)).max(axis=0), speeds[:, 1] / a, tail / a**2, waves
    for bounds in seen:
        for bound, true, factor in zip(bounds, truths, (1.1, 10, 30, 200), strict=True):
            assert np.all(true.squeeze() <= bound * 1.01 + 1e-3) and bound.max() < factor * true.max()


@pytest.mark.parametrize("name", CASES)
def test_the_eigenfunction_is_as_near_q_as_the_lemma_says(name, monkeypatch):
    model, _, _, logarithms, a, _ = CASES[name]
    orbit, n, bounds, pivots = balanced(name, a), len(model.states), [], []
    s = orbit.exponent(Prover.ratio(model, orbit.patch, POINT, a, 0.0, logarithms)[0] * a**2)
    for function, seen in ((dominant, bounds), (small_exponent._pivots, pivots)):
        monkeypatch.setattr(small_exponent, function.__name__, partial(recorded, function, seen))
    Prover.ratio(model, orbit.patch, POINT, a, abs(s) * 1.001, logarithms)

    pivot, q = pivots[0].argmax(), np.c_[np.zeros(n), orbit.z] * np.arange(orbit.SIZE // 2 + 1)
    u = np.fft.rfft(np.linalg.svd(orbit.hill(s))[2][-1].reshape(n, -1))
    along = u[pivot, 1] / q[pivot, 1]
    e = abs(u - along * q) / abs(along.real)
    e[pivot, 1] = abs(s * along / along.real)
    sizes = np.array([e[:, 0] / a, e[:, 1] / a**2, e[:, 2] / a**3, np.linalg.norm(e[:, 3:], axis=1) / a**3])
    X = bounds[-1].reshape(4, n)
    assert np.all(sizes <= X) and np.all(X[:3].max(axis=1) < [60, 6, 400] * sizes[:3].max(axis=1))


def recorded(function, seen, *arguments):
    seen.append(function(*arguments))
    return seen[-1]


def test_the_remainders_of_an_exponential_are_exact():
    """For Df = exp(u) at 0, R_d is a coefficient of exp(c_1 e + c_2 e^2 + c_3 e^3)."""
    zero = Discs(np.zeros((1, 1)), 0.0)
    parameters = [Discs(np.zeros(1), 0.0)] * 2
    series = Series(field_of(model_of({u(t): sp.exp(u(t)) + p + q}), ()), parameters, zero, np.full((1, 1), 0.01))
    R = series.remainders([np.full((1, 1, 1), c) for c in (2.0, 3.0, 5.0)], 4).ravel()
    true = np.exp(0.01) * np.array([2, 5, 5 + 6 + 8 / 6, 10 + 4.5 + 6 + 16 / 24])
    assert np.all(true <= R) and np.allclose(R, true, rtol=0.01)


def test_inverses_of_badly_scaled_discs_are_enclosed_entry_by_entry():
    random, scale = np.random.default_rng(1), np.array([1e-6, 1, 1e6])
    plain = 3 * np.eye(3) + random.normal(size=(50, 3, 3)) / 2 + 0.5j * random.normal(size=(50, 3, 3))
    mid = plain * scale / scale[:, None]
    found = inverse(Discs(mid, 1e-3 * abs(mid)))
    members = mid * (1 + 1e-3 * np.exp(2j * np.pi * random.random((200, *mid.shape))))
    misses = abs(np.linalg.inv(members) - found.mid).max(axis=0)
    assert np.all(misses <= found.rad) and np.all(found.rad < 4 * misses)


def test_a_dominant_matrix_is_just_above_the_sum_of_the_series():
    rng, scales = np.random.default_rng(5), 10.0 ** np.arange(-8, 9, 4)
    P, b = rng.random((7, 5, 5)) / 4, rng.random((7, 5, 2))
    true = scales[:, None] * np.linalg.solve(np.eye(5) - P, b)
    found = dominant(scales[:, None] * P / scales, scales[:, None] * b)
    assert np.all((true < found) & (found < 1.01 * true))


def test_a_negative_solution_does_not_dominate():
    assert np.isnan(dominant(np.array([[0.0, 2.0], [2.0, 0.0]]), np.array([[0.0], [1.0]]))).all()


def test_no_vector_dominates_without_a_contraction():
    P = np.array([[[0, 100.0], [0.002, 0]], [[0, 100.0], [0.0101, 0]]])
    X = dominant(P, np.ones((2, 2, 1)))
    assert np.allclose(X[0, :, 0], [101 / 0.8, 1.002 / 0.8], rtol=0.01) and np.isnan(X[1]).all()


def test_chords_hold_products_functions_and_solutions_to_second_order():
    x, y = (Chord(list(map(arb, corners))) for corners in ([1, 1.02, 1.04], [2.04, 2, 2.02]))
    first, second = solve([[x, y], [y * x, x.coefficient("log", 1) * acb(0, 1)]], [x.coefficient("exp", 0), y])
    for weights in np.random.default_rng(2).dirichlet([1, 1, 1], 50):
        X, Y = (weights @ [float(value) for value in chord.corners] for chord in (x, y))
        for chord, true in zip((first, second), np.linalg.solve([[X, Y], [X * Y, 1j / X]], [np.exp(X), Y])):
            ball = sum(value * float(weight) for value, weight in zip(chord.corners, weights))
            assert ball.contains(acb(true.real, true.imag)) and ball.rad() < 0.01
