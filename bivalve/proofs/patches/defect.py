"""Y: how far the centre is from a zero of F_s."""

from ..arithmetic.fourier import Noise
from ..arithmetic.taylor import Taylor
from .centre import Centre, at_time_zero
from .inverse import Inverse, Terms


def residual(centre: Centre) -> tuple[list[Taylor], list[Noise]]:
    """F_s at the centre, row by row."""
    rows, noises = centre.tabled_residual()
    for row, leaf in centre.system.samples:
        rows[row] += at_time_zero(centre.leaves[leaf])
    for f in centre.system.functions:
        rows[f.row] -= centre.function(f, [(1, 0 if f.v is None else 1)])[0]
    return rows, noises


def y_terms(centre: Centre, inverse: Inverse) -> Terms:
    """Their sum is Y[i] >= ||(A F_s(centre))_i||."""
    rows, noises = residual(centre)
    terms = inverse.apply(dict(enumerate(rows)))
    for row, noise in enumerate(noises):
        terms["remainder"] += noise.image(inverse.images(row, noise.modes))
    return terms
