"""Where arcs meet the boundary of their cells, and the two tests that join them there."""

from dataclasses import dataclass

import numpy as np
from flint import arb

from ...claims.curves import Arc
from ...compiler.system import ALPHA, BETA, A
from ..arithmetic.rounding import Array
from .arcs import MARGIN, Chords
from .quantity import runs

_HALF_WIDTH = MARGIN / 2  # a square of this half-width around a point of the cell lies in T


@dataclass(frozen=True)
class Contact:
    """A part of a facet on which a may vanish. If `crossing`, it does."""

    shares: tuple[float, float]
    crossing: bool

    def on(self, facet: Array) -> Array:
        """Its ends. They are short and dyadic, so exact."""
        return facet[0] + np.array(self.shares)[:, None] * (facet[1] - facet[0])


def contacts(chords: Chords, facet: Array, small: float) -> list[Contact]:
    """On the rest of the facet, a is not 0. They are narrowed until |a| < `small`, if the errors allow."""
    pieces = chords.values[A].pieces(facet, lambda lo, hi: (lo > 0) | (hi < 0) | (np.maximum(hi, -lo) < small))
    signs = np.concatenate([[0], 1 * (pieces.lo > 0) - (pieces.hi < 0), [0]])
    return [
        Contact((float(pieces.cuts[start]), float(pieces.cuts[stop])), bool(signs[start] * signs[stop + 1] < 0))
        for start, stop in runs(signs[1:-1] == 0)
    ]


def leads_to(chords: Chords, arc: Arc, point: Array, parameter: int) -> bool:
    """Whether the level curve of this parameter leads from a point of the cell to the arc, as a goes to 0."""
    point = point[None]
    determinant = chords.determinant(parameter, point, _HALF_WIDTH).abs_lower()
    if not determinant > 0:
        return False
    slope = max(g.near(point, _HALF_WIDTH).abs_upper() for g in chords.gradients[parameter])
    reach = chords.values[A].near(point).abs_upper() * slope / determinant
    t, spread = arb(float(chords.t(point[0]))), reach * chords.length
    return bool(reach < _HALF_WIDTH and t - spread >= arc.range[0] and t + spread <= arc.range[1])


def joined(contact: Contact, sides: list[tuple[Chords, Arc, Array]]) -> bool:
    """Whether two arcs have a common point. Each side is a patch, its arc over the contact, and the facet."""
    return contact.crossing or any(
        all(leads_to(chords, arc, contact.on(facet).mean(axis=0), parameter) for chords, arc, facet in sides)
        for parameter in (ALPHA, BETA)
    )
