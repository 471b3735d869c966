"""That the critical multiplier of a transversal tile crosses the unit circle with a speed that is not 0."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import groupby

import numpy as np

from ...certificate.records import Cell, Patch, Tile
from ...errors import NotProven
from ..balls import Array
from ..simplex import Polynomials
from ..system import System
from . import ordinary
from .engines import engine_of
from .signs import corners_of, gauge_of, shared_part
from .variational import Variational

TOLERANCES = (1e-5, 1e-7, 1e-9)
FIRST_DEPTH = (0, 8, 0)  # in the tile, by dimension: a band on a segment is covered by very short parts
MORE_HALVINGS = 4
SHARED_TOLERANCE = 1e-6


def _gradient(g: Polynomials, corners: Array) -> Array:
    middle = corners.sum(axis=0, keepdims=True) / len(corners)
    return np.array([float(g.derivative(j).at(middle)[0, 0].real) for j in range(g.dimension)])


def _direction(slopes: Array) -> list[Fraction]:
    """Near this one. Any would do."""
    return [Fraction(round(x), 16) for x in np.nan_to_num(16 * slopes / abs(slopes).max()).tolist()]


def check_speed(system: System, patch: Patch, whole: Polynomials, errors: Array, tile: Tile) -> None:
    """The tile must be proven, so the multiplier is on the circle only in its band. Along each xi_j, some curve
    of orbits has a tangent within errors[j] of the centre's derivative."""
    dimension, g = system.dimension, gauge_of(system.dimension, tile)

    def meeting(paths: list[Cell]) -> list[Cell]:
        return [path for path in paths if not abs(g.bounds(corners_of(dimension, path))[0]) >= 1]

    def prove(path: Cell, effort: int) -> None:
        halves = meeting([(*path, child) for child in range(2**dimension)])
        depth = len(path) - FIRST_DEPTH[dimension]
        if depth >= 0 and halves and (len(halves) > 1 or depth >= MORE_HALVINGS):
            v = Variational(system, patch, whole, corners_of(dimension, tile.path + path), TOLERANCES[effort])
            try:
                rate = v.moving(_direction(_gradient(g, corners_of(dimension, path))), errors)
                return engine_of(v).require_speed(v, rate, tile.kind)
            except NotProven as failure:
                if effort + 1 < len(TOLERANCES) and (not effort or depth >= MORE_HALVINGS):
                    return prove(path, effort + 1)
                if depth >= MORE_HALVINGS:
                    raise NotProven(f"on its tile {list(tile.path)}, {failure}") from None
        for half in halves:
            prove(half, effort)

    prove((), 0)


def _left_by_one_speed(
    system: System, patch: Patch, whole: Polynomials, errors: Array, tiles: Sequence[Tile], path: Cell
) -> list[Tile]:
    """The tiles lie in the part `path` of a triangle. These are not proven by one rate on all of it."""
    gauges, proven = [gauge_of(2, tile) for tile in tiles], set[Cell]()
    normals = np.array([_gradient(g, corners_of(2, ())) for g in gauges])
    normals = np.nan_to_num(normals / np.linalg.norm(normals, axis=1, keepdims=True))
    direction = _direction(np.linalg.svd(normals)[2][0])
    with suppress(NotProven):
        v = Variational(system, patch, whole, corners_of(2, path), SHARED_TOLERANCE * 0.1 ** min(len(path), 3))
        speeds = ordinary.speeds(v, v.moving(direction, errors))
        for tile, g in zip(tiles, gauges):
            if all(speed.is_nonzero(tile.path[len(path) :], g) for speed in speeds(str(tile.kind))):
                proven.add(tile.path)
    return [tile for tile in tiles if tile.path not in proven]


def check_speeds(system: System, patch: Patch, whole: Polynomials, errors: Array) -> None:
    """Of all transversal tiles. Those of an ODE's triangle first try to share one rate, on ever smaller parts."""

    def prove(tiles: list[Tile]) -> None:
        if len(tiles) < 2 or system.dimension < 2 or len(system.variational) > 1:
            for tile in tiles:
                check_speed(system, patch, whole, errors, tile)
            return
        path = shared_part(tile.path for tile in tiles)
        left = _left_by_one_speed(system, patch, whole, errors, tiles, path)
        for _, own in groupby(left, lambda tile: tile.path[: len(path) + 1]):
            prove(list(own))

    prove(sorted((tile for tile in patch.tiles if tile.transversal), key=lambda tile: tile.path))
