"""Where on the Hopf curves to try a proof, and where they are too degenerate for one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise

import numpy as np
import scipy

from ...model import Model
from .curves import FLAT, HopfCurve, HopfSample, coordinates_of, sample_at
from .field import Field, field_of
from .lyapunov import lyapunov_estimate
from .newton import between, locate, project

Test = Callable[[np.ndarray, np.ndarray], float]  # of a point and its tangent; between -1 and 1

_GAP = 1e-5  # in coordinates: what is this near to a degenerate point is that point


@dataclass(frozen=True, eq=False)
class Candidate:
    """A "fold" in the parameter with this index, or a "bautin" point, which that parameter crosses."""

    kind: str
    parameter: int
    sample: HopfSample


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A place that looks more degenerate than any test allows."""

    reason: str
    sample: HopfSample


def _tangents(field: Field, path: np.ndarray) -> np.ndarray:
    tangents = project(field.hopf_equations, path, iterations=1, tolerance=np.inf)[1]
    if len(path) > 1:
        tangents *= np.sign((tangents * np.gradient(path, axis=0)).sum(axis=1, keepdims=True))
    return tangents


def _dip(field: Field, a: np.ndarray, b: np.ndarray, test: Test, sign: float) -> list[np.ndarray | None]:
    """Two zeros close together, or a double one, between points where the test has one sign."""

    def height(s: float) -> float:
        u, tangent = between(field.hopf_equations, a, b, s)
        return sign * test(u, tangent) if np.isfinite(u).all() else np.nan

    lowest = scipy.optimize.minimize_scalar(height, bounds=(0, 1), method="bounded", options={"xatol": 1e-6})
    if not lowest.fun < FLAT:
        return []
    u = between(field.hopf_equations, a, b, lowest.x)[0]
    if lowest.fun > -FLAT:
        return [u]
    return [locate(field.hopf_equations, a, u, test), locate(field.hopf_equations, u, b, test)]


def _zeros(field: Field, path: np.ndarray, values: np.ndarray, test: Test) -> list[np.ndarray]:
    """The isolated zeros of a test along a path."""
    path, values = path[np.isfinite(values)], values[np.isfinite(values)]
    size = np.abs(values)
    flat = np.flatnonzero(size <= FLAT)
    zeros: list[np.ndarray | None] = []
    for run in np.split(flat, np.flatnonzero(np.diff(flat) > 1) + 1) if len(flat) else []:
        best = run[size[run].argmin()]
        # A long flat stretch at an end is an asymptote.
        if (run[0] > 0 and run[-1] < len(path) - 1) or (len(run) <= 2 and field.outside(path[best]) > -FLAT):
            zeros.append(path[best])
    for i, (a, b) in enumerate(pairwise(path)):
        if values[i] * values[i + 1] < 0 and min(size[i : i + 2]) > FLAT:
            found = locate(field.hopf_equations, a, b, test)
            zeros.append((a + b) / 2 if found is None else found)  # so that its failure is reported
    for i in range(1, len(path) - 1):
        before, here, after = values[i - 1 : i + 2] * np.sign(values[i])
        if FLAT < here <= min(before, after) and 2 * here < max(before, after):
            zeros += _dip(field, path[i - 1], path[i + 1], test, np.sign(values[i]))
    return [u for u in zeros if u is not None]


def _folds(field: Field, path: np.ndarray) -> Iterator[Candidate]:
    tangents = _tangents(field, path)
    for parameter in (0, 1):
        j = parameter - 3
        # A straight line has no fold. A long one shows in its points, a short one in its tangents.
        extent = np.ptp(path, axis=0)
        if extent[j] < 1e-8 and extent.max() > (1e-7 if (np.abs(tangents[:, j]) <= FLAT).all() else 1e-2):
            continue
        for u in _zeros(field, path, tangents[:, j], lambda _, tangent, j=j: tangent[j]):  # type: ignore[misc]
            yield Candidate("fold", parameter, sample_at(field, u))


def _zero_hopf_points(field: Field, path: np.ndarray) -> list[np.ndarray]:
    def determinant(u: np.ndarray) -> np.ndarray:
        return np.linalg.det(field.matrices(field.point(u)).sum(axis=-3) / field.rate)

    values = determinant(path)
    found = [path[i] for i in np.flatnonzero(values == 0)[:1]]
    for i in np.flatnonzero(np.sign(values[:-1]) * np.sign(values[1:]) < 0):
        u = locate(field.hopf_equations, path[i], path[i + 1], lambda u, _: float(determinant(u)))
        found.append(path[i + np.abs(values[i : i + 2]).argmin()] if u is None else u)
    return found


def _double_hopf_points(field: Field, paths: Sequence[np.ndarray]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Where two curves cross with one equilibrium: the point on the slower curve, and on the faster."""

    def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return a[..., -3] * b[..., -2] - a[..., -2] * b[..., -3]

    def equations(u: np.ndarray) -> np.ndarray:
        second = field.hopf_equations(np.delete(u, -2, axis=-1))[..., -2:]
        return np.concatenate([field.hopf_equations(u[..., :-1]), second], axis=-1)

    starts = []
    for one, other in combinations_with_replacement(paths, 2):
        da, db, apart = np.diff(one, axis=0), np.diff(other, axis=0), other[:-1] - one[:-1, None]
        area = cross(da[:, None], db)
        s, t = cross(apart, db) / area, cross(apart, da[:, None]) / area
        for i, k in zip(*np.nonzero((np.abs(s - 0.5) < 0.51) & (np.abs(t - 0.5) < 0.51) & (np.abs(area) > 1e-12))):
            a, b = one[i] + s[i, k] * da[i], other[k] + t[i, k] * db[k]
            if np.abs(a - b)[:-1].max() < 5e-3 and abs(a[-1] - b[-1]) > 1e-4:
                starts.append([*a[:-1], *sorted([a[-1], b[-1]])])
    found = project(equations, np.array(starts).reshape(-1, field.n + 4))[0]
    return [(u[:-1], np.delete(u, -2)) for u in found if u[-1] - u[-2] > _GAP]


def _double_hopf_reason(ratio: float) -> str:
    if abs(ratio - round(ratio)) < 1e-6:
        return f"a second pair of roots on the imaginary axis, in 1:{round(ratio)} resonance (a double Hopf point)"
    return "a second pair of roots on the imaginary axis (a double Hopf point)"


def _cut(field: Field, path: np.ndarray, points: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The path without a short gap around each of the points, where the Lyapunov coefficient may have a pole."""
    pieces = [path]
    for point in points:
        for k, piece in enumerate(pieces):
            chords, distance = np.diff(piece, axis=0), np.linalg.norm(piece - point, axis=1)
            detour = (distance[:-1] + distance[1:]) / np.linalg.norm(chords, axis=1)
            if len(detour) and detour[i := detour.argmin()] < 1.01:
                step = _GAP * chords[i] / np.linalg.norm(chords[i])
                before, after = project(field.hopf_equations, np.array([point - step, point + step]))[0]
                far = distance > 2 * _GAP
                head, tail = piece[: i + 1][far[: i + 1]], piece[i + 1 :][far[i + 1 :]]
                halves = np.vstack([head, before]), np.vstack([after, tail])
                pieces[k : k + 1] = [half[np.isfinite(half).all(axis=1)] for half in halves]
                break
    return [piece for piece in pieces if len(piece)]


def _bautin_points(model: Model, field: Field, pieces: list[np.ndarray]) -> Iterator[Candidate | Obstacle]:
    def test(u: np.ndarray, _: np.ndarray | None = None) -> float:
        return lyapunov_estimate(model, field, sample_at(field, u))

    for path in pieces:
        values = np.array([test(u) for u in path])
        if len(path) > 2 and not (np.abs(values) > 10 * FLAT).any():
            reason = "the first Lyapunov coefficient seems zero or undefined all along this Hopf curve"
            yield Obstacle(reason, sample_at(field, path[len(path) // 2]))
            continue
        for u in _zeros(field, path, values, test):
            across = np.abs(_tangents(field, u[None])[0, -3:-1]).argmin()
            yield Candidate("bautin", int(across), sample_at(field, u))


def _loose_ends(field: Field, path: np.ndarray) -> Iterator[Obstacle]:
    if len(path) > 2 and np.array_equal(path[0], path[-1]):
        return
    for end in [path[0], path[-1]][: len(path)]:
        depth = -field.outside(end)
        if depth > FLAT and end[-1] < path[:, -1].max() - 1.5:
            reason = "the frequency tends to zero and the Hopf curve ends (as at a Bogdanov-Takens point)"
        elif depth > 1e-4:  # the model need not be defined beyond the edge
            reason = "the Hopf curve could not be followed further (it is singular, or leaves the model's domain)"
        else:
            continue
        yield Obstacle(reason, sample_at(field, end))


@np.errstate(all="ignore")
def special_points(model: Model, curves: Sequence[HopfCurve]) -> tuple[list[Candidate], list[Obstacle]]:
    field = field_of(model)
    paths = [np.array([coordinates_of(field, sample) for sample in curve.samples]) for curve in curves]
    doubles = _double_hopf_points(field, paths)
    found: list[Candidate | Obstacle] = []
    for slow, fast in doubles:
        reason = _double_hopf_reason(field.point(fast)[-1] / field.point(slow)[-1])
        found.append(Obstacle(f"there seems to be {reason}", sample_at(field, slow)))
    for path in paths:
        singular = _zero_hopf_points(field, path)
        reason = "there seems to be a characteristic root at zero as well (a zero-Hopf point)"
        found += [Obstacle(reason, sample_at(field, u)) for u in singular]
        found += [*_loose_ends(field, path), *_folds(field, path)]
        found += _bautin_points(model, field, _cut(field, path, singular + [slow for slow, _ in doubles]))
    found = [
        entry for entry in found if field.admits(np.append(entry.sample.equilibrium, entry.sample.parameters))
    ]
    return [c for c in found if isinstance(c, Candidate)], [o for o in found if isinstance(o, Obstacle)]
