"""Each step from a patch to the characteristic polynomial holds the true value, and tightly."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from stability.known import CIRCLE, SPIRAL, TWISTED, at, family, p, q, random_points, single, t, u, x

from bivalve.certificate.records import VERTICES, tile_corners
from bivalve.proofs.arithmetic import simplex
from bivalve.proofs.arithmetic.fourier import waves
from bivalve.proofs.arithmetic.restriction import lowered, restricted
from bivalve.proofs.arithmetic.stacks import Stack
from bivalve.proofs.arithmetic.taylor import Space, Taylor
from bivalve.proofs.stability.characteristic import nontrivial
from bivalve.proofs.stability.monodromy import transitions
from bivalve.proofs.stability.orders import at_order, in_least_space
from bivalve.proofs.stability.variational import LooksAhead

TIMES = 2 * np.pi * np.arange(64) / 64


def in_time(model, point):
    return at(model, point) @ waves(model.modes, 64)


def decaying(dimension, degree, *shape):
    sizes = 0.4 ** simplex.exponents(dimension, degree).sum(axis=1)
    return (np.random.default_rng(2).normal(size=(*shape[::-1], len(sizes))) * sizes).T.copy()


@pytest.mark.parametrize(("dimension", "path"), [(1, (0, 1)), (2, (1, 3, 2)), (2, (0,))])
def test_a_restriction_is_the_same_function(dimension, path):
    whole = Taylor(Space(dimension, 7, 1.0), decaying(dimension, 7, 5))
    part = restricted(whole, path)
    for corner, own in zip(tile_corners(dimension, path), VERTICES[dimension]):
        assert np.abs(in_time(part, own) - in_time(whole, corner)).max() <= part.radius < 1e-12


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_lower_order_holds_the_function_and_beats_a_cut(dimension):
    whole, space = Taylor(Space(dimension, 9, 1.0), decaying(dimension, 9, 3)), Space(dimension, 5, 1.0)
    low, points = lowered(whole, space), [*random_points(dimension, 300), *VERTICES[dimension]]
    worst = max(np.abs(in_time(low, point) - in_time(whole, point)).max() for point in points)
    assert worst <= low.radius < 4 * worst
    assert low.radius < space.polynomial(whole.c).radius / 10


@pytest.mark.parametrize("radius", [1e-9, 1.0])
def test_a_cut_replaces_a_fit_only_at_a_small_cost(radius):
    whole, space = Taylor(Space(2, 9, 1.0), decaying(2, 9, 3), radius), Space(2, 5, 1.0)
    low = at_order(whole, space)
    worst = max(np.abs(in_time(low, point) - in_time(whole, point)).max() for point in VERTICES[2])
    assert radius + worst <= low.radius <= 1.13 * lowered(whole, space).radius


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_shortened_model_holds_the_function_at_a_small_cost(dimension):
    whole = restricted(Taylor(Space(dimension, 12, 1.0), decaying(dimension, 12, 1), 1e-6), (0, 1, 0))
    (short,), points = in_least_space([whole]), [*random_points(dimension, 300), *VERTICES[dimension]]
    worst = max(abs(at(short, point)[0] - at(whole, point)[0]) for point in points)
    assert short.degree < short.space.order < 10
    assert 1e-14 < worst <= short.radius - whole.radius < min(4 * worst, whole.radius / 100)


def test_the_tangent_in_time_holds_the_derivative_of_a_high_mode():
    """With nu = 1.5, an error of norm r in mode 2 has the largest derivative."""
    radius, worst = single(SPIRAL, 0.1, 0.1, 1e-3).variational((), 0, 1e-9).tangent[0].radius, 2e-3 / 1.5**2
    assert worst <= radius < 1.3 * worst


def test_the_linearisation_holds_that_of_every_orbit_within_the_radii():
    delayed = x.subs(t, t - q)
    orbits = family(CIRCLE | {u: u * sp.exp(p * delayed)}, 1, lambda xi: (1 + xi / 10, 0.7 + xi / 20, 1), 1e-4)
    v = orbits.variational((1,), 8, 1e-9)
    entry, worst = v.matrices[0][2, 2], 0
    for eta in np.linspace(-1, 1, 5):
        xi = (eta + 1) / 2
        for r in (-1e-4, 1e-4):
            psi = 1 - r
            state = r + (1 + r) * (np.cos(TIMES - psi * (0.7 + xi / 20)) + r)
            true = np.exp((1 + xi / 10 + r) * state) / psi
            worst = max(worst, np.abs(true - in_time(entry, [eta])).max())
    assert worst <= entry.radius < 3 * worst
    assert abs(at(v.phases[1], [1.0])[0] + 0.75) < 1e-12
    assert np.abs(in_time(v.tangent[0], [0.0]) + np.sin(TIMES)).max() < 1e-12


def test_a_shift_that_may_be_positive_is_refused():
    orbits = family(CIRCLE | {u: -u.subs(t, t - q) + p * u}, 1, lambda xi: (0, 0.5 + xi, 1))
    assert not orbits.looks_ahead()
    with pytest.raises(LooksAhead):
        orbits.variational((), 4, 1e-4)
    assert orbits.variational((1,), 4, 1e-4).phases[1].range()[1] < 0


@pytest.mark.parametrize(("accuracy", "radius"), [(1e-2, 0.0), (1e-9, 1e-4)])
def test_a_step_holds_the_true_transition(accuracy, radius):
    """First the series in time decides the error, and then the radius of C."""
    space = Space(0, 0, 1.0)
    slots = np.abs(np.random.default_rng(3).normal(size=(2, 2, 1, 5))) / 2
    entries = {(i, j): Taylor(space, slots[i, j], radius) for i in range(2) for j in range(2)}
    T = transitions(entries, 2, space, accuracy)

    def rate(time, U):
        C = slots[:, :, 0] @ [1, 2 * np.cos(time), -2 * np.sin(time), 2 * np.cos(2 * time), -2 * np.sin(2 * time)]
        return ((C + radius) @ U.reshape(2, 2)).ravel()

    ends = 2 * np.pi * np.arange(len(T) + 1) / len(T)
    true = [
        solve_ivp(rate, span, [1, 0, 0, 1], "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
        for span in zip(ends, ends[1:])
    ]
    miss = np.abs(np.reshape(true, T.radius.shape) - T.c[:, 0])
    assert np.all(miss <= T.radius) and T.radius.max() < (3 if radius else 100) * miss.max()


@pytest.mark.parametrize("mode", [0, 12])
def test_a_step_holds_a_scalar_transition(mode):
    """With a constant rate the series of U decides the error, and with a small fast one the series of C."""
    slots = np.zeros((1, 25))
    slots[0, max(2 * mode - 1, 0)] = 0.005 if mode else 2
    T = transitions({(0, 0): Taylor(Space(0, 0, 1.0), slots)}, 1, Space(0, 0, 1.0), 1e-2)
    ends = 2 * np.pi * np.arange(len(T) + 1) / len(T)
    miss = np.abs(np.exp(np.diff(np.sin(12 * ends) / 1200 if mode else 2 * ends)) - T.c.ravel())
    assert np.all(miss <= T.radius.ravel()) and T.radius.max() < 10 * miss.max()


@pytest.mark.parametrize("order", [3, 9])
def test_a_step_holds_what_its_terms_lose_in_eta(order):
    """The true step is exp(h C). At the higher order the late terms get a lower one."""
    space = Space(2, order, 1.0)
    c = np.zeros((3, 3))
    c[:, 0], c[1, 1] = [0.5, 0.8, 0.0], 0.2
    T = transitions({(0, 0): Taylor(space, c)}, 1, space, 1e-9)
    ends = 2 * np.pi * np.arange(len(T) + 1) / len(T)
    misses = [
        np.exp(np.diff((0.5 + 0.8 * s) * ends + 0.4 * s * np.sin(ends)))
        - T.c[..., 0, 0] @ simplex.monomials(np.array([[s, r]]), order)[0]
        for s, r in VERTICES[2]
    ]
    miss = np.abs(misses).max(axis=0)
    assert np.all(miss <= T.radius.ravel()) and T.radius.max() < max(3 * miss.max(), 1e-9)


def test_the_weighed_errors_hold_what_the_products_cut():
    c = np.zeros((3, 4, 2, 2))
    c[0], c[2] = 0.8 * np.eye(2), 0.01 * np.eye(2)
    (_, trace), _ = nontrivial(Stack(Space(1, 2, 1.0), c.swapaxes(0, 1), np.zeros(c.shape[1:])))
    miss = abs(1 - 2 * 0.81**4 - at(trace, [1.0])[0])
    assert miss <= trace.radius < 1.2 * miss


def test_the_weighed_errors_are_reached():
    """With positive factors, the worst errors all have one sign."""
    space, n = Space(1, 6, 1.0), 3
    c = np.zeros((7, 5, n, n))
    c[0], c[1] = 0.6 * np.eye(n) + 0.1, 0.01
    polynomial, at_one = nontrivial(Stack(space, c.swapaxes(0, 1), np.full(c.shape[1:], 1e-6)))
    true = np.cumsum(np.poly(np.linalg.matrix_power(c[0, 0] + c[1, 0] + 1e-6, 5)))[:n]
    misses = np.abs(
        [value - at(model, [1.0])[0] for value, model in zip([*true, true.sum()], [*polynomial, at_one])]
    )
    radii = np.array([model.radius for model in [*polynomial, at_one]])
    assert np.all(misses <= radii) and radii[1] < 1.2 * misses[1] and np.all(radii[1:] < 3 * misses[1:])


@pytest.mark.parametrize(
    ("equations", "multipliers"),
    [
        (TWISTED, lambda p, q: -np.exp(2 * np.pi * np.array([p + q, p - q]))),
        (SPIRAL, lambda p, q: np.exp(2 * np.pi * (p + 1j * np.array([q, -q])))),
    ],
)
def test_the_polynomial_has_the_known_roots(equations, multipliers):
    v = family(equations, 2, lambda s, t: (-0.1 + s / 20, 0.15 + t / 20, 1)).variational((), 7, 1e-7)
    polynomial, at_one = nontrivial(transitions(v.matrices[0], 4, v.space, 1e-7))
    for s, r in random_points(2, 30):
        true = np.poly([np.exp(-0.4 * np.pi), *multipliers(-0.1 + s / 20, 0.15 + r / 20)]).real
        for value, model in zip([*true, true.sum()], [*polynomial, at_one]):
            assert abs(value - at(model, [s, r])[0]) <= model.radius < 1e-3


def test_a_huge_multiplier_spoils_no_other():
    v = single(TWISTED, 1.45, 1.55).variational((), 0, 1e-12)
    polynomial, _ = nontrivial(transitions(v.matrices[0], 4, v.space, 1e-12))
    true = np.poly([np.exp(-0.4 * np.pi), -np.exp(6 * np.pi), -np.exp(-0.2 * np.pi)])
    for value, model in zip(true, polynomial):
        assert abs(value - model.c[0, 0]) <= model.radius + 1e-14 * abs(value) < 1e-6 * abs(value)
