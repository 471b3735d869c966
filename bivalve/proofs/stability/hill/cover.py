"""Covers a set of (eta, s) by cells on which the bordered operator is invertible."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from ....certificate.records import Cell, tile_corners
from ....errors import NotProven
from ....progress import checkpoint
from ...arithmetic.rounding import Array, up
from .bordered import Bordered
from .eigenpair import Eigenpair
from .hulls import Hull
from .operator import Hill, Majorant

# These affect only what is decided, and how fast. The first two are by dimension.
_MOST_BOXES = (1500, 400, 600)
_DEEPEST = (0, 9, 5)
_MOST_BOOST = 4
_SHORTEST = 2e-4  # diagonal of a box
_NEAR = 0.6  # an exponent this near to a box is deflated there
_SHARE = 0.3  # of the least singular value, which an enclosure must prove
_BATCH = 400_000  # entries


class Box(NamedTuple):
    """eta in the tile `path`, and s in the rectangle from `lo` to `hi`. `boost` asks for more modes."""

    path: Cell
    lo: complex
    hi: complex
    boost: int = 0

    def corners(self) -> list[complex]:
        lo, hi = self.lo, self.hi
        return [complex(re, im) for re in sorted({lo.real, hi.real}) for im in sorted({lo.imag, hi.imag})]

    def halves(self) -> list["Box"]:
        lo, hi, middle = self.lo, self.hi, (self.lo + self.hi) / 2
        if hi.real - lo.real > hi.imag - lo.imag:
            return [
                self._replace(hi=complex(middle.real, hi.imag)),
                self._replace(lo=complex(middle.real, lo.imag)),
            ]
        return [self._replace(hi=complex(hi.real, middle.imag)), self._replace(lo=complex(lo.real, middle.imag))]


class Exponent(NamedTuple):
    """At each eta, one simple nontrivial exponent is within `radius` of pair.s, and no other within `alone`.

    Its b, and in L2 its x, are within `error` of the pair's. A residual moves h by at most `gain` times its norm.
    """

    pair: Eigenpair
    alone: float
    gain: float
    error: float

    @property
    def radius(self) -> float:
        return up(self.gain * self.pair.residual)


def _batches(
    hill: Hill, boxes: list[Box], s: Hull, deflate: bool, pair: Eigenpair | None
) -> Iterator[tuple[slice, Bordered]]:
    """The boxes have the same boost."""
    paths = [box.path for box in boxes]
    majorant = hill.majorant(paths, s)
    modes = ceil(hill.enough_modes(majorant, s) * 1.4 ** boxes[0].boost)
    hill.require_size(modes)
    step = max(_BATCH // ((hill.states * (2 * modes + 1)) ** 2 * (hill.dimension + 1) * s.values.shape[2]), 1)
    for start in range(0, len(boxes), step):
        part = slice(start, start + step)
        sizes = Majorant(*(x[part] for x in majorant))
        yield part, Bordered(hill, paths[part], Hull(s.values[part], s.radius[part]), sizes, modes, deflate, pair)


def _remedy(m: Bordered, i: int, box: Box, floor: float) -> list[Box]:
    """What to try in place of a box that failed."""
    singular, dimension = m.singular[i], m.hill.dimension
    left, right = m.left[i] / np.sqrt(singular), m.right[i] / np.sqrt(singular)

    def charge(on_rows: Array, on_columns: Array) -> float:
        return float((on_rows @ np.abs(left) ** 2 + on_columns @ np.abs(right) ** 2).max() / 2)

    def change(corners: Array) -> float:
        return float(np.linalg.norm(left.conj().T @ (corners - m.middle[i]) @ right, axis=(1, 2)).max())

    rough = charge(m.radii[i].sum(axis=1), m.radii[i].sum(axis=0))
    if not m.tail[i] > floor or charge(m.on_rows[i], m.on_columns[i]) > max(0.35, rough):
        if box.boost >= _MOST_BOOST:
            raise NotProven("Hill's operator is too near to singular")
        return [box._replace(boost=box.boost + 1)]
    if (m.lump[i] + floor) / singular[-1] > max(0.9, 3 * rough):
        raise NotProven("an exponent is too near for the accuracy of the equation")
    if box.lo != box.hi and (
        not dimension
        or m.independent[i]
        and change(m.corners[i].mean(axis=0)[:1]) > 0.6 * change(m.corners[i].mean(axis=1))
    ):
        if abs(box.hi - box.lo) < _SHORTEST:
            raise NotProven("Hill's operator is too near to singular")
        return box.halves()
    if len(box.path) >= _DEEPEST[dimension]:
        raise NotProven("an exponent is too near, or moves too much")
    return [box._replace(path=(*box.path, child)) for child in range(2**dimension)]


def _groups(hill: Hill, boxes: list[Box], key: Callable[[Box], Any]) -> Iterator[tuple[Any, list[Box]]]:
    """Takes from `boxes`, to which the caller may add, until none is left. A group shares its key and boost."""
    spent = 0
    while boxes:
        if (spent := spent + len(boxes)) > _MOST_BOXES[hill.dimension]:
            raise NotProven("Hill's operator is too near to singular")
        groups = defaultdict(list)
        for box in boxes:
            groups[key(box), box.boost].append(box)
        boxes.clear()
        for (shared, _), group in groups.items():
            checkpoint()
            yield shared, group


def enclose(hill: Hill, pair: Eigenpair) -> Exponent:
    """By Rouche's theorem, on a disc about pair.s."""
    boxes, gain, error = [Box((), 0j, 0j, boost=1)], 0.0, 0.0
    _, first = next(_batches(hill, boxes, pair.scalars.on([()])[:1], True, pair))
    expected = float(pair.residual * first.scales[0, 1] / (_SHARE * first.singular[0, -1]))
    alone = max(2.5 * expected, min(0.03 * expected**0.5, 1e3 * expected))
    if not alone < 1 / 8:
        raise NotProven("an exponent is lost in its error")
    for _, group in _groups(hill, boxes, lambda box: None):
        s = pair.scalars.on([box.path for box in group])[:1]
        for part, m in _batches(hill, group, Hull(s.values, up(s.radius + alone)), True, pair):
            residual = pair.residual * m.scales[:, 1]
            floor = np.maximum(_SHARE * m.singular[:, -1], 1.01 * residual / alone)
            for i, bound in enumerate(m.inverse_bound(floor, sharp=True).tolist()):
                if up(residual[i] * bound) < alone:
                    gain = max(gain, up(float(m.scales[i, 1]) * bound))
                    error = max(error, up(max(float(m.scales[i, 0]), 1) * bound * pair.residual))
                else:
                    boxes += _remedy(m, i, group[part][i], floor[i])
    return Exponent(pair, alone, gain, error)


def _middles(hill: Hill, path: Cell, known: Sequence[Exponent]) -> list[complex]:
    point = tile_corners(hill.dimension, path).mean(axis=0)[None]
    return [complex(exponent.pair.scalars.at(point)[0, 0]) for exponent in known]


def _nearest(box: Box, exponents: list[complex]) -> tuple[bool, int | None]:
    """Whether to deflate on this box at all, and which of the known exponents."""
    middle = (box.lo + box.hi) / 2
    gaps = [abs(s - middle) for s in exponents]
    if gaps and min(gaps) < _NEAR:
        return True, gaps.index(min(gaps))
    return abs(middle.real) < _NEAR, None


def exclude(hill: Hill, boxes: Sequence[Box], known: Sequence[Exponent]) -> None:
    """Proves that every nontrivial exponent in the boxes is among the known ones.

    The boxes lie in 0 <= Im s <= 1/2, and are all segments or all rectangles.
    """
    pending, middles = list(boxes), cache(lambda path: _middles(hill, path, known))
    for (deflate, index), group in _groups(hill, pending, lambda box: _nearest(box, middles(box.path))):
        s = Hull(np.array([box.corners() for box in group])[:, None, :, None])
        pair, allowed = None, np.ones(len(group))
        if index is not None:
            pair, alone = known[index].pair, known[index].alone
            gap = s - pair.scalars.on([box.path for box in group])[:1]
            allowed = np.maximum(gap.least()[:, 0, 0, 0], alone)
        for part, m in _batches(hill, group, s, deflate, pair):
            # Without a pair, any finite bound will do.
            residual = pair.residual * m.scales[:, 1] if pair else 1e-12
            floor = 1.01 * residual / allowed[part]
            passed = up(residual * m.inverse_bound(floor)) < allowed[part]
            for i in np.flatnonzero(~passed).tolist():
                pending += _remedy(m, i, group[part][i], floor[i])
