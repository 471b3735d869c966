"""The orbits of a model at given parameters: found along branches in floating point, then proven one by one."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice

import numpy as np

from ..compiler.driver import Validator
from ..compiler.system import A
from ..numerics.continuation.branch import Line, Node, Path, follow, orbits_on, paths_on_line
from ..numerics.continuation.lost import Lost
from ..numerics.continuation.region import Region
from ..numerics.continuation.surface import Stop
from ..numerics.continuation.units import Units
from ..numerics.refinement.refine import Outcome, Task, prove_simplex
from ..numerics.search import HopfSearch

# The radii to try first. An enclosure is about four radii wide, so the first gives a period to 1e-9.
_TIGHT = (2e-10, 1e-8)
_MOST_DETOURS = 8


@dataclass
class Finder:
    """Collects the approximate orbits at `point`, and the places where a branch was lost."""

    validator: Validator
    region: Region
    point: dict[int, Fraction]
    max_modes: int
    progress: Callable[[], object]
    found: list[tuple[Units, Node]] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)

    def along_lines(self, search: HopfSearch) -> None:
        """On the branches from the Hopf points of the two lines through the point."""
        for fixed in (0, 1):
            for path in self._paths(search, fixed, float(self.point[fixed])):
                self._collect(path)

    def by_detours(self, search: HopfSearch) -> None:
        """Along a branch from another Hopf point until one parameter is right, and then along that line."""
        for sample, fixed in islice(self._starts(search), _MOST_DETOURS):
            for path in self._paths(search, fixed, sample):
                line = replace(path.line, fixed=1 - fixed, value=float(self.point[1 - fixed]))
                for corner in self._crossings(path):
                    self._both_ways(line, corner)
            if self.found:
                return

    def _starts(self, search: HopfSearch) -> Iterator[tuple[float, int]]:
        for share in (0.5, 0.15, 0.85):
            for curve in search.curves[:2]:
                for fixed in (0, 1):
                    values = [sample.parameters[fixed] for sample in curve.samples]
                    if np.ptp(values) > 1e-6 * np.ptp(self.region.box[fixed]):
                        yield float(min(values) + share * np.ptp(values)), fixed

    def _both_ways(self, line: Line, corner: Node) -> None:
        with suppress(Lost):
            start = line.across(corner.orbit, 1 - line.fixed, corner.orbit.invariants[1 - line.fixed])
            for node in (start, start.reversed()):
                self._collect(path := follow(line, node, self.region, self.progress))
                if path.end == "loop":
                    break

    def _paths(self, search: HopfSearch, fixed: int, value: float) -> Iterator[Path]:
        for path in paths_on_line(
            self.validator, search, self.region, fixed, value, self.max_modes, self.progress
        ):
            if isinstance(path, Stop):
                self.stops.append(path)
            else:
                yield path

    def _crossings(self, path: Path) -> Iterator[Node]:
        for node in orbits_on(path, float(self.point[1 - path.line.fixed])):
            if isinstance(node, Stop):
                self.stops.append(node)
            elif 0 < node.orbit.invariants[A] * node.orbit.shape_amplitude <= self.region.max_amplitude:
                yield node

    def _collect(self, path: Path) -> None:
        if isinstance(path.end, Lost):
            self.stops.append(Stop(path.nodes[-1].orbit.invariants[:2], path.end))
        for node in self._crossings(path):
            if not any(_alike(path.line.units, node, other) for _, other in self.found):
                self.found.append((path.line.units, node))


def _alike(units: Units, node: Node, other: Node) -> bool:
    """By what depends neither on the phase nor on the normalisation."""
    first, second = (np.abs(n.orbit.invariants[A] * n.orbit.first_harmonic) for n in (node, other))
    apart = np.delete(np.abs(node.orbit.invariants - other.orbit.invariants) / units.invariants, A)
    return bool(apart.max() < 1e-4 and units.weights @ (first - second) ** 2 < 1e-10 * units.weights @ first**2)


def prove_tightly(task: Task) -> Outcome:
    """At the smallest radius that passes, up to the task's own."""
    for radius in _TIGHT:
        if radius < task.radius and (outcome := prove_simplex(replace(task, radius=radius))).patches:
            return outcome
    return prove_simplex(task)
