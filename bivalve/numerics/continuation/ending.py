"""Seeing that a family ends, where following it further would cost much and gain next to nothing."""

import numpy as np
from numpy import fft

from ...compiler.system import PSI, A
from ...proofs.arithmetic.rounding import Array
from .lost import FamilyEnds, Lost
from .orbit import Orbit
from .transform import to_complex
from .units import Units

_NEAREST_SADDLE = 0.01  # as a share of the orbit's size
# The pace of the parameters: how far they move, in their units, while the orbit changes by its own size.
_SLOWING, _STALLED = 0.1, 2e-3
_LONG = 0.3  # a frequency, in its unit, which is about half that at the Hopf point
_FINE = 0.075  # a step, as a share of the longest
_STANDING = "the orbits grow while the parameters all but stand still"


def pace(directions: Array) -> float:
    """`directions` is [parameter, direction], of an orthonormal basis of the family's tangent space."""
    return float(np.linalg.svd(directions, compute_uv=False)[-1])


def _saddle_distance(orbit: Orbit) -> float:
    """At each time, a step of Newton's method measures the distance to an equilibrium."""
    F = orbit.F
    if F.system.delayed or F.system.samples:
        return np.inf
    J = F.blocks(orbit.u[None], orbit.side[None])[0][0].transpose(2, 0, 1)
    saddles = np.linalg.det(-J) < 0
    rates = fft.irfft(to_complex(F.layout.split(orbit.u)[0]) * F.ik, F.times, norm="forward").T
    steps = np.linalg.solve(J[saddles], orbit.invariants[PSI] * rates[saddles, :, None])[..., 0]
    sizes = np.ptp(orbit.shapes(F.times), axis=1) + 1e-3 * orbit.scales
    return float(np.abs(steps / sizes).max(axis=1).min(initial=np.inf))


def _period(orbit: Orbit) -> str:
    return f"{2 * np.pi / orbit.invariants[PSI]:.4g}"


def _is_long(orbit: Orbit, units: Units) -> bool:
    return bool(orbit.invariants[PSI] < _LONG * units.invariants[PSI])


def require_no_loop(orbit: Orbit, units: Units, speed: float) -> None:
    """`speed` is the larger `pace` at the two ends of the step, so that a fold does not count."""
    if orbit.invariants[A] > 0 and speed < _SLOWING and (nearest := _saddle_distance(orbit)) < _NEAREST_SADDLE:
        raise FamilyEnds(
            f"the family seems to end in a homoclinic loop: its orbit of period {_period(orbit)} passes a saddle "
            f"at {nearest:.1%} of its size"
        )
    if speed < _STALLED and _is_long(orbit, units):
        raise FamilyEnds(f"{_STANDING}, and the period has reached {_period(orbit)}, as near a homoclinic loop")


def require_worth_a_surface(orbit: Orbit, units: Units, speed: float, step: float) -> None:
    """A branch can afford to pass through these places. `step` is a share of the longest."""
    if speed < _STALLED and orbit.warp.any():
        raise FamilyEnds(f"{_STANDING}, as in a canard explosion or near a homoclinic loop")
    if step < _FINE and _is_long(orbit, units):
        raise FamilyEnds(
            f"the period, {_period(orbit)}, seems to grow without bound, as near a Bogdanov-Takens point"
        )


def explained(reason: Lost, speed: float) -> Lost:
    if isinstance(reason, FamilyEnds) or not speed < _STALLED:
        return reason
    return FamilyEnds(f"{_STANDING}, as in a canard explosion or near a homoclinic loop, and {reason}")
