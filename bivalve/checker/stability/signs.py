"""That a tile's claim follows from a spectrum: the signs of gauges, at their Bernstein controls."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
from flint import arb, arb_mat

from ...certificate.records import CROSSINGS, Cell, Tile, tile_corners
from ...errors import NotProven
from ..balls import Array, entries, exact, hull, real_matrix, real_part, upper, vector
from ..simplex import Polynomials, degrees, nodes, reference, subdivisions, to_controls
from .spectrum import Spectrum

MAX_PIECES = (1, 64, 4000)  # in doubt at one depth, by dimension
MAX_DEPTH = (0, 40, 14)
FIRST_PIECES = 200  # in doubt, before the lemma on small orbits is first tried
FEW_PIECES = 24  # in doubt for any other reason, before more accuracy is asked for
SMALL_EXPONENT = 1 / 16

Lemma = Callable[[Array, arb, arb], int]  # from corners and bounds of a and of the exponent, to its sign or 0


class Refuted(NotProven):
    """No more effort will help."""


def corners_of(dimension: int, path: Cell) -> Array:
    return exact(tile_corners(dimension, path)) if dimension else reference(0)


def shared_part(paths: Iterable[Cell]) -> Cell:
    """The smallest that holds them all."""
    return tuple(children[0] for children in takewhile(lambda children: len(set(children)) == 1, zip(*paths)))


def gauge_of(dimension: int, tile: Tile) -> Polynomials:
    """0 for a tile without a kind."""
    gauge = np.zeros(1) if tile.gauge is None else tile.gauge
    degree = next(p for p in range(len(gauge)) if len(degrees(dimension, p)) == len(gauge))
    return Polynomials(dimension, degree, vector(map(arb, gauge.tolist()))[:, None])


def controls_on(f: Polynomials, corners: Array, degree: int) -> Array:
    """[control, column] of the real parts, at a degree that is no lower."""
    assert f.degree <= degree or not f.dimension
    values = real_matrix(real_part(f.at(nodes(f.dimension, degree) @ corners)))
    return entries(to_controls(f.dimension, degree) * values)


def _implies(premise: Array, conclusion: Array) -> bool:
    """Whether premise >= 0 gives conclusion > 0, by controls: conclusion > some multiple >= 0 of premise."""
    p, c = premise.astype(float), conclusion.astype(float)
    low, high = (c[p < 0] / p[p < 0]).max(initial=0), (c[p > 0] / p[p > 0]).min(initial=np.inf)
    factor = (low + high) / 2 if high < np.inf else 2 * low + 1
    return all(premise < 0) or all(conclusion > 0) or (factor >= 0 and all(conclusion > premise * float(factor)))


@dataclass(frozen=True)
class _Piece:
    """The controls of the tile's own gauge, of a, of each critical gauge, and of each `apart`.

    Row 0 is the value at a corner.
    """

    table: Array

    @property
    def corner(self) -> "_Piece":
        return _Piece(self.table[:1])


class Signs:
    """A spectrum on the part `path` of a patch, on which the true a is within `error` of the polynomial `a`."""

    def __init__(self, spectrum: Spectrum, path: Cell, a: Polynomials, error: arb, degree: int) -> None:
        self.spectrum, self.path, self.error, self.dimension = spectrum, path, error, a.dimension
        known = [c.gauge for c in spectrum.critical] + [c.apart[0] for c in spectrum.critical if c.apart]
        self.degree = max(degree, a.degree, *(f.degree for f in known)) if a.dimension else 0
        whole = reference(a.dimension)
        columns = [controls_on(a, corners_of(a.dimension, path), self.degree)]
        columns += [controls_on(f, whole, self.degree) for f in known]
        self._known = {path: real_matrix(np.hstack(columns))}

    def _on(self, path: Cell) -> arb_mat:
        if path not in self._known:
            assert len(path) > len(self.path)
            self._known[path] = subdivisions(self.dimension, self.degree)[path[-1]] * self._on(path[:-1])
        return self._known[path]

    def _sides(self, piece: _Piece) -> list[int]:
        """For each critical multiplier: 1 outside, -1 inside, or 0."""
        gauges = zip(piece.table.T[2:], self.spectrum.critical)
        return [all(h > c.radius) - all(h < -c.radius) for h, c in gauges]

    def _count(self, sides: Sequence[int]) -> int:
        outside = (CROSSINGS[c.kind] for c, side in zip(self.spectrum.critical, sides) if side > 0)
        return self.spectrum.outside + sum(outside)

    def _has_count(self, piece: _Piece, count: int) -> bool:
        if all(sides := self._sides(piece)) and (found := self._count(sides)) != count:
            raise Refuted(f"{found} multipliers are outside the unit circle, not {count}")
        return all(sides)

    def _holds(self, piece: _Piece, tile: Tile) -> bool:
        g, a, *gauges = piece.table.T
        if tile.kind is None:
            return self._has_count(piece, tile.count)
        if not (all(a > self.error) or all(a < -self.error)):
            return False
        if all(g <= -1) or all(g >= 1):
            return self._has_count(piece, tile.count + CROSSINGS[tile.kind] * (g[0] >= 1))
        sides = self._sides(piece)
        aparts = iter(gauges[len(sides) :])
        for i, ((kind, _, radius, apart), h) in enumerate(zip(self.spectrum.critical, gauges)):
            if apart and not all(next(aparts) > apart[1]):
                continue
            inside = [*sides[:i], -1, *sides[i + 1 :]]
            fits = kind == tile.kind and all(inside) and self._count(inside) == tile.count
            if fits and _implies(g - 1, h - radius) and _implies(-g - 1, -h - radius):
                return True
        return False

    def _needed(self, piece: _Piece, tile: Tile) -> tuple[int, int] | None:
        """If only one positive multiplier is in doubt: its number, and the side that the tile needs."""
        sides = self._sides(piece)
        if tile.kind is not None or sides.count(0) != 1:
            return None
        if (critical := self.spectrum.critical[sides.index(0)]).kind != "fold" or critical.apart:
            return None
        missing = tile.count - self._count(sides)
        return (sides.index(0), 2 * missing - 1) if missing in (0, 1) else None

    def holds(self, tile: Tile, path: Cell, lemma: Lemma, last: bool) -> bool:
        """On the part `path` of the tile. Unless this is the `last` try, it gives up early."""
        g = controls_on(
            gauge_of(self.dimension, tile), corners_of(self.dimension, path[len(tile.path) :]), self.degree
        )
        pieces, tried, before = [_Piece(np.hstack([g, entries(self._on(path))]))], False, np.inf
        for depth in range(MAX_DEPTH[self.dimension] + 1):
            if not (pieces := [piece for piece in pieces if not self._holds(piece, tile)]):
                return True
            if not all(self._holds(p.corner, tile) or self._needed(p.corner, tile) for p in pieces):
                return False
            final = depth == MAX_DEPTH[self.dimension] or len(pieces) > MAX_PIECES[self.dimension]
            if len(needed := {self._needed(piece, tile) for piece in pieces}) == 1 and (need := needed.pop()):
                a = abs(np.concatenate([piece.table[:, 1] for piece in pieces]))
                a0 = upper(a).max() + self.error
                final |= len(pieces) > 16 and float(a0) > 0.9 * before  # halving gains no more
                if final or (len(pieces) > FIRST_PIECES and not tried):
                    if (last or upper(a).min() < a0 / 2) and self._by_lemma(pieces, *need, a0, path, lemma):
                        return True
                    tried = True
                before = float(a0)
            elif len(pieces) > FEW_PIECES and not last:
                break
            if final:
                break
            maps, tables = subdivisions(self.dimension, self.degree), (real_matrix(p.table) for p in pieces)
            pieces = [_Piece(entries(half * table)) for table in tables for half in maps]
        return False

    def _by_lemma(self, pieces: list[_Piece], i: int, side: int, a0: arb, path: Cell, lemma: Lemma) -> bool:
        gauge = hull(np.concatenate([piece.table[:, 2 + i] for piece in pieces]))
        exponent = 2 * (gauge.abs_upper() + self.spectrum.critical[i].radius)
        try:
            found = lemma(corners_of(self.dimension, path), a0, exponent) if exponent < SMALL_EXPONENT else 0
        except NotProven:
            return False
        if found == -side:
            raise Refuted("the small orbits have another count")
        return found == side
