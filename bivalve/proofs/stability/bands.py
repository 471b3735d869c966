"""The geometry of a tile with a gauge. Its band is where the gauge lies between -1 and 1."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import permutations
from typing import Any

import numpy as np
from flint import arb

from ...certificate.records import CROSSINGS, VERTICES, Cell, Patch, Tile
from ..arithmetic import simplex
from ..arithmetic.restriction import restricted
from ..arithmetic.rounding import Array, gamma, up
from ..arithmetic.taylor import Taylor
from .orders import space_of


def _model(dimension: int, gauge: Array) -> Taylor:
    return Taylor(space_of(dimension, simplex.degree_of(dimension, len(gauge))), gauge[:, None].copy())


@cache
def _neighbours(dimension: int, degree: int) -> Any:
    """[end, direction, pair]: the controls that are neighbours along an edge, in either direction."""
    indices = simplex.lattice(dimension, degree - 1)
    corner = [simplex.position((indices + step)[:, 1:]) for step in np.eye(dimension + 1, dtype=np.intp)]
    return np.swapaxes(list(permutations(corner, 2)), 0, 1)


def band_share(dimension: int, gauge: Array) -> float:
    """Bounds the band's share of the tile, by the least slope of the gauge along an edge's direction."""
    g = _model(dimension, gauge)
    first, second = (simplex.controls(dimension, g.degree) @ gauge)[_neighbours(dimension, g.degree)]
    least = float((first - second).min(axis=1).max()) - up(3 * gamma(len(gauge) + 6 * g.degree + 2) * g.mass)
    return min(1.0, up(2 * dimension / (g.degree * least))) if least > 0 else 1.0


@cache
def _at_lattice(dimension: int, degree: int) -> Array:
    return simplex.monomials(simplex.lattice(dimension, 16) @ VERTICES[dimension] / 16, degree)


def is_crossed(dimension: int, gauge: Array) -> bool:
    """Whether the gauge is below -1 at one corner of a part of the tile, and above 1 at another."""
    g = _model(dimension, gauge)
    values, error = _at_lattice(dimension, g.degree) @ gauge, up(gamma(len(gauge) + g.degree + 2) * g.mass)
    return bool(values.min() < -up(2 + error) and values.max() > up(2 + error))


def parts(dimension: int, tile: Tile, depth: int) -> Iterator[tuple[Cell, int | None]]:
    """Paths that cover the tile, with their counts. None marks those at this depth that may meet the band."""

    def below(path: Cell, g: Taylor, above: int) -> Iterator[tuple[Cell, int | None]]:
        lo, hi = g.range()
        if lo >= 1 or hi <= -1 or len(path) >= len(tile.path) + depth or (lo > -1 and hi < 1):
            yield path, above if lo >= 1 else tile.count if hi <= -1 else None
            return
        for child in range(2**dimension):
            yield from below((*path, child), restricted(g, (child,)), above)

    if tile.kind is None or tile.gauge is None:
        return iter([(tile.path, tile.count)])
    return below(tile.path, _model(dimension, tile.gauge), tile.count + CROSSINGS[tile.kind])


def whole_cover(dimension: int, tiles: tuple[Tile, ...], depth: int) -> Iterator[tuple[Cell, int | None]]:
    """The parts of all tiles, and with None what no tile covers. On a segment they come in order."""
    by_path, above = {tile.path: tile for tile in tiles}, {t.path[:i] for t in tiles for i in range(len(t.path))}

    def below(path: Cell) -> Iterator[tuple[Cell, int | None]]:
        if path in by_path:
            yield from parts(dimension, by_path[path], depth)
        elif path in above:
            for child in range(2**dimension):
                yield from below((*path, child))
        else:
            yield path, None

    return below(())


def _may_meet(eta: Sequence[Any]) -> bool:
    if len(eta) == 1:
        return not abs(eta[0]) > 1
    return not (any(x < -0.5 for x in eta) or sum(eta, arb(0)) > 0.5)


def count_at(patch: Patch, xi: Sequence[Any]) -> int | None:
    """The count that the tiles give to every point of a box in xi, where a is not 0."""
    dimension, tiles = len(xi), {tile.path: tile for tile in patch.tiles}

    def counts(path: Cell, eta: Sequence[Any]) -> set[int | None]:
        if tile := tiles.get(path):
            if tile.kind is None or tile.gauge is None:
                return {tile.count}
            exponents = simplex.exponents(dimension, simplex.degree_of(dimension, len(tile.gauge))).tolist()
            terms = zip(tile.gauge.tolist(), exponents)
            g = sum(np.prod([arb(c), *(x for x, n in zip(eta, e) for _ in range(n))]) for c, e in terms)
            return {tile.count if g < -1 else tile.count + CROSSINGS[tile.kind] if g > 1 else None}
        if not any(other[: len(path)] == path for other in tiles):
            return {None}
        halves = [[2 * x - v for x, v in zip(eta, vertex)] for vertex in VERTICES[dimension].tolist()]
        halves += [[-2 * x for x in eta]] * (dimension == 2)
        return {c for i, half in enumerate(halves) if _may_meet(half) for c in counts((*path, i), half)}

    found = counts((), xi)
    return found.pop() if len(found) == 1 else None


def is_blurred(patch: Patch) -> bool:
    """Of a segment: whether a part is undecided, or a crossing may not be placed to 1e-6. Only a hint."""
    parameters, errors = patch.layout.split(patch.centre)[1][:, :2], patch.existence[patch.layout.sequences :][:2]
    for tile in patch.tiles:
        if tile.gauge is not None:
            moved = 2 * np.abs(parameters[1:]).sum(axis=0) * band_share(1, tile.gauge) / 2 ** len(tile.path)
            if not tile.transversal or np.any(moved + 2.3 * errors > 9e-7 * np.maximum(1, np.abs(parameters[0]))):
                return True
    return sum(2.0 ** -len(tile.path) for tile in patch.tiles) < 1
