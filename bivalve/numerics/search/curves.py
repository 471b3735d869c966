"""Following Hopf curves through the box."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain, groupby, pairwise, product

import numpy as np

from ...model import Model
from .equilibria import GRID, MOST_EQUILIBRIA, branches, guess_of, places
from .field import Field, field_of
from .newton import follow, locate, project
from .spectrum import MOST_PHASE, eigenvalues, hopf_starts

EDGE = 1e-9  # this close to a line, as a share of the box, is on it
FLAT = 1e-8  # a component of a unit tangent below this is rounding error
_MARGIN = 0.03
_MOST_CURVES = 60
_MOST_IRREGULAR = 12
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
    """A connected piece inside the box, in order. Its folds are samples; a closed one ends where it starts.

    `place` is 0 on the user's equilibrium, and otherwise counts the equilibria that are nearer to the guess.
    """

    samples: list[HopfSample]
    place: int = 0


@dataclass(frozen=True, eq=False)
class HopfSearch:
    """`irregular` holds the Hopf points on the lines asked for that lie on no regular curve."""

    curves: list[HopfCurve]
    description: str
    irregular: tuple[HopfSample, ...] = ()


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


def _on_path(points: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Whether each point lies as near to a chord as the curve itself may."""
    near = np.linalg.norm(points - path[0], axis=1) < 1e-6
    for first in range(0, len(path) - 1, 32):  # bounds the memory
        chords = np.diff(part := path[first : first + 33], axis=0)
        offsets, squares = points[:, None] - part[:-1], (chords * chords).sum(axis=1)
        share = np.clip((offsets * chords).sum(axis=2) / squares, 0, 1)
        distance = np.linalg.norm(offsets - share[..., None] * chords, axis=2)
        near |= (distance < 1e-6 + 0.1 * share * (1 - share) * np.sqrt(squares)).any(axis=1)
    return near


def _trace(field: Field, seed: np.ndarray, tangent: np.ndarray) -> np.ndarray:
    """The curve through `seed`, to a little outside the box, with its folds among the points."""
    if field.free < 2:  # a straight line along the idle parameter
        return np.array([[*seed[:-2], level, seed[-1]] for level in np.linspace(0, 1, 21)])

    def closes(path: list[np.ndarray] | np.ndarray) -> bool:
        return (
            len(path) > 8
            and np.abs(path[-1] - seed).max() < 0.1
            and bool(_on_path(seed[None], np.array(path[-2:]))[0])
        )

    def goes_on(_: int, path: list[np.ndarray]) -> bool:
        u = path[-1]
        bounded = np.abs(u[:-3]).max() < 10 and -_SLOWEST < u[-1] - seed[-1] < 2 * _SLOWEST
        return bool(field.outside(u) < _MARGIN and bounded) and not closes(path)

    equations = field.hopf_equations
    (points, tangents), (back, back_tangents) = follow(
        equations,
        np.array([seed, seed]),
        np.array([tangent, -tangent]),
        goes_on,
        longest=0.04,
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
    """The distinct points that were found strictly between a and b, then b."""
    path = [a]
    for u in sorted((u for u in inner if u is not None), key=lambda u: float(u @ (b - a))):
        if min(np.abs(u - path[-1]).max(), np.abs(u - b).max()) > EDGE / 2:
            path.append(u)
    return [*path[1:], b]


def crossing(field: Field, a: np.ndarray, b: np.ndarray, index: int, level: float) -> np.ndarray | None:
    """Where the curve between a and b passes through the given level of a coordinate, if it does."""
    if not min(a[index], b[index]) + EDGE < level < max(a[index], b[index]) - EDGE:
        return None
    u = locate(field.hopf_equations, a, b, lambda u, _: u[index] - level)
    if u is None:  # the curve is singular there, which the proof will report
        u = a + (b - a) * (level - a[index]) / (b - a)[index]
    u[index] = level
    return u


def _pieces(field: Field, path: np.ndarray) -> list[np.ndarray]:
    edges = [(j - 3, level) for j in (0, 1) for level in (0, field.top[j])]
    points = [path[0]]
    for a, b in pairwise(path):
        points += _in_order([crossing(field, a, b, *edge) for edge in edges], a, b)
    runs = [list(run) for inside, run in groupby(points, lambda u: field.outside(u) <= EDGE) if inside]
    if len(runs) > 1 and np.array_equal(runs[0][0], runs[-1][-1]):
        runs[0] = runs.pop() + runs[0][1:]
    for u, (j, level) in product(chain(*runs), edges):
        if abs(u[j] - level) <= EDGE:
            u[j] = level
    return [run for run in map(np.array, runs) if field.admits(field.point(run)).any()]


def _regular(field: Field, seed: np.ndarray, tangent: np.ndarray) -> bool:
    """Whether Newton's method returns at once to one curve: not so for a centre, or for a double pair of roots."""
    nudge = 1e-6
    starts = seed + nudge * np.eye(len(seed))
    moved = project(field.hopf_equations, starts, iterations=4)[0] - seed
    return bool(np.abs(moved - np.outer(moved @ tangent, tangent)).max() < 0.1 * nudge)


def _irregular(
    field: Field, starts: np.ndarray, index: int, value: float, traced: list[np.ndarray]
) -> list[HopfSample]:
    """Hopf points on a line that no curve accounts for.

    At a double pair of roots the determinant has a double zero, but an eigenvalue of Delta still has a simple one.
    """
    j, level = index - 3, (value - field.low[index]) / field.span[index]

    def equations(u: np.ndarray) -> np.ndarray:
        point = field.point(u)
        values = eigenvalues(field.characteristic(point))
        least = np.take_along_axis(values, np.abs(values).argmin(axis=-1)[..., None], axis=-1) / point[..., -1:]
        return np.concatenate([field.drift(point), least.real, least.imag, u[..., [j]] - level], axis=-1)

    found = project(equations, starts[np.abs(starts[:, j] - level) < 2e-3], iterations=12)[0]
    found = found[(field.outside(found) <= EDGE) & field.admits(field.point(found))]
    found = found[found[:, -1].argsort()]
    samples: list[HopfSample] = []
    for path in traced:
        found = found[~_on_path(found, path)]
    while len(found) and len(samples) < _MOST_IRREGULAR:
        u, found = found[0], found[np.abs(found - found[0]).max(axis=1) > 1e-5]
        if not _regular(field, u, project(field.hopf_equations, u[None], iterations=1, tolerance=np.inf)[1][0]):
            samples.append(sample_at(field, u))
            samples[-1].parameters[index] = value
    return samples


@np.errstate(all="ignore")
def find_hopf_curves(model: Model, through: Mapping[int, float] | None = None) -> HopfSearch:
    """Every Hopf curve that the search meets in the box: the user's equilibrium first, then by frequency.

    `through` gives values of parameters, by index, on whose lines to search in place of the guess's.
    """
    field, guess = field_of(model), guess_of(model)
    for index, value in (through or {}).items():
        guess[field.n + index] = value
    paths = branches(field, guess)

    def near_box(u: np.ndarray) -> np.ndarray:
        return field.outside(u) < 0.3

    starts = hopf_starts(field, paths)
    seeds, tangents = project(field.hopf_equations, starts, iterations=25, within=near_box)
    outside = field.outside(seeds)
    # In case there are too many: a seed that is admitted, inside the box, by the guess and of low frequency first.
    admitted = field.admits(field.point(seeds))
    rank = seeds[:, -1] + 40 * ~admitted + 20 * (outside > 0)
    rank[outside < _MARGIN] += 10 * (places(field, paths, guess, seeds[outside < _MARGIN]) > 0)
    waiting, singular = outside < _MARGIN, np.zeros(len(seeds), dtype=bool)
    curves: list[HopfCurve] = []
    traced: list[np.ndarray] = []
    while waiting.any() and len(traced) < _MOST_CURVES:
        first = np.where(waiting, rank, np.inf).argmin()
        waiting[first] = False
        if not _regular(field, seeds[first], tangents[first]):
            singular[first] = outside[first] < 0 and admitted[first]
            continue
        path = _trace(field, seeds[first], tangents[first])
        for flags in (waiting, singular):
            flags[flags] = ~_on_path(seeds[flags], path)
        for piece in _pieces(field, path):
            nearest = piece[[np.nansum((piece[:, :-1] - field.coordinates(guess)) ** 2, axis=1).argmin()]]
            place = int(places(field, paths, guess, nearest)[0])
            curves.append(HopfCurve([sample_at(field, u) for u in piece], place))
        traced.append(path)
    curves.sort(key=lambda curve: (curve.place, min(sample.frequency for sample in curve.samples)))
    lines = {**(through or {}), **dict.fromkeys(model._idle, 0.0)}
    irregular = tuple(sample for line in lines.items() for sample in _irregular(field, starts, *line, traced))
    words = _describe(model, bool(paths), len(curves), bool((waiting & admitted).any()))
    if singular.any():
        where = ", ".join(f"{p} = {q:.4g}" for p, q in zip(model.parameters, field.point(seeds[singular][0])[-3:]))
        words += (
            f" It passed over imaginary roots that lie on no regular Hopf curve, for instance near {where}: "
            "a symmetry or a conserved quantity causes such roots."
        )
    return HopfSearch(curves, words, irregular)


def _describe(model: Model, steady: bool, count: int, cut_short: bool) -> str:
    if not model.parameters:
        return "No parameter varies, so no Hopf point was looked for."
    lines = f"{len(GRID)} lines across the box in each parameter"
    if model._idle:
        lines = f"the range of {next(iter(model.parameters))}"
    start = "the guess and scattered starts" if model.guess else "scattered starts"
    words = f"The search followed equilibria from {start} (at most {MOST_EQUILIBRIA} at a point) along {lines}"
    if model._shifts:
        words += f", with frequency times delay up to {MOST_PHASE:g}"
    if model._ranges:
        words += f", within the ranges of {', '.join(model._ranges)}"
    if model._conditions:
        words += ", on the branches that the switches take at the guess"
    if not steady:
        words += ", and found no isolated equilibrium"
    else:
        words += f", and found {count or 'no'} Hopf {'point' if model._idle else 'curve'}{'s' * (count > 1)}"
    if cut_short:
        words += f"; it stopped after following {_MOST_CURVES}, and there are more"
    return words + ". It is not exhaustive."
