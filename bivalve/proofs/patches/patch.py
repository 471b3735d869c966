"""The proof of one patch, on a simplex of dimension 0, 1 or 2."""

from dataclasses import replace

import numpy as np

from ...certificate.records import Patch
from ...compiler.system import A
from ...errors import NotProven
from ..arithmetic import simplex
from ..arithmetic.nonnegative import approximate_radii, approximate_spectral_radius
from ..arithmetic.rounding import Array, require_ieee, require_moderate
from . import geometry
from .candidate import Candidate
from .centre import Centre
from .contraction import Contraction
from .curvature import z2
from .defect import y_terms
from .inverse import Inverse, total
from .linearisation import linearise
from .radii import LARGEST_Z1, SPARE_Y, TooLarge, find_radii, modest_ball
from .slopes import slope_errors


def more_orders(candidate: Candidate) -> int:
    """A remainder on a grid is magnified on its way into the norm."""
    return 3 * candidate.pointwise


class Bounds:
    """Z1 of a candidate, and what the other bounds share with it. `room` is for `Contraction`."""

    @np.errstate(all="ignore")
    def __init__(self, candidate: Candidate, inverse: Array, room: float = 0.0) -> None:
        require_ieee(blas=False)  # loading a library, such as the model's own, can change the mode
        require_moderate(candidate.centre)
        method = candidate.method
        if not (
            1 < method.nu <= 2
            and (method.nu - 1) * method.padding < 20
            and method.padding >= candidate.layout.modes
        ):
            raise NotProven("nu and the padding do not fit together")
        geometry.require_forward_time(candidate)
        degree, order = method.inverse_degree + 1, method.inverse_degree + 3 + more_orders(candidate)
        if room:  # the centre's degree shows how slowly the parts fall, and an embedding's cancel more
            order = max(order, candidate.degree - 1 + 2 * bool(candidate.validator.system.samples))
        self.centre = Centre(candidate, order, trim=1e-8)
        self.df = linearise(self.centre)
        self.inverse = Inverse(self.df, inverse)
        self.contraction = Contraction(self.df, self.inverse, degree, room)
        self.Z1 = self.contraction.bound()

    def require_contraction(self) -> None:
        if not (size := approximate_spectral_radius(self.Z1)) <= LARGEST_Z1:
            shares = {
                name: approximate_spectral_radius(self.contraction.bound(name))
                for name in list(self.contraction.of_modes)
            }
            term = max(shares, key=lambda name: shares[name])
            raise TooLarge("Z1", term, size / LARGEST_Z1, f"Z1 is {size:.3g}, mostly from its {term} term")


@np.errstate(all="ignore")  # a NaN fails the final test
def validate(candidate: Candidate, degree: int, bounds: Bounds, scales: Array, radius: float) -> Patch:
    """Proves the patch with errors of at most `radius`, or raises NotProven. `scales` is a hint.

    `bounds` must be of this centre; the candidate may differ from its own in the order for Y.
    """
    own = bounds.centre.candidate
    if not (
        (candidate.validator, candidate.mesh, candidate.cell, candidate.layout)
        == (own.validator, own.mesh, own.cell, own.layout)
        and np.array_equal(candidate.centre, own.centre)
        and replace(candidate.method, order=own.method.order) == own.method
        and simplex.count(candidate.mesh.dimension, degree) == len(candidate.centre)
    ):
        raise ValueError("the bounds or the degree belong to another candidate")
    bounds.require_contraction()
    centre, df, inverse, Z1 = bounds.centre, bounds.df, bounds.inverse, bounds.Z1
    terms = y_terms(Centre(own, candidate.method.order, trim=1e-14), inverse)

    def largest_term() -> str:
        return max(terms, key=lambda name: geometry.radius(centre, approximate_radii(Z1, SPARE_Y * terms[name])))

    def curvature(ball: Array) -> Array:
        # Bounds on a strip depend on the strip, so a second proof needs more room than with convolutions.
        return z2(df, inverse, 16 * ball) / 2 if candidate.pointwise else z2(df, inverse, ball)

    try:
        proof = find_radii(total(terms), Z1, curvature, scales if candidate.mesh.dimension else 1e-5 * scales)
    except TooLarge as error:
        raise TooLarge("Z2", largest_term(), error.excess, str(error)) from None
    if not (reached := geometry.radius(centre, proof.existence)) <= radius:
        term = largest_term()
        raise TooLarge(
            "Y", term, reached / radius, f"the error is {reached:.3g}, mostly from the {term} term of Y"
        )
    if candidate.pointwise:
        proof = replace(proof, uniqueness=modest_ball(proof, scales))
    geometry.require_embedding(centre, proof.existence)
    geometry.require_rank(centre, proof.existence)

    lo, hi = centre.scalars[A].inflated(proof.existence[candidate.layout.sequences + A]).range(1)
    meets_hopf = (candidate.mesh.dimension > 0 or candidate.warped) and not (lo > 0 or hi < 0)
    slopes = None
    if meets_hopf:  # the centre's derivative needs a higher order than Z1 does
        higher = Centre(own, degree + 2 + more_orders(candidate), trim=1e-8)
        slopes = slope_errors(linearise(higher), inverse, Z1, proof, degree)
    return Patch(
        0, candidate.cell, candidate.layout, degree, candidate.centre, candidate.method,
        proof.existence, proof.uniqueness, reached, slopes,
    )  # fmt: skip
