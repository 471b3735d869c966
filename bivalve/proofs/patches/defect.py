"""Y: how far the centre is from a zero of F_s."""

from ...compiler.system import PSI
from ..arithmetic.taylor import Taylor
from .centre import Centre, at_time_zero
from .inverse import Inverse, Terms


def residual(centre: Centre) -> list[Taylor]:
    """F_s at the centre, row by row."""
    rows: list[Taylor] = centre.candidate.validator.module.residual(centre.inputs)
    for j, rate in enumerate(centre.rates):
        rows[j] -= centre.scalars[PSI] * rate
    for row, leaf in centre.system.samples:
        rows[row] += at_time_zero(centre.leaves[leaf])
    for f in centre.system.functions:
        rows[f.row] -= centre.function(f, [(1, 0 if f.v is None else 1)])[0]
    return rows


def y_terms(centre: Centre, inverse: Inverse) -> Terms:
    """Their sum is Y[i] >= ||(A F_s(centre))_i||."""
    return inverse.apply(dict(enumerate(residual(centre))))
