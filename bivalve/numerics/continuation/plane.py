"""Predicates on triangles and segments in the plane."""

import numpy as np

from ...proofs.arithmetic.rounding import Array


def cross(u: Array, v: Array) -> Array:
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def quality(corners: Array) -> float:
    """1 for an equilateral triangle, 0 for a flat one, negative if it turns clockwise."""
    a, b, c = (complex(*corner) for corner in corners.tolist())
    squares = abs(b - a) ** 2 + abs(c - b) ** 2 + abs(a - c) ** 2
    return 12**0.5 * ((b - a).conjugate() * (c - a)).imag / (squares + 1e-300)


def distances(points: Array, starts: Array, ends: Array) -> Array:
    """From points to segments."""
    along = ends - starts
    share = np.clip(((points - starts) * along).sum(axis=-1) / np.maximum((along**2).sum(axis=-1), 1e-300), 0, 1)
    return np.linalg.norm(points - starts - share[..., None] * along, axis=-1)


def crosses(a: Array, b: Array, starts: Array, ends: Array) -> np.ndarray:
    """Whether segments cross the one from a to b; sharing an end is not crossing."""
    return (cross(b - a, starts - a) * cross(b - a, ends - a) < 0) & (
        cross(ends - starts, a - starts) * cross(ends - starts, b - starts) < 0
    )


def inside(corners: Array, points: Array) -> np.ndarray:
    return np.all([cross(corners[(i + 1) % 3] - corners[i], points - corners[i]) > 0 for i in range(3)], axis=0)
