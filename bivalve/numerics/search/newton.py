"""Newton's method onto a curve, from many starts at once."""

from collections.abc import Callable

import numpy as np

from ...progress import checkpoint

Equations = Callable[[np.ndarray], np.ndarray]

_DIFFERENCE = 2e-6


def linearise(equations: Equations, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values and Jacobians with rows of length 1. The Jacobian is zero where the equations are undefined."""
    m = u.shape[-1]
    offsets = _DIFFERENCE * np.concatenate([np.zeros((1, m)), np.eye(m), -np.eye(m)])
    batch = max(1, 500_000 // m**3)  # bounds the memory: each point takes 2m + 1 matrices
    values = np.concatenate([equations(u[i : i + batch, None] + offsets) for i in range(0, len(u), batch)])
    jacobian = (values[:, 1 : m + 1] - values[:, m + 1 :]).transpose(0, 2, 1) / (2 * _DIFFERENCE)
    largest = np.abs(jacobian).max(axis=-1)
    value, jacobian = values[:, 0] / largest, jacobian / largest[..., None]
    undefined = ~(np.isfinite(value).all(axis=1) & np.isfinite(largest).all(axis=1))
    value[undefined], jacobian[undefined] = np.nan, 0
    return value, jacobian


def project(
    equations: Equations,
    starts: np.ndarray,
    *,
    normals: np.ndarray | None = None,
    iterations: int = 8,
    tolerance: float = 1e-9,
    within: Callable[[np.ndarray], np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Zeros near `starts` (NaN where none was reached), and a unit tangent of the zero set at each.

    Steps are the shortest that solve the linearised equations, or are orthogonal to `normals`. A start is
    given up once it is not `within` its region.
    """
    u = np.array(starts, dtype=float)
    zeros, tangents = np.full_like(u, np.nan), np.full_like(u, np.nan)
    active = np.arange(len(u))
    for _ in range(iterations):
        if not len(active):
            break
        checkpoint()
        value, jacobian = linearise(equations, u[active])
        left, singular, right = np.linalg.svd(jacobian)
        reduced = np.einsum("kij,ki->kj", left, value) / np.maximum(singular, 1e-15)
        step, tangent = np.einsum("kj,kjm->km", reduced, right[:, : value.shape[1]]), right[:, -1]
        if normals is not None:
            along = (step * normals[active]).sum(axis=1) / (tangent * normals[active]).sum(axis=1)
            step -= np.where(np.isfinite(along), along, 0)[:, None] * tangent
        length = np.linalg.norm(step, axis=1)
        u[active] -= step / np.maximum(1, length / 0.15)[:, None]
        done = length < tolerance
        zeros[active[done]], tangents[active[done]] = u[active[done]], tangent[done]
        active = active[~done & np.isfinite(length)]
        if within is not None:
            active = active[within(u[active])]
    return zeros, tangents


def follow(
    equations: Equations,
    starts: np.ndarray,
    directions: np.ndarray,
    goes_on: Callable[[int, list[np.ndarray]], bool],
    *,
    longest: float,
    turn: float,
    steps: int,
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Points and tangents along the curve from each start, while `goes_on(index, points so far)`.

    A step is at most `longest`, and turns the tangent by at most the angle `turn`.
    """
    u, tangent = starts.copy(), directions.copy()
    points, tangents = [[row.copy()] for row in u], [[row.copy()] for row in tangent]
    length = np.full(len(u), longest / 2)
    alive, curvature = np.ones(len(u), dtype=bool), np.zeros_like(u)
    for _ in range(steps):
        active = np.flatnonzero(alive)
        if not len(active):
            break
        predicted = u[active] + length[active, None] * tangent[active]
        curved = predicted + length[active, None] ** 2 / 2 * curvature[active]
        reached, ahead = project(equations, curved, iterations=6, tolerance=1e-8)
        cosine = (ahead * tangent[active]).sum(axis=1)
        drift = np.linalg.norm(reached - predicted, axis=1) / length[active]
        bend = np.maximum(np.arccos(np.minimum(np.abs(cosine), 1)), 1.5 * drift) / turn
        length[active] *= np.where(np.isfinite(bend), np.clip(0.7 / bend, 0.25, 2), 0.25)
        length = np.minimum(length, longest)
        for k in np.flatnonzero(bend <= 1):
            i = active[k]
            chord, onward = reached[k] - u[i], np.sign(cosine[k]) * ahead[k]
            u[i], tangent[i], curvature[i] = reached[k], onward, (onward - tangent[i]) / np.sqrt(chord @ chord)
            points[i].append(u[i].copy())
            tangents[i].append(tangent[i].copy())
            alive[i] = goes_on(i, points[i])
        alive &= length > 1e-7
    return [(np.array(path), np.array(along)) for path, along in zip(points, tangents)]


def between(equations: Equations, a: np.ndarray, b: np.ndarray, s: float) -> tuple[np.ndarray, np.ndarray]:
    """The point of the curve over (1 - s) a + s b, and its tangent from a towards b."""
    u, tangent = project(equations, (a + s * (b - a))[None], normals=(b - a)[None])
    return u[0], tangent[0] * np.sign(tangent[0] @ (b - a))


def _zero(f: Callable[[float], float]) -> float | None:
    """In [0, 1], if f changes sign and is defined. Importing SciPy's root finders takes longer than most searches.

    Secant steps, and bisection where they leave the bracket or stop shrinking.
    """
    low, high, before, last, steps = 0.0, 1.0, (0.0, f(0.0)), (1.0, f(1.0)), [np.inf, np.inf]
    if not before[1] * last[1] < 0:
        return 0.0 if before[1] == 0 else 1.0 if last[1] == 0 else None
    rising = last[1] > 0
    while high - low > 2e-11 and last[1]:
        (r, at_r), (s, at_s) = before, last
        t = s - at_s * (s - r) / (at_s - at_r) if at_s != at_r else np.nan
        t = t if low <= t <= high and abs(t - s) < steps[-2] / 2 else (low + high) / 2
        t = min(max(t, low + 1e-11), high - 1e-11)  # so that the bracket closes
        before, last = last, (t, f(t))
        if np.isnan(last[1]):
            return None
        low, high = (low, t) if (last[1] > 0) == rising else (t, high)
        steps.append(abs(t - s))
    return min(before, last, key=lambda point: abs(point[1]))[0]


def locate(
    equations: Equations, a: np.ndarray, b: np.ndarray, test: Callable[[np.ndarray, np.ndarray], float]
) -> np.ndarray | None:
    """Where `test(point, tangent)` changes sign on the curve between its neighbouring points a and b."""

    def value(s: float) -> float:
        u, tangent = between(equations, a, b, s)
        return test(u, tangent) if np.isfinite(u).all() else np.nan

    if (s := _zero(value)) is None:
        return None
    u = between(equations, a, b, s)[0]
    return u if np.isfinite(u).all() else None
