import numpy as np
import pytest

from bivalve.pictures.slicing import clip, curves, cut, outline, weld
from bivalve.proofs.arithmetic.simplex import halves


@pytest.fixture
def square():
    """[-1, 1]^2 in anticlockwise triangles, with x^2 + y^2 as a third column."""
    cells = [np.array([[-1.0, -1], [1, -1], [1, 1]]), np.array([[-1.0, -1], [1, 1], [-1, 1]])]
    for _ in range(5):
        cells = [half for cell in cells for half in halves(cell)]
    cells = np.array(cells)
    return np.dstack([cells, (cells**2).sum(axis=2)])


def areas(cells):
    return np.linalg.det(cells[:, 1:, :2] - cells[:, :1, :2]) / 2


@pytest.mark.parametrize("level", [0.3, 0.25, -1.0, 1.0])  # between corners, through them, and on both edges
def test_clipping_keeps_the_area_and_the_orientation(square, level):
    above, below = areas(clip(square, 0, level, 1)), areas(clip(square, 0, level, -1))
    assert (above.sum(), below.sum()) == pytest.approx((2 * (1 - level), 2 * (1 + level)))
    assert min(above.min(), below.min()) >= 0


@pytest.mark.parametrize("level", [0.3, 0.25, -1.0, 1.0])
def test_a_straight_cut_is_one_curve_from_edge_to_edge(square, level):
    (curve,) = curves(cut(square, 0, level), slice(None))
    assert np.all(curve[:, 0] == level)
    assert np.abs(np.diff(curve[:, 1])).sum() == pytest.approx(2)


def test_a_level_set_closes(square):
    (circle,) = curves(cut(square, 2, 0.5), slice(None))
    assert np.array_equal(circle[0], circle[-1])
    assert np.hypot(*circle[:, :2].T) == pytest.approx(0.5**0.5, abs=2e-3)


def test_a_hole_stays_a_hole(square):
    vertices, triangles = weld(clip(square, 2, 0.3, 1), slice(None))
    loops = [vertices[loop, :2] for loop in outline(triangles)]
    enclosed = sorted((p[:-1, 0] * p[1:, 1] - p[1:, 0] * p[:-1, 1]).sum() / 2 for p in loops)
    assert enclosed == pytest.approx([-0.3 * np.pi, 4], abs=0.01)
