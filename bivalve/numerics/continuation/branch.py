"""Following a branch of orbits along a line in the parameters, through folds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq

from ...certificate.records import Mesh
from ...compiler.driver import Validator
from ...compiler.system import A
from ...proofs.arithmetic.rounding import Array
from ..search import HopfSearch, hopf_on_line
from .lost import Ends, Lost
from .newton import Orbit, find_orbit
from .region import Region
from .start import find_units, hopf_invariants, hopf_orbit
from .surface import Seeds, Stop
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

    def node(self, guess: Array, first_harmonic: np.ndarray, normal: Array, level: float) -> Node:
        """Where normal . position = level, and heading the way in which that grows."""
        metric = self.units.invariants
        frames = np.array([normal / metric, np.eye(len(metric))[self.fixed]])
        side = self.units.side(frames, np.array([level, self.value]), first_harmonic)
        orbit = find_orbit(self.validator, self.units, guess, side, self.max_modes, tail=_TAIL)
        rate = orbit.F.layout.split(orbit.tangents[0])[1][: len(metric)] / metric
        speed = np.linalg.norm(rate)
        return Node(orbit, orbit.invariants / metric, rate / speed, orbit.tangents[0] / speed)

    def across(self, orbit: Orbit, invariant: int, value: float) -> Node:
        """Near this orbit, where one invariant has this value."""
        metric = self.units.invariants
        return self.node(orbit.u, orbit.first_harmonic, np.eye(len(metric))[invariant], value / metric[invariant])

    def ahead(self, start: Node, step: float) -> Node:
        level = float(start.direction @ start.position) + step
        return self.node(start.orbit.u + step * start.tangent, start.orbit.first_harmonic, start.direction, level)

    def between(self, first: Node, second: Node, measure: Callable[[Node], float]) -> Node:
        """Where `measure` changes sign."""
        if not (length := float(first.direction @ (second.position - first.position))) > 0:
            raise Lost("the branch bends too sharply")
        known, start = {0.0: first, length: second}, float(first.direction @ first.position)
        layout = max(first.orbit.F.layout, second.orbit.F.layout, key=lambda layout: layout.modes)
        rates = first.tangent, second.tangent / (first.direction @ second.direction)
        guess = CubicHermiteSpline(
            [0, length], [layout.resized(n.orbit.u) for n in (first, second)], list(map(layout.resized, rates))
        )

        def at(step: float) -> Node:
            if step not in known:
                known[step] = self.node(guess(step), first.orbit.first_harmonic, first.direction, start + step)
            return known[step]

        return at(brentq(lambda step: measure(at(step)), 0, length, xtol=1e-9 * length, disp=False))


@dataclass(frozen=True, eq=False)
class Path:
    """Nodes in order. `end` is "hopf", "box", "amplitude", "loop", or why no step could be taken."""

    line: Line
    nodes: list[Node]
    end: str | Lost


def _strain(start: Node, node: Node, step: float) -> float:
    turn = np.arccos(np.clip(start.direction @ node.direction, -1, 1))
    sag = 2 * np.linalg.norm(node.position - start.position - step * start.direction) / step
    guess = node.orbit.F.layout.resized(start.orbit.u + step * start.tangent)
    miss = np.abs((node.orbit.u - guess) / node.orbit.sizes).max() / max(1, abs(start.position[A]))
    return float(max(turn / _TURN, sag / _TURN, np.sqrt(miss / _MISS), 1e-9))


def _advance(line: Line, start: Node, step: float) -> tuple[Node, float]:
    """The next node, and the step to try after it."""
    too_costly = 0
    while True:
        try:
            node = line.ahead(start, step)
            if not (strain := _strain(start, node, step)) <= _LARGEST_STRAIN:
                raise Lost("the branch bends too sharply")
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
def follow(line: Line, start: Node, region: Region, progress: Callable[[], object]) -> Path:
    nodes, step = [start], _STEP / 2
    try:
        while len(nodes) < _MOST_NODES:
            node, step = _advance(line, nodes[-1], step)
            progress()
            if node.position[A] <= 0:
                nodes.append(line.between(nodes[-1], node, lambda n: n.position[A]))
                return Path(line, nodes, "hopf")
            nodes.append(node)
            if beyond_box(region, line, node) > _MARGIN:
                return Path(line, nodes, "box")
            if node.orbit.invariants[A] * node.orbit.shape_amplitude > region.max_amplitude:
                return Path(line, nodes, "amplitude")
            if len(nodes) > 4 and _passes(nodes[-2], node, start):
                return Path(line, nodes, "loop")
        raise Lost(f"the branch has not ended after {_MOST_NODES} steps")
    except Lost as reason:
        return Path(line, nodes, "box" if beyond_box(region, line, nodes[-1]) > 0 else reason)


def paths_on_line(
    validator: Validator,
    search: HopfSearch,
    region: Region,
    fixed: int,
    value: float,
    max_modes: int,
    progress: Callable[[], object],
) -> Iterator[Path | Stop]:
    """The branch from each Hopf point on the line that no earlier branch has reached."""
    model = validator.system.embedding.model
    reached: list[tuple[Array, Array]] = []  # a Hopf point's invariants, and how near another must be to be it
    for curve in search.curves:
        for sample in hopf_on_line(model, HopfSearch([curve], ""), fixed, value):
            if any(np.all(np.abs(hopf_invariants(sample) - p) < near) for p, near in reached):
                continue
            try:
                units = find_units(validator, curve, sample, max_modes, region.max_amplitude)
                line = Line(validator, units, fixed, value, max_modes)
                start = line.across(hopf_orbit(validator, units, sample, np.eye(2)[fixed], max_modes), A, 0)
            except Lost as reason:
                yield Stop(sample.parameters, reason)
                continue
            path = follow(line, start, region, progress)
            ends = [start, path.nodes[-1]] if path.end == "hopf" else [start]
            reached += [(node.orbit.invariants, 1e-6 * units.invariants) for node in ends]
            yield path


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


def mesh_of(fixed: dict[int, Fraction], chains: Sequence[tuple[Units, Sequence[Node]]]) -> tuple[Mesh, Seeds]:
    """Segments between the nodes of each chain; or, if both parameters are fixed, each node as a point."""
    dimension, seeds = 2 - len(fixed), Seeds()
    simplices: list[range] = []
    data: list[tuple[Array, ...]] = []
    for units, nodes in chains:
        simplices += [range(i, i + dimension + 1) for i in range(len(data), len(data) + len(nodes) - dimension)]
        for node in nodes:
            frame = node.direction[None][:dimension]
            anchor = units.anchor(node.orbit.first_harmonic)
            data.append((frame / units.invariants, frame @ node.position, anchor, units.weights, np.zeros(0)))
            seeds.orbits.append(node.orbit.u)
            seeds.units.append(units.invariants)
    return Mesh(fixed, np.array(simplices), *map(np.array, zip(*data))), seeds
