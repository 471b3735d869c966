"""Which patches touch which: the exact combinatorics of cells in a mesh."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .records import CORE, VERTICES, Array, Cell, Mesh, cell_corners

Name = tuple[int, Cell]  # of a patch: its simplex and its cell


@dataclass(frozen=True, eq=False)
class Facet:
    """A side of a patch, or part of one: its ends in barycentric coordinates. For a branch, one point."""

    patch: Name
    ends: Array

    def in_patch(self) -> Array:
        """The ends in the patch's own variables xi. All numbers are short and dyadic, so this is exact."""
        dimension = self.ends.shape[1] - 1
        corners = cell_corners(dimension, self.patch[1])
        size = corners[0, 0] - corners[1, 0]
        return (self.ends - corners[0] + size * np.eye(dimension + 1)[0]) / size @ VERTICES[dimension] * CORE


@dataclass
class Adjacency:
    shared: list[tuple[Facet, Facet]]  # the same points, with a patch on either side
    free: list[Facet]
    faults: list[Name]  # patches that overlap, or lie on the same side of an edge


def adjacency(mesh: Mesh, patches: Iterable[Name]) -> Adjacency:
    names = sorted(patches)
    result = Adjacency([], [], [b for a, b in zip(names, names[1:]) if a[0] == b[0] and a[1] == b[1][: len(a[1])]])
    lines: dict[tuple[object, ...], list[tuple[float, float, bool, Facet]]] = defaultdict(list)
    for name in names if mesh.dimension else ():
        corners, nodes = cell_corners(mesh.dimension, name[1]), mesh.simplices[name[0]].tolist()
        for v in range(len(nodes)):
            # The side opposite corner v keeps coordinate v, and runs in the direction of the triangle.
            ends = np.roll(corners, -v, axis=0)[1:]
            others = sorted((node, i) for i, node in enumerate(nodes) if i != v)
            key = (
                tuple(node for node, _ in others) if ends[0, v] == 0 else (name[0], v, float(ends[0, v]), "inner")
            )
            if mesh.dimension == 1:
                key = key if ends[0, v] == 0 else (name[0], float(ends[0, 0]), "inner")
                lines[key].append((0.0, 1.0, v == 0, Facet(name, ends)))
            else:
                t0, t1 = ends[:, others[1][1]].tolist()
                lines[key].append(
                    (min(t0, t1), max(t0, t1), t0 < t1, Facet(name, ends if t0 < t1 else ends[::-1]))
                )

    for sides in lines.values():
        cuts = sorted({t for side in sides for t in side[:2]})
        for lo, hi in zip(cuts, cuts[1:]):
            here = [side for side in sides if side[0] <= lo and hi <= side[1]]
            parts = [_part(facet, (lo - t0) / (t1 - t0), (hi - t0) / (t1 - t0)) for t0, t1, _, facet in here]
            if len(here) == 1:
                result.free += parts
            elif len(here) == 2 and here[0][2] != here[1][2]:
                result.shared.append((parts[0], parts[1]))
            else:
                result.faults += [facet.patch for facet in parts]
    return result


def _part(facet: Facet, *shares: float) -> Facet:
    first, last = facet.ends[0], facet.ends[-1]
    return Facet(facet.patch, np.array([first + share * (last - first) for share in shares])[: len(facet.ends)])
