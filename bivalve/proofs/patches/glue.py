"""Two patches that share an edge hold the same orbits on it."""

import numpy as np

from ...certificate.records import Layout, Patch
from ..arithmetic import simplex
from ..arithmetic.kernels import column_norms
from ..arithmetic.rounding import Array, gamma, require_moderate, up
from ..arithmetic.taylor import Space


def _norms(layout: Layout, u: Array, nu: float) -> Array:
    return column_norms(
        u[None, None].copy(), np.arange(2), layout.sequences, Space(0, 0, nu).weights(layout.modes)
    )[0]


@np.errstate(all="ignore")
def shortfall(inner: Patch, outer: Patch, at_inner: Array, at_outer: Array) -> float:
    """Below 1 if, at this point, the existence ball of `inner` lies in the uniqueness ball of `outer`."""
    if inner.method.nu < outer.method.nu:  # its radii would not hold in the other's norm
        return np.inf
    require_moderate(inner.centre, outer.centre)
    layout = max(inner.layout, outer.layout, key=lambda layout: layout.modes)
    values, error = [], np.zeros(layout.size)
    for patch, point in ((inner, at_inner), (outer, at_outer)):
        values.append(layout.resized(simplex.monomials(point[None], patch.degree)[0] @ patch.centre))
        error += gamma(len(patch.centre) + patch.degree + 3) * layout.resized(np.abs(patch.centre).sum(axis=0))
    distance = _norms(layout, values[0] - values[1], outer.method.nu) + _norms(layout, error, outer.method.nu)
    ratios = (distance + inner.existence) / outer.uniqueness
    valid = np.all((inner.existence >= 0) & (ratios >= 0) & (outer.uniqueness > 0))  # a maximum hides signs
    return up(float(ratios.max())) if valid else np.inf


def glue_shortfall(first: Patch, second: Patch, at_first: Array, at_second: Array) -> float:
    """Below 1 if the two families agree at this common point, and so on all that the patches share."""
    ratio = shortfall(first, second, at_first, at_second)
    return ratio if ratio < 1 else min(ratio, shortfall(second, first, at_second, at_first))
