"""Where a branch of equilibria comes close to having a root on the imaginary axis."""

import numpy as np

from .field import Field
from .newton import project

MOST_PHASE = 100.0  # the largest frequency times delay that is searched
_PHASE_STEP = 0.35
_NEAR_MISSES = 2000  # starts where no root crosses, times their unknowns


def eigenvalues(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[-1] == 1:
        return matrices[..., 0].astype(complex)
    return np.linalg.eigvals(np.where(np.isfinite(matrices), matrices, 0)).astype(complex)


def _delayed_oscillations(A: np.ndarray, mu: np.ndarray, top: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """On `count` frequencies up to `top` at each point. Returns the point of each, and nu."""
    omega = top[:, None] * np.append(1e-4, np.arange(1, count)) / (count - 1)
    turns = np.exp(1j * omega[..., None] * mu[:, None])
    nu = eigenvalues((turns @ A.reshape(*mu.shape, -1)).reshape(*omega.shape, *A.shape[2:]))
    nu = np.take_along_axis(nu, nu.imag.argsort(axis=2), axis=2)
    excess = nu.imag - omega[..., None]
    p, i, k = np.nonzero((excess[:, :-1] > 0) != (excess[:, 1:] > 0))
    return p, nu[p, i, k] + (nu[p, i + 1, k] - nu[p, i, k]) * excess[p, i, k] / (
        excess[p, i, k] - excess[p, i + 1, k]
    )


def oscillations(field: Field, point: np.ndarray) -> np.ndarray:
    """[point, root]: the eigenvalues nu of sum_j A_j exp(i omega mu_j) with Im nu = omega > 0, among NaNs.

    A Hopf point is where one has Re nu = 0. Without delays they are the characteristic roots.
    """
    matrices, shifts = field.matrices(point), field.shifts(point)
    if not field.delayed:
        roots = eigenvalues(matrices[:, 0])
        return np.where(roots.imag > 0, roots, np.nan)
    bounds, longest = (
        1.01 * np.abs(eigenvalues(np.abs(matrices).sum(axis=1))).max(axis=1),
        np.abs(shifts).max(axis=1),
    )
    phases = np.minimum(bounds * longest, MOST_PHASE)
    tops = np.where(phases < MOST_PHASE, bounds, phases / longest)
    counts = np.where((phases >= 0) & (bounds > 0), 5 + np.floor(phases / _PHASE_STEP), 0).astype(int)
    found: list[list[complex]] = [[] for _ in point]
    for count in np.unique(counts[counts > 0]).tolist():
        alike = np.flatnonzero(counts == count)
        for some in np.array_split(alike, 1 + len(alike) * count * field.n**2 // 200_000):  # bounds the memory
            owners, roots = _delayed_oscillations(matrices[some], shifts[some], tops[some], count)
            for owner, root in zip(some[owners[roots.imag > 0]].tolist(), roots[roots.imag > 0].tolist()):
                found[owner].append(root)
    width = max(1, *map(len, found))
    return np.array([row + [np.nan] * (width - len(row)) for row in found], dtype=complex)


def unstable_estimate(field: Field, point: np.ndarray) -> int:
    """Roughly, how many roots other than the critical pair have positive real part."""
    steady = eigenvalues(field.matrices(point).sum(axis=0))
    roots = oscillations(field, point[None])[0]
    others = roots[np.abs(roots - 1j * point[-1]) > 0.1 * point[-1]]
    return int(((steady.imag == 0) & (steady.real > 0)).sum() + 2 * (others.real > 0).sum())


def _unstable(field: Field, u: np.ndarray) -> np.ndarray:
    return (eigenvalues(field.matrices(field.point(u)).sum(axis=1)).real > 0).sum(axis=1)


def _sudden_crossings(field: Field, paths: list[np.ndarray]) -> np.ndarray:
    """In a stiff system the roots are complex only very near the Hopf point, so bisect on their count."""
    a, b = np.concatenate([path[:-1] for path in paths]), np.concatenate([path[1:] for path in paths])
    before, after = _unstable(field, a), _unstable(field, b)
    changes = np.abs(before - after) >= 2
    a, b, before = a[changes], b[changes], before[changes]
    for _ in range(24):
        middle = project(field.steady_equations, (a + b) / 2)[0]
        same = (_unstable(field, middle) == before)[:, None]
        a, b = np.where(same, middle, a), np.where(same, b, middle)
    return a[np.isfinite(a).all(axis=1)]


def hopf_starts(field: Field, paths: list[np.ndarray]) -> np.ndarray:
    """Coordinates, with a frequency, wherever |Re nu| / |nu| is least along a path or Re nu changes sign."""
    if not paths:
        return np.empty((0, field.n + 3))
    paths = paths + list(_sudden_crossings(field, paths)[:, None])
    points, owners = field.point(np.concatenate(paths)), np.repeat(range(len(paths)), list(map(len, paths)))
    roots = oscillations(field, points)
    damping = np.abs(roots.real) / np.abs(roots)
    least, crosses = damping < 0.9, np.zeros(roots.shape, dtype=bool)
    for side in (-1, 1):
        there = np.where((np.roll(owners, side) == owners)[:, None], np.roll(roots, side, axis=0), np.nan)
        apart = np.nan_to_num(np.abs(roots[:, :, None] - there[:, None]), nan=np.inf)
        match = np.take_along_axis(there, apart.argmin(axis=2), axis=1)
        least &= ~(damping > np.abs(match.real) / np.abs(match))
        crosses |= roots.real * match.real < 0
    i, k = np.nonzero(least | crosses)
    distances = np.where(crosses, 0, damping)[i, k]
    order = np.argsort(distances, kind="stable")
    u = field.coordinates(np.column_stack([points[i], roots[i, k].imag]))[order]
    cell = np.concatenate([np.ones(field.n), field.top, [1]]) / 200  # up to four paths end at one node
    distinct = np.sort(np.unique(np.round(u / cell), axis=0, return_index=True)[1])
    crossings = np.count_nonzero(distances[order][distinct] == 0)
    return u[distinct[: crossings + _NEAR_MISSES // (field.n + 3)]]
