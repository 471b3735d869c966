"""The compiled parts of Newton's method, against NumPy."""

import numpy as np
import pytest

from bivalve.certificate.records import Layout
from bivalve.numerics.continuation.assembly import Assembly
from bivalve.numerics.continuation.newton import Factored
from bivalve.numerics.continuation.norms import largest_norms, largest_ratio, modes_needed
from bivalve.numerics.continuation.transform import fast_length, spectra_of, to_complex, values_of


@pytest.mark.parametrize("modes", [1, 20, 100])
def test_both_transforms(modes):
    z, times = np.random.default_rng(0).normal(size=(3, 2 * modes + 1)), fast_length(3 * modes + 4)
    assert values_of(z, times) == pytest.approx(np.fft.irfft(to_complex(z), times, norm="forward"))
    assert spectra_of(values_of(z, times), modes) == pytest.approx(z)


def test_norms():
    layout, u = Layout(1, 1, 1), np.array([[1, 3, 4, -2.0], [-2, 0, 1, 1]])
    assert largest_norms(layout, u, 1.5) == pytest.approx([16, 2])
    assert largest_ratio(u, np.array([1, 1, 0.5, 1])) == 8
    assert np.isnan(largest_ratio(u * [np.nan, 1, 1, 1], np.ones(4)))


@pytest.mark.parametrize("known", [10, 30])
def test_the_modes_needed_are_extrapolated(known):
    u = np.zeros(2 * known + 1)
    u[1::2] = 0.5 ** np.arange(1, known + 1)
    assert 20 <= modes_needed(Layout(1, 0, known), u, np.array([2.0**-19 * 1.01])) <= 22


@pytest.mark.parametrize("least, single", [(1e-2, True), (1e-9, False)])
def test_rough_factors_are_in_binary32_only_where_that_serves(least, single):
    left, right = np.linalg.qr(np.random.default_rng(1).normal(size=(2, 12, 12)))[0]
    matrix = left * np.geomspace(least, 1, 12) @ right
    factored = Factored(matrix, np.ones(12), rough=True)
    assert (factored.lu.dtype == np.float32) == single
    assert np.abs(factored.inverse() @ matrix - np.eye(12)).max() < 1e-3


def test_a_turned_block_and_sample():
    """One sequence z, turned by the scalar theta: the rows are g z(t + theta) - theta z', and z(theta)."""
    layout, rng = Layout(1, 1, 3), np.random.default_rng(2)
    assembly, g = Assembly(layout, 0, [(0, 0)], [(1, 0, 0)], [(1, 0)], [(0, 0)], 0, []), rng.normal(size=(1, 13))

    def residual(u):
        leaves = assembly.gather(u[None], np.zeros((1, 0)))[0]
        spectra = spectra_of(values_of(g, 20) * values_of(leaves, 20), 3)
        return assembly.residual(u[None], leaves, spectra, np.zeros((1, 1)), np.array([0, -1]))[0]

    u = rng.normal(size=8)
    differences = [(residual(u + step) - residual(u - step)) / 2e-6 for step in 1e-6 * np.eye(8)]
    J = assembly.jacobian(u, g, np.zeros(0), np.array([0]), None)
    assert pytest.approx(np.array(differences), abs=1e-6) == J
    with pytest.raises(ValueError):
        assembly.gather(u[None, 1:], np.zeros((1, 0)))
