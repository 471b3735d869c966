"""Following a branch of orbits along a line in the parameters, through folds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
import scipy

from ...certificate.records import Mesh
from ...compiler.driver import Validator
from ...compiler.system import A
from ...model import Model
from ...progress import out_of_time
from ...proofs.arithmetic.rounding import Array
from ..search import HopfCurve, HopfSample, HopfSearch, hopf_on_line
from .clock import stacked_warps
from .ending import explained, pace, require_no_loop
from .lost import Ends, Lost
from .orbit import Orbit, correct, require_affordable, rewarped
from .reform import Watch
from .region import Region
from .start import curve_in_unknowns, find_units, hopf_invariants, hopf_orbit, in_unknowns
from .surface import Seeds, Stop, mesh_from, unwarped_at_hopf
from .units import Units

_STEP, _LEAST_STEP = 0.25, 1e-7
_TURN, _MISS = 0.25, 0.04  # aimed at in one step: of the tangent, in radians, and of the linear prediction
_LARGEST_STRAIN = 1.8
_MARGIN = 0.3  # how far outside the box a branch is followed, as it may come back
_MOST_NODES = 400
_TAIL = 1e-9  # an orbit that passes near an invariant plane magnifies the modes that are cut off


@dataclass(frozen=True, eq=False)
class Node:
    """`position` is the invariants in their units. `tangent` is du along the unit vector `direction`."""

    orbit: Orbit
    position: Array
    direction: Array
    tangent: Array

    @property
    def pace(self) -> float:
        return pace(self.direction[:2, None])

    def reversed(self) -> "Node":
        return replace(self, direction=-self.direction, tangent=-self.tangent)


@dataclass(frozen=True, eq=False)
class Line:
    """Makes nodes at which the parameter with index `fixed` has this value."""

    validator: Validator
    units: Units
    fixed: int
    value: float
    max_modes: int

    def node(self, guess: Array, first_harmonic: np.ndarray, warp: Array, normal: Array, level: float) -> Node:
        """Where normal . position = level, and heading the way in which that grows."""
        metric = self.units.invariants
        frames = np.array([normal / metric, np.eye(len(metric))[self.fixed]])
        side = self.units.side(frames, np.array([level, self.value]), first_harmonic, warp)
        return self._node(correct(self.validator, self.units, guess, side, self.max_modes, _TAIL))

    def settled(self, node: Node) -> Node:
        """In the warp that suits it, if a proof can afford it."""
        orbit = rewarped(node.orbit, self.units, self.max_modes, _TAIL)
        require_affordable(orbit, self.max_modes)
        return self._node(orbit)

    def _node(self, orbit: Orbit) -> Node:
        metric = self.units.invariants
        rate = orbit.F.layout.split(orbit.tangents[0])[1][: len(metric)] / metric
        speed = np.linalg.norm(rate)
        return Node(orbit, orbit.invariants / metric, rate / speed, orbit.tangents[0] / speed)

    def across(self, orbit: Orbit, invariant: int, value: float) -> Node:
        """Near this orbit, where one invariant has this value."""
        metric = self.units.invariants
        return self.node(
            orbit.u, orbit.first_harmonic, orbit.warp, np.eye(len(metric))[invariant], value / metric[invariant]
        )

    def ahead(self, start: Node, step: float) -> Node:
        level = float(start.direction @ start.position) + step
        return self.node(
            start.orbit.u + step * start.tangent,
            start.orbit.first_harmonic,
            start.orbit.warp,
            start.direction,
            level,
        )

    def between(self, first: Node, second: Node, measure: Callable[[Node], float], accuracy: float = 1e-9) -> Node:
        """Where `measure` changes sign."""
        if not (length := float(first.direction @ (second.position - first.position))) > 0:
            raise Lost("the branch bends too sharply")
        known, start = {0.0: first, length: second}, float(first.direction @ first.position)
        layout = max(first.orbit.F.layout, second.orbit.F.layout, key=lambda layout: layout.modes)
        rates = first.tangent, second.tangent / (first.direction @ second.direction)
        ends = np.array([layout.resized(n.orbit.u) for n in (first, second)])
        warped = first.orbit.warp.any() or second.orbit.warp.any()  # a tangent knows nothing of a changing warp
        slopes = [(ends[1] - ends[0]) / length] * 2 if warped else list(map(layout.resized, rates))
        guess = scipy.interpolate.CubicHermiteSpline([0, length], ends, slopes)
        warps = stacked_warps([first.orbit.warp, second.orbit.warp])

        def at(step: float) -> Node:
            if step not in known:
                warp = np.array([1 - step / length, step / length]) @ warps
                known[step] = self.node(
                    guess(step), first.orbit.first_harmonic, warp, first.direction, start + step
                )
            return known[step]

        return at(
            scipy.optimize.brentq(lambda step: measure(at(step)), 0, length, xtol=accuracy * length, disp=False)
        )


@dataclass(frozen=True, eq=False)
class Path:
    """Nodes in order. `end` is "hopf", "box", "amplitude", "loop", "doubling", "time", or why it was lost.

    `beyond` is why a branch that has left the box was lost outside it.
    """

    line: Line
    nodes: list[Node]
    end: str | Lost
    beyond: Lost | None = None


def _strain(start: Node, node: Node, step: float) -> float:
    turn = np.arccos(np.clip(start.direction @ node.direction, -1, 1))
    sag = 2 * np.linalg.norm(node.position - start.position - step * start.direction) / step
    guess = node.orbit.F.layout.resized(start.orbit.u + step * start.tangent)
    miss = np.abs((node.orbit.u - guess) / node.orbit.sizes).max() / max(1, abs(start.position[A]))
    return float(max(turn / _TURN, sag / _TURN, np.sqrt(miss / _MISS), 1e-9))


def _advance(line: Line, start: Node, step: float, watch: Watch) -> tuple[Node, float]:
    """The next node, and the step to try after it."""
    too_costly = 0
    while True:
        try:
            node = line.ahead(start, step)
            if not (strain := _strain(start, node, step)) <= _LARGEST_STRAIN:
                raise Lost("the branch bends too sharply")
            watch(node.orbit)
            require_no_loop(node.orbit, line.units, max(start.pace, node.pace))
            node = line.settled(node)
        except Lost as reason:
            too_costly += isinstance(reason, Ends)
            if (step := step / 2) < _LEAST_STEP or too_costly > 1:
                raise
        else:
            return node, min(step / strain, step if too_costly else 2 * step, _STEP * max(1, node.position[A]))


def beyond_box(region: Region, line: Line, node: Node) -> float:
    """How far the free parameter is outside the box, as a share of its width; negative inside."""
    (lo, hi), value = region.box[1 - line.fixed], node.orbit.invariants[1 - line.fixed]
    return float(max(lo - value, value - hi) / (hi - lo))


def _passes(first: Node, second: Node, target: Node) -> bool:
    chord, offset = second.position - first.position, target.position - first.position
    share = chord @ offset / (chord @ chord)
    near = np.linalg.norm(offset - share * chord) < 0.08 * np.linalg.norm(chord)
    return bool(near and 0 < share <= 1 and chord @ target.direction > 0.9 * np.linalg.norm(chord))


@np.errstate(all="ignore")
def follow(line: Line, start: Node, region: Region, watch: Watch, least: float = 0.0) -> Path:
    """A doubled branch is near a period doubling once a has fallen below `least`."""
    nodes, step = [start], min(_STEP / 2, least / 4 or 1)
    try:
        while len(nodes) < _MOST_NODES:
            if out_of_time():
                return Path(line, nodes, "time")
            node, step = _advance(line, nodes[-1], step, watch)
            if node.position[A] <= 0:
                nodes.append(line.between(nodes[-1], node, lambda n: n.position[A]))
                return Path(line, nodes, "hopf")
            nodes.append(node)
            if beyond_box(region, line, node) > _MARGIN:
                return Path(line, nodes, "box")
            if node.orbit.invariants[A] * node.orbit.shape_amplitude > region.max_amplitude:
                return Path(line, nodes, "amplitude")
            if node.position[A] < least:
                return Path(line, nodes, "doubling")
            if len(nodes) > 4 and _passes(nodes[-2], node, start):
                return Path(line, nodes, "loop")
        raise Lost(f"the branch has not ended after {_MOST_NODES} steps")
    except Lost as reason:
        end = explained(reason, max(node.pace for node in nodes[-2:])) if nodes[2:] else reason
        return Path(line, nodes, "box", end) if beyond_box(region, line, nodes[-1]) > 0 else Path(line, nodes, end)


def hopf_starts(model: Model, search: HopfSearch, fixed: int, value: float) -> list[tuple[HopfCurve, HopfSample]]:
    return [
        (c, sample) for c in search.curves for sample in hopf_on_line(model, HopfSearch([c], ""), fixed, value)
    ]


def path_from(
    validator: Validator,
    start: tuple[HopfCurve, HopfSample],
    region: Region,
    fixed: int,
    max_modes: int,
    watch: Watch,
) -> Path | Stop:
    """The branch from a Hopf point, on which the parameter with index `fixed` stays as it is."""
    curve, sample = curve_in_unknowns(validator.system, start[0]), in_unknowns(validator.system, start[1])
    try:
        units = find_units(validator, curve, sample, max_modes, region.max_amplitude)
        line = Line(validator, units, fixed, float(sample.parameters[fixed]), max_modes)
        first = line.across(hopf_orbit(validator, units, sample, np.eye(2)[fixed], max_modes), A, 0)
    except Lost as reason:
        return Stop(sample.parameters, reason)
    return follow(line, first, region, watch)


def paths_from(
    starts: Sequence[tuple[HopfCurve, HopfSample]], path_of: Callable[[tuple[HopfCurve, HopfSample]], Path | Stop]
) -> Iterator[Path | Stop]:
    """The branch from each Hopf point that no earlier branch has reached."""
    ends: list[tuple[Line, Node]] = []

    def reaches(line: Line, node: Node, sample: HopfSample) -> bool:
        p = hopf_invariants(in_unknowns(line.validator.system, sample))
        return bool(np.all(np.abs(p - node.orbit.invariants) < 1e-6 * line.units.invariants))

    for start in starts:
        if not any(reaches(*end, start[1]) for end in ends) and not out_of_time():
            yield (path := path_of(start))
            if isinstance(path, Path):
                ends += [(path.line, node) for node in path.nodes[:1] + path.nodes[-1:] * (path.end == "hopf")]


def orbits_on(path: Path, value: float) -> Iterator[Node | Stop]:
    """Where the free parameter has this value."""
    line, free = path.line, 1 - path.line.fixed
    level = value / line.units.invariants[free]
    for first, second in pairwise(path.nodes):
        length, nodes = np.linalg.norm(second.position - first.position), [first, second]
        try:
            # A fold can hide two crossings in one step. At a = 0 the parameter always turns, which hides none.
            slopes = [0 if node.position[A] < 1e-7 * length else node.direction[free] for node in nodes]
            if abs(first.position[free] - level) < length:
                if slopes[0] * slopes[1] < 0:
                    nodes.insert(1, line.between(first, second, lambda n: n.direction[free]))
                elif 0 in slopes:
                    nodes = _near_hopf(line, first, second, slopes[0] == 0)
            for before, after in pairwise(nodes):
                if (before.position[free] < level) != (after.position[free] < level):
                    yield line.between(before, after, lambda n: n.position[free] - level)
        except Lost as reason:
            yield Stop(first.orbit.invariants[:2], reason)


def _near_hopf(line: Line, first: Node, second: Node, leaving: bool) -> list[Node]:
    """A step that starts or ends at a = 0, cut at its fold if it has one, as near a Bautin point."""
    free, length = 1 - line.fixed, float(first.direction @ (second.position - first.position))
    small = line.ahead(first, 0.002 * length) if leaving else line.ahead(second, -0.002 * length)
    before, after = (small, second) if leaving else (first, small)
    if before.direction[free] * after.direction[free] >= 0:
        return [first, second]
    return [first, line.between(before, after, lambda n: n.direction[free]), second]


def past_hopf_points(path: Path) -> list[Node]:
    """The nodes, with each end at a = 0 moved a little further, so that a changes sign inside a segment."""
    nodes = list(path.nodes)
    for end, inner, sign in [(0, 1, -1), (-1, -2, 1)][: 1 + (path.end == "hopf")]:
        # The last step may have been cut very short by the Hopf point.
        lengths = [np.linalg.norm(n.position - path.nodes[end].position) for n in path.nodes[inner::-sign][:2]]
        nodes[end] = path.line.ahead(path.nodes[end], sign * 0.06 * float(max(lengths)))
    return nodes


def mesh_of(
    fixed: dict[int, Fraction], chains: Sequence[tuple[Units, Sequence[Node]]], max_modes: int
) -> tuple[Mesh, Seeds]:
    """Segments between the nodes of each chain."""
    seeds = Seeds()
    simplices: list[tuple[int, int]] = []
    data: list[tuple[Array, ...]] = []
    for units, nodes in chains:
        segments = list(pairwise(range(len(nodes))))
        simplices += [(len(data) + i, len(data) + j) for i, j in segments]
        for node, orbit in zip(
            nodes, unwarped_at_hopf([node.orbit for node in nodes], segments, units, max_modes)
        ):
            frame, anchor = node.direction[None], units.anchor(orbit.first_harmonic)
            data.append((frame / units.invariants, frame @ node.position, anchor, units.weights, orbit.warp))
            seeds.orbits.append(orbit.u)
            seeds.units.append(units.invariants)
    return mesh_from(fixed, simplices, data), seeds
