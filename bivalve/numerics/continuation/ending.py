"""Seeing that a family ends, where following it further would cost much and gain next to nothing."""

import numpy as np
from scipy import fft

from ...compiler.system import PSI, A
from ...proofs.arithmetic.rounding import Array
from .lost import FamilyEnds, Lost
from .orbit import Orbit
from .problem import to_complex
from .units import Units

_NEAREST_SADDLE = 0.01  # as a share of the orbit's size
_SLOWEST, _FINEST = 0.15, 0.1
_STALLED = 2e-3  # how far the parameters move, in their units, while the orbit changes by its own size


def require_no_loop(orbit: Orbit) -> None:
    """At each time, a step of Newton's method measures the distance to an equilibrium."""
    F, n, p = orbit.F, orbit.F.system.states, orbit.invariants
    if F.system.delayed or len(F.system.sequences) > n or not p[A] > 0:
        return
    z, J = (
        to_complex(F.layout.split(orbit.u)[0]),
        F.blocks(orbit.u[None], orbit.side[None])[0][0].transpose(2, 0, 1),
    )
    saddles = np.linalg.det(-J) < 0
    rates = p[PSI] * fft.irfft(z * F.ik, F.times, norm="forward").T
    steps = np.linalg.solve(J[saddles], rates[saddles, :, None])[..., 0]
    distances = np.abs(steps / (np.ptp(orbit.shapes(F.times), axis=1) + 1e-3 * orbit.scales)).max(axis=1)
    if (nearest := distances.min(initial=1)) < _NEAREST_SADDLE:
        raise FamilyEnds(
            f"the family seems to end in a homoclinic loop: its orbit of period {2 * np.pi / p[PSI]:.4g} passes a "
            f"saddle at {nearest:.1%} of its size"
        )


def require_finite_period(orbit: Orbit, units: Units, step: float) -> None:
    """As the frequency falls to 0, a mesh gets ever finer. `step` is a share of the longest."""
    if step < _FINEST and (psi := orbit.invariants[PSI]) < _SLOWEST * units.invariants[PSI]:
        raise FamilyEnds(
            f"the period, {2 * np.pi / psi:.4g}, seems to grow without bound, as near a Bogdanov-Takens point or a "
            "homoclinic loop"
        )


def explained(reason: Lost, directions: Array) -> Lost:
    """`directions` is [parameter, direction], of an orthonormal basis of the family's tangent space."""
    if isinstance(reason, FamilyEnds) or not np.linalg.svd(directions, compute_uv=False)[-1] < _STALLED:
        return reason
    return FamilyEnds(
        "the orbits grow while the parameters all but stand still, as in a canard explosion or near a homoclinic "
        f"loop, and {reason}"
    )
