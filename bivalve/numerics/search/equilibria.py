"""Branches of equilibria along the lines of a grid in the box."""

from collections.abc import Sequence

import numpy as np

from ...model import Model
from .field import Field, field_of
from .newton import follow, project

# Uneven, so that no line is one of symmetry, and closer at the low end, where rates vary by factors.
GRID = np.array([0.0021, 0.031, 0.19, 0.387, 0.591, 0.803, 0.9973])
MOST_EQUILIBRIA = 12
_STARTS = 48


def _solve(field: Field, points: np.ndarray) -> np.ndarray:
    """Damped Newton in the states. Returns the points that converged."""
    n, points = field.n, points.copy()
    damping = np.ones(len(points))
    found = []
    for _ in range(60):
        jacobian = field.matrices(points).sum(axis=1)
        rows = np.abs(jacobian).max(axis=-1)
        jacobian = jacobian / rows[..., None]
        usable = (np.abs(np.linalg.det(jacobian)) > 0) & (damping > 1e-5)
        points, damping, rows = points[usable], damping[usable], rows[usable] * field.sizes
        inverse = np.linalg.inv(jacobian[usable])
        scale = np.hypot(points[:, :n] / field.sizes, 0.3)
        step = np.einsum("kij,kj->ki", inverse, field.drift(points) / rows)
        length = np.linalg.norm(step / scale, axis=1)
        factor = np.minimum(damping, 3 / length)
        trial = points.copy()
        trial[:, :n] -= factor[:, None] * step * field.sizes
        # The next step, with the same Jacobian, measures progress whatever the units of the equations.
        left = np.linalg.norm(np.einsum("kij,kj->ki", inverse, field.drift(trial) / rows) / scale, axis=1)
        better = left < length
        points[better] = trial[better]
        damping = np.where(better, np.minimum(1, 3 * factor), factor / 3)
        found.append(points[length < 1e-10])
        going = (length >= 1e-10) & (scale.max(axis=1) < 1e12)
        points, damping = points[going], damping[going]
        if not len(points):
            break
    return np.concatenate(found)


def _relax(field: Field, points: np.ndarray) -> np.ndarray:
    """Implicit Euler steps that grow: the flow leads to equilibria that Newton's method misses."""
    n, points = field.n, points.copy()
    time = np.full(len(points), 0.01 / field.rate)
    for _ in range(60):
        matrix = np.eye(n) - time[:, None, None] * field.matrices(points).sum(axis=1)
        matrix[~(np.abs(np.linalg.det(matrix)) > 0)] = np.eye(n)
        push = time[:, None] * field.drift(points) / field.sizes
        step = np.linalg.solve(matrix, push[..., None])[..., 0] * field.sizes
        trial = points.copy()
        trial[:, :n] += step
        short = np.abs(step / np.hypot(points[:, :n], 0.3 * field.sizes)).max(axis=1) < 0.4
        good = short & np.isfinite(field.drift(trial)).all(axis=1)
        points[good] = trial[good]
        time *= np.where(good, 2, 0.3)
    return points


def _distinct(field: Field, points: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """At each node, the different equilibria nearest to `centre`. Those that are admitted come first."""
    n, kept = field.n, []
    points = points[np.lexsort(points[:, : n - 1 : -1].T)]
    states = field.coordinates(points)[:, :n]
    distances = np.linalg.norm(states - centre, axis=1) + 1e3 * ~field.admits(points)
    cuts = np.flatnonzero(np.diff(points[:, n:], axis=0).any(axis=1)) + 1
    for here, u, distance in zip(*(np.split(x, cuts) for x in (points, states, distances))) if len(points) else ():
        for _ in range(MOST_EQUILIBRIA):
            if distance[best := distance.argmin()] == np.inf:
                break
            kept.append(here[best])
            distance[np.abs(u - u[best]).max(axis=1) < 1e-6] = np.inf
    return np.array(kept).reshape(-1, n + 2)


def _equilibria(field: Field, nodes: np.ndarray, guess: np.ndarray) -> np.ndarray:
    n, random = field.n, np.random.default_rng(0)

    def at_nodes(states: np.ndarray) -> np.ndarray:
        states = np.broadcast_to(states, (len(nodes), *states.shape[-2:]))
        return np.concatenate([states.reshape(-1, n), np.repeat(nodes, states.shape[1], axis=0)], axis=1)

    shape = len(nodes), max(_STARTS, 8 * _STARTS // len(nodes)), n
    spread = random.choice([0.3, 1, 2], (*shape[:2], 1))
    negative = random.random(shape) < random.choice([0, 0.3, 0.6], (*shape[:2], 1))
    starts = field.sizes * np.exp(spread * (random.normal(size=shape) + random.normal(size=spread.shape)))
    starts[negative] *= -1
    low, high = field.ranges
    inside = np.where(np.isfinite(low), low + np.abs(starts), high - np.abs(starts))
    inside = np.where(np.isfinite(high - low), low + (high - low) * random.random(shape), inside)
    starts = np.where((starts < low) | (starts > high), inside, starts)
    guessed = np.where(np.isnan(guess), field.sizes, guess)
    starts[:, :8] = guessed * np.exp(0.3 * random.normal(size=(len(nodes), 8, n))) + 0.01 * starts[:, :8]
    starts[:, 0], starts[:, 8], starts[:, 9] = guessed, field.sizes, 0
    relaxed = _relax(field, at_nodes(starts[:, [0, 1, 8, 10]]))
    centre = field.coordinates(np.append(np.nan_to_num(guess), nodes[0]))[:n]
    points = _distinct(field, _solve(field, np.concatenate([at_nodes(starts), relaxed])), centre)
    if len(points):  # what one node found is a good start at the others
        shared = at_nodes(points[random.integers(len(points), size=(len(nodes), 24)), :n])
        points = _distinct(field, np.concatenate([points, _solve(field, shared)]), centre)
    return points


def guess_of(model: Model) -> np.ndarray:
    return np.array([model.guess.get(name, np.nan) for name in (*model.states, *model._box)])


@np.errstate(all="ignore")
def equilibria_on(model: Model, nodes: np.ndarray) -> np.ndarray:
    """The isolated equilibria found at each pair of parameters, as points, nearest to the guess first."""
    field = field_of(model)
    points = _equilibria(field, nodes, guess_of(model)[: field.n])
    return points[field.admits(points)]


def equilibria_at(model: Model, parameters: Sequence[float] | np.ndarray) -> np.ndarray:
    """Those at one pair, as [equilibrium, state]."""
    return equilibria_on(model, np.array([parameters], dtype=float))[:, : len(model.states)]


def places(field: Field, paths: list[np.ndarray], guess: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each point, how many other equilibria are nearer to the guess, at the nearest node of the grid."""
    n, counts = field.n, np.zeros(len(points), dtype=int)
    if not paths:
        return counts
    seeds = np.unique(np.round([path[0] for path in paths], 6), axis=0)
    seeds = seeds[field.admits(field.point(seeds))]
    distance = np.nansum((seeds - field.coordinates(guess))[:, :n] ** 2, axis=1)
    for i, u in enumerate(points if len(seeds) else ()):
        apart = np.linalg.norm(seeds[:, n:] - u[n : n + 2], axis=1)
        here = apart < apart.min() + 1e-5
        own = np.linalg.norm(seeds[here, :n] - u[:n], axis=1).argmin()
        counts[i] = (distance[here] < distance[here][own] - 1e-5).sum()
    return counts


def branches(field: Field, guess: np.ndarray) -> list[np.ndarray]:
    """Paths of equilibria, in coordinates, each from a node of the grid to where it leaves its grid edge.

    `guess` holds states and parameters, NaN where unknown. Its parameters add lines to the grid.
    """
    n = field.n
    lines = []
    for share, top in zip(field.coordinates(guess)[n:] / field.top, field.top):
        new = 0 <= share <= 1 and np.abs(GRID - share).min() > 1e-3
        lines.append(top * np.union1d(GRID, [share] if new else []))
    lines[field.free :] = [np.array([0.5])] * (2 - field.free)
    nodes = field.low + field.span * np.array([(a, b) for a in lines[0] for b in lines[1]])
    seeds = field.coordinates(_equilibria(field, nodes, guess[:n]))
    return [path for free in range(field.free) for path in _along(field, seeds, n + free, lines[free])]


def _along(field: Field, seeds: np.ndarray, free: int, stops: np.ndarray) -> list[np.ndarray]:
    fixed = 2 * field.n + 1 - free
    ends = np.concatenate([[0], stops, [field.top[free - field.n]]])

    def equations(u: np.ndarray) -> np.ndarray:
        # The first row of each batch of differences is its centre: the other parameter stays there.
        return np.concatenate([field.steady_equations(u), u[..., [fixed]] - u[:, :1, [fixed]]], axis=-1)

    seeds, tangents = project(equations, seeds)
    regular = np.isfinite(seeds).all(axis=1)
    seeds, tangents = seeds[regular], tangents[regular] * np.copysign(1, tangents[regular][:, [free]])
    node = 1 + np.abs(seeds[:, [free]] - stops).argmin(axis=1)

    def leave(chosen: np.ndarray, sign: int) -> list[np.ndarray]:
        low, high = np.sort([ends[node[chosen]], ends[node[chosen] + sign]], axis=0)
        paths = follow(
            equations,
            seeds[chosen],
            sign * tangents[chosen],
            lambda i, path: low[i] < path[-1][free] < high[i] and np.abs(path[-1]).max() < 10,
            longest=0.04,
            turn=0.4,
            steps=150,
        )
        return [points for points, _ in paths]

    upward = leave(np.arange(len(seeds)), 1)
    # Go down only from the seeds that no path has reached from below.
    arrivals = []
    for path, start in zip(upward, node):
        if len(path) > 1 and path[-1, free] >= (stop := ends[start + 1]) > path[-2, free]:
            share = (stop - path[-2, free]) / (path[-1, free] - path[-2, free])
            arrivals.append(path[-2] + share * (path[-1] - path[-2]))
    reached = np.array(arrivals).reshape(-1, seeds.shape[1])
    missed = [i for i, seed in enumerate(seeds) if not (np.abs(reached - seed).max(axis=1) < 2e-3).any()]
    return upward + leave(np.array(missed, dtype=int), -1)
