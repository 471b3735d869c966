"""Short integers and their products, against Python's integers and fractions."""

from fractions import Fraction

import numpy as np
import pytest
from flint import acb, arb, arb_mat, ctx

from bivalve.checker.balls import PRECISION, floats, vector
from bivalve.checker.blocks import Sizes, Weights, block_norms, highest, moduli, rounded
from bivalve.checker.packing import Matrix, Rows, combination, integer_matrix, lengths
from bivalve.checker.samples import Balls, Rounded, round_all
from bivalve.errors import NotProven


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(PRECISION):
        yield


@pytest.mark.parametrize("left_bits", [1, 20, 27, 28, 48, 62])
@pytest.mark.parametrize("right_bits", [1, 24, 25, 26, 33, 62])
def test_a_product_is_exact_up_to_the_ends_of_its_fields(left_bits, right_bits):
    rng = np.random.default_rng(left_bits + right_bits)
    left, right = (rng.integers(-(2**n), 2**n, size=(8, 8)) for n in (left_bits, right_bits))
    left[0], left[1], left[2], right[:, 3], right[:, 4] = (
        2**left_bits,
        -(2**left_bits),
        0,
        *[2**right_bits - 1] * 2,
    )
    right[5] *= left_bits % 2
    product, shift = Matrix.of(left) @ right
    exact = left.astype(object) @ right.astype(object)
    assert (product == exact >> shift).all() and (not shift or abs(product).max() >= 2**46)


def test_a_left_factor_must_keep_to_the_reach():
    first, second = Matrix.of(np.array([[3, -4]])), Matrix.of(np.array([[0, -9]]))
    both = combination([first, second], [2, -1])
    assert both.entries.tolist() == [[6, 1]] and both.reach == 23
    with pytest.raises(NotProven, match="overflow"):
        Rows(np.ones((2, 1), int), 22).under(both)


def test_sparse_matrices_and_lengths():
    assert integer_matrix(np.eye(3, 4, 1, dtype=int) * -5).tolist() == (np.eye(3, 4, 1, dtype=int) * -5).tolist()
    listed = [0, 1, 2, 3, 2**53 - 1, 2**53, 2**63 - 1]
    assert lengths(np.array(listed)).tolist() == [x.bit_length() for x in listed]


def test_moduli():
    x, y = np.mgrid[-200:201, -200:201].reshape(2, -1)
    assert (256 * (x * x + y * y) <= moduli(x, y) ** 2).all() and (moduli(x, y) <= 16.5 * np.hypot(x, y)).all()


@pytest.mark.parametrize("kept", [(1, 1, 1, 1), (1, 1, 0, 0), (1, 0, 1, 0), (1, 0, 0, 0), (0, 1, 1, 0)], ids=str)
def test_the_norms_of_blocks(kept):
    blocks = np.random.default_rng(0).integers(-(2**55), 2**55, (2, 3, 2, 200)) * np.reshape(kept, (2, 1, 2, 1))
    true, found = np.linalg.norm(blocks, 2, axis=(0, 2)), block_norms(blocks) / 32
    assert (true <= found * (1 + 1e-14)).all() and (found < 1.032 * true).all()


@pytest.mark.parametrize("bits", [3, 60])
def test_weighted_sums_are_upper_bounds(bits):
    rng = np.random.default_rng(0)
    weights = rng.random((3, 9)) * 2.0 ** rng.integers(-30, 30, (3, 9)) * (rng.random((3, 9)) > 0.2)
    balls, integers = weights.astype(object) * arb(1, 1e-14), rng.integers(1, 2**bits, (9, 40))
    exact = np.frompyfunc(arb.upper, 1, 1)(balls) @ integers.astype(object) / 8
    found = Weights.above(balls).scaled(2).sums(integers, -5).balls()
    assert (exact <= found).all() and (found < exact * (1 + 1e-8)).all()


def test_the_highest_sizes_are_rounded_up():
    found = highest([Sizes(np.array([[5, 0]]), np.array([0])), Sizes(np.array([[1, 3]]), np.array([2]))])
    assert floats(found.balls()).tolist() == [[8, 12]]


def test_rounding_counts_the_radius():
    integers, distances = rounded(vector([acb(arb(2.25, 3), -1), acb(0.5, 7.5)]))
    assert integers.tolist() == [[2, 0], [-1, 8]] and 3.25 <= distances[0] < 3.26 and 0.707 < distances[1] < 0.708
    with pytest.raises(NotProven, match="varies too much"):
        rounded(vector([acb(2**60)]))
    with pytest.raises(NotProven, match="not finite"):
        rounded(vector([acb(arb(0, "inf"))]))


def farthest(g, points):
    """[mode]: in the units of g, from [(Re, Im), point, mode] in fractions."""
    units = vector(Fraction(2) ** e for e in g.exponents.tolist())
    return np.hypot(*(points / units - g.integers).astype(float)).max(axis=0)


@pytest.mark.parametrize("distance", [0, 1, 2, 1000])
@pytest.mark.parametrize("shift", [-3, 0, 1, 2, 9, 70])
def test_a_new_unit_counts_the_old_distance_and_the_rounding(distance, shift):
    integers = np.random.default_rng(0).integers(-(2**20), 2**20, (2, 300, 1))
    found = Rounded(integers, np.array([-4]), np.array([distance])).rounded(np.array([shift - 4]))
    seen = farthest(found, integers.astype(object) * Fraction(1, 16))[0] + distance / 2**shift
    assert seen <= found.distances[0] <= seen + 1.3


def test_balls_and_integers_are_rounded_together():
    balls = Balls(np.array([[acb(arb(1.25, 0.5), -3), acb(2**-70)]], dtype=object))
    listed = [balls, round_all([balls])[0], balls[1:]]
    for found, own in zip(round_all(listed, [-2, -2, -72]), listed):
        assert all(map(acb.contains, found.window(0, 2).flat, own.window(0, 2).flat))
        assert found.distances.max() <= 4
    with pytest.raises(NotProven, match="varies too much"):
        round_all(listed[1:2], [-60])


@pytest.mark.parametrize("distance, size, bits", [(0, 2**30, 4), (1000, 3, 20), (1, 2**48, 40)])
def test_a_map_counts_its_own_rounding_and_the_distances(distance, size, bits):
    """All errors have one sign."""
    entry = Fraction(3 * 2**bits + 1, 2**bits) + Fraction(49, 100 * 2**bits)
    table = Matrix.near(arb_mat(1, 5, [arb(entry.numerator) / entry.denominator * 2**bits] * 5))
    values = Rounded(np.array([np.full((5, 1), size), np.zeros((5, 1), int)]), np.array([0]), np.array([distance]))
    found = values.mapped([table], bits)
    seen = farthest(found, np.array([[[5 * entry * (size + distance)]], [[0]]]))[0]
    assert seen <= found.distances[0] < 2.1 * seen + 3
    with pytest.raises(NotProven, match="not known well enough"):
        Matrix.near(arb_mat([[arb(1, 1)]]))
