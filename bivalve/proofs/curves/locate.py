"""The proof that a fold or a Bautin point lies on a patch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import acb, arb, arb_mat, ctx

from ...certificate.facets import Facet
from ...certificate.records import Mesh, Patch
from ...claims.curves import Located
from ...claims.record import PASSED
from ...errors import NotProven
from ...model import Model
from ..arithmetic import simplex
from ..arithmetic.rounding import Array
from ..orbits.family import monomials
from ..points import BautinPoint, Fold, Point
from .zero import Zero, barycentric, first_harmonics, invariants


def _chart(patch: Patch) -> Array:
    """[node, direction]: xi is s times this. It is exact."""
    return Facet((patch.simplex, patch.cell), np.eye(3)).in_patch()


@np.errstate(all="ignore")
def _approximate_depths(mesh: Mesh, patch: Patch, p: Array) -> Array:
    """How far inside T these invariants are; negative if they are not near the patch."""
    nodes = mesh.simplices[patch.simplex]
    rows = np.einsum("kri,ni->rnk", mesh.frames[nodes], p) - mesh.levels[nodes].T[:, None]
    s = np.cross(rows[0], rows[1])
    xi = s / s.sum(axis=1, keepdims=True) @ _chart(patch)
    depths = np.nan_to_num(0.5 + np.minimum(xi.min(axis=1), -xi.sum(axis=1)), nan=-1.0)
    inside, centre = np.flatnonzero(depths > 0), patch.layout.split(patch.centre)[1][:, : p.shape[1]]
    allowed = patch.uniqueness[patch.layout.sequences :][: p.shape[1]] + 1e-6 * np.abs(centre).sum(axis=0)
    misses = np.abs(simplex.monomials(xi[inside], patch.degree) @ centre - p[inside]) > allowed
    depths[inside[misses.any(axis=1)]] = -1
    return depths


def approximately_on(mesh: Mesh, patches: Sequence[Patch], p: Array) -> Array:
    """Whether each row of invariants seems to belong to one of the patches."""
    return np.max([np.zeros(len(p)), *(_approximate_depths(mesh, patch, p) for patch in patches)], axis=0) > 0


def distances(model: Model, embedding: dict[str, Any], mesh: Mesh, patch: Patch, point: Point) -> list[arb]:
    """From the point's zero of F to the centre at its xi, by component. Raises unless that xi is in T."""
    p, layout = invariants(point, embedding["logarithms"]), patch.layout
    if mesh.is_warped(patch.simplex):
        raise NotProven("time is warped on the patch next to the point")
    s = barycentric(mesh, patch.simplex, p)
    x, y = (arb_mat([s]) * arb_mat(_chart(patch).tolist())).entries()
    if not (x >= -0.5 and y >= -0.5 and x + y <= 0.5):
        raise NotProven("the point is not shown to lie over the patch")
    centre = (monomials(patch, [x, y]) * arb_mat(patch.centre.tolist())).entries()
    sequences = [centre[layout.start(j) :][: layout.width] for j in range(layout.sequences)]

    z = first_harmonics(mesh, patch.simplex, s, point, embedding["logarithms"])
    weights = mesh.weights[mesh.simplices[patch.simplex, 0]].tolist()
    if sum(w * (c.real * h[1] + c.imag * h[2]) for w, c, h in zip(weights, z, sequences)) < 0:
        z = [-c for c in z]
    zero, nu, result = Zero(model, embedding, p, z), arb(patch.method.nu), []
    for harmonic, (mean, *parts) in zip(zero.harmonics, sequences, strict=True):
        modes = [acb(re, im) for re, im in zip(parts[::2], parts[1::2])]
        modes[0] -= harmonic
        result.append(abs(mean) + 2 * sum(abs(c) * nu**k for k, c in enumerate(modes, 1)))
    return result + [abs(a - b) for a, b in zip(zero.scalars, centre[layout.finite :], strict=True)]


def locate(
    model: Model, embedding: dict[str, Any], mesh: Mesh, patches: Sequence[Patch], point: Fold | BautinPoint
) -> Located | None:
    """None if the point seems to be on no patch. Raises NotProven if it seems to be, and no test passes."""
    with ctx.workprec(128):
        p = np.array([[float(value) for value in invariants(point, embedding["logarithms"])]])
        depths = [float(_approximate_depths(mesh, patch, p)[0]) for patch in patches]
        nearest = [patches[i] for i in np.argsort(depths)[::-1] if depths[i] > 0]
        failure = "the point is not shown to lie in the uniqueness ball of the patch next to it"
        for patch in nearest:
            try:
                found = distances(model, embedding, mesh, patch, point)
            except NotProven as error:
                failure = str(error)
                continue
            if all(d <= R for d, R in zip(found, patch.uniqueness.tolist(), strict=True)):
                return Located(point=point, simplex=patch.simplex, cell=patch.cell, passed=PASSED)
    if nearest:
        raise NotProven(failure)
    return None
