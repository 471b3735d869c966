"""From Hopf curves to a mesh with consistent side conditions, and a rough orbit at each node."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...certificate.records import Mesh
from ...compiler.driver import Validator
from ...compiler.system import A
from ...proofs.arithmetic.rounding import Array
from ..search import HopfCurve, HopfSample
from .front import Front
from .gauge import smooth_angles
from .lost import Lost
from .nodes import Walker
from .region import Region
from .start import along_curve, find_units, hopf_invariants, hopf_orbit
from .units import Units

_STEP = 0.4


@dataclass
class Seeds:
    """Where Newton's method starts, for each node."""

    orbits: list[Array] = field(default_factory=list)
    units: list[Array] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        return {"orbits": [u.tolist() for u in self.orbits], "units": [u.tolist() for u in self.units]}


@dataclass(frozen=True)
class Stop:
    """A place where the surface was not followed further."""

    parameters: Array
    reason: Lost


def _grow(
    validator: Validator, region: Region, curve: HopfCurve, sample: HopfSample, step: float | None, max_modes: int
) -> Front:
    units = find_units(validator, curve, sample, max_modes, region.max_amplitude)
    orbit = hopf_orbit(validator, units, sample, along_curve(curve, sample, units.invariants[:2]), max_modes)
    metric = units.invariants
    if step is not None:  # as in the paper: the user's own units
        metric = np.ones_like(metric)
        metric[A] = 1 / orbit.shape_amplitude
    walker = Walker(validator, units, metric, max_modes, step or _STEP)
    return Front(walker, region, walker.node(orbit, walker.max_step))


def _start(
    validator: Validator, region: Region, curve: HopfCurve, sample: HopfSample, step: float | None, max_modes: int
) -> Front:
    """A degenerate sample, such as one near a Bogdanov-Takens point, gives way to others on its curve."""
    highest = max(s.frequency for s in curve.samples)
    fast = [s for s in curve.samples if s.frequency > highest / 2]
    tries = [sample] * (sample.frequency > highest / 4) + [fast[len(fast) * i // 4] for i in (2, 1, 3)]
    for start in tries[:-1]:
        with suppress(Lost):
            return _grow(validator, region, curve, start, step, max_modes)
    return _grow(validator, region, curve, tries[-1], step, max_modes)


def _covers(front: Front, sample: HopfSample) -> bool:
    corners = np.array([node.position for node in front.nodes])[np.array(front.triangles)]
    sides, offset = corners[:, 1:] - corners[:, :1], hopf_invariants(sample) / front.walker.metric - corners[:, 0]
    s = np.einsum("tij,ti->tj", np.linalg.pinv(sides), offset)
    distance = np.linalg.norm(offset - np.einsum("ti,tij->tj", s, sides), axis=1)
    within = (s.min(axis=1) > -0.05) & (s.sum(axis=1) < 1.05)
    return bool(np.any(within & (distance < 0.15 * np.linalg.norm(sides, axis=2).max(axis=1))))


def _finish(front: Front, progress: Callable[[], object]) -> Array:
    """Grows the mesh to its end. Returns the angle by which each node's frame is turned."""

    def offset(i: int, j: int) -> float:
        overlap = front.nodes[i].plane.T @ front.nodes[j].plane
        return float(np.arctan2(overlap[0, 1] - overlap[1, 0], np.trace(overlap)))

    def twist(i: int, j: int) -> float:
        return float(abs(np.angle(np.exp(1j * (offset(i, j) + turns[i] - turns[j])))))

    for _ in range(6):
        front.grow(progress)
        front.tidy()
        turns = smooth_angles(len(front.nodes), front.triangles, offset)
        if not front.reopen(twist):
            break
    return turns


def _node_data(front: Front, turns: Array, seeds: Seeds) -> list[tuple[Array, ...]]:
    """Frames, levels, anchor and weights of each node."""
    nodes, walker = front.nodes, front.walker
    units: Units = walker.units

    def phase_offset(i: int, j: int) -> float:
        return float(
            np.angle(units.weights @ (nodes[i].orbit.first_harmonic * nodes[j].orbit.first_harmonic.conj()))
        )

    data: list[tuple[Array, ...]] = []
    phases = smooth_angles(len(nodes), front.triangles, phase_offset)
    for node, turn, phase in zip(nodes, turns, phases):
        plane, orbit = (
            node.plane @ np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]),
            node.orbit,
        )
        seeds.orbits.append(orbit.F.completed(orbit.F.turned(orbit.u, phase), orbit.side))
        seeds.units.append(units.invariants)
        anchor = units.anchor(orbit.first_harmonic * np.exp(1j * phase))
        data.append((plane.T / walker.metric, plane.T @ node.position, anchor, units.weights, np.zeros(0)))
    return data


def grow_surfaces(
    validator: Validator,
    region: Region,
    starts: Sequence[tuple[HopfCurve, HopfSample]],
    step: float | None,
    max_modes: int,
    progress: Callable[[], object],
) -> tuple[Mesh | None, Seeds, list[Stop]]:
    """One surface from each start whose Hopf curve no earlier surface has reached."""
    fronts: list[Front] = []
    seeds, stops = Seeds(), []
    data: list[tuple[Array, ...]] = []
    simplices: list[Any] = []
    for curve, sample in starts:
        if any(_covers(front, sample) for front in fronts):
            continue
        try:
            front = _start(validator, region, curve, sample, step, max_modes)
        except Lost as reason:
            stops.append(Stop(sample.parameters, reason))
            continue
        turns = _finish(front, progress)
        fronts.append(front)
        stops += [Stop(front.nodes[i].orbit.invariants[:2], reason) for (i, _), reason in front.stopped.items()]
        simplices += [np.array(triangle) + len(data) for triangle in front.triangles]
        data += _node_data(front, turns, seeds)
    return (Mesh({}, np.array(simplices), *map(np.array, zip(*data))) if data else None), seeds, stops
