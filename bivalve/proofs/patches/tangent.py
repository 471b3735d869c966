"""A tangent to the true family of orbits, in all components and also under a warp."""

from typing import NamedTuple

import numpy as np
from numpy import fft

from ...certificate.records import Patch
from ...compiler.system import PSI, A
from ...errors import NotProven
from ..arithmetic import simplex
from ..arithmetic.nonnegative import approximate_radii
from ..arithmetic.restriction import fitting
from ..arithmetic.rounding import Array, require_moderate, up
from .candidate import Candidate
from .centre import Centre
from .curvature import commutator, z2
from .inverse import total
from .linearisation import linearise
from .patch import Bounds, more_orders
from .slopes import along, approximate_derivative


class Tangent(NamedTuple):
    """At each xi, some C1 curve of orbits has a derivative within `errors` of the polynomial `centre`. Along it,
    rho changes at the rate rho times the polynomial `warp`."""

    centre: Array  # [monomial, unknown]
    errors: Array  # [component]
    warp: Array  # [monomial, slot]


def _approximate_warp_rate(candidate: Candidate, direction: Array) -> Array:
    """The derivative of log rho."""
    if not candidate.warped:
        return np.zeros((1, 1))
    rho, modes = candidate.warp()[0].c, candidate.method.padding
    points, inverse = fitting(len(direction), candidate.degree + 1)
    times = 4 * (modes + rho.shape[1])
    values = fft.irfft(np.hstack([rho[:, :1], rho[:, 1::2] + 1j * rho[:, 2::2]]), times, norm="forward")
    c = fft.rfft(direction @ values[1:] / (simplex.monomials(points, 1) @ values), norm="forward")[:, : modes + 1]
    return inverse @ np.hstack([c[:, :1].real, np.ascontiguousarray(c[:, 1:]).view(float)])


@np.errstate(all="ignore")
def prove_tangent(bounds: Bounds, patch: Patch, direction: Array) -> Tangent:
    """Near the centre's derivative in this direction of xi. `patch` must have been proven with these bounds."""
    candidate, inverse, radii = bounds.centre.candidate, bounds.inverse, patch.existence
    if not np.array_equal(candidate.centre, patch.centre) or candidate.method.nu != patch.method.nu:
        raise ValueError("the bounds belong to another patch")
    centre = Centre(candidate, patch.degree + 2 + more_orders(candidate), trim=1e-9)
    df, sequences, dimension = linearise(centre), len(centre.sequences), len(direction)
    parts = [approximate_derivative(patch.centre, dimension, patch.degree, i) for i in range(dimension)]
    w, warp = np.tensordot(direction, parts, 1), _approximate_warp_rate(candidate, direction)
    require_moderate(w, warp)
    rows, sizes = along(df, w)
    # These rows only say how an orbit is written down and placed on the mesh, so they may take any value.
    means = (i for i, scalar in enumerate(centre.system.scalars) if scalar.role == "m")
    for scalar in (*range(dimension), A, PSI, *means):
        rows.pop(sequences + scalar, None)
    plain, rough = np.zeros((2, len(radii)))
    if candidate.warped:
        phi, psi = centre.space.polynomial(warp), centre.scalars[PSI]
        for j, rate in enumerate(centre.rates):
            rows[j] += psi * (phi * rate)
        plain[:sequences] = phi.norm() * radii[sequences + PSI] * centre.moments[1]
        rough[:sequences] = commutator(phi) * (psi.norm() + radii[sequences + PSI]) * radii[:sequences]
    Z2 = z2(df, inverse, radii)
    Y = up(total(inverse.apply(rows)) + Z2 @ sizes + inverse.norm @ plain + inverse.rough_norm @ rough)
    Z = up(bounds.Z1 + Z2)
    errors = approximate_radii(Z, 1.1 * Y + 1e-3 * radii)
    if not np.all(up(Y + Z @ errors) < errors):
        raise NotProven("the tangent of the family cannot be enclosed")
    return Tangent(w, errors, warp)
