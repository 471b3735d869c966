"""From a saved surface to its Hopf curves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...certificate.records import Mesh, Patch
from ...claims.curves import Arc, DegenerateHopf, HopfCurve, Pair
from ...claims.record import PASSED, Record
from ...model import Model
from .degenerate import degenerate_points
from .network import Network
from .polyline import approximate_course


@dataclass(frozen=True, kw_only=True)
class ZeroSet(Record):
    """If `complete`, every zero of a in a cell is on the curves. A failure is a reason and rough parameters."""

    curves: tuple[HopfCurve, ...]
    complete: bool
    failures: tuple[tuple[str, Pair], ...]


@np.errstate(all="ignore")  # a NaN passes no test
def prove_hopf_curves(model: Model, mesh: Mesh, patches: Sequence[Patch]) -> ZeroSet:
    """The set a = 0 on these proven patches of a surface. Those without `slopes`, or warped, have none."""
    if mesh.dimension != 2:
        raise ValueError("only a surface has Hopf curves")
    network = Network(mesh, [p for p in patches if p.slopes is not None and not mesh.is_warped(p.simplex)])
    components = network.components()
    home = {arc: i for i, component in enumerate(components) for arc in component}
    apart = [
        ("two arcs of a Hopf curve are not shown to join", place)
        for first, second, place in network.unjoined
        if home[first] != home[second]
    ]
    return ZeroSet(
        curves=tuple(sorted((_curve(model, network, arcs) for arcs in components), key=lambda c: min(c.polyline))),
        complete=not network.failures,
        failures=(*network.failures, *apart),
        passed=PASSED,
    )


def _curve(model: Model, network: Network, component: list[Arc]) -> HopfCurve:
    closed = network.is_closed(component)
    arcs, polyline = approximate_course(model, network, component, closed)
    degenerate: list[DegenerateHopf] = []
    for arc in arcs:
        for point in degenerate_points(model, network.chords_of(arc), arc):
            if not any(point._overlaps(other) for other in degenerate):
                degenerate.append(point)
    return HopfCurve(
        closed=closed, degenerate=tuple(degenerate), polyline=polyline, _arcs=tuple(arcs), passed=PASSED
    )
