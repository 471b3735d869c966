"""The patches of a run side by side: which cells meet, and that they are glued."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations, zip_longest
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb

from ..certificate.records import CORE, Cell, Patch, cell_corners
from ..certificate.run import Run, patch_file
from .balls import Array, entries, exact, require, vector, widened
from .centre import chart, stored_polynomials
from .patch import title
from .simplex import reference

Name = tuple[int, Cell]


class Family:
    """What a patch claims: a family of zeros of F, within `existence` of its polynomials."""

    def __init__(self, patch: Patch, run: Run) -> None:
        assert run.mesh is not None
        self.warp = run.mesh.warps[run.mesh.simplices[patch.simplex]]  # [node, slot]
        self.patch, self.name, self.title = patch, (patch.simplex, patch.cell), title(patch.simplex, patch.cell)
        self.polynomials = stored_polynomials(patch, run.mesh, patch.simplex)
        self.nu, self.radii = arb(patch.method.nu), vector(map(arb, patch.existence.tolist()))
        self.sequences, self.width = patch.layout.sequences, patch.layout.modes + 1
        first = self.sequences * self.width
        self.invariants = self.polynomials.columns(list(range(first, first + 4 + len(run.model.states))))

    def bounds(self, corners: Array) -> Array:
        """Of the true alpha, beta, a, psi and means."""
        return vector(map(widened, self.invariants.bounds(corners), self.radii[self.sequences :]))

    def components(self, point: Array) -> list[Array]:
        """The centre: the modes 0, 1, ... of each sequence, then each scalar."""
        values, first = self.polynomials.at(point[None])[0], self.sequences * self.width
        return [*values[:first].reshape(-1, self.width), *values[first:][: self.patch.layout.scalars, None]]

    def rho(self, point: Array) -> Array:
        """The modes 0, 1, ... of the warp."""
        slots = vector([1, *point]) @ entries(chart(len(point), self.patch.cell)) @ exact(self.warp)
        return vector([acb(1), *map(acb, slots[::2], slots[1::2])])

    def holds(self, point: Array, components: list[Any], radii: Array) -> bool:
        """Whether a ball lies in the ball of uniqueness."""
        for own, other, r, R in zip(self.components(point), components, radii, self.patch.uniqueness.tolist()):
            gaps = (abs(x - y) for x, y in zip_longest(own, other, fillvalue=0))
            if not sum(gap * (2 * self.nu**k if k else 1) for k, gap in enumerate(gaps)) + r < R:
                return False
        return True


def agree(first: Family, point: Array, second: Family, same_point: Array) -> bool:
    """Whether two families are shown to have the same zero at a point where they have the same F."""
    return any(
        outer.nu <= inner.nu and outer.holds(p, inner.components(q), inner.radii)
        for outer, p, inner, q in ((first, point, second, same_point), (second, same_point, first, point))
    )


class Side(NamedTuple):
    """A cell's side: it runs from `start` to `end` on its line, and between `corners` in the patch's xi."""

    name: Name
    start: Any
    end: Any
    corners: Array

    def part(self, low: Any, high: Any) -> Array:
        shares = ((place - self.start) / (self.end - self.start) for place in (low, high))
        return np.array([self.corners[0] + (self.corners[1] - self.corners[0]) * share for share in shares])


class Facet(NamedTuple):
    """A segment on a cell's boundary, in its xi, and in that of the other cell there, if any."""

    ends: Array
    other: Name | None = None
    other_ends: Any = None
    opposite: bool = False  # there is one other cell, and it runs through the segment the other way


class Cells:
    """Keeps only the simplices that were used last."""

    def __init__(self, run: Run) -> None:
        self.run, self.simplices = run, run.mesh.simplices.tolist() if run.mesh else []
        self.patches, self._sides = lru_cache(16)(self._patches), lru_cache(16)(self._lines)
        self.family = lru_cache(16)(lambda name: Family(self._patch(name), run))
        self._around = defaultdict(list)
        for simplex, nodes in enumerate(self.simplices):
            for edge in combinations(sorted(nodes), 2):
                self._around[edge].append(simplex)

    def _patches(self, simplex: int) -> dict[Cell, Patch]:
        saved = 0 <= simplex < len(self.simplices) and patch_file(self.run.folder, simplex).exists()
        patches = sorted(self.run.read_simplex(simplex)[0] if saved else [], key=lambda patch: patch.cell)
        for outer, inner in zip(patches, patches[1:]):
            require(inner.cell[: len(outer.cell)] != outer.cell, f"{title(simplex, outer.cell)} overlaps another")
        return {patch.cell: patch for patch in patches}

    def _patch(self, name: Name) -> Patch:
        require(name[1] in self.patches(name[0]), f"the summary rests on {title(*name)}, which is missing")
        return self.patches(name[0])[name[1]]

    def __iter__(self) -> Iterator[Patch]:
        for simplex in range(len(self.simplices)):
            yield from self.patches(simplex).values()

    def _lines(self, simplex: int) -> dict[tuple[Any, ...], list[Side]]:
        """On each side, one barycentric coordinate is constant. If it is 0, the line is an edge of the mesh."""
        lines, nodes, core = defaultdict(list), self.simplices[simplex], reference(2) * exact(CORE)
        for cell in self.patches(simplex):
            corners = exact(cell_corners(2, cell))
            for pair in ([0, 1], [1, 2], [2, 0]):
                start, end = corners[pair]
                (held,) = np.flatnonzero(start == end)
                low, high = sorted({0, 1, 2} - {held}, key=nodes.__getitem__)
                line = (nodes[low], nodes[high], *((simplex, start[held]) if start[held] else ()))
                lines[line].append(Side((simplex, cell), start[high], end[high], core[pair]))
        return lines

    def facets(self, name: Name) -> Iterator[Facet]:
        """They cover the boundary of a cell of a surface."""
        for line, sides in self._sides(name[0]).items():
            for own in (side for side in sides if side.name == name):
                near = [
                    s for simplex in self._around.get(line, [name[0]]) for s in self._sides(simplex).get(line, [])
                ]
                low, high = sorted(own[1:3])
                cuts = sorted({place for side in near for place in side[1:3] if low <= place <= high})
                for p, q in zip(cuts, cuts[1:]):
                    others = [s for s in near if s.name != name and min(s[1:3]) <= p and q <= max(s[1:3])]
                    if not others:
                        yield Facet(own.part(p, q))
                    for side in others:
                        opposite = len(others) == 1 and (side.start < side.end) != (own.start < own.end)
                        yield Facet(own.part(p, q), side.name, side.part(p, q), opposite)

    def glued(self, name: Name, facet: Facet) -> bool:
        families, shares = (self.family(name), self.family(facet.other)), exact([[0.5, 0.5], [1, 0], [0, 1]])
        return any(agree(families[0], s @ facet.ends, families[1], s @ facet.other_ends) for s in shares)

    def is_warped(self, name: Name) -> bool:
        return bool(self.family(name).warp.any())

    def check_glued(self, name: Name) -> None:
        for facet in self.facets(name):
            if facet.other is not None and name < facet.other:
                both = f"{title(*name)} and {title(*facet.other)}"
                require(facet.opposite, f"{both} do not lie on opposite sides of their edge")
                require(self.glued(name, facet), f"{both} are not shown to be glued")
