"""Patches of dimension 1, glued end to end: one continuous path of zeros of F."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import ceil, floor

import numpy as np

from ...certificate.records import CORE, Mesh, Patch, cell_corners
from ...compiler.system import A
from ...errors import NotProven
from ..arithmetic.rounding import Array
from ..patches.glue import glue_shortfall
from ..patches.values import scalar_ranges

GRAIN = 2.0**-40  # places are multiples of this, so that their xi is exact


def joined(mesh: Mesh, first: Patch, second: Patch) -> bool:
    """True proves that the family of `second` starts where that of `first` ends."""

    def corner(patch: Patch, end: int) -> dict[int, float]:
        shares = zip(mesh.simplices[patch.simplex].tolist(), cell_corners(1, patch.cell)[end].tolist())
        return {node: share for node, share in shares if share}

    meet = corner(first, 1) == corner(second, 0)
    return meet and glue_shortfall(first, second, np.array([CORE]), np.array([-CORE])) < 1


class Chain:
    """The place t runs from i to i + 1 along the cell of patch i. `logarithms` are those of the run."""

    def __init__(self, mesh: Mesh, patches: Sequence[Patch], logarithms: Sequence[str] = ()) -> None:
        if mesh.dimension != 1 or not patches or not all(joined(mesh, *pair) for pair in pairwise(patches)):
            raise NotProven("the patches are not shown to join")
        self.mesh, self.patches, self.logarithms = mesh, tuple(patches), tuple(logarithms)
        ((self.fixed, self.value),) = mesh.fixed.items()

    def parts(self, start: float, stop: float) -> Iterator[tuple[Patch, Array]]:
        """The patches that cover the places between these two, each with the ends of its part in xi."""
        lo, hi = sorted((start, stop))
        if not 0 <= lo <= hi <= len(self.patches) or lo % GRAIN or hi % GRAIN:
            raise NotProven("a place is not on the chain")
        first = min(floor(lo), len(self.patches) - 1)
        for i in range(first, max(ceil(hi), first + 1)):
            yield self.patches[i], CORE * (2 * np.array([[max(lo - i, 0)], [min(hi - i, 1)]]) - 1)

    def ranges(self, start: float, stop: float, pieces: int = 1) -> tuple[Array, Array]:
        """Lower and upper bounds of each true scalar between these places."""
        bounds = [
            scalar_ranges(patch, np.array(ends))
            for patch, (first, last) in self.parts(start, stop)
            for ends in pairwise([first, *np.linspace(first, last, pieces + 1)[1:-1], last])
        ]
        return np.min([lo for lo, _ in bounds], axis=0), np.max([hi for _, hi in bounds], axis=0)

    def is_positive(self, start: float, stop: float) -> bool:
        """True proves a > 0 between these places."""
        return all(_is_positive(patch, ends, 30) for patch, ends in self.parts(start, stop))


def _is_positive(patch: Patch, ends: Array, depth: int) -> bool:
    if scalar_ranges(patch, ends)[0][A] > 0:
        return True
    middle = ends.mean(axis=0)
    if not depth or not scalar_ranges(patch, middle[None])[0][A] > 0:
        return False
    return all(_is_positive(patch, np.array(half), depth - 1) for half in ((ends[0], middle), (middle, ends[1])))
