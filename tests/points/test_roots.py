import numpy as np
import pytest
from flint import acb_mat, arb, ctx
from scipy.linalg import block_diag
from scipy.special import lambertw

from bivalve.errors import NotProven
from bivalve.proofs.points.roots import Characteristic, row_sum_bound


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(256):
        yield


def characteristic(*terms):
    return Characteristic([(arb(mu), acb_mat(np.atleast_2d(A).tolist())) for mu, A in terms])


def scalar_roots(a, b, mu):
    """Of z = a + b exp(mu z)."""
    return a - lambertw(-mu * b * np.exp(mu * a), np.arange(-300, 301)) / mu


def rotation(real, frequency):
    return [[real, -frequency], [frequency, real]]


@pytest.mark.parametrize("seed", range(5))
def test_the_determinant_bound_holds(seed):
    random = np.random.default_rng(seed)
    units = 10.0 ** random.integers(-6, 6, 4)
    E = (random.normal(size=(4, 4)) + 1j * random.normal(size=(4, 4))) / 20
    bound = float(row_sum_bound([[arb(x) for x in row] for row in np.abs(E) * units / units[:, None]]))
    assert abs(np.linalg.det(np.eye(4) + E) - 1) <= np.expm1(bound)
    assert bound < 2 * np.abs(E).sum()  # whatever the units


def test_the_determinant_bound_is_sharp_on_a_diagonal_and_ignores_one_way_coupling():
    assert 0.75 <= row_sum_bound([[arb(0.5), arb(1e9)], [arb(0), arb(0.25)]]) < 0.76


@pytest.mark.parametrize("seed", range(6))
def test_an_ode_has_as_many_unstable_roots_as_eigenvalues(seed):
    A = np.random.default_rng(seed).normal(size=(seed + 1, seed + 1))
    assert characteristic((0, A)).index(arb(0.01)) == (np.linalg.eigvals(A).real > 0.01).sum()


@pytest.mark.parametrize("a, b, delay", [(0, -1.57, 1), (0, -1.58, 1), (-1, -4, 10), (0.5, 3, 4), (-2, 1, 1)])
def test_a_delay_equation_has_the_roots_of_lamberts_function(a, b, delay):
    assert characteristic((0, a), (-delay, b)).index(arb(1e-4)) == (scalar_roots(a, b, -delay).real > 1e-4).sum()


def test_a_coupled_system_with_two_delays_adds_the_counts_of_its_parts():
    P = np.array([[1, 300], [-0.02, 4]])
    terms = [(mu, P @ np.diag(d) @ np.linalg.inv(P)) for mu, d in ((0, [-1, 0.2]), (-3, [-4, 0]), (-1.5, [0, 5]))]
    expected = (scalar_roots(-1, -4, -3).real > 0.01).sum() + (scalar_roots(0.2, 5, -1.5).real > 0.01).sum()
    assert characteristic(*terms).index(arb(0.01)) == expected > 4


def test_an_advanced_equation_counts_a_strip_but_no_unstable_roots():
    delta = characteristic((0, 0.3), (2, -5))
    assert delta.index(arb(-0.4)) - delta.index(arb(0.4)) == (abs(scalar_roots(0.3, -5, 2).real) < 0.4).sum() > 2
    half_pi = Characteristic([(arb(0), acb_mat([[0]])), (arb(1), acb_mat([[arb.pi() / 2]]))])
    assert half_pi.off_axis(arb.pi() / 2, 2) is None


def test_a_root_on_the_line_gives_no_count():
    assert characteristic((0, rotation(0.25, 1))).index(arb(0.25)) is None


@pytest.mark.parametrize("real, unstable", [(1e-15, 2), (-1e-15, 0)])
def test_a_pair_very_near_the_axis_is_put_on_its_side(real, unstable):
    assert characteristic((0, block_diag(rotation(0, 1), rotation(real, 37)))).off_axis(arb(1), 2) == unstable


@pytest.mark.parametrize("other", [rotation(0, 1), rotation(0, 37), rotation(0, 0.3), [[0]]])
def test_any_other_root_on_the_axis_is_refused(other):
    with pytest.raises(NotProven, match="imaginary axis"):
        characteristic((0, block_diag(rotation(0, 1), other))).off_axis(arb(1), 2)
