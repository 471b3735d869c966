"""The tail of A."""

import numpy as np
import pytest
from flint import acb, acb_mat

from bivalve.errors import NotProven
from bivalve.proofs.patches.resolvent import Resolvent

MATRICES = {
    "zero": [[0]],
    "stiff": [[-1e4, 1e3], [0, -0.1]],
    "resonant later": [[-3, -20], [20, -3]],
    "units far apart": [[-1, -1e9], [1e-9, -1]],
    "full": np.random.default_rng(0).normal(size=(4, 4)).tolist(),
}


def moduli(J, omega):
    inverse = (acb_mat(J) - acb_mat(np.eye(len(J)).tolist()) * acb(0, omega)).inv()
    return np.array([[float(abs(entry)) for entry in row] for row in inverse.tolist()])


@pytest.mark.parametrize("name", MATRICES)
def test_the_resolvent_holds_for_all_later_frequencies(name):
    J, omega = MATRICES[name], 4 * 1.0137 ** np.arange(1000)
    resolvent, true = Resolvent(np.array(J, dtype=float), 4.0), np.array([moduli(J, w) for w in omega.tolist()])
    later, bounds = np.maximum.accumulate(true[::-1])[::-1], resolvent(omega)
    assert np.all(later <= bounds) and np.all(np.diff(bounds, axis=0) <= 0)
    assert np.all(np.einsum("wii->w", bounds) <= 1.2 * np.einsum("wii->w", later))
    scaled = (true * omega[:, None, None]).max(axis=0)
    assert np.all(scaled <= resolvent.times_omega) and np.all(resolvent.times_omega <= 1.3 * scaled + 1e-70)


@pytest.mark.parametrize("frequency", [4, (4 + 4 * 1.02) / 2, 17.3])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_eigenvalue_in_the_tail_is_refused(frequency):
    with pytest.raises(NotProven, match="resonates"):
        Resolvent(np.array([[0.0, -frequency], [frequency, 0]]), 4.0)


@pytest.mark.parametrize("J, lowest", [(np.nan, 1), (1e61, 1), (1e59, 1e-300)])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_resolvent_of_extreme_numbers_is_refused(J, lowest):
    with pytest.raises(NotProven):
        Resolvent(np.array([[J]]), lowest)


def test_a_resolvent_says_nothing_below_its_start():
    with pytest.raises(ValueError):
        Resolvent(np.zeros((1, 1)), 4.0)(np.array([3.9]))


def test_a_series_that_diverges_slowly_is_refused():
    """Its first terms are finite."""
    with pytest.raises(NotProven, match="resonates"):
        Resolvent(np.array([[-0.039, -4.04], [4.04, -0.039]]), 4.0)
