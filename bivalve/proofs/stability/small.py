"""The sign of the exponent that vanishes on the Hopf curve, beside it (docs/proofs/stability-hopf.md)."""

from typing import Any

import numpy as np

from ...certificate.records import Patch, cell_corners
from ...compiler.field import Field
from ...compiler.system import ALPHA, BETA, MEAN, PSI, A
from ...errors import NotProven, OutsideDomain
from ..arithmetic import simplex
from ..arithmetic.discs import Discs
from ..arithmetic.rounding import Array, modulus, require_moderate, up
from .small_exponent import Orbits, exponent_over_a_squared

_LAST_WIDTH = 2.0**-14  # of a piece, in xi
_FEW, _BATCH = (20, 40), 400  # pieces, at first and later. A few cost hardly more than one.
_PROBES = 12
_ROOM = 0.7  # the share of the leading term that the remainder may take, which leaves the checker some


class FarOff(NotProven):
    """The lemma fails on every piece."""


def _widths(pieces: Array) -> Array:
    return np.ptp(pieces, axis=1).max(axis=-1, initial=0)


def _enclosed(coefficients: Any, degree: int, pieces: Array, error: Any) -> Discs:
    """[piece, column]. A polynomial is within bend * width^2 of the hull of its corners' values."""
    count, corners, dimension = pieces.shape
    values = simplex.monomials(pieces.reshape(count * corners, dimension), degree) @ coefficients
    values, degrees = values.reshape(count, corners, -1), simplex.exponents(dimension, degree).sum(axis=1)
    mid = (values.real.max(axis=1) + values.real.min(axis=1)) / 2
    if np.iscomplexobj(values):
        mid = mid + 1j * (values.imag.max(axis=1) + values.imag.min(axis=1)) / 2
    bend = degrees * (degrees - 1) / 2 @ modulus(coefficients)
    rounding = 2.0**-44 * (len(coefficients) + degrees) @ modulus(coefficients)  # also of the corners themselves
    return Discs(
        mid, modulus(values - mid[:, None]).max(axis=1) + _widths(pieces)[:, None] ** 2 * bend + rounding + error
    )


def _scalars(patch: Patch, pieces: Array, first: int, count: int) -> Discs:
    indices, layout = first + np.arange(count), patch.layout
    errors = patch.existence[layout.sequences + indices]
    return _enclosed(patch.centre[:, layout.finite + indices], patch.degree, pieces, errors)


def orbits_on(patch: Patch, n: int, pieces: Array, a0: float) -> Orbits:
    """Holds the true orbits with |a| <= a0 on the simplices [piece, corner, coordinate]."""
    z, errors = patch.layout.split(patch.centre)[0][:, :n], patch.existence[:n]
    modes = z[..., 1::2] + 1j * z[..., 2::2]
    rest = np.zeros((len(pieces), n)) + errors
    if patch.layout.modes > 1:
        higher = _enclosed(modes[..., 1:].reshape(len(z), -1), patch.degree, pieces, 0.0)
        rest += 2 * higher.norm().reshape(len(pieces), n, -1).sum(axis=-1)
    first = _scalars(patch, pieces, 0, MEAN)
    alpha, beta, a, psi = (Discs(first.mid[:, i], first.rad[:, i]) for i in (ALPHA, BETA, A, PSI))
    z1 = _enclosed(modes[..., 0], patch.degree, pieces, errors)
    return Orbits([alpha, beta], psi, _scalars(patch, pieces, MEAN, n), z1, up(rest), np.minimum(a.norm(), a0))


def _near(patch: Patch, pieces: Array, a0: float) -> Array:
    """Those on which |a| may be at most a0."""
    return pieces[~(_scalars(patch, pieces, A, 1).least()[:, 0] > a0)]


def _finer(patch: Patch, pieces: Array, a0: float, few: int) -> Array:
    """Smaller parts, which cover all of the pieces where |a| <= a0."""
    dimension = pieces.shape[-1]
    halves = np.array([cell_corners(dimension, (child,)) for child in range(2**dimension)])
    while True:
        pieces = _near(patch, (halves @ pieces[:, None]).reshape(-1, dimension + 1, dimension), a0)
        if not 0 < len(pieces) < few or _widths(pieces).max() < _LAST_WIDTH:
            return pieces


def _signs(field: Field, patch: Patch, pieces: Array, a0: float, s_max: float) -> Array:
    """0 where the sign is not shown; NaN where it was not tried, as some piece may leave the domain."""
    signs = np.full(len(pieces), np.nan)
    for start in range(0, len(pieces), _BATCH):
        orbits = orbits_on(patch, len(field.rates), pieces[start : start + _BATCH], a0)
        try:
            ratio = exponent_over_a_squared(field, orbits, s_max)
        except OutsideDomain:
            continue
        signs[start : start + _BATCH] = np.where(
            ratio.rad < _ROOM * abs(ratio.mid.real), np.sign(ratio.mid.real), 0
        )
    return signs


def small_orbit_sign(field: Field, patch: Patch, corners: Array, a0: float, s_max: float, most: int = 6000) -> int:
    """The strict sign of each nontrivial real exponent |s| <= s_max, at all xi of a simplex with 0 < |a| <= a0.

    The patch must be in uniform time, and `corners` in its reference simplex. If |a| > a0 on all of it, this is 0.
    It gives up after `most` pieces.
    """
    if not (0 < a0 < np.inf and 0 <= s_max < np.inf):
        raise NotProven("the bounds on the small orbits and their exponents are not finite")
    require_moderate(patch.centre)
    found = set[float]()
    with np.errstate(all="ignore"):
        pieces = _near(patch, corners[None], a0)
        while len(pieces) and len(pieces := _finer(patch, pieces, a0, _FEW[bool(found)])):
            if (most := most - len(pieces)) < 0:
                raise NotProven("the small orbits need too many pieces")
            points = _near(patch, pieces.mean(axis=1, keepdims=True), a0)
            probes = points[:: 1 + len(points) // _PROBES].repeat(len(corners), axis=1)
            signs, probed = np.split(_signs(field, patch, np.vstack([pieces, probes]), a0, s_max), [len(pieces)])
            shown = np.abs(signs) == 1
            found |= set(signs[shown].tolist())
            if len(found) > 1:
                raise NotProven("the Lyapunov coefficient changes its sign")
            # Where a single point fails, smaller pieces will not help.
            if len(pieces := pieces[~shown]) and (_widths(pieces).max() < _LAST_WIDTH or 0 in probed):
                failure = NotProven if found else FarOff
                raise failure(f"the Lyapunov coefficient is not shown to decide stability up to |a| = {a0:.3g}")
    return int(found.pop()) if found else 0
