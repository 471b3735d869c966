"""What the tiles of a run's patches add up to."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import groupby
from math import ceil, floor
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx
from scipy.sparse.csgraph import connected_components

from ...certificate.records import CORE, CROSSINGS, Cell, Patch, Tile, tile_corners
from ...certificate.run import Run
from ...claims.orbits import Branch, Stretch
from ...claims.record import PASSED
from ...claims.stability import CycleBifurcation, SurfaceStability
from ...compiler.system import PSI
from ...enclosure import rounded_up
from ...model import Model
from ..arithmetic import simplex
from ..arithmetic.restriction import restricted
from ..arithmetic.rounding import Array
from ..arithmetic.taylor import Taylor
from ..orbits.branch import extent
from ..orbits.chain import GRAIN, Chain
from ..orbits.family import PRECISION
from ..orbits.orbit import stated
from ..patches.values import scalar_ranges
from .bands import band_share, is_crossed, parts, whole_cover
from .orders import space_of

_DEPTH = (0, 26, 3)  # of the parts that cover a band: on a segment below its tile, on a triangle below its patch


class _Band(NamedTuple):
    """`lo` and `hi` are [part, scalar]: bounds of the true scalars, with room, on parts that cover the band."""

    name: tuple[tuple[int, Cell], Cell]
    tile: Tile
    crossed: bool
    lo: Array
    hi: Array
    paths: list[Cell]


def _ranges(dimension: int, patch: Patch) -> Callable[[Cell], Any]:
    """Lower and upper bounds of the true scalars up to psi, on a part. Nearby triangles share their halvings."""
    if dimension < 2:
        return lambda path: scalar_ranges(patch, tile_corners(dimension, path))

    @cache
    def on(path: Cell) -> list[Taylor]:
        if path:
            return [restricted(u, path[-1:]) for u in on(path[:-1])]
        c, radii = patch.layout.split(patch.centre)[1], patch.existence[patch.layout.sequences :].tolist()
        return [Taylor(space_of(2, patch.degree), c[:, i : i + 1].copy(), radii[i]) for i in range(PSI + 1)]

    return lambda path: np.transpose([u.range() for u in on(path)])


def _bands(dimension: int, patch: Patch) -> Iterator[_Band]:
    room = patch.existence[patch.layout.sequences :][: PSI + 1] / 8
    ranges = _ranges(dimension, patch)
    for tile in patch.tiles:
        if tile.gauge is None:
            continue
        depth = _DEPTH[dimension] - (dimension == 2) * len(tile.path)
        if paths := [path for path, count in parts(dimension, tile, depth) if count is None]:
            lo, hi = np.swapaxes(list(map(ranges, paths)), 0, 1)
            name = (patch.simplex, patch.cell), tile.path
            yield _Band(
                name,
                tile,
                is_crossed(dimension, tile.gauge),
                lo[:, : PSI + 1] - room,
                hi[:, : PSI + 1] + room,
                paths,
            )


def _bifurcation(model: Model, bands: Sequence[_Band]) -> CycleBifurcation | None:
    """None unless the count is seen to change."""
    tile = bands[0].tile
    lo, hi = np.vstack([band.lo for band in bands]).min(axis=0), np.vstack([band.hi for band in bands]).max(axis=0)
    if not (lo[PSI] > 0 and any(band.crossed for band in bands)):
        return None
    assert tile.kind is not None
    with ctx.workprec(PRECISION):
        values = [arb(first).union(arb(last)) for first, last in zip(lo.tolist(), hi.tolist())]
        period = (2 * arb.pi() / float(lo[PSI])).union(2 * arb.pi() / float(hi[PSI]))
        return CycleBifurcation(
            kind=tile.kind,
            parameters={name: stated(value, Fraction(1, 50)) for name, value in zip(model.parameters, values)},
            period=stated(period, Fraction(1, 50)),
            counts=(tile.count, tile.count + CROSSINGS[tile.kind]),
            transversal=all(band.tile.transversal for band in bands),
            _tiles=tuple(band.name for band in bands),
            passed=PASSED,
        )


def _touching(bands: list[_Band], reach: float) -> Iterator[list[_Band]]:
    """Groups whose enclosures hang together, across gaps of this share of their extent. That claims nothing."""
    owners = np.repeat(np.arange(len(bands)), [len(band.lo) for band in bands])
    lo, hi = (np.vstack([getattr(band, end) for band in bands]) for end in ("lo", "hi"))
    gap = reach * (hi.max(axis=0) - lo.min(axis=0))
    links = np.zeros((len(bands),) * 2, dtype=bool)
    for owner, low, high in zip(owners, lo - gap, hi + gap):
        links[owner, owners[np.all((low <= hi) & (lo <= high), axis=1)]] = True
    count, labels = connected_components(links, directed=False)
    return ([band for band, label in zip(bands, labels) if label == group] for group in range(count))


def _bifurcations(model: Model, bands: Iterable[_Band], reach: float) -> list[CycleBifurcation]:
    def sort(band: _Band) -> Any:
        return band.tile.kind, band.tile.count

    groups = (
        group for _, alike in groupby(sorted(bands, key=sort), sort) for group in _touching(list(alike), reach)
    )
    return [found for group in groups if (found := _bifurcation(model, group))]


def _outside(model: Model, patch: Patch, corners: Array, depth: int) -> bool:
    lo, hi = (bounds.tolist() for bounds in scalar_ranges(patch, corners))
    box = list(model.parameters.values())
    if any(hi[i] < box[i][0] or lo[i] > box[i][1] for i in range(2)):
        return True
    return depth > 0 and all(_outside(model, patch, half, depth - 1) for half in simplex.halves(corners))


def surface_stability(run: Run) -> tuple[SurfaceStability, tuple[CycleBifurcation, ...]]:
    all_stable, undecided, counts, bands = True, [], set(), list[_Band]()
    for patch in run.patches():
        depths = Counter(len(tile.path) for tile in patch.tiles)
        gauges = ((4 ** len(tile.path), tile.gauge) for tile in patch.tiles if tile.gauge is not None)
        doubt = sum(Fraction(1.1 * band_share(2, gauge)) / size for size, gauge in gauges)
        undecided.append(min(1, 1 - sum(Fraction(count, 4**depth) for depth, count in depths.items()) + doubt))
        counts |= {tile.count + more for tile in patch.tiles for more in (0, CROSSINGS.get(tile.kind or "", 0))}
        bands += _bands(2, patch)
        doubtful = (path for path, count in whole_cover(2, patch.tiles, 3) if count != 0)
        all_stable = all_stable and all(_outside(run.model, patch, tile_corners(2, path), 4) for path in doubtful)
    stability = SurfaceStability(
        all_stable=all_stable and 0 in counts,
        undecided=Fraction(rounded_up(sum(undecided, Fraction()) / len(undecided))),
        counts=tuple(sorted(counts)),
        passed=PASSED,
    )
    return stability, tuple(_bifurcations(run.model, bands, 0.1))


def _places(index: int, path: Cell) -> tuple[Fraction, Fraction]:
    """Of the ends of a part of patch `index` on its chain. They may lie beyond its cell."""
    first, last = (index + (Fraction(xi) / Fraction(CORE) + 1) / 2 for xi in tile_corners(1, path)[:, 0].tolist())
    return first, last


def _spans(chain: Chain) -> Iterator[tuple[float, float, int]]:
    """The longest stretches of places with one count."""
    pieces = []
    for i, patch in enumerate(chain.patches):
        for path, count in whole_cover(1, patch.tiles, _DEPTH[1]):
            first, last = _places(i, path)
            pieces += [(max(first, Fraction(i)), min(last, Fraction(i + 1)), count)] * (last > i and first < i + 1)
    for count, run in groupby(pieces, lambda piece: piece[2]):
        if count is not None:
            (first, _, _), (_, last, _) = (listed := list(run))[0], listed[-1]
            yield ceil(first / Fraction(GRAIN)) * GRAIN, floor(last / Fraction(GRAIN)) * GRAIN, count


def with_stability(model: Model, chain: Chain, branch: Branch) -> Branch:
    """`chain` is the branch's."""
    start, stop = branch._limits
    stretches = []
    for first, last, count in _spans(chain):
        # A stretch that reaches a Hopf end claims the whole crossing.
        first = start.inside if first <= start.outside else max(first, start.inside + GRAIN)
        last = stop.inside if last >= stop.outside else min(last, stop.inside - GRAIN)
        if first < last:
            beyond = {start.inside: start.outside, stop.inside: stop.outside}
            ends = [extent(chain, place, beyond.get(place, place), Fraction(1, 2)) for place in (first, last)]
            stretches.append(Stretch(count, (ends[0], ends[1]), (first, last)))
    bands, where = [], {}
    for i, patch in enumerate(chain.patches):
        for band in _bands(1, patch):
            begin, end = _places(i, band.paths[0])[0], _places(i, band.paths[-1])[1]
            # The path of the branch runs through the cell alone.
            if max(start.inside, i) < begin and end < min(stop.inside, i + 1):
                bands.append(band)
                where[band.name] = begin
    points = sorted(_bifurcations(model, bands, 0), key=lambda point: where[point._tiles[0]])
    return replace(branch, stability=tuple(stretches), bifurcations=tuple(points), passed=PASSED)
