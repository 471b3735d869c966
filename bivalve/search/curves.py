"""Following Hopf curves through the box."""

from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from ..model import Model
from .equilibria import GRID, MOST_EQUILIBRIA, branches
from .field import Field, field_of
from .newton import follow, locate, project
from .spectrum import MOST_PHASE, hopf_starts

EDGE = 1e-9  # this close to a line, as a share of the box, is on it
FLAT = 1e-8  # a component of a unit tangent below this is rounding error
_MARGIN = 0.03
_MOST_CURVES = 60
_MOST_STEPS = 3000
_SLOWEST = 2.3  # in coordinates: a frequency that falls a thousandfold is taken to reach zero


@dataclass(frozen=True, eq=False)
class HopfSample:
    """Near it, small orbits are about equilibrium + a Re(eigenvector exp(i frequency t))."""

    parameters: np.ndarray
    equilibrium: np.ndarray
    frequency: float
    eigenvector: np.ndarray


@dataclass(frozen=True, eq=False)
class HopfCurve:
    """A connected piece inside the box, in order. Its folds are samples; a closed one ends where it starts."""

    samples: list[HopfSample]


@dataclass(frozen=True, eq=False)
class HopfSearch:
    curves: list[HopfCurve]
    description: str


def sample_at(field: Field, u: np.ndarray) -> HopfSample:
    """The eigenvector has length 1, and the component that is largest in natural units is real."""
    n, point = field.n, field.point(u)
    delta = field.characteristic(point)
    rows = np.maximum(np.abs(delta).max(axis=1, keepdims=True), point[-1])
    v = np.linalg.svd(delta / rows)[2][-1].conj()
    v = field.sizes * v / v[np.abs(v).argmax()]
    return HopfSample(point[n : n + 2], point[:n], float(point[-1]), v / np.linalg.norm(v))


def coordinates_of(field: Field, sample: HopfSample) -> np.ndarray:
    return field.coordinates(np.concatenate([sample.equilibrium, sample.parameters, [sample.frequency]]))


def guess_of(model: Model) -> np.ndarray:
    return np.array([model.guess.get(name, np.nan) for name in (*model.states, *model.parameters)])


def _outside(u: np.ndarray) -> np.ndarray:
    """How far the parameters lie outside the box; negative inside."""
    return np.abs(u[..., -3:-1] - 0.5).max(axis=-1) - 0.5


def _on_path(points: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Whether each point lies as near to a chord as the curve itself may."""
    near = np.linalg.norm(points - path[0], axis=1) < 1e-6
    for a, b in pairwise(path):
        chord = b - a
        share = np.clip((points - a) @ chord / (chord @ chord), 0, 1)
        distance = np.linalg.norm(points - a - share[:, None] * chord, axis=1)
        near |= distance < 1e-6 + 0.1 * share * (1 - share) * np.linalg.norm(chord)
    return near


def _trace(field: Field, seed: np.ndarray, tangent: np.ndarray) -> np.ndarray:
    """The curve through `seed`, to a little outside the box, with its folds among the points."""

    def closes(path: list[np.ndarray] | np.ndarray) -> bool:
        return len(path) > 8 and bool(_on_path(seed[None], np.array(path[-2:]))[0])

    def goes_on(_: int, path: list[np.ndarray]) -> bool:
        u = path[-1]
        bounded = np.abs(u[:-3]).max() < 10 and -_SLOWEST < u[-1] - seed[-1] < 2 * _SLOWEST
        return bool(_outside(u) < _MARGIN and bounded) and not closes(path)

    equations = field.hopf_equations
    (points, tangents), (back, back_tangents) = follow(
        equations,
        np.array([seed, seed]),
        np.array([tangent, -tangent]),
        goes_on,
        longest=0.025,
        turn=0.12,
        steps=_MOST_STEPS,
    )
    if closes(points):
        points[-1], tangents[-1] = seed, tangent
    else:
        points, tangents = np.concatenate([back[:0:-1], points]), np.concatenate([-back_tangents[:0:-1], tangents])
    path = [points[0]]
    for (a, b), (before, after) in zip(pairwise(points), pairwise(tangents)):
        turns = [j for j in (-3, -2) if before[j] * after[j] < 0 and min(abs(before[j]), abs(after[j])) > FLAT]
        folds = [locate(equations, a, b, lambda _, t, j=j: t[j]) for j in turns]  # type: ignore[misc]
        path += _in_order(folds, a, b)
    return np.array(path)


def _in_order(inner: list[np.ndarray | None], a: np.ndarray, b: np.ndarray) -> list[np.ndarray]:
    """The points that were found strictly between a and b, then b."""
    found = [u for u in inner if u is not None and min(np.abs(u - a).max(), np.abs(u - b).max()) > 1e-11]
    return [*sorted(found, key=lambda u: float(u @ (b - a))), b]


def crossing(field: Field, a: np.ndarray, b: np.ndarray, index: int, level: float) -> np.ndarray | None:
    """Where the curve between a and b passes through the given level of a coordinate, if it does."""
    if min(a[index], b[index]) + EDGE < level < max(a[index], b[index]) - EDGE:
        return locate(field.hopf_equations, a, b, lambda u, _: u[index] - level)
    return None


def _pieces(field: Field, path: np.ndarray) -> list[HopfCurve]:
    points = [path[0]]
    for a, b in pairwise(path):
        points += _in_order([crossing(field, a, b, j, edge) for j in (-3, -2) for edge in (0, 1)], a, b)
    runs = [list(run) for inside, run in groupby(points, lambda u: _outside(u) <= EDGE) if inside]
    if len(runs) > 1 and np.array_equal(runs[0][0], runs[-1][-1]):
        runs[0] = runs.pop() + runs[0][1:]
    for u in (u for run in runs for u in run):
        for edge in (0, 1):
            u[-3:-1][np.abs(u[-3:-1] - edge) <= EDGE] = edge
    return [HopfCurve([sample_at(field, u) for u in run]) for run in runs]


@np.errstate(all="ignore")
def find_hopf_curves(model: Model) -> HopfSearch:
    """Every Hopf curve that the search meets in the box, lowest frequency first."""
    field = field_of(model)
    paths = branches(field, guess_of(model))
    seeds, tangents = project(field.hopf_equations, hopf_starts(field, paths), iterations=25)
    waiting = _outside(seeds) < _MARGIN
    curves: list[HopfCurve] = []
    for _ in range(_MOST_CURVES):
        if not waiting.any():
            break
        # A seed well inside the box and of low frequency first, in case there are too many.
        first = np.where(waiting, seeds[:, -1] + 10 * (_outside(seeds) > 0), np.inf).argmin()
        path = _trace(field, seeds[first], tangents[first])
        waiting[waiting] = ~_on_path(seeds[waiting], path)
        curves += _pieces(field, path)
    curves.sort(key=lambda curve: min(sample.frequency for sample in curve.samples))
    return HopfSearch(curves, _describe(model, bool(paths), len(curves), bool(waiting.any())))


def _describe(model: Model, steady: bool, count: int, cut_short: bool) -> str:
    start = "the guess and scattered starts" if model.guess else "scattered starts"
    words = (
        f"The search followed equilibria from {start} (at most {MOST_EQUILIBRIA} at a point) along "
        f"{len(GRID)} lines across the box in each parameter"
    )
    if model._shifts:
        words += f", with frequency times delay up to {MOST_PHASE:g}"
    if not steady:
        words += ", and found no isolated equilibrium"
    else:
        words += f", and found {count or 'no'} Hopf curve{'s' * (count > 1)}"
    if cut_short:
        words += f"; it stopped after following {_MOST_CURVES}, and there are more"
    return words + ". It is not exhaustive."
