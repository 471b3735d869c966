"""The bounds under Hill's method: each holds the truth, and is not far above it."""

import numpy as np
import pytest
from flint import acb, ctx
from scipy.linalg import expm

from bivalve.certificate.records import tile_corners
from bivalve.proofs.arithmetic import simplex
from bivalve.proofs.arithmetic.taylor import Space, Taylor
from bivalve.proofs.stability.hill.bordered import Bordered, positive
from bivalve.proofs.stability.hill.eigenpair import Eigenpair
from bivalve.proofs.stability.hill.hulls import Hull, Table, exp
from bivalve.proofs.stability.hill.operator import Hill
from bivalve.proofs.stability.hill.pairs import Pair, exponentials
from bivalve.proofs.stability.variational import Variational

SHARES = simplex.lattice(2, 6) / 6
STEPS = np.array([[1 - t, t] for t in np.linspace(0, 1, 7)])


def inside(hull):
    """[point of the triangle, point of the segment, item] of the interpolant."""
    return np.einsum(
        "ai,bj,ijk->abk", SHARES, STEPS, np.broadcast_to(hull.values[0], (3, 2, hull.values.shape[3]))
    )


def assert_tight(hull, exact, factor):
    miss = np.abs(inside(hull) - exact).max(axis=(0, 1))
    assert np.all(miss <= hull.radius[0, 0, 0]) and np.all(hull.radius[0, 0, 0] < factor * miss)


def random_hull(seed, shape=(3, 2), spread=0.1):
    rng = np.random.default_rng(seed)
    direction = np.exp(2j * np.pi * rng.random(5))
    return Hull(rng.normal(size=5) + 2 * direction.conj() + spread * direction * rng.normal(size=(1, *shape, 1)))


def divided(*nodes):
    """By Opitz's formula."""
    diagonal = np.stack(np.broadcast_arrays(*nodes), axis=-1)
    return expm(diagonal[..., None] * np.eye(len(nodes)) + np.eye(len(nodes), k=1))[..., 0, -1]


@pytest.mark.parametrize("path", [(), (3,), (1, 3, 2)])
def test_a_polynomial_on_a_part_of_the_triangle(path):
    rng = np.random.default_rng(0)
    c = (rng.normal(size=(15, 4)) + 1j * rng.normal(size=(15, 4))) / 4.0 ** simplex.exponents(2, 4).sum(1)[:, None]
    table = Table(2, c)
    assert_tight(table.on([path]), table.at(SHARES @ tile_corners(2, path))[:, None], 2)


@pytest.mark.parametrize("shape", [(3, 2), (3, 1), (1, 2)])
def test_products(shape):
    f, g = random_hull(1), random_hull(2, shape)
    assert_tight(f * g, inside(f) * inside(g), 6)
    wide = Hull(f.values, 1.0) * Hull(g.values, 0.5)
    assert_tight(
        wide,
        (inside(f) + np.exp(1j * np.angle(inside(f)))) * (inside(g) + 0.5 * np.exp(1j * np.angle(inside(g)))),
        1.2,
    )


@pytest.mark.parametrize("count", [1, 2, 3])
def test_divided_differences_of_the_exponential(count):
    nodes = [random_hull(3) + Hull(np.full((1, 1, 1, 1), shift)) for shift in (0, 0.5j, -1)[:count]]
    assert_tight(exp(*nodes), divided(*map(inside, nodes)), 4)
    moved = divided(*(inside(node) + 0.2 for node in nodes))
    assert_tight(exp(*(Hull(node.values, 0.2) for node in nodes)), moved, 3)


def test_the_spread_is_taken_over_the_corners_that_are_named():
    values = np.add.outer([0.0, 2.0, 1.0], [0.0, 8j]).reshape(1, 3, 2, 1) * np.array([1, 3]) + 5
    hull = Hull(values, 0.5)
    for spread, true in ((hull.spread(box=False), 1), (hull.spread(simplex=False), 4), (hull.spread(), 17**0.5)):
        assert np.all(spread.ravel() >= [true, 3 * true]) and spread.ravel() == pytest.approx([true, 3 * true])
    assert hull.norm().ravel() == pytest.approx(np.abs(values).max(axis=(0, 1, 2)) + 0.5)
    values[0, 1, 0, 0] = np.nan
    assert (
        np.isnan(Hull(values).spread()).ravel().tolist() == np.isnan(Hull(values).size).ravel().tolist() == [1, 0]
    )


def test_sums_and_products_of_hulls_inherit_both_radii():
    first, second = Hull(np.full((2, 1, 1, 1), 2.0), 0.25), Hull(np.full((1, 1, 1, 3), 3j), 0.5)
    for found, true in ((first + second, 0.75), (first - second, 0.75), (first * second, 2.25 * 3.5 - 6)):
        assert found.radius.shape == (2, 1, 1, 3) and np.all((true <= found.radius) & (found.radius < true + 1e-7))
    with pytest.raises(ValueError):
        second * Hull(np.ones((1, 1, 1, 2)))


@pytest.mark.parametrize("z", [1e-9j, 0.124, -30 + 7j, 4000j, 50.0])
def test_the_exponential_at_a_point(z):
    found = exp(Hull(np.full((1, 1, 1, 1), z)))
    with ctx.workprec(128):
        assert abs(acb(z).exp() - acb(found.values.item())) < found.radius.item() < 1e-8 * abs(np.exp(z))


def test_exponentials_of_a_taylor_model():
    c, points = np.array([[-2 + 3j], [0.3 - 0.2j], [0.05j]]), np.linspace(-1, 1, 9)[:, None]
    z = simplex.monomials(points, 2) @ c
    exacts = np.exp(z), np.expm1(z) / z, (np.exp(z) - np.expm1(z) / z) / z
    for model, exact in zip(exponentials(Pair.of(Space(1, 8, 1.0), c, False), True), exacts, strict=True):
        assert np.abs(simplex.monomials(points, 8) @ model.coefficients(0) - exact).max() < model.radius < 1e-5


def test_positive_definite_matrices():
    rng = np.random.default_rng(4)
    q = np.linalg.qr(rng.normal(size=(20, 20)) + 1j * rng.normal(size=(20, 20)))[0]
    h = q * np.linspace(0.5, 9, 20) @ q.conj().T
    corners = np.array([[np.eye(20), (h + h.conj().T) / 2]] * 2)
    assert positive(corners, 0.5 + np.array([-1e-6, 1e-13])).tolist() == [True, False]


class Equation:
    """Random coefficients on a segment. The operator's identities do not need `tangent` to be a solution."""

    MODES = 22

    def __init__(self, seed, states, strength=0.3, slope=0.05):
        rng, self.space, self.states = np.random.default_rng(seed), Space(1, 6, 1.0), states

        def sequence(size):
            c = size * rng.normal(size=(2, 9)) * [[1], [slope]] * 0.6 ** (np.arange(1, 10) // 2)
            return Taylor(self.space, c)

        self.matrices = [{place: sequence(strength) for place in np.ndindex(states, states)} for _ in range(3)]
        self.phases = [None, *(Taylor(self.space, np.array([[-1.0 - j], [slope]])) for j in range(2))]
        self.tangent, self.x = ([sequence(0.5) for _ in range(states)] for _ in range(2))
        self.hill = Hill(Variational(self.space, self.phases, self.matrices, self.tangent))
        scalars = (Pair.of(self.space, np.array([[c], [slope]]), False) for c in (0.1 + 0.2j, 0.7 - 0.3j))
        self.pair = Eigenpair.of(self.hill, "torus", *scalars, list(map(Pair, self.x)))

    def value(self, u, eta, modes):
        return eta ** np.arange(7.0) @ (u if isinstance(u, Pair) else Pair(u)).coefficients(modes)

    def operator(self, eta, s):
        k = np.arange(-self.MODES, self.MODES + 1)
        matrix = np.diag(np.tile(s + 1j * k, self.states))
        for phase, entries in zip(self.phases, self.matrices):
            turn = 1 if phase is None else np.exp((s + 1j * k) * self.value(phase, eta, 0))
            blocks = {
                place: self.value(u, eta, 2 * self.MODES)[k[:, None] - k + 2 * self.MODES] * turn
                for place, u in entries.items()
            }
            matrix -= np.block([[blocks[p, q] for q in range(self.states)] for p in range(self.states)])
        return matrix

    def border(self, eta, s):
        """u, w and the residual, from their definitions as difference quotients."""
        tangent, x = (np.concatenate([self.value(u, eta, self.MODES) for u in f]) for f in (self.tangent, self.x))
        s0, b = (self.value(u, eta, 0).item() for u in (self.pair.s, self.pair.b))

        def u(s):
            return (self.operator(eta, s) - self.operator(eta, 0)) @ tangent / s

        residual = self.operator(eta, s0) @ x + b * u(s0)
        return u(s), (self.operator(eta, s) @ x + b * u(s) - residual) / (s - s0), residual

    def bordered(self, ends, modes, deflate):
        s = Hull(np.array(ends)[None, None, :, None])
        return Bordered(
            self.hill, [()], s, self.hill.majorant([()], s), modes, deflate, self.pair if deflate else None
        )

    def whole(self, m, eta, s):
        """M with many modes, and which of its rows are in the block of `m`."""
        low = np.tile(np.abs(np.arange(-self.MODES, self.MODES + 1)) <= m.modes, self.states)
        count = m.scales.shape[1]
        matrix = np.pad(self.operator(eta, s), (0, count))
        if count:
            matrix[:-2, -2:] = np.column_stack(self.border(eta, s)[:2]) * m.scales[0]
            matrix[-2:, np.flatnonzero(low)] = m.corners[0, 0, 0, -2:, :-2]
        return matrix, np.append(low, [True] * count).astype(bool)


def test_the_residual():
    equation = Equation(0, 2)
    largest = max(np.linalg.norm(equation.border(eta, 1.0)[2]) for eta in (-1, 0, 1))
    assert largest <= equation.pair.residual < 4 * largest


def test_the_block_is_within_its_radii_of_the_hull():
    equation, ends = Equation(1, 2), [0.05 + 0.3j, 0.05 + 0.4j]
    m, worst = equation.bordered(ends, 3, True), 0
    for eta, t in [(-1, 0), (1, 1), (0, 0), (-1, 0.5), (0, 0.5), (0.4, 0.7)]:
        matrix, low = equation.whole(m, eta, ends[0] + t * (ends[1] - ends[0]))
        hull = np.einsum("i,j,ijkl", [(1 - eta) / 2, (1 + eta) / 2], [1 - t, t], m.corners[0])
        worst = np.maximum(worst, np.abs(matrix[np.ix_(low, low)] - hull))
    assert np.all(worst <= m.radii[0] + m.lump[0] + 1e-14)
    assert m.radii.sum() < 4 * worst.sum() and m.lump[0] < 1e-6


@pytest.mark.parametrize("states, modes, deflate", [(1, 3, False), (1, 3, True), (2, 7, True), (2, 7, False)])
def test_the_charges_cover_the_higher_modes(states, modes, deflate):
    """The form that `inverse_bound` bounds below, less what it claims, is not negative."""
    equation, s = Equation(2, states, slope=0.0), 0.1 + 0.5j
    m = equation.bordered([s], modes, deflate)
    matrix, low = equation.whole(m, 0.0, s)
    means = equation.hill.majorant([()], Hull(np.full((1, 1, 1, 1), s))).means[0]
    diagonal = (s + 1j * np.arange(-Equation.MODES, Equation.MODES + 1) - means[:, None]).ravel()
    diagonal = diagonal[~low[: len(diagonal)]]
    matrix[np.ix_(low, low)] = 0
    matrix[~low] *= (np.abs(diagonal) / diagonal)[:, None]
    # y and v are independent on the block, and equal beyond it.
    size, block = len(low), np.flatnonzero(low)
    form = np.zeros((size + len(block),) * 2, dtype=complex)
    form[:size, :size], form[size:, :size] = matrix * ~low[:, None], matrix[low]
    charges = np.full(len(form), -m.tail[0])
    charges[block], charges[size:] = m.on_columns[0] / 2, m.on_rows[0] / 2
    assert m.tail[0] > 0
    assert np.linalg.eigvalsh((form + form.conj().T) / 2 + np.diag(charges))[0] > -1e-12
    assert (
        np.linalg.eigvalsh((form + form.conj().T) / 2 + np.diag(np.where(charges > 0, charges / 50, charges)))[0]
        < 0
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("deflate", [False, True])
def test_the_bound_on_the_inverse(seed, deflate):
    equation, ends = Equation(seed, 1 + seed % 2, slope=0.002), [0.3j, 0.305j]
    m = equation.bordered(ends, 10, deflate)
    exact = max(1 / np.linalg.svd(equation.whole(m, eta, s)[0])[1][-1] for eta in (-1, 1) for s in ends)
    assert exact <= m.inverse_bound(np.array([1e-3]), sharp=True)[0] < 1.3 * exact
    assert m.inverse_bound(np.array([1.001 / exact]))[0] == np.inf


def test_functions_that_may_be_dependent_are_refused():
    equation = Equation(0, 1, slope=0.0)
    equation.pair = Eigenpair.of(equation.hill, "torus", equation.pair.s, equation.pair.b, equation.hill.tangent)
    m = equation.bordered([0.3j], 10, True)
    assert not m.independent[0] and m.inverse_bound(np.array([1e-9]))[0] == np.inf
