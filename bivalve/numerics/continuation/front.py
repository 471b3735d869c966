"""The advancing front: triangles are added on free edges until every free edge is outside the region."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from math import hypot

import numpy as np

from ...progress import out_of_time
from ...proofs.arithmetic.rounding import Array
from . import plane as geometry
from .ending import explained
from .lost import Ends, Lost, Tangled, TooManyTriangles
from .nodes import LARGEST_TURN, Node, Walker, mean_plane, mean_squeeze, turn
from .region import Region

Edge = tuple[int, int]

MAX_TRIANGLES = 200_000
_CLEAR = 0.12  # of an edge's length: `_outside` accepts one whose ends are this far out
_RINGS = np.outer([0.07, 0.14, 0.21, 0.28], np.exp(np.arange(12) * np.pi * 1j / 6))
_SHIFTS = np.append(0, _RINGS).view(float).reshape(-1, 2)  # of a new node, in edge lengths; first none
_ALONG = np.linspace(0, 1, 17)
_SHORTEST = 1 / 700  # of the largest step


@dataclass(frozen=True, eq=False)
class _View:
    """The front near one edge, projected on the tangent plane there and squeezed. `back` undoes that."""

    origin: Array
    plane: Array
    back: Array
    points: dict[int, Array]
    edges: list[Edge]
    starts: Array
    ends: Array


class Front:
    """Triangles turn anticlockwise. A front edge (i, j) has free surface on its left."""

    def __init__(self, walker: Walker, region: Region, first: Node) -> None:
        self.walker, self.region = walker, region
        self.nodes, self.most_triangles = [first], MAX_TRIANGLES
        self.apex: dict[Edge, int] = {}  # each side of each triangle, to the corner opposite
        self.front: dict[Edge, None] = {}
        self.active: dict[Edge, float] = {}  # to their lengths: the shortest goes first
        self.stopped: dict[Edge, Lost] = {}
        self._tried: set[tuple[int | None, ...]] = set()
        self._first_triangle()

    @property
    def triangles(self) -> list[tuple[int, int, int]]:
        return [(i, j, k) for (i, j), k in self.apex.items() if i < j and i < k]

    def grow(self) -> None:
        while self.active and not out_of_time():
            edge = min(self.active, key=self.active.__getitem__)
            try:
                if len(self.apex) > 3 * self.most_triangles:
                    raise TooManyTriangles(f"the mesh has {self.most_triangles} triangles")
                self._advance(*edge)
            except Lost as reason:
                self._give_way(edge, reason)

    def _first_triangle(self) -> None:
        first = self.nodes[0]
        while True:
            # The first direction is that of a: this keeps nodes, and later midpoints, off the Hopf curve.
            step = first.step
            offsets = step * np.array([[0.29, -0.5], [0.37, 0.5], [-0.46, 0.03]])
            offsets = offsets / np.linalg.norm(first.squeeze @ first.plane, axis=0)
            try:
                corners = [self.walker.walk(first, first.plane, first.position + first.plane @ o) for o in offsets]
                if not self._sound(corners, 0.5) or min(corner.step for corner in corners) < 0.6 * step:
                    raise Tangled()
                break
            except Lost:
                if step < _SHORTEST * self.walker.max_step:
                    raise
                first.step = step / 2
        self.nodes = corners
        self._add(0, 1, 2)

    def _length(self, i: int, j: int) -> float:
        first, second = self.nodes[i], self.nodes[j]
        return float(np.linalg.norm(mean_squeeze(first, second) @ (first.position - second.position)))

    def _outside(self, i: int, j: int, twist: float = 0.0) -> bool:
        """With a margin for the bend of the true edge, which grows with the twist between its nodes' frames."""
        first, second, t = self.nodes[i].orbit, self.nodes[j].orbit, _ALONG
        invariants = np.outer(1 - t, first.invariants) + np.outer(t, second.invariants)
        depth = self.region.depth(
            invariants, (1 - t) * first.shape_amplitude + t * second.shape_amplitude, self.walker.metric
        )
        chord = np.linalg.norm(self.nodes[i].position - self.nodes[j].position)
        return bool(np.all(depth > chord * (0.02 + (0.35 + 1.3 * twist) * t * (1 - t))))

    def reopen(self, twist: Callable[[int, int], float]) -> bool:
        """Once frames are chosen, some free edges turn out to bend back into the region."""
        for i, j in self.front:
            if (i, j) not in self.stopped and not self._outside(i, j, twist(i, j)):
                self.active[i, j] = self._length(i, j)
        return bool(self.active)

    def _add(self, i: int, j: int, k: int) -> None:
        for u, v, w in ((i, j, k), (j, k, i), (k, i, j)):
            self.apex[u, v] = w
            if (u, v) in self.front:
                self._close((u, v))
            elif (v, u) not in self.apex:
                self.front[v, u] = None
                if not self._outside(v, u):
                    self.active[v, u] = self._length(u, v)

    def _close(self, edge: Edge) -> None:
        for edges in (self.front, self.active, self.stopped):
            edges.pop(edge, None)

    def _view(self, i: int, j: int, reach: float) -> _View:
        first, second = self.nodes[i], self.nodes[j]
        origin, plane = (first.position + second.position) / 2, mean_plane(first, second)
        edges, squeeze = np.array(list(self.front)), mean_squeeze(first, second)
        ends = np.array([self.nodes[k].position for k in edges.ravel()]).reshape(len(edges), 2, -1) @ squeeze
        near = edges[geometry.distances(origin @ squeeze, ends[:, 0], ends[:, 1]) < reach]
        harmonic = self.walker.units.weights * first.orbit.first_harmonic.conj()

        def on_this_sheet(node: Node) -> bool:
            offset, (a, b, c, d) = node.position - origin, (plane.T @ node.plane).ravel().tolist()
            level = hypot(*offset.tolist()) <= 1.15 * hypot(*(offset @ plane).tolist()) + 0.01 * reach
            return bool(level and abs(a * d - b * c) > 0.5 and abs(harmonic @ node.orbit.first_harmonic) > 0.5)

        same = {k: k in (i, j) or on_this_sheet(self.nodes[k]) for k in set(near.ravel().tolist())}
        kept = [(u, v) for u, v in near.tolist() if same[u] or same[v]]
        in_plane = plane.T @ squeeze @ plane
        flatten = in_plane @ plane.T
        points = {k: flatten @ (self.nodes[k].position - origin) for k in {k: 0 for edge in kept for k in edge}}
        starts, stops = (np.array([points[edge[side]] for edge in kept]) for side in (0, 1))
        back = plane @ np.linalg.inv(in_plane)
        return _View(
            origin, plane, back, {k: point for k, point in points.items() if same[k]}, kept, starts, stops
        )

    def _free(self, view: _View, i: int, j: int, k: int | None, point: Array, clearance: float) -> bool:
        """Whether the triangle covers nothing that is meshed, and leaves no sliver beside it."""
        a, b = view.points[i], view.points[j]
        others = np.array([p for node, p in view.points.items() if node not in (i, j, k)]).reshape(-1, 2)
        if geometry.inside(np.array([a, b, point]), others).any():
            return False
        for end, edge in ((a, (k, i)), (b, (j, k))):
            if edge not in self.front:
                if edge in self.apex or geometry.crosses(end, point, view.starts, view.ends).any():
                    return False
                gaps = geometry.distances(others, end, point)
                if np.any(
                    gaps < clearance * np.minimum(*(np.linalg.norm(others - p, axis=1) for p in (end, point)))
                ):
                    return False
        return True

    def _sound(self, corners: list[Node], least_quality: float) -> bool:
        positions = np.array([node.position for node in corners]) @ mean_squeeze(*corners)
        return all(
            geometry.quality(positions @ node.plane) > least_quality
            and turn(node.plane, corners[n - 1].plane) < 1.2 * LARGEST_TURN
            for n, node in enumerate(corners)
        )

    def _join(self, view: _View, i: int, j: int, candidates: list[int], least_quality: float) -> bool:
        """Closes the edge with an existing node: the one that sees it under the largest angle, if it fits."""
        a, b = view.points[i], view.points[j]

        def angle(k: int) -> float:
            u, v = a - view.points[k], b - view.points[k]
            return float(np.arctan2(geometry.cross(u, v), u @ v))

        for k in sorted(candidates, key=angle, reverse=True):
            corners = [self.nodes[n] for n in (i, j, k)]
            if (
                angle(k) > 0
                and self._free(view, i, j, k, view.points[k], least_quality)
                and self._sound(corners, least_quality)
            ):
                self._add(i, j, k)
                for edge in ((i, j), (j, k), (k, i)):
                    self._flip(*edge)
                return True
        return False

    def _just_outside(self, view: _View, start: Node, point: Array, side: float) -> Array:
        """A point near the region's rim moves to where the front can end.

        Orbits further out are not asked for, and often cost the most. A node on the rim would need another row.
        """
        points, metric = point + side * _SHIFTS, self.walker.metric
        invariants = (view.origin + points @ view.back.T) * metric
        depths = self.region.depth(invariants, np.array(start.orbit.shape_amplitude), metric)
        excess = depths / (side * np.linalg.norm(view.back, 2)) - _CLEAR
        allowed = (excess > 0) & (np.linalg.norm(points, axis=1) < 1.2 * np.linalg.norm(point))
        cost = np.linalg.norm(_SHIFTS, axis=1) + 3 * excess
        return points[np.where(allowed, cost, np.inf).argmin()]

    def _advance(self, i: int, j: int) -> None:
        first, second, length = self.nodes[i], self.nodes[j], self._length(i, j)
        step = min(first.step, second.step)
        if length > 2 * step:
            raise Tangled()
        side = float(np.clip(step, 0.7 * length, 1.6 * length))
        view = self._view(i, j, 2.5 * max(side, length))
        chord = view.points[j] - view.points[i]
        ideal = np.array([-chord[1], chord[0]]) / np.linalg.norm(chord) * np.sqrt(side**2 - length**2 / 4)

        others = [k for k in view.points if k not in (i, j)]
        close = [k for k in others if np.linalg.norm(view.points[k] - 0.6 * ideal) < 0.85 * side]
        if self._join(view, i, j, close, 0.4):
            return
        reason: Lost | None = None
        moved = self._just_outside(view, first, ideal, side)
        for point in [moved] * bool((moved != ideal).any()) + [ideal, 0.55 * ideal]:
            room = geometry.distances(point, view.starts, view.ends).min()
            if room > 0.55 * np.linalg.norm(point) and self._free(view, i, j, None, point, 0.3):
                try:
                    node = self.walker.walk(first, view.plane, view.origin + view.back @ point)
                except Lost as error:
                    reason = error
                    continue
                if self._sound([first, second, node], 0.2):
                    self.nodes.append(node)
                    self._add(i, j, len(self.nodes) - 1)
                    return
                reason = Tangled()
        nearby = [k for k in others if np.linalg.norm(view.points[k]) < 1.6 * max(side, length)]
        if self._join(view, i, j, nearby, 0.3):
            return
        if reason:
            raise reason
        # Other edges are in the way. Halving this one would only widen the mismatch.
        gaps = geometry.distances(ideal, view.starts, view.ends)
        blocking = max([(i, j), *compress(view.edges, gaps < side)], key=lambda edge: self._length(*edge))
        if self._length(*blocking) > 1.7 * length and self._halve(*blocking):
            return
        if self.active[i, j] < 3 * length:
            self.active[i, j] *= 2  # wait for them to move
        elif not self._join(view, i, j, others, 0.05):
            self._stop((i, j), Tangled("the front meets itself and cannot be closed"))

    def _give_way(self, edge: Edge, reason: Lost) -> None:
        """Halves an edge that could not advance, or stops it."""
        shortest = self.walker.max_step * (0.25 if isinstance(reason, Ends) else _SHORTEST)
        if not (self._length(*edge) > shortest and self._halve(*edge)):
            self._stop(edge, reason)

    def _stop(self, edge: Edge, reason: Lost) -> None:
        del self.active[edge]
        self.stopped[edge] = explained(reason, max(self.walker.pace(self.nodes[i]) for i in edge))

    def _halve(self, i: int, j: int) -> bool:
        first, second, k = self.nodes[i], self.nodes[j], self.apex[j, i]
        try:
            middle = self.walker.walk(first, mean_plane(first, second), (first.position + second.position) / 2)
        except Lost:
            return False
        if not all(self._sound([*ends, self.nodes[k]], 0.08) for ends in ((middle, first), (second, middle))):
            return False
        for node in (first, second, middle):
            node.step = min(node.step, 0.6 * self._length(i, j))
        self._split(i, j, k, middle)
        return True

    def _split(self, i: int, j: int, k: int, middle: Node) -> None:
        m = len(self.nodes)
        self.nodes.append(middle)
        self._close((i, j))
        del self.apex[j, i]
        self.apex.update({(m, i): k, (i, k): m, (k, m): i, (j, m): k, (m, k): j, (k, j): m})
        for edge in ((i, m), (m, j)):
            self.front[edge] = None
            if not self._outside(*edge):
                self.active[edge] = self._length(*edge)
        for edge in ((i, k), (k, j)):
            self._flip(*edge)

    def _flip(self, i: int, j: int) -> None:
        """Swaps the diagonal of two triangles if that makes the worse of them better."""
        if (j, i) not in self.apex or (i, j) not in self.apex:
            return
        k, m = self.apex[i, j], self.apex[j, i]
        plane = mean_squeeze(*(self.nodes[n] for n in (i, j, k, m))) @ mean_plane(self.nodes[i], self.nodes[j])
        now, then = (
            min(
                geometry.quality(np.array([self.nodes[n].position for n in triangle]) @ plane) for triangle in pair
            )
            for pair in (((i, j, k), (j, i, m)), ((i, m, k), (m, j, k)))
        )
        if then <= 1.05 * now or (k, m) in self.apex or (m, k) in self.apex:
            return
        if all(self._sound([self.nodes[n] for n in triangle], 0.08) for triangle in ((i, m, k), (m, j, k))):
            del self.apex[i, j], self.apex[j, i]
            self.apex.update({(i, m): k, (m, k): i, (k, i): m, (m, j): k, (j, k): m, (k, m): j})

    def tidy(self) -> None:
        """Tries each edge twice, but not again while its two triangles stand."""
        for _ in range(2):
            for i, j in list(self.apex):
                if i < j and (pair := (i, j, self.apex.get((i, j)), self.apex.get((j, i)))) not in self._tried:
                    self._tried.add(pair)
                    self._flip(i, j)
