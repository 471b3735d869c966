"""How far a patch can reach from an orbit in each direction of its surface, from the family's Taylor series."""

import numpy as np

from ...proofs.arithmetic.rounding import Array
from .newton import Factored
from .norms import largest_norms
from .orbit import Orbit

LONGEST = 2.6  # a triangle's length over its width
_ANGLES = np.arange(6) * np.pi / 6
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_OFFSETS = (np.arange(-2.0, 3)[:, None, None] * _DIRECTIONS).reshape(-1, 2)
_DIFFERENCES = np.array([[0, 1, -2, 1, 0], [1, -4, 6, -4, 1]]) / [[2], [24]]
# From a quadratic form's values in the directions to its matrix.
_TO_FORM = np.linalg.pinv((_DIRECTIONS[:, :, None] * _DIRECTIONS[:, None]).reshape(-1, 4)).reshape(2, 2, -1)


def directional_terms(orbit: Orbit, side: Array, step: float) -> Array:
    """[(2, 4), direction, unknown]: the terms of these orders, in the levels of the frames of `side`.

    Each step of Newton's method with the orbit's own Jacobian gains one order.
    """
    F, levels = orbit.F, np.array([1, 2]) * (orbit.F.system.invariants + 1) - 1
    factored, sides = Factored(F.jacobian(orbit.u, side), orbit.sizes), np.tile(side, (len(_OFFSETS), 1))
    sides[:, levels] += step * _OFFSETS
    u = np.tile(orbit.u, (len(_OFFSETS), 1))
    for _ in range(4):
        u -= factored.solve(F.residual(u, sides))
    return (_DIFFERENCES / [[step**2], [step**4]] @ u.reshape(5, -1)).reshape(2, len(_DIRECTIONS), -1)


def growth_rates(orbit: Orbit, fourth: Array) -> Array:
    """[direction]: by about this factor, per unit of length, each term exceeds the one before."""
    layout = orbit.F.layout
    scales = np.concatenate([orbit.scales, orbit.sizes[layout.finite :]])
    return np.array([(largest_norms(layout, term, 1.1) / scales).max() for term in fourth]) ** 0.25


def turning_rates(normal: Array) -> Array:
    """[direction]: of the tangent plane, from the normal parts of the positions' second terms."""
    second_form = 2 * _TO_FORM @ normal
    return np.linalg.svd(np.tensordot(_DIRECTIONS, second_form, 1), compute_uv=False)[:, 0]


def ellipse(rates: Array) -> Array:
    """A quadratic form that exceeds the squares of these rates, and whose axes are not too unlike."""
    values, axes = np.linalg.eigh(_TO_FORM @ rates**2)
    form = axes * np.maximum(values, values[1] / LONGEST**2) @ axes.T
    return form * (rates**2 / ((_DIRECTIONS @ form) * _DIRECTIONS).sum(axis=1)).max()
