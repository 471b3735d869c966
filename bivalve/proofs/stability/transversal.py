"""That the multiplier of a band crosses the unit circle with nonzero speed."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import takewhile
from typing import Any

import numpy as np

from ...certificate.records import Cell, Tile
from ...errors import NotProven
from ...progress import checkpoint
from ..arithmetic.rounding import Array
from ..patches.tangent import Tangent
from .bands import parts
from .engines import moving
from .variational import Orbits

log = logging.getLogger("bivalve")

Edge = tuple[int, ...]

_EDGES: list[list[Edge]] = [[], [(1,)], [(1, 0), (0, 1), (1, -1)]]
# By dimension, in turn: how far below its tile a band is covered, an order for a whole patch, and an accuracy.
_TRIALS = ((), ((4, 9, 1e-8), (10, 9, 1e-10)), ((0, 7, 1e-4), (1, 8, 1e-6), (2, 9, 1e-8)))
_FINEST = 3  # levels below a triangle on which a speed is sought; a second proof goes one further
_SHARED = (8, 1e-6), (8, 1e-8), (8, 1e-8)  # in turn, an order and an accuracy for several bands at once


@contextmanager
def _trying() -> Iterator[None]:
    try:
        yield
    except (NotProven, ArithmeticError, ValueError, MemoryError) as failure:
        log.debug("no speed: %r", failure)


def _slope(tile: Tile, edge: Edge) -> float:
    assert tile.gauge is not None
    return abs(float(tile.gauge[1 : 1 + len(edge)] @ edge))


def _groups(bands: list[Tile]) -> Iterator[tuple[Edge, list[Tile]]]:
    """Of the bands of a triangle, those whose gauges change well along one edge."""
    while bands:
        along = {
            e: [t for t in bands if all(2 * _slope(t, e) >= _slope(t, f) for f in _EDGES[2])] for e in _EDGES[2]
        }
        edge = max(along, key=lambda e: len(along[e]))
        if len(along[edge]) < 2:
            return
        yield edge, along[edge]
        paths = {tile.path for tile in along[edge]}
        bands = [tile for tile in bands if tile.path not in paths]


def _require(dimension: int, speeds: Any, built: Cell, tile: Tile, part: Cell) -> None:
    """On the band within `part`, from what is known on `built`. Off the band the speed may vanish."""
    try:
        speeds.require_speed(tile.kind, part[len(built) :])
    except NotProven:
        if dimension < 2:
            raise
        for path, count in parts(dimension, tile, min(len(part) - len(tile.path) + 2, _FINEST)):
            if count is None and path[: len(part)] == part[: len(path)]:
                speeds.require_speed(tile.kind, max(path, part, key=len)[len(built) :])


@np.errstate(all="ignore")
def with_speeds(orbits: Orbits, tiles: tuple[Tile, ...], tangent: Callable[[Array], Tangent]) -> tuple[Tile, ...]:
    """Marks the tiles on which it is proven. `tangent` takes a direction in xi."""
    dimension, known = orbits.mesh.dimension, cache(lambda edge: tangent(np.array(edge, dtype=float)))
    bands, proven, used = [tile for tile in tiles if tile.kind is not None], set[Cell](), set[Edge]()

    def on(path: Cell, order: int, accuracy: float, along: Tangent) -> Any:
        checkpoint()
        return moving(*orbits.moving(path, max(order - len(path), 4), accuracy, along), accuracy)

    def holds(tile: Tile, below: Cell, trial: int) -> bool:
        """On the band, within the part `below`."""
        depth, order, accuracy = _TRIALS[dimension][trial]
        liked = () if trial else used  # each new tangent costs a proof
        along = known(max(_EDGES[dimension], key=lambda edge: _slope(tile, edge) * (1 + (edge in liked))))
        for path, count in parts(dimension, tile, depth):
            if count is not None or path[: len(below)] != below[: len(path)]:
                continue
            path = max(path, below, key=len)
            try:
                _require(dimension, on(path, order, accuracy, along), path, tile, path)
            except NotProven as failure:
                log.debug("speed on tile %s, trial %d: %s", path, trial, failure)
                if trial + 1 == len(_TRIALS[dimension]) or not holds(tile, path, trial + 1):
                    return False
        return True

    def share(group: list[Tile], edge: Edge, trial: int) -> None:
        """On the least tile that holds them all; and those that fail, by its halves."""
        first, last = min(tile.path for tile in group), max(tile.path for tile in group)
        common = tuple(i for i, _ in takewhile(lambda pair: pair[0] == pair[1], zip(first, last)))
        with _trying():
            shared = on(common, *_SHARED[trial], known(edge))
            for tile in group:
                with _trying():
                    _require(dimension, shared, common, tile, tile.path)
                    proven.add(tile.path)
        for child in range(2**dimension) if trial + 1 < len(_SHARED) else ():
            if len(rest := [t for t in group if t.path not in proven and t.path[len(common)] == child]) > 1:
                share(rest, edge, trial + 1)

    for edge, group in _groups(bands) if dimension == 2 else ():
        share(group, edge, 0)
        used.add(edge)
    lost = set()  # a curve is transversal only if all its bands are
    for tile in bands:
        if tile.path not in proven and (dimension < 2 or (tile.kind, tile.count) not in lost):
            with _trying():
                if holds(tile, tile.path, 0):
                    proven.add(tile.path)
                    continue
            lost.add((tile.kind, tile.count))
    return tuple(replace(tile, transversal=tile.path in proven) for tile in tiles)
