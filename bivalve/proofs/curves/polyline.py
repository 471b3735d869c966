"""The order of the arcs along a curve, and points for drawing it. Nothing here is part of a proof."""

import numpy as np

from ...claims.curves import Arc, Pair
from ...model import Model
from ..arithmetic.rounding import Array
from .network import Network

_PER_ARC, _MOST = 9, 3000


def approximate_course(
    model: Model, network: Network, component: list[Arc], closed: bool
) -> tuple[list[Arc], tuple[Pair, ...]]:
    """Each arc gets a position along the curve from the arc that it is joined to."""
    spans = np.array([float(hi - lo) for lo, hi in model.parameters.values()])
    t: dict[Arc, Array] = {}
    parameters: dict[Arc, Array] = {}
    lengths: dict[Arc, Array] = {}
    for arc in component:
        chords = network.chords_of(arc)
        t[arc] = np.linspace(min(network.contacts[arc]), max(network.contacts[arc]), _PER_ARC)
        parameters[arc] = chords.approximate_parameters(chords.approximate_points(t[arc]))
        steps = np.linalg.norm(np.diff(parameters[arc] / spans, axis=0), axis=1)
        lengths[arc] = np.concatenate([[0], np.cumsum(steps)])

    # Neighbours have one orientation, and a > 0 is on the same side, so t grows the same way on all arcs.
    offsets, loop = {component[0]: 0.0}, 0.0
    for arc in component:
        for join in network.joins[arc]:
            here = offsets[arc] + np.interp(join.here, t[arc], lengths[arc])
            offset = float(here - np.interp(join.there, t[join.other], lengths[join.other]))
            loop = max(loop, abs(offsets.setdefault(join.other, offset) - offset))
    positions = np.concatenate([offsets[arc] + lengths[arc] for arc in component])
    if closed and loop > 0:
        positions = (positions - positions.min()) % loop
    points = np.concatenate([parameters[arc] for arc in component])

    order = positions.argsort()
    kept = [order[0]]
    for i in order[1:-1]:
        if (
            min(positions[i] - positions[kept[-1]], positions[order[-1]] - positions[i])
            > np.ptp(positions) / _MOST
        ):
            kept.append(i)
    kept.append(order[0 if closed else -1])
    digits = [8 - int(np.floor(np.log10(span))) for span in spans]
    polyline = tuple((round(x, digits[0]) + 0.0, round(y, digits[1]) + 0.0) for x, y in points[kept].tolist())
    return sorted(component, key=lambda arc: offsets[arc] + lengths[arc].mean()), polyline
