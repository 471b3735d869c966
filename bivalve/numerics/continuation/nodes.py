"""Points of a surface with their tangent planes, in coordinates that ignore the phase."""

from dataclasses import dataclass
from math import acos, atan2, cos, hypot, sin

import numpy as np

from ...compiler.driver import Validator
from ...proofs.arithmetic.rounding import Array
from .ending import pace, require_no_loop, require_worth_a_surface
from .lost import Tangled
from .orbit import Orbit, correct, require_affordable, rewarped
from .reform import Watch
from .stretch import directional_terms, ellipse, growth_rates, turning_rates
from .units import Units

TURN, LARGEST_TURN = 0.63, 0.92  # of the tangent plane along an edge, in radians: aimed at, and allowed
_MISS = 0.16  # of the linear prediction, in each unknown's own size


@dataclass(eq=False)
class Node:
    orbit: Orbit
    position: Array
    plane: Array  # [coordinate, 2]: an oriented orthonormal basis of the tangent plane
    tangents: Array  # [2, unknown]: the derivatives of u along that basis
    step: float  # the edge length wanted here, once squeezed
    squeeze: Array  # a map of positions that shortens the direction in which the family is flat


def turn(plane: Array, other: Array) -> float:
    """The largest angle between two planes; pi if their orientations disagree."""
    a, b, c, d = (plane.T @ other).ravel().tolist()
    least = (
        hypot(a + d, c - b) - hypot(a - d, c + b)
    ) / 2  # the lesser singular value, with the determinant's sign
    return acos(min(1, least)) if least > 0 else np.pi


def _orthonormal(spanning: Array) -> tuple[Array, Array]:
    """Q and R of [coordinate, 2], with a positive diagonal in R."""
    first, second = spanning.T
    first = first / (length := np.sqrt(first @ first))
    second = second - (overlap := first @ second) * first
    height = np.sqrt(second @ second)
    return np.array([first, second / height]).T, np.array([[length, overlap], [0, height]])


def mean_plane(first: Node, second: Node) -> Array:
    a, b, c, d = (second.plane.T @ first.plane).ravel().tolist()
    angle = atan2(c - b, a + d)
    turned = second.plane @ np.array([[cos(angle), -sin(angle)], [sin(angle), cos(angle)]])
    return _orthonormal(first.plane + turned)[0]


def mean_squeeze(*nodes: Node) -> Array:
    return sum((node.squeeze for node in nodes[1:]), nodes[0].squeeze) / len(nodes)


@dataclass(frozen=True, eq=False)
class Walker:
    """Makes nodes. Positions are the invariants divided by `metric`.

    Over an edge, each Taylor term of the family is to be about `reach` times the one before. Without a `reach`,
    triangles do not stretch.
    """

    validator: Validator
    units: Units
    metric: Array
    max_modes: int
    max_step: float
    watch: Watch
    reach: float | None = None

    def node(self, orbit: Orbit, step: float) -> Node:
        spanning = orbit.F.layout.split(orbit.tangents)[1][:, : len(self.metric)] / self.metric
        q, r = _orthonormal(spanning.T)
        tangents: Array = np.linalg.inv(r.T) @ orbit.tangents
        return Node(orbit, orbit.invariants / self.metric, q, tangents, step, np.eye(len(q)))

    def stretch(self, node: Node, neighbour: Node) -> None:
        """Sets the node's step and squeeze. They keep a little of the neighbour's, so that the mesh is smooth."""
        orbit, plane, short, node.step = node.orbit, node.plane, 0.05 * neighbour.step, self.max_step
        if self.reach is None:
            return
        side = self.units.side(plane.T / self.metric, plane.T @ node.position, orbit.first_harmonic, orbit.warp)
        second, fourth = directional_terms(orbit, side, short)
        bends = orbit.F.layout.split(second)[1][:, : len(plane)] / self.metric
        if not np.isfinite(fourth).all():  # the edge of a domain is near
            return
        turning = turning_rates(bends - bends @ plane @ plane.T) / TURN
        # With many modes an embedding is ill-conditioned, and Z1 allows less than the centre does.
        reach = self.reach * (min(1, 10 / orbit.rough_modes) ** 0.25 if orbit.F.system.samples else 1)
        form = ellipse(np.maximum(np.maximum(growth_rates(orbit, fourth) / reach, turning), 1 / self.max_step))
        if neighbour is not node:
            other = neighbour.squeeze @ plane / neighbour.step
            form = 0.8 * form + 0.2 * other.T @ other
        values, axes = np.linalg.eigh(form)
        flat = plane @ axes[:, 0]
        node.squeeze = np.eye(len(plane)) - (1 - np.sqrt(values[0] / values[1])) * np.outer(flat, flat)
        node.step = float(values[1] ** -0.5)

    def pace(self, node: Node) -> float:
        return pace(_orthonormal(node.plane * (self.metric / self.units.invariants)[:, None])[0][:2])

    def walk(self, start: Node, plane: Array, target: Array) -> Node:
        """The node that projects onto `plane` where `target` does. Its step follows the curvature met."""
        move = np.linalg.solve(plane.T @ start.plane, plane.T @ (target - start.position))
        guess = start.orbit.u + move @ start.tangents
        side = self.units.side(
            plane.T / self.metric, plane.T @ target, start.orbit.first_harmonic, start.orbit.warp
        )
        tail = float(np.clip(1e-3 / start.orbit.sensitivity, 1e-11, 1e-5))
        node = self.node(correct(self.validator, self.units, guess, side, self.max_modes, tail), 0)
        length = float(np.linalg.norm(node.position - start.position))
        miss = np.abs((node.orbit.u - node.orbit.F.layout.resized(guess)) / node.orbit.sizes).max()
        # A plane can come back to where it was, but then the chord has left it.
        sag = 2 * np.linalg.norm(node.position - start.position - start.plane @ move) / length
        strain = max(turn(start.plane, node.plane) / TURN, sag / TURN, np.sqrt(miss / _MISS), 1e-9)
        if strain > LARGEST_TURN / TURN:
            raise Tangled()
        self.watch(node.orbit)
        speed = max(self.pace(start), self.pace(node))
        require_no_loop(node.orbit, self.units, speed)
        share = length / strain / self.max_step * (1 if self.reach else 2)  # a user's step is cut up later
        require_worth_a_surface(node.orbit, self.units, speed, share)
        if (orbit := rewarped(node.orbit, self.units, self.max_modes, tail)) is not node.orbit:
            node = self.node(orbit, 0)
        require_affordable(node.orbit, self.max_modes)
        self.stretch(node, start)
        own, before = (float(np.linalg.norm(n.squeeze @ (node.position - start.position))) for n in (node, start))
        node.step = min(node.step, own / strain, 1.5 * start.step * own / before)
        start.step = min(start.step, max(before / strain, 0.7 * start.step))
        return node
