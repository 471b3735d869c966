"""The tiles of a patch. The choices here affect only the cost, and whether a true claim is proven."""

from collections.abc import Iterator, Sequence
from functools import partial

from flint import arb

from ...certificate.records import Cell, Patch, Tile
from ...errors import NotProven
from ..balls import require, widened
from ..simplex import Polynomials
from ..system import System
from .engines import Source
from .signs import Refuted, Signs, corners_of, gauge_of, shared_part
from .small import MOST_PIECES, small_orbit_sign
from .variational import Variational

# Tolerances are powers of 1/10. Bands and Hopf curves start at FINE, and an engine that fails there is halved.
COARSE, FINE, FINEST, STEP = 3, 7, 12, 2
MAX_SPECTRA, SPECTRA_A_TILE = 1000, 30  # where curves meet, a patch has hundreds of tiles
CHEAP_PIECES = 250  # for the lemma on small orbits: past that, better spectra on the halves cost less
MORE_HALVINGS = 2  # below a tile

Claim = tuple[Tile, Cell]  # a tile, and a part of it


class _Tiling:
    def __init__(self, system: System, patch: Patch, whole: Polynomials) -> None:
        self.system, self.patch, self.whole, self.dimension = system, patch, whole, system.dimension
        self.a = whole.columns([system.a + system.sequences * patch.layout.modes])
        self.error, self.spectra = arb(patch.existence[system.a].item()), 0
        self.lost = int(len(system.embedding.field) > 2)  # digits, in products of matrices
        self.failure: NotProven | None = None  # of an engine, in the last attempt

    def _halves(self, path: Cell, claims: Sequence[Claim]) -> Iterator[tuple[Cell, list[Claim]]]:
        for half in ((*path, child) for child in range(2**self.dimension)):
            meets = [(tile, part) for tile, part in claims if all(i == j for i, j in zip(part, half))]
            if meets:
                yield half, [(tile, max(part, half, key=len)) for tile, part in meets]

    def _is_deepest(self, path: Cell, claims: Sequence[Claim]) -> bool:
        return not self.dimension or len(path) >= max(len(tile.path) for tile, _ in claims) + MORE_HALVINGS

    def _signs(self, source: Source, path: Cell, claims: Sequence[Claim]) -> Signs:
        kinds = {tile.kind for tile, _ in claims if tile.kind}
        if widened(self.a.bounds(corners_of(self.dimension, path))[0], self.error).contains(0):
            kinds |= {"fold", "small"}  # the lemma on small orbits needs a root by itself
        degree = max(gauge_of(self.dimension, tile).degree for tile, _ in claims)
        return Signs(source.spectrum(frozenset(kinds)), path, self.a, self.error, degree)

    def _left(self, signs: Signs, claims: Sequence[Claim], last: bool) -> list[Claim]:
        most = MOST_PIECES if self._is_deepest(signs.path, claims) else CHEAP_PIECES
        lemma, left = partial(small_orbit_sign, self.system, self.patch, most=most), []
        for tile, part in claims:
            try:
                left += [] if signs.holds(tile, part, lemma, last) else [(tile, part)]
            except Refuted as failure:
                raise Refuted(f"on its tile {list(tile.path)}, {failure}") from None
        return left

    def _attempt(self, source: Source, path: Cell, claims: list[Claim], last: bool) -> list[Claim]:
        """The claims that the source leaves open. Its halves are tried if its own error is not the obstacle."""
        self.spectra += 1
        limit = MAX_SPECTRA + SPECTRA_A_TILE * len(self.patch.tiles)
        require(self.spectra < limit, "its tiles are not proven with a reasonable effort")
        deepest, signs = self._is_deepest(path, claims), None
        try:
            signs = self._signs(source, path, claims)
        except NotProven as failure:
            self.failure = failure
        if signs is not None:
            claims = self._left(signs, claims, last)
        if deepest or not claims:
            return claims
        halves = list(self._halves(path, claims))
        if source.is_worth_halving(None if signs is None else signs.spectrum):
            return [c for half, own in halves for c in self._attempt(source.half(half[-1]), half, own, last)]
        if signs is not None and claims[0][1] == path:
            return self._left(signs, [claim for _, own in halves for claim in own], last)
        return claims

    def prove(self, claims: list[Claim], digits: int) -> None:
        """On the smallest part that holds them all. The tolerance falls while that helps, then it is halved."""
        path = shared_part(part for _, part in claims)
        if any(tile.kind for tile, _ in claims):
            digits = max(digits, FINE + self.lost)
        elif self.patch.slopes is not None:
            digits = max(digits, FINE)
        deepest, self.failure = self._is_deepest(path, claims), None
        v = Variational(self.system, self.patch, self.whole, corners_of(self.dimension, path), 0.1**digits)
        if not (claims := self._attempt(Source(v), path, claims, deepest or digits > FINE + self.lost)):
            return
        accurate = v.tolerance < self.patch.existence.max() or self.failure is not None
        if (deepest or digits < FINE or not accurate) and digits + STEP <= FINEST:
            return self.prove(claims, digits + STEP)
        reason = self.failure or "a multiplier is not shown to be on its side of the unit circle"
        require(not deepest, f"on its tile {list(claims[0][0].path)}, {reason}")
        digits = min(digits + (self.failure is None), FINEST - STEP)
        for _, own in self._halves(path, claims):
            self.prove(own, digits)


def check_tiles(system: System, patch: Patch, whole: Polynomials) -> None:
    """The patch's radii must be proven."""
    if patch.tiles:
        tiling = _Tiling(system, patch, whole)
        first = COARSE + STEP * (len(system.variational) > 1 or tiling.lost)  # these seldom pass with less
        tiling.prove([(tile, tile.path) for tile in patch.tiles], first)
