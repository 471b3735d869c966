"""The radii polynomial theorem, component by component."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...errors import NotProven
from ..arithmetic.nonnegative import approximate_radii, approximate_spectral_radius
from ..arithmetic.rounding import Array, up

# Margins, so that another program's slightly different bounds still prove the stated radii.
LARGEST_Z1, LARGEST_Z, SPARE_Y = 0.75, 0.85, 1.5
_ROOM = 4  # of the uniqueness ball over the existence ball, for gluing


class TooLarge(NotProven):
    """A bound is too large. `bound` is "Y", "Z1" or "Z2", and `term` is its largest part."""

    def __init__(self, bound: str, term: str, excess: float, message: str) -> None:
        super().__init__(message)
        self.bound, self.term, self.excess = bound, term, excess


@dataclass(frozen=True, eq=False)
class Contracts:
    """Y + Z r < r <= R, where Z bounds I - A DF_s on the ball R. So F_s has one zero there, and it is within r."""

    Y: Array
    Z: Array
    existence: Array
    uniqueness: Array

    def __post_init__(self) -> None:
        Y, Z, r, R = self.Y, self.Z, self.existence, self.uniqueness
        if not (Z.min() >= 0 and ((Y >= 0) & (r > 0) & (up(Y + Z @ r) < r) & (r < R)).all()):
            raise TooLarge("Z2", "", 1, "the radii polynomial is not negative")


def find_radii(Y: Array, Z1: Array, z2: Callable[[Array], Array], scales: Array) -> Contracts:
    """Chooses a small existence ball and a large uniqueness ball. `scales` are typical sizes, only a hint."""
    least = approximate_radii(Z1, Y)
    Y_spare = SPARE_Y * Y + 1e-3 * scales * np.min([np.max(least / scales), 1e-6])
    least = approximate_radii(Z1, Y_spare)
    needed = 2 * _ROOM * least
    # Neighbours' errors are spread differently, so the ball is round where it can be.
    ball = needed + 1e-4 * scales

    def on(ball: Array) -> tuple[Contracts | None, float]:
        """The proof on the largest share of this ball that contracts, if that is room enough; and the share."""
        try:
            Z2 = z2(ball)
        except NotProven:  # the ball leaves a function's domain
            Z2 = np.full_like(Z1, np.inf)
        share = 1.0
        while share > 1e-9 and approximate_spectral_radius(Z1 + share * Z2) > LARGEST_Z:
            share /= 3
        Z = up(Z1 + share * Z2)
        if share > 1e-9 and np.all(_ROOM * (radii := approximate_radii(Z, Y_spare)) < share * ball):
            return Contracts(Y, Z, radii, np.nextafter(share * ball, 0)), share
        return None, share

    proof, share = on(ball)
    if proof:
        return proof
    smallest, least_share = on(2 * needed)
    smallest = smallest or on(needed)[0]
    if smallest is None:
        raise TooLarge("Z2", "", 1 / least_share, "Z2 is too large for the defect Y")
    while not proof and np.any((ball := needed + (ball - needed) * max(share / 3, 1e-3)) > 3 * needed):
        proof, share = on(ball)
    return proof or smallest


def modest_ball(proof: Contracts, scales: Array) -> Array:
    """A smaller uniqueness ball leaves more room for another program's Z2. It stays large enough for gluing."""
    return np.clip(np.maximum(100 * proof.existence, 2e-6 * scales), proof.uniqueness / 16, proof.uniqueness)
