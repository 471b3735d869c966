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


def oscillations(field: Field, point: np.ndarray) -> list[np.ndarray]:
    """For each point, the eigenvalues nu of sum_j A_j exp(i omega mu_j) with Im nu = omega > 0.

    A Hopf point is where one has Re nu = 0. Without delays they are the characteristic roots.
    """
    matrices, shifts = field.matrices(point), field.shifts(point)
    if not field.delayed:
        return [row[row.imag > 0] for row in eigenvalues(matrices[:, 0])]
    found = []
    bounds = np.abs(eigenvalues(np.abs(matrices).sum(axis=1))).max(axis=1)
    for A, mu, bound in zip(matrices, shifts, 1.01 * bounds):
        longest = np.abs(mu).max()
        phase = min(bound * longest, MOST_PHASE)
        if not (phase >= 0 and bound > 0):
            found.append(np.empty(0, dtype=complex))
            continue
        top = bound if phase < MOST_PHASE else phase / longest
        omega = np.linspace(0, top, 5 + int(phase / _PHASE_STEP))
        omega[0] = 1e-4 * omega[1]
        nu = eigenvalues(np.tensordot(np.exp(1j * np.outer(omega, mu)), A, 1))
        nu = np.take_along_axis(nu, nu.imag.argsort(axis=1), axis=1)
        excess = nu.imag - omega[:, None]
        i, k = np.nonzero((excess[:-1] > 0) != (excess[1:] > 0))
        roots = nu[i, k] + (nu[i + 1, k] - nu[i, k]) * excess[i, k] / (excess[i, k] - excess[i + 1, k])
        found.append(roots[roots.imag > 0])
    return found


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
    starts, distances = [], []
    if paths:
        paths = paths + list(_sudden_crossings(field, paths)[:, None])
    for path in paths:
        points = field.point(path)
        roots = oscillations(field, points)
        for i, here in enumerate(roots):
            damping = here.real / np.abs(here)
            least, crosses = np.abs(damping) < 0.9, np.zeros(len(here), dtype=bool)
            for there in roots[max(i - 1, 0) : i] + roots[i + 1 : i + 2]:
                if len(there):
                    match = there[np.abs(here[:, None] - there).argmin(axis=1)]
                    least &= np.abs(damping) <= np.abs(match.real / np.abs(match))
                    crosses |= here.real * match.real < 0
            for k in np.flatnonzero(least | crosses):
                starts.append(np.append(points[i], here[k].imag))
                distances.append(0 if crosses[k] else abs(damping[k]))
    order = np.argsort(distances, kind="stable")
    u = field.coordinates(np.array(starts).reshape(-1, field.n + 3))[order]
    cell = np.concatenate([np.ones(field.n), field.top, [1]]) / 200  # up to four paths end at one node
    distinct = np.sort(np.unique(np.round(u / cell), axis=0, return_index=True)[1])
    crossings = np.count_nonzero(np.array(distances)[order][distinct] == 0)
    return u[distinct[: crossings + _NEAR_MISSES // (field.n + 3)]]
