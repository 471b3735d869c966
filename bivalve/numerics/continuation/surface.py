"""From Hopf curves to a mesh with consistent side conditions, and a rough orbit at each node."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...certificate.records import Mesh
from ...compiler.driver import Validator
from ...compiler.system import A, System
from ...progress import out_of_time
from ...proofs.arithmetic.rounding import Array
from ..search import HopfCurve, HopfSample
from .clock import UNIFORM, stacked_warps, turned_warp
from .front import Front
from .gauge import smooth_angles
from .lost import Lost, Tangled
from .nodes import Walker
from .orbit import ROUGH, Orbit, in_warp
from .reform import Watch
from .region import Region
from .start import along_curve, curve_in_unknowns, find_units, hopf_invariants, hopf_orbit, in_unknowns
from .units import Units

_STEP = 0.95
_OTHER_REACHES = 1.12, 0.88, 1.06, 0.8  # for further meshes, if the first is tangled
MOST_CUTS = 2  # halvings of a triangle that bring it to the user's step


def reach_for(system: System, radius: float, degree: int | None) -> float:
    """For `Walker`. The bounds of an embedding lose more to cancellation."""
    reach = 0.27 if system.samples else 0.3
    return reach * (0.7 if degree else float(np.clip((radius / 1e-6) ** (1 / 11), 0.7, 1.1)))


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
    amplitude: float | None = None  # of the last orbit

    @classmethod
    def after(cls, orbit: Orbit, reason: Lost) -> "Stop":
        return cls(orbit.invariants[:2], reason, orbit.amplitude)

    def note(self, stage: str) -> tuple[str, str, str, list[float], dict[str, float]]:
        hints = {"modes": self.reason.modes, "amplitude": self.amplitude}
        known = {name: value for name, value in hints.items() if value is not None}
        return stage, self.reason.cause, str(self.reason), self.parameters.tolist(), known


def mesh_from(fixed: dict[int, Fraction], simplices: Sequence[Any], data: Sequence[tuple[Array, ...]]) -> Mesh:
    """`data` has the frames, levels, anchor, weights and warp of each node."""
    *arrays, warps = zip(*data)
    frames, levels, anchors, weights = map(np.array, arrays)
    return Mesh(fixed, np.array(simplices), frames, levels, anchors, weights, stacked_warps(list(warps)))


def unwarped_at_hopf(
    orbits: Sequence[Orbit], simplices: Sequence[Any], units: Units, max_modes: int
) -> list[Orbit]:
    """Time must be uniform on a simplex where a can vanish."""
    a, result = np.array([orbit.invariants[A] for orbit in orbits]), list(orbits)
    for node in {
        node for nodes in map(list, simplices) if a[nodes].min() < 0.15 * np.ptp(a[nodes]) for node in nodes
    }:
        if orbits[node].warp.any():
            with suppress(Lost):
                result[node] = in_warp(orbits[node], units, UNIFORM, max_modes, ROUGH)
    return result


@dataclass(frozen=True)
class _Growth:
    validator: Validator
    region: Region
    step: float | None
    reach: float
    max_modes: int
    watch: Watch

    def _front(self, curve: HopfCurve, sample: HopfSample) -> Front:
        validator, max_modes = self.validator, self.max_modes
        units = find_units(validator, curve, sample, max_modes, self.region.max_amplitude)
        orbit = hopf_orbit(validator, units, sample, along_curve(curve, sample, units.invariants[:2]), max_modes)
        metric, reach = units.invariants, self.reach if self.step is None else None
        if self.step is not None:  # as in the paper: the user's own units
            metric = np.ones_like(metric)
            metric[A] = 1 / orbit.shape_amplitude
        # The workers cut a coarser mesh down to the user's step, which leaves less that is serial.
        longest, width = _STEP, np.ptp(self.region.box, axis=1).max()
        if self.step is not None:
            longest = self.step * 2 ** int(np.clip(np.log2(width / 4 / self.step), 0, MOST_CUTS))
        walker = Walker(validator, units, metric, max_modes, longest, self.watch, reach)
        first = walker.node(orbit, longest / 4)
        walker.stretch(first, first)
        return Front(walker, self.region, first)

    def start(self, curve: HopfCurve, sample: HopfSample) -> Front:
        """A degenerate sample, such as one near a Bogdanov-Takens point, gives way to others on its curve."""
        highest = max(s.frequency for s in curve.samples)
        fast = [s for s in curve.samples if s.frequency > highest / 2]
        tries = [sample] * (sample.frequency > highest / 4) + [fast[len(fast) * i // 4] for i in (2, 1, 3)]
        for start in tries[:-1]:
            with suppress(Lost):
                return self._front(curve, start)
        return self._front(curve, tries[-1])


def _covers(front: Front, sample: HopfSample) -> bool:
    corners = np.array([node.position for node in front.nodes])[np.array(front.triangles)]
    sides, offset = corners[:, 1:] - corners[:, :1], hopf_invariants(sample) / front.walker.metric - corners[:, 0]
    s = np.einsum("tij,ti->tj", np.linalg.pinv(sides), offset)
    distance = np.linalg.norm(offset - np.einsum("ti,tij->tj", s, sides), axis=1)
    within = (s.min(axis=1) > -0.05) & (s.sum(axis=1) < 1.05)
    return bool(np.any(within & (distance < 0.15 * np.linalg.norm(sides, axis=2).max(axis=1))))


def _finish(front: Front) -> Array:
    """Grows the mesh to its end. Returns the angle by which each node's frame is turned."""

    def offset(i: int, j: int) -> float:
        overlap = front.nodes[i].plane.T @ front.nodes[j].plane
        return float(np.arctan2(overlap[0, 1] - overlap[1, 0], np.trace(overlap)))

    def twist(i: int, j: int) -> float:
        return float(abs(np.angle(np.exp(1j * (offset(i, j) + turns[i] - turns[j])))))

    for _ in range(6):
        front.grow()
        front.tidy()
        turns = smooth_angles(len(front.nodes), front.triangles, offset)
        if not front.reopen(twist) or out_of_time():
            break
    return turns


def _grown(growth: _Growth, curve: HopfCurve, sample: HopfSample) -> tuple[Front, Array]:
    """A mesh costs little beside its proof. So if a tangle alone keeps it from closing, others are tried."""
    first = growth.start(curve, sample)
    turns, reasons = _finish(first), first.stopped.values()
    if reasons and growth.step is None and all(isinstance(reason, Tangled) for reason in reasons):
        for factor in _OTHER_REACHES:
            if out_of_time():
                break
            with suppress(Lost):
                other = replace(growth, reach=factor * growth.reach).start(curve, sample)
                other.most_triangles = min(other.most_triangles, 3 * len(first.triangles) // 2 + 50)
                other_turns = _finish(other)
                if not (other.stopped or other.active):
                    return other, other_turns
    return first, turns


def _node_data(front: Front, turns: Array, seeds: Seeds) -> list[tuple[Array, ...]]:
    """Frames, levels, anchor, weights and warp of each node."""
    nodes, walker = front.nodes, front.walker
    units: Units = walker.units
    orbits = unwarped_at_hopf([node.orbit for node in nodes], front.triangles, units, walker.max_modes)

    def phase_offset(i: int, j: int) -> float:
        return float(np.angle(units.weights @ (orbits[i].first_harmonic * orbits[j].first_harmonic.conj())))

    data: list[tuple[Array, ...]] = []
    phases = smooth_angles(len(nodes), front.triangles, phase_offset)
    for node, orbit, turn, phase in zip(nodes, orbits, turns, phases):
        plane = node.plane @ np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
        seeds.orbits.append(orbit.F.completed(orbit.F.turned(orbit.u, phase), orbit.side))
        seeds.units.append(units.invariants)
        anchor, warp = units.anchor(orbit.first_harmonic * np.exp(1j * phase)), turned_warp(orbit.warp, phase)
        data.append((plane.T / walker.metric, plane.T @ node.position, anchor, units.weights, warp))
    return data


def grow_surfaces(
    validator: Validator,
    region: Region,
    starts: Sequence[tuple[HopfCurve, HopfSample]],
    step: float | None,
    reach: float,
    max_modes: int,
    watch: Watch,
) -> tuple[Mesh | None, Seeds, list[Stop]]:
    """One surface from each start whose Hopf curve no earlier surface has reached."""
    fronts: list[Front] = []
    seeds, stops = Seeds(), []
    data: list[tuple[Array, ...]] = []
    simplices: list[Any] = []
    growth = _Growth(validator, region, step, reach, max_modes, watch)
    for curve, sample in starts:
        curve, sample = curve_in_unknowns(validator.system, curve), in_unknowns(validator.system, sample)
        if any(_covers(front, sample) for front in fronts) or out_of_time():
            continue
        try:
            front, turns = _grown(growth, curve, sample)
        except Lost as reason:
            stops.append(Stop(sample.parameters, reason))
            continue
        fronts.append(front)
        stops += [Stop.after(front.nodes[i].orbit, reason) for (i, _), reason in front.stopped.items()]
        simplices += [np.array(triangle) + len(data) for triangle in front.triangles]
        data += _node_data(front, turns, seeds)
    return (mesh_from({}, simplices, data) if data else None), seeds, stops
