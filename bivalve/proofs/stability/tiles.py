"""From a proven patch to its tiles. The choices here affect only how much is decided."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil, log2, sqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import lstsq

from ...certificate.records import CROSSINGS, Cell, Tile, tile_corners
from ...compiler.system import A
from ...errors import NotProven
from ...progress import checkpoint
from ..arithmetic.restriction import at_points, restricted
from ..arithmetic.rounding import up
from ..arithmetic.taylor import Taylor
from .bands import band_share, is_crossed
from .engines import EFFORTS, Engine, engine_of
from .orders import at_order, in_least_space, shortened, space_of
from .small import FarOff, small_orbit_sign
from .splitting import REACH, Critical, Splitting
from .variational import LooksAhead, Orbits

log = logging.getLogger("bivalve")

# By dimension: the depth of tiles, and the half-width of a band as a share of the patch, least and most.
_DEPTH = (0, 14, 7)
_NARROWEST = (0.0, 2e-7, 3e-4)
_WIDEST = (0.0, 2e-6, 5e-3)
_CHEAP = (0.0, 1e-4, 1.5e-3)  # up to this half-width, a band gives a second proof yet more room
_ROOM = 4  # by which the error of a gauge is magnified, for a second proof
_COARSE = 1e-2  # an engine with a larger error is rebuilt when it fails
_BLIND = 0.5
_FINE = 2e-9  # a segment with a smaller radius is worth the higher effort at once
_LIKELY = 0.02  # the amplitude a up to which the lemma for small orbits is worth a try
_HASTY, _PATIENT = 600, 6000  # pieces for that lemma, if there is another way and if not
_MOST_BUILDS, _MOST_SPLITS, _MOST_REFUSALS = 24, 200, 24


class Blurred(Exception):
    """The patch's own error hides the sign of a gauge on much of it."""


class _Inaccurate(NotProven):
    """A gauge with this radius is too coarse."""

    def __init__(self, reason: str, radius: float) -> None:
        super().__init__(reason)
        self.radius = radius


@dataclass(frozen=True)
class _State:
    """An engine on the tile `path`. It was built with this effort, on a tile of the depth `built`."""

    path: Cell
    engine: Engine
    effort: int
    built: int
    stalled: bool  # it is hardly better than the last, so the patch's own error is reached


class _Amplitude(NamedTuple):
    """`gap` is positive only if a is at least so far from 0."""

    a: Taylor
    gap: float


def merged(dimension: int, path: Cell, tiles: list[Tile]) -> list[Tile]:
    halves = [(len(tile.path) - len(path), tile.kind, tile.count) for tile in tiles]
    alike = len(tiles) == 2**dimension and halves == [(1, None, tiles[0].count)] * len(tiles)
    return [Tile(path, tiles[0].count)] if alike else tiles


def _over_square(gauge: Taylor, a: Taylor) -> Iterator[tuple[float, float, float, int]]:
    """For some q of one sign, the gauge is within `miss` of a^2 q. Yields the amplitude above which it has
    the sign of q, a bound on it below that, `miss`, and the sign."""
    (gauge,) = in_least_space([gauge])
    space = gauge.space
    a, points = at_order(a, space), at_points(space.dimension, space.order)
    values, squares = points[:, : len(gauge.c)] @ gauge.c, (points[:, : len(a.c)] @ a.c) ** 2
    for degree in sorted({0, 2, space.order - 2}):
        basis = squares * points[:, : space.counts[degree]]
        q = Taylor(space, lstsq(basis, values, 1e-9, lapack_driver="gelsy", check_finite=False)[0])
        lo, hi = q.range(2 if degree > 2 else 1)
        if (least := max(lo, -hi)) > 0:
            miss = (gauge - a * (a * q)).norm()
            small = up(sqrt(up(miss / least)))
            yield small, up(miss + small * small * max(hi, -lo)), miss, 1 if lo > 0 else -1


class _Tiler:
    def __init__(self, orbits: Orbits, demanding: bool) -> None:
        self.orbits, self.dimension, self.demanding = orbits, orbits.mesh.dimension, demanding
        self.efforts, self.splits = EFFORTS[self.dimension], 0
        self.lemmas: dict[Cell, list[tuple[float, float, int | None]]] = defaultdict(list)
        self.refusals, self.amplitudes = 0, dict[Cell, _Amplitude]()
        self.far_off: list[tuple[float, float]] = []  # a0 and s_max for which no piece of a triangle served
        self.built: dict[tuple[Cell, int], Engine | NotProven] = {}

    def _halves(self, path: Cell) -> Iterator[Cell]:
        return ((*path, child) for child in range(2**self.dimension) if len(path) < _DEPTH[self.dimension])

    def _amplitude(self, path: Cell) -> _Amplitude:
        if path not in self.amplitudes:
            if path:
                a = shortened(restricted(self._amplitude(path[:-1]).a, path[-1:]))
            else:
                a = self.orbits.scalar(A, (), space_of(self.dimension, self.orbits.patch.degree))
            lo, hi = a.range(1)
            self.amplitudes[path] = _Amplitude(a, max(lo, -hi))
        return self.amplitudes[path]

    def _engine(self, path: Cell, effort: int) -> Engine | NotProven:
        if (path, effort) not in self.built:
            checkpoint()
            try:
                above = self.built.get((path[:-1], effort))
                self.built[path, effort] = engine_of(self.orbits, path, self.efforts[effort], above)
            except NotProven as failure:
                log.debug("tile %s: %s", path, failure)
                self.built[path, effort] = failure
        return self.built[path, effort]

    def build(self, path: Cell, depth: int, effort: int, before: float = np.inf) -> list[Tile]:
        """With the engine of the tile at this depth that holds `path`, whose other parts may want it too.

        `before` is the error of the engine that it replaces.
        """
        if not isinstance(engine := self._engine(path[:depth], effort), NotProven):
            for child in path[depth:]:
                engine = engine.half(child)
            stalled = effort + 1 == len(self.efforts) and engine.error > 0.4 * before
            return self._visit(_State(path, engine, effort, depth, stalled))
        if depth >= 2 + isinstance(engine, LooksAhead) or len(self.built) >= _MOST_BUILDS:
            return []
        if depth < len(path):
            return self.build(path, depth + 1, effort)
        halves = self._halves(path)
        return merged(self.dimension, path, [t for half in halves for t in self.build(half, depth + 1, effort)])

    def _visit(self, state: _State) -> list[Tile]:
        path, engine = state.path, state.engine
        if self.splits >= _MOST_SPLITS and len(path) > 2 + (self.splits < 2 * _MOST_SPLITS) * 2:
            return []
        self.splits += engine.cost
        better = min(state.built + 1, len(path)), min(state.effort + 1, len(self.efforts) - 1)
        best = state.stalled or len(self.built) >= _MOST_BUILDS or not self.dimension
        # A gauge far coarser than its engine suffers from a fit, which halving mends.
        sharp = 30 * _ROOM * engine.error if len(path) < _DEPTH[self.dimension] // 2 else np.inf
        try:
            outside, critical = engine.split()
            roomy = [c._replace(gauge=shortened(c.gauge.inflated((_ROOM - 1) * c.gauge.radius))) for c in critical]
            return self._decide(path, Splitting(outside, roomy), sharp if best and not self.demanding else 0)
        except NotProven as failure:
            log.debug("tile %s, effort %d, error %.1e: %s", path, state.effort, engine.error, failure)
            if best and self.demanding and isinstance(failure, _Inaccurate) and failure.radius <= sharp:
                raise Blurred from None
            coarse = engine.error > _COARSE * 3 ** (state.built == len(path)) or len(path) > state.built + 1
            wanted = (
                coarse
                or isinstance(failure, _Inaccurate)
                and (failure.radius <= sharp or engine.error > _COARSE / 10)
            )
            if wanted and not best and better != (state.built, state.effort):
                # More effort on the same tile may gain nothing, though its halves would.
                return self.build(path, *better, engine.error if better[0] > state.built else np.inf)
        # The last halving is affordable only for gauges, and none mends an engine that knows no digit.
        if len(path) + 1 == _DEPTH[self.dimension] or (best and engine.error > _BLIND):
            return []
        halves = (replace(state, path=half, engine=engine.half(half[-1])) for half in self._halves(path))
        return merged(self.dimension, path, [tile for half in halves for tile in self._visit(half)])

    def _decide(self, path: Cell, splitting: Splitting, limit: float) -> list[Tile]:
        """Halves the tile as far as needed. It asks for a better gauge only if its radius is above the limit."""
        count, doubtful = splitting.outside, []
        for critical in splitting.critical:
            lo, hi = critical.gauge.range(1)
            count += CROSSINGS[critical.kind] * (lo > 0)
            doubtful += [] if lo > 0 or hi < 0 else [critical]
        for critical in doubtful:
            if critical.kind == "fold" and self.dimension and (sign := self._near_hopf(path, critical, limit)):
                count, doubtful = count + (sign > 0), [c for c in doubtful if c is not critical]
        if not doubtful:
            return [Tile(path, count)]
        if len(doubtful) == 1 and self.dimension:
            (kind, gauge, _, reach), gap = doubtful[0], self._amplitude(path).gap
            band = self._band(path, gauge, reach, limit) if gap > 0 else None
            small = kind == "fold" and gap < 3 * _LIKELY  # its gauge comes near 0 without a fold
            if band is not None and (not small or is_crossed(self.dimension, band)):
                return [Tile(path, count, kind, band)]
        for gauge in (critical.gauge for critical in doubtful):
            if gauge.radius > max(limit, 0.1 * gauge.sizes[1:].sum()) and len(path) < _DEPTH[self.dimension] - 2:
                raise _Inaccurate("a gauge is lost in its error", gauge.radius)
        if all(c.gauge.size < c.gauge.radius for c in doubtful):
            return []
        tiles = []
        for half in self._halves(path):
            there = [c._replace(gauge=shortened(restricted(c.gauge, half[-1:]))) for c in doubtful]
            tiles += self._decide(half, Splitting(count, there), limit)
        return merged(self.dimension, path, tiles)

    def _spare(self, radius: float, slope: float) -> float:
        """A width that costs little. On a segment it moves the parameters by about 1e-7 at most."""
        if self.dimension == 2:
            return min(_ROOM * radius, _CHEAP[2] * slope)
        p = np.abs(self.orbits.patch.layout.split(self.orbits.patch.centre)[1][:, :A])
        travel = float((p[1:].sum(axis=0) / np.maximum(1, p[0])).max())
        return min(_ROOM**2 * radius, min(_CHEAP[1], 1e-7 / (travel + 1e-30)) * slope, 1e-6)

    def _band(self, path: Cell, gauge: Taylor, reach: float, limit: float) -> np.ndarray | None:
        """The gauge's polynomial, scaled so that its sign is certain outside the band."""
        slope = float(np.abs(gauge.c[1 : 1 + self.dimension]).max()) * 2 ** len(path)
        spare = self._spare(gauge.radius, slope)
        width = 2.0 ** ceil(log2(max(1.01 * gauge.radius, spare, _NARROWEST[self.dimension] * slope)))
        if gauge.radius > max(limit, _WIDEST[self.dimension] * slope) and len(path) < 5:
            raise _Inaccurate("a band is too wide", gauge.radius)
        if reach < min(width + gauge.radius, REACH) and len(path) < _DEPTH[self.dimension] // 2:
            raise NotProven("a band may hold a second multiplier")
        band = gauge.c[:, 0] / width
        thin = band_share(self.dimension, band) < min(0.9, 8 * self.dimension * 2 ** len(path) * width / slope)
        return band if thin and up(width + gauge.radius) < reach else None

    def _near_hopf(self, path: Cell, critical: Critical, limit: float) -> int:
        """The sign of a gauge that is a^2 q, give or take `miss`, where q keeps its sign; or 0."""
        gauge, (a, gap) = critical.gauge, self._amplitude(path)
        if self.orbits.mesh.is_warped(0) or gap > max(0.3 * a.size, _LIKELY):
            return 0
        if not (forms := list(_over_square(gauge, a))):
            return 0
        small, largest, miss, sign = min(forms)
        inaccurate = gauge.radius > max(limit, 0.3 * miss) and len(path) < 3
        likely = small < _LIKELY * (1 if inaccurate else 3)
        most = _HASTY if inaccurate else _PATIENT
        if likely and largest < critical.reach and self._lemma(path, small, 2 * largest, most) in (0, sign):
            return sign
        if inaccurate:
            raise _Inaccurate("the orbits whose exponent is lost in its error are too large", gauge.radius)
        return 0

    def _lemma(self, path: Cell, a0: float, s_max: float, most: int) -> int | None:
        """What holds for larger orbits and exponents on a larger tile serves too, and may serve again."""
        above = [path[:depth] for depth in range(len(path) + 1)]
        for a1, s1, sign in (answer for tile in above for answer in self.lemmas[tile]):
            if sign is not None and a0 <= a1 and s_max <= s1:
                return sign
        a1, s1 = max(1.2 * a0, _LIKELY / 2), max(1.5 * s_max, 1e-3)
        untried = (tile for tile in above[:-1][:3] if all(sign is not None for *_, sign in self.lemmas[tile]))
        wider = [(tile, a1, s1, _HASTY) for tile in untried if a0 < _LIKELY]
        for tile, a1, s1, pieces in [*wider, (path, a0, s_max, most)]:
            if self.refusals >= _MOST_REFUSALS or len(tile) > _DEPTH[self.dimension] - 2:
                break
            if any(a1 > 0.75 * a and s1 > s / 2 for a, s in self.far_off):
                continue
            try:
                sign = small_orbit_sign(
                    self.orbits.field, self.orbits.patch, tile_corners(self.dimension, tile), a1, s1, pieces
                )
            except NotProven as failure:
                sign, self.refusals = None, self.refusals + 1
                self.far_off += [(a1, s1)] * (self.dimension == 2 and isinstance(failure, FarOff))
            self.lemmas[tile].append((a1, s1, sign))
            if sign is not None:
                return sign
        return None


def tiles_of(orbits: Orbits, demanding: bool = False) -> tuple[Tile, ...]:
    """What fails stays undecided. A caller that can prove the patch again with a smaller error is `demanding`, and
    gets `Blurred` as soon as that is seen to be needed."""
    tiler = _Tiler(orbits, demanding)
    try:
        with np.errstate(all="ignore"):
            if orbits.looks_ahead():
                return ()
            delicate = (False, orbits.patch.radius < _FINE, orbits.patch.slopes is not None)[tiler.dimension]
            return tuple(tiler.build((), 0, int(delicate)))
    except (ArithmeticError, ValueError, MemoryError) as failure:  # of the floating-point guesses
        log.debug("no tiles: %r", failure)
        return ()
