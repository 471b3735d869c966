"""The true family over part of a patch, in the user's quantities."""

from fractions import Fraction

import numpy as np

from ...certificate.records import Patch
from ...compiler.system import A
from ..arithmetic import simplex
from ..arithmetic.rounding import Array, gamma, up
from .curvature import kappa


def hull(patch: Patch, corners: Array) -> tuple[Array, Array]:
    """Controls [control, unknown] of the centre on a simplex with exact corners in xi; and their error."""
    controls = simplex.bernstein(corners, patch.degree) @ patch.centre
    return controls, up(gamma(len(patch.centre) + 6 * patch.degree + 2) * np.abs(patch.centre).sum(axis=0))


def scalar_ranges(patch: Patch, corners: Array) -> tuple[Array, Array]:
    """Lower and upper bounds of each true scalar there."""
    controls, error = (patch.layout.split(part)[1] for part in hull(patch, corners))
    slack = up(error + patch.existence[patch.layout.sequences :])
    return np.nextafter(controls.min(axis=0) - slack, -np.inf), np.nextafter(controls.max(axis=0) + slack, np.inf)


def least_shape_amplitude(patch: Patch, corners: Array, states: int) -> float:
    """A lower bound on the amplitude of the true z there: its component along one fixed direction."""
    k = np.repeat(np.arange(patch.layout.modes + 1.0), 2)[1:]
    controls, error = ((patch.layout.split(part)[0][..., :states, :] * k) for part in hull(patch, corners))
    direction = controls.mean(axis=0)
    along = (controls * direction).sum(axis=(1, 2))
    rounding = gamma(direction.size + 2) * np.abs(controls).max(axis=0) + error
    least = float(along.min()) - up(float((rounding * np.abs(direction)).sum()))
    centre = (
        1.41421356 * least / up(float(np.sqrt(up(float((direction**2).sum())))))
    )  # k and -k: just under sqrt(2)
    return float(
        np.nextafter(centre - up(kappa(patch.method.nu) * float(patch.existence[:states].sum())), -np.inf)
    )


@np.errstate(all="ignore")
def is_outside(
    patch: Patch,
    ends: Array,
    box: list[tuple[Fraction, Fraction]],
    max_amplitude: Fraction | None,
    states: int,
    depth: int = 7,
) -> bool:
    """Whether every true orbit on this segment is outside the box, has a < 0 or exceeds the amplitude limit."""
    lo, hi = (bounds.tolist() for bounds in scalar_ranges(patch, ends))
    if hi[A] < 0 or any(hi[i] < box[i][0] or lo[i] > box[i][1] for i in range(2)):
        return True
    if max_amplitude is not None and lo[A] > 0:
        least = lo[A] * least_shape_amplitude(patch, ends, states)
        if least * (1 - 1e-9) > max_amplitude:
            return True
    parts = simplex.halves(ends) if depth and len(ends) > 1 else []
    return bool(parts) and all(is_outside(patch, part, box, max_amplitude, states, depth - 1) for part in parts)
