"""Points of a surface with their tangent planes, in coordinates that ignore the phase."""

from dataclasses import dataclass

import numpy as np

from ...compiler.driver import Validator
from ...proofs.arithmetic.rounding import Array
from .ending import pace, require_no_loop, require_worth_a_surface
from .lost import Lost
from .orbit import Orbit, correct, require_affordable, rewarped
from .reform import Watch
from .units import Units

TURN, LARGEST_TURN = 0.42, 0.68  # of the tangent plane along an edge, in radians: aimed at, and allowed
_MISS = 0.08  # of the linear prediction, in each unknown's own size


@dataclass(eq=False)
class Node:
    orbit: Orbit
    position: Array
    plane: Array  # [coordinate, 2]: an oriented orthonormal basis of the tangent plane
    tangents: Array  # [2, unknown]: the derivatives of u along that basis
    step: float  # the edge length wanted here


def turn(plane: Array, other: Array) -> float:
    """The largest angle between two planes; pi if their orientations disagree."""
    overlap = plane.T @ other
    return (
        float(np.arccos(min(1, np.linalg.svd(overlap, compute_uv=False)[1])))
        if np.linalg.det(overlap) > 0
        else np.pi
    )


def mean_plane(first: Node, second: Node) -> Array:
    u, _, vt = np.linalg.svd(second.plane.T @ first.plane)
    q, r = np.linalg.qr(first.plane + second.plane @ u @ vt)
    return q * np.sign(np.diag(r))


@dataclass(frozen=True, eq=False)
class Walker:
    """Makes nodes. Positions are the invariants divided by `metric`."""

    validator: Validator
    units: Units
    metric: Array
    max_modes: int
    max_step: float
    watch: Watch

    def node(self, orbit: Orbit, step: float) -> Node:
        spanning = orbit.F.layout.split(orbit.tangents)[1][:, : len(self.metric)] / self.metric
        q, r = np.linalg.qr(spanning.T)
        q, r = q * np.sign(np.diag(r)), r * np.sign(np.diag(r))[:, None]
        return Node(orbit, orbit.invariants / self.metric, q, np.linalg.solve(r.T, orbit.tangents), step)

    def pace(self, node: Node) -> float:
        return pace(np.linalg.qr(node.plane * (self.metric / self.units.invariants)[:, None])[0][:2])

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
            raise Lost("the surface bends too sharply")
        self.watch(node.orbit)
        speed = max(self.pace(start), self.pace(node))
        require_no_loop(node.orbit, self.units, speed)
        require_worth_a_surface(node.orbit, self.units, speed, length / strain / self.max_step)
        node = self.node(rewarped(node.orbit, self.units, self.max_modes, tail), 0)
        require_affordable(node.orbit, self.max_modes)
        node.step = min(self.max_step, length / strain, 1.5 * start.step)
        start.step = min(start.step, max(length / strain, 0.7 * start.step))
        return node
