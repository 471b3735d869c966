"""Whether a glued surface is complete."""

from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...certificate.facets import Facet, Name
from ...certificate.records import CORE, VERTICES, Array, Patch
from ...certificate.run import Run
from ...compiler.system import A
from ...model import Model
from ..arithmetic import simplex
from ..patches.values import is_outside, scalar_ranges
from .gluing import Gluing

_HALVINGS, _MOST_PIECES = 7, 2000


class Coverage(NamedTuple):
    """Each gap is a reason, and approximate parameters."""

    complete: bool
    gaps: list[tuple[str, list[float]]]


def _is_off_box(model: Model, lo: Array, hi: Array) -> bool:
    return any(float(hi[i]) < low or float(lo[i]) > high for i, (low, high) in enumerate(model._box.values()))


def _has_orbit_at(model: Model, patch: Patch, xi: Array) -> bool:
    """True proves a > 0 there, with both parameters inside the box."""
    lo, hi = (bounds.tolist() for bounds in scalar_ranges(patch, xi[None]))
    return lo[A] > 0 and all(low < lo[i] and hi[i] < high for i, (low, high) in enumerate(model._box.values()))


def _has_orbit_in_box(run: Run, names: list[Name]) -> bool:
    """Tries the corners of the cells, then those of their halves, and so on."""
    pieces = [(name, CORE * VERTICES[2]) for name in names]
    for _ in range(_HALVINGS + 1):
        hopeful = []
        for name, corners in pieces:
            lo, hi = scalar_ranges(run.patch(name), corners)
            if hi[A] > 0 and not _is_off_box(run.model, lo, hi):
                if any(_has_orbit_at(run.model, run.patch(name), xi) for xi in corners):
                    return True
                hopeful.append((name, corners))
        if len(hopeful) > _MOST_PIECES:
            break
        pieces = [(name, half) for name, corners in hopeful for half in simplex.halves(corners)]
    return False


def _misses_box(model: Model, patch: Patch, ends: Array, depth: int = _HALVINGS) -> bool:
    if _is_off_box(model, *scalar_ranges(patch, ends)):
        return True
    return depth > 0 and all(_misses_box(model, patch, half, depth - 1) for half in simplex.halves(ends))


def _may_end(run: Run, facet: Facet, has_orbit: bool) -> bool:
    """a < 0 is past a Hopf curve only on a part that has orbits with a > 0."""
    patch, ends = run.patch(facet.patch), facet.in_patch()
    if not has_orbit:
        return _misses_box(run.model, patch, ends)
    box, limit, states = list(run.model._box.values()), run.setting.amplitude_limit, len(run.model.states)
    assert run.mesh is not None
    return is_outside(patch, ends, box, limit, states, run.mesh.warps[run.mesh.simplices[patch.simplex]])


def _parts(gluing: Gluing) -> list[list[Name]]:
    """The connected ones."""
    number = {name: i for i, name in enumerate(gluing.patches)}
    pairs = np.array([(number[a.patch], number[b.patch]) for a, b in gluing.adjacency.shared], int).reshape(-1, 2)
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(number), len(number)))
    count, labels = connected_components(graph, directed=False)
    return [list(compress(gluing.patches, labels == part)) for part in range(count)]


def prove_coverage(run: Run, gluing: Gluing) -> Coverage:
    parts = _parts(gluing)
    with_orbit = {name for part in parts if _has_orbit_in_box(run, sorted(part)) for name in part}
    free = sorted(gluing.adjacency.free, key=lambda facet: facet.patch)
    loose = [(f.patch, f.in_patch()) for f in free if not _may_end(run, f, f.patch in with_orbit)]
    reason = "an edge of the surface is not outside the box"
    if not with_orbit:
        reason = "the surface is not shown to have a non-constant orbit in the box"
        loose = [(name, VERTICES[2]) for name in gluing.patches[:1]]
    gaps = [(reason, scalar_ranges(run.patch(name), xi[:1])[0][:2].tolist()) for name, xi in loose]
    return Coverage(gluing.glued and gluing.whole and not gaps, gaps)
