"""Whether a glued surface is complete."""

from typing import TYPE_CHECKING, NamedTuple

from ...certificate.run import Run
from ..patches.values import is_outside, scalar_ranges

if TYPE_CHECKING:
    from ...numerics.refinement.assemble import Assembly


class Coverage(NamedTuple):
    """Each gap is a reason, and approximate parameters."""

    complete: bool
    gaps: list[tuple[str, list[float]]]


def prove_coverage(run: Run, assembly: "Assembly") -> Coverage:
    box, limit, states = list(run.model._box.values()), run.setting.amplitude_limit, len(run.model.states)
    gaps = []
    for facet in sorted(assembly.adjacency.free, key=lambda facet: facet.patch):
        patch, ends = run.patch(facet.patch), facet.in_patch()
        if not is_outside(patch, ends, box, limit, states):
            place = scalar_ranges(patch, ends[:1])[0][:2].tolist()
            gaps.append(("an edge of the surface is not outside the box", place))
    return Coverage(assembly.glued and not gaps and not assembly.failures, gaps)
