"""The true family over part of a patch, in the user's quantities."""

from fractions import Fraction
from functools import reduce
from operator import add

import numpy as np

from ...certificate.records import Patch
from ...compiler.system import A
from ..arithmetic import simplex
from ..arithmetic.fourier import waves
from ..arithmetic.rounding import Array, gamma, up
from ..arithmetic.taylor import Space, Taylor
from .candidate import chart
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


def _approximate_speeds(rates: Array, warp: Array) -> Array:
    """K z over rho, with the same modes: the best direction for `least_shape_amplitude`. Slot 0 is chi's mean."""
    modes, times = rates.shape[1] // 2, 2 * (rates.shape[1] + len(warp))
    rho = np.append(1, warp) @ waves(len(warp) // 2, times)
    c = 1j * np.insert(rates[:, 1::2] + 1j * rates[:, 2::2], 0, 0, axis=1)
    chi = np.fft.rfft(np.fft.irfft(c, times) / rho)[:, : modes + 1]
    return np.hstack([chi[:, :1].real, np.ascontiguousarray(-1j * chi[:, 1:]).view(float)])


def _weighted_square(direction: Array, patch: Patch, corners: Array, warps: Array) -> float:
    """Bounds the mean of rho times the sum of chi_j^2, where chi = i direction past mode 0. It is linear in xi."""
    chi = direction.copy()
    chi[:, 1::2], chi[:, 2::2] = -direction[:, 2::2], direction[:, 1::2]
    space = Space(0, 0, 1.0, trim=0)
    square = reduce(add, (y * y for y in (Taylor(space, row[None].copy()) for row in chi)))
    rho = [Taylor(space, np.append(1, warp)[None]) * square for warp in warps]
    means, errors = np.array([(u.c[0, 0], u.radius) for u in rho]).T
    shares = simplex.monomials(corners, 1) @ chart(corners.shape[1], patch.cell)
    return up(float((shares @ means + np.abs(shares) @ errors).max() + gamma(32) * np.abs(means).sum()))


def least_shape_amplitude(patch: Patch, corners: Array, states: int, warps: Array | None = None) -> float:
    """A lower bound on the amplitude of the true z there: its component along one fixed direction.

    `warps` are those of the simplex's nodes.
    """
    k = np.repeat(np.arange(patch.layout.modes + 1.0), 2)[1:]
    controls, error = ((patch.layout.split(part)[0][..., :states, :] * k) for part in hull(patch, corners))
    direction = controls.mean(axis=0)
    if warps is not None and warps.any():
        middle = simplex.monomials(corners, 1).mean(axis=0) @ chart(corners.shape[1], patch.cell)
        direction = _approximate_speeds(direction, middle @ warps)
    square = up(2 * float((direction**2).sum()))  # k and -k
    ball = kappa(patch.method.nu) * float(patch.existence[:states].sum()) * float(np.sqrt(square))
    if warps is not None and warps.any():
        square = _weighted_square(direction, patch, corners, warps)
    rounding = gamma(direction.size + 2) * np.abs(controls).max(axis=0) + error
    along = 2 * float((controls * direction).sum(axis=(1, 2)).min())
    least = np.nextafter(along - up(2 * float((rounding * np.abs(direction)).sum()) + ball), -np.inf)
    return float(least / up(float(np.sqrt(square))))


@np.errstate(all="ignore")
def is_outside(
    patch: Patch,
    ends: Array,
    box: list[tuple[Fraction, Fraction]],
    max_amplitude: Fraction | None,
    states: int,
    warps: Array | None = None,
    depth: int = 7,
) -> bool:
    """Whether every true orbit on this segment is outside the box, has a < 0 or exceeds the amplitude limit."""
    lo, hi = (bounds.tolist() for bounds in scalar_ranges(patch, ends))
    if hi[A] < 0 or any(hi[i] < box[i][0] or lo[i] > box[i][1] for i in range(2)):
        return True
    if max_amplitude is not None and lo[A] > 0:
        least = lo[A] * least_shape_amplitude(patch, ends, states, warps)
        if least * (1 - 1e-9) > max_amplitude:
            return True
    parts = simplex.halves(ends) if depth and len(ends) > 1 else []
    return bool(parts) and all(
        is_outside(patch, part, box, max_amplitude, states, warps, depth - 1) for part in parts
    )
