"""On small integers the kernels are exact, so they must agree with plain complex arithmetic."""

import re
import shutil
import subprocess
import sys
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import scipy
from arithmetic.reference import exponents

from bivalve.proofs.arithmetic import entrywise, kernels, series, simplex
from bivalve.proofs.arithmetic.discs import Discs
from bivalve.proofs.arithmetic.grid import Grid
from bivalve.proofs.arithmetic.nonnegative import approximate_radii, approximate_spectral_radius
from bivalve.proofs.arithmetic.rounding import SINGLE_FLOOR
from bivalve.proofs.arithmetic.taylor import Space, Taylor

SHAPES = [(0, 0), (1, 3), (2, 2)]  # dimension and order
MODES = [0, 1, 2, 9]


def two_sided(z):
    upper = z[1::2] + 1j * z[2::2]
    return np.concatenate([upper[::-1].conj(), z[:1], upper])


def packed(z, modes):
    upper = np.concatenate([z[len(z) // 2 :], np.zeros(modes)])[: modes + 1]
    return np.concatenate([upper[:1].real, upper[1:].astype(complex).view(float)])


def integers(rng, *shape):
    return rng.integers(-9, 10, shape).astype(float)


def plain_product(dimension, u, v, kept, modes, multiply):
    names, result = exponents(dimension, kept), np.zeros((kept, 2 * modes + 1))
    for (e, x), (f, y) in product(zip(names, u), zip(names, v)):
        if (both := tuple(i + j for i, j in zip(e, f))) in names:
            result[names.index(both)] += packed(multiply(two_sided(x), two_sided(y)), modes)
    return result


@pytest.mark.parametrize("dimension, order", SHAPES)
def test_products(dimension, order):
    rng, sums, kept = np.random.default_rng(0), simplex.sums(dimension, order), simplex.count(dimension, order)
    for m, n, rows in product(MODES, MODES, {1, kept}):
        u, v = integers(rng, kept, 2 * m + 1), integers(rng, rows, 2 * n + 1)
        wanted = plain_product(dimension, u, v, kept, m + n, np.convolve)
        x, y = (Taylor(Space(dimension, order, 1.0, trim=0), c) for c in (u, v))
        assert np.array_equal((x * y).c, wanted) and np.array_equal((y * x).c, wanted)
        if m <= n:
            wanted = plain_product(dimension, u, v[:, : 2 * m + 1], kept, m, np.multiply)
            assert np.array_equal(kernels.modewise(u, v, sums, kept), wanted)


@pytest.mark.parametrize("dimension, order", SHAPES)
def test_a_block_is_the_matrix_of_turning_and_multiplying(dimension, order):
    rng, sums, kept = np.random.default_rng(1), simplex.sums(dimension, order), simplex.count(dimension, order)
    for modes, band in product(MODES[:3], MODES):
        width = 2 * modes + 1
        g, turn = integers(rng, kept, 2 * band + 1), integers(rng, kept, width)
        wanted = integers(rng, kept, width + 1, width + 2)
        out = wanted.copy()
        kernels.add_product_block(out, 2, 1, modes, g, turn, sums)
        for slot, h in enumerate(np.eye(width)):
            turned = plain_product(dimension, turn, h[None], kept, modes, np.multiply)
            wanted[:, 1 + slot, 2:] += plain_product(dimension, g, turned, kept, modes, np.convolve)
        assert np.array_equal(out, wanted)


def test_column_norms_are_weighted_singular_values():
    t, weights = np.random.default_rng(2).normal(size=(3, 4, 12)), np.array([1, 2.5, 3.0])
    starts = np.array([0, 1, 3, 4])
    found = kernels.column_norms(t, starts, 2, weights)
    components = [[(0, 1), (1, 3), (3, 5)], [(5, 6), (6, 8), (8, 10)], [(10, 11)], [(11, 12)]]
    for group, (i, rows) in product(range(3), enumerate(components)):
        columns = t[:, starts[group] : starts[group + 1]]
        norms = [np.linalg.norm(columns[..., lo:hi], 2, axis=(1, 2)) * w for (lo, hi), w in zip(rows, weights)]
        assert found[group, i] == pytest.approx(sum(norms).max(), rel=1e-13)


def sizes(c):
    """Of the three parts of a quadratic polynomial."""
    return np.array([np.abs(simplex.rim(2, n) @ z).max(axis=0) for n, z in enumerate([c[:1], c[1:3], c[3:]])])


def test_mode_sizes():
    u = Taylor(Space(2, 4, 1.25), np.random.default_rng(4).normal(size=(6, 5)))
    modes, weights = np.array([two_sided(z)[2:] for z in u.c]), [1, 2.5, 3.125]
    assert u.mode_sizes == pytest.approx(sizes(modes), rel=1e-13)
    assert u.mode_masses == pytest.approx(np.abs(modes).sum(axis=0), rel=1e-13)
    assert [*u.sizes, u.mass] == pytest.approx(np.vstack([u.mode_sizes, u.mode_masses]) @ weights, rel=1e-8)


def grid(dimension, order, c, radius=0.0):
    return Grid(Space(dimension, order, 1.0), c, np.zeros(c.shape[1]) + radius)


@pytest.mark.parametrize("dimension, order", SHAPES)
@pytest.mark.parametrize("points", [1, 2, 16, 35])
def test_products_and_quotients_on_a_grid(dimension, order, points):
    rng, sums, kept = np.random.default_rng(5), simplex.sums(dimension, order), simplex.count(dimension, order)
    for rows, width in product({1, dimension + 1, kept}, {1, points}):
        u, v = integers(rng, kept, points), integers(rng, rows, width)
        v[0] = rng.choice([-2, 1, 4], width)
        wide = v + np.zeros(points)
        wanted = np.hstack(
            [plain_product(dimension, u[:, [n]], wide[:, [n]], kept, 0, np.multiply) for n in range(points)]
        )
        x, y = grid(dimension, order, u), grid(dimension, order, v)
        assert np.array_equal((x * y).c, wanted) and np.array_equal((y * x).c, wanted)
        assert np.array_equal(kernels.approximate_quotient(wanted, wide, sums), u)
        assert np.array_equal(kernels.approximate_quotient(wide, wide, sums), np.eye(kept, 1) + np.zeros(points))


@pytest.mark.parametrize("points", [1, 19])
def test_point_sizes(points):
    c = np.random.default_rng(6).normal(size=(6, points))
    assert grid(2, 4, c).sizes == pytest.approx(sizes(c), rel=1e-8)
    assert grid(2, 4, c).mass == pytest.approx(np.abs(c).sum(axis=0), rel=1e-8)


@pytest.mark.parametrize("dimension, order", SHAPES)
def test_a_dot_product_is_the_sum_of_its_products(dimension, order):
    rng, kept = np.random.default_rng(7), simplex.count(dimension, order)
    u, v = (grid(dimension, order, integers(rng, kept, 30), rng.random(30)) for _ in range(2))
    p, q = rng.integers(0, 30, (2, 3, 21))
    found, terms = u.dot(p, v, q), [u._at(i) * v._at(j) for i, j in zip(p, q)]
    assert np.array_equal(found.c, sum(term.c for term in terms))
    assert found.radius == pytest.approx(sum(term.radius for term in terms), rel=1e-8)


AXES = [(), (1, 1), (3,), (2, 1), (1, 3), (2, 3), (2, 1, 1), (2, 2, 3)]


@pytest.mark.parametrize("first, second", list(product(AXES, AXES)))
def test_discs_broadcast_as_arrays_do(first, second):
    rng = np.random.default_rng(8)
    a, b = integers(rng, *first), integers(rng, *second) + 1j * integers(rng, *second)
    x, y = Discs(a, r := rng.random(first)), Discs(b, s := rng.random(second))
    assert np.array_equal((x - y).mid, a - b) and np.array_equal((y * x).mid, a * b)
    assert (x + y).rad == pytest.approx(r + s) == Discs(a, r + s).rad
    assert (x * y).rad == pytest.approx(abs(a) * s + r * (abs(b) + s))
    assert np.isrealobj((x * x).mid) and np.array_equal(Discs(b, r).mid, b + 0 * r)


@pytest.mark.parametrize("factor", [Fraction(1, 3), 2**53 + 1, 1j])
def test_a_multiple_that_is_no_float_is_refused(factor):
    for u in (Space(1, 1, 1.0).constant(1.0), grid(1, 1, np.ones((1, 2))), Discs(1.0, 0.0)):
        with pytest.raises((TypeError, OverflowError)):
            u.__rmul__(factor)


def test_a_square_that_underflows_is_still_counted():
    tiny = np.full((1, 2, 4), 1e-170)
    for weights in np.eye(2):
        assert np.all(kernels.column_norms(tiny, np.array([0, 2]), 1, weights) >= 1.4e-170)
    assert np.all(Taylor(Space(0, 0, 1.0), tiny[0, :1, :3]).mode_sizes[:, 1] >= 1.4e-170)


@pytest.mark.parametrize("control", range(3))
def test_nan_survives_a_maximum(control):
    t = np.ones((3, 1, 4))
    t[control] = np.nan
    assert np.isnan(kernels.column_norms(t, np.arange(2), 1, np.ones(2))).all()
    rims, shapes = simplex.rims(2, 1)
    rims = rims.copy()
    rims[1, control] = np.nan
    space = kernels.Monomials(2, 1, 1, 0, simplex.sums(2, 1), rims, shapes, *simplex.pairs(2, 1))
    assert np.isnan(Taylor(space, np.ones((3, 3))).mode_sizes[1]).all()
    assert np.isnan(Grid(space, np.ones((3, 3)), np.zeros(3)).sizes[1]).all()


def test_every_kind_of_array_has_the_same_bounds():
    z = np.array([[3 + 4j, 1e-170j, np.nan], [0, -2, 1j]])
    for form in (np.asarray, np.asfortranarray, lambda x: x[0, 1]):
        moduli = entrywise.modulus(form(z))
        assert moduli == pytest.approx(np.maximum(np.abs(form(z)), 1e-150), rel=1e-15, abs=0, nan_ok=True)
        assert entrywise.up(moduli) == pytest.approx(moduli * (1 + 2**-30) + 1e-100, rel=1e-15, abs=0, nan_ok=True)


@pytest.mark.parametrize("dimension", range(3))
def test_monomials(dimension):
    points = integers(np.random.default_rng(9), 4, dimension)
    wanted = (points[:, None] ** simplex.exponents(dimension, 5)).prod(axis=-1)
    assert np.array_equal(simplex.monomials(points, 5), wanted)


def test_arrays_that_do_not_fit_are_refused():
    sums, ones = simplex.sums(1, 1), np.ones
    for call in (
        lambda: Taylor(Space(1, 1, 1.0), ones((3, 3))),
        lambda: Taylor(Space(2, 2, 1.0), ones((2, 3))),
        lambda: Taylor(Space(1, 1, 1.0), ones((1, 2))),
        lambda: Taylor(Space(1, 1, 1.0), ones((1, 3))) * Taylor(Space(1, 2, 1.0), ones((3, 1))),
        lambda: kernels.modewise(ones((1, 5)), ones((1, 3)), sums, 2),
        lambda: kernels.add_product_block(ones((1, 3, 3)), 1, 0, 1, ones((1, 3)), ones((1, 3)), sums),
        lambda: kernels.add_product_block(ones((1, 3, 3)), 0, 0, 1, ones((1, 3)), ones((1, 1)), sums),
        lambda: kernels.column_norms(ones((1, 1, 2)), np.arange(2), 1, ones(2)),
        lambda: kernels.column_norms(ones((1, 1, 3)), np.arange(3), 1, ones(2)),
        lambda: kernels.column_norms(ones((1, 3, 3)), np.array([0, 3]), 1, ones(2)),
        lambda: grid(1, 1, ones((1, 3))) * grid(1, 2, ones((3, 3))),
        lambda: grid(1, 1, ones((1, 3))) * grid(1, 1, ones((1, 2))),
        lambda: grid(1, 1, ones((1, 3))) + grid(1, 1, ones((1, 2))),
        lambda: grid(1, 1, ones((1, 3))).inflated(ones(2)),
        lambda: grid(1, 1, ones((1, 3))).dot([[3]], grid(1, 1, ones((1, 3))), [[0]]),
        lambda: grid(1, 1, ones((1, 3))).dot([[0]], grid(1, 1, ones((1, 3))), [[-1]]),
        lambda: grid(1, 1, ones((1, 3))).dot([[0, 1]], grid(1, 1, ones((1, 3))), [[0]]),
        lambda: Grid(Space(1, 1, 1.0), ones((1, 3)), ones(2)),
        lambda: Discs(ones(2), 0.0) * Discs(ones(3), 0.0),
        lambda: series.Tables(ones((1, 4, 41)), np.array([1])),
        lambda: series.Tables(ones((1, 4, 41)), np.array([0])).majorants(ones(2)),
        lambda: series.Tables(ones((1, 4, 41)), np.array([0])).tails(8, ones(1)),
        lambda: kernels.approximate_quotient(ones((3, 2)), ones((1, 2)), sums),
        lambda: kernels.approximate_quotient(ones((1, 2)), ones((0, 2)), sums),
        lambda: kernels.approximate_quotient(ones((1, 2)), ones((1, 1)), sums),
        lambda: grid(2, 1, ones((1, 0))),
    ):
        with pytest.raises(ValueError):
            call()


def test_the_kernels_take_a_blas_with_integers_of_64_bits(tmp_path):
    declarations = (Path(scipy.__file__).parent / "linalg" / "cython_blas.pxd").read_text()
    used = [line for line in declarations.splitlines() if re.search(r" (dgemm|dgemv|idamax)\(", line)]
    wide = re.sub(r"\b(blas_)?int\b", "blas_int", "\n".join(used))
    (folder := tmp_path / "scipy" / "linalg").mkdir(parents=True)
    for package in (folder, folder.parent):
        (package / "__init__.py").touch()
    (folder / "cython_blas.pxd").write_text(f"ctypedef long long blas_int\nctypedef double d\n{wide}\n")
    shutil.copytree(Path(kernels.__file__).parent, copy := tmp_path / "arithmetic")
    subprocess.run(
        [sys.executable, "-m", "cython", "-3", "-I", ".", copy / "kernels.pyx"], cwd=tmp_path, check=True
    )
    assert re.search(r"blas_int __pyx_v_step;", (copy / "kernels.c").read_text())


def test_binary32():
    x = np.random.default_rng(8).normal(size=(3, 4, 12)) * 10.0 ** np.arange(-44, 4).reshape(4, 12)
    single = kernels.to_single(x)
    assert single.dtype == np.float32 and np.all(np.abs(single - x) <= 2.0**-24 * (np.abs(x) + SINGLE_FLOOR))
    assert not np.isfinite(kernels.to_single(np.array([1e39, np.nan]))).any()
    arguments = np.array([0, 1, 3, 4]), 2, np.array([1, 2.5, 3.0])
    assert np.array_equal(*(kernels.column_norms(t, *arguments) for t in (single, single.astype(float))))
    assert np.array_equal(kernels.masses_of(x), np.abs(x[0]) + np.abs(x[1]) + np.abs(x[2]))


@pytest.mark.parametrize("size", [1, 3, 20])
def test_powers_of_nonnegative_matrices(size):
    rng = np.random.default_rng(size)
    units, Y = 10.0 ** rng.uniform(-20, 20, size), rng.random(size)
    stack = np.array([M := rng.random((size, size)), np.triu(M), np.roll(np.eye(size), 1, axis=0), np.triu(M, 1)])
    wanted = np.abs(np.linalg.eigvals(stack)).max(axis=1)
    assert approximate_spectral_radius(stack * units / units[:, None]) == pytest.approx(wanted, rel=2e-3)
    assert approximate_spectral_radius(M * np.nan) == np.inf
    Z = 0.8 * M / wanted[0]
    radii = approximate_radii(Z * units / units[:, None], Y / units)
    assert radii * units == pytest.approx(np.linalg.solve(np.eye(size) - Z, Y))
