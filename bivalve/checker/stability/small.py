"""The sign of the exponent that vanishes on the Hopf curve, beside it (docs/proofs/stability-hopf.md)."""

from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
from flint import acb, arb, arb_mat, ctx

from ...certificate.records import Patch
from ...errors import NotProven
from ..balls import Array, entries, require, upper, vector
from ..simplex import halves, monomials
from ..system import System
from .small_exponent import Piece, exponent_over_a_squared
from .small_jets import Chord, rates_of

FIRST_WIDTH, LAST_WIDTH = 0.2, 2.0**-18  # of pieces, in xi
MOST_PIECES = 5000
FIRST_TRIES = 5


def _width(corners: Array) -> Any:
    return max((max(column) - min(column) for column in corners.T), default=0)


@lru_cache(maxsize=1024)
def _monomials(point: tuple[Any, ...], degree: int, precision: int) -> list[arb]:
    """Neighbouring pieces share their corners."""
    return [prod(map(pow, map(arb, point), e)) for e in monomials(len(point), degree)]


class _Columns:
    """Some polynomials of a patch's centre, each with an error."""

    def __init__(self, patch: Patch, dimension: int, table: Array, errors: Array) -> None:
        self._degree, self._errors = patch.degree, errors.astype(object)
        self._table = arb_mat(*table.shape, table.ravel().tolist())
        ways = vector(arb(sum(e) * (sum(e) - 1)) / 2 for e in monomials(dimension, patch.degree))
        self._bends = ways @ np.abs(table).astype(object)

    def on(self, corners: Array) -> list[Chord]:
        """A polynomial is within bend * width^2 of the chord through its values, since all |xi_i| <= 1."""
        values = arb_mat([_monomials(tuple(corner), self._degree, ctx.prec) for corner in corners]) * self._table
        errors = self._bends * arb(_width(corners)) ** 2 + self._errors
        return [Chord(list(column), error) for column, error in zip(entries(values).T, errors)]


class Orbits:
    """The true orbits of a patch. Its scalars start with both parameters, a, psi and x."""

    def __init__(self, patch: Patch, n: int, dimension: int) -> None:
        (z, scalars), self.n = patch.layout.split(patch.centre), n
        self._radii, errors = patch.existence[:n], patch.existence[patch.layout.sequences :]
        self.a = _Columns(patch, dimension, scalars[:, 2:3], errors[2:3])
        self._scalars = _Columns(patch, dimension, scalars[:, : 4 + n], errors[: 4 + n])
        self._first = _Columns(patch, dimension, z[:, :n, 1:3].reshape(len(z), -1), np.repeat(self._radii, 2) / 2)
        higher = z[:, :n, 3:].reshape(len(z), -1)
        self._higher = _Columns(patch, dimension, higher, np.zeros(higher.shape[1]))

    def on(self, corners: Array, a0: arb) -> Piece:
        alpha, beta, a, psi, *x = self._scalars.on(corners)
        first, higher = self._first.on(corners), [u.hull for u in self._higher.on(corners)]
        z1 = [Chord(list(map(acb, re.corners, im.corners))) for re, im in zip(first[::2], first[1::2])]
        sizes = vector(acb(re, im).abs_upper() for re, im in zip(higher[::2], higher[1::2])).reshape(self.n, -1)
        rest = vector(2 * sum(row, arb(0)) + radius for row, radius in zip(sizes, self._radii.tolist()))
        return Piece([alpha, beta], psi, x, z1, upper(rest), a.hull.abs_upper().min(a0).upper())


def small_orbit_sign(
    system: System, patch: Patch, corners: Array, a0: Any, s_max: Any, most: int = MOST_PIECES
) -> int:
    """The strict sign of each nontrivial real exponent |s| <= s_max, at all xi of a simplex with 0 < |a| <= a0.

    `corners` is an exact part of the reference simplex. The result is 0 if |a| > a0 on all of it.
    It gives up once it needs more than about `most` pieces.
    """
    require(not system.warp_modes, "the lemma on small orbits needs uniform time")
    a0, s_max = upper(vector([arb(a0), arb(s_max)]))
    require(a0 > 0 and s_max >= 0, "the bounds on the small orbits and their exponents are negative")
    rates, orbits = rates_of(system.embedding), Orbits(patch, len(system.embedding.field), corners.shape[1])
    signs, reasons = set[int](), list[str]()

    def meeting(parts: list[Array]) -> list[Array]:
        return [part for part in parts if not abs(orbits.a.on(part)[0].hull) > a0]

    def holds(part: Array) -> bool:
        if float(_width(part)) > FIRST_WIDTH:
            return False
        try:
            ratio = exponent_over_a_squared(rates, orbits.on(part, a0), s_max)
            require(abs(ratio) > 0, "the terms of higher order may outweigh the Lyapunov coefficient")
        except NotProven as failure:
            reasons.append(f"for the orbits with |a| <= {float(a0):.3g}, {failure}")
            require(float(_width(part)) >= LAST_WIDTH, reasons[-1])
            return False
        signs.add(1 if ratio > 0 else -1)
        require(len(signs) == 1, "the Lyapunov coefficient changes its sign")
        return True

    # While a few pieces that lie far apart all fail, the others are halved without a try.
    stack, tries = meeting([corners]), 0
    while stack and not any(map(holds, stack[:: len(stack) // FIRST_TRIES + 1])):
        stack = meeting([half for part in stack for half in halves(part)])
        if reasons:
            require(len(stack) <= most, reasons[-1])
    while stack:
        tries += 1
        if not holds(part := stack.pop()):
            require(tries <= most, reasons[-1])
            stack += meeting(halves(part))
    return signs.pop() if signs else 0
