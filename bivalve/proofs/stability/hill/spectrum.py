"""Of a tile, the count of unstable multipliers and their speed; of one orbit, the leading multipliers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import combinations, pairwise
from math import ceil

import numpy as np
from flint import acb, arb, ctx

from ....certificate.records import CROSSINGS
from ....errors import NotProven
from ...arithmetic.restriction import restricted
from ...arithmetic.rounding import up
from ...arithmetic.taylor import Taylor
from ..splitting import Critical, Splitting
from ..variational import Variational
from .cover import Box, Exponent, enclose, exclude
from .guesses import Guess, eigenpair, follow, search
from .operator import Hill, balanced
from .speed import speed

_SEARCHED = 0.15  # critical exponents are sought this far from the axis
_CLOSE = 2e-3  # an exponent that comes this near to the axis is always critical


@contextmanager
def _guessing() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError as failure:
        raise NotProven("an exponent is not simple") from failure


def _avoids(u: Taylor, radius: float) -> bool:
    lo, hi = u.inflated(radius).range(1)
    return lo > 0 or hi < 0


def _require_distinct(exponents: Sequence[Exponent]) -> None:
    """Their multipliers, and the conjugates of those that are not real, differ at each eta."""
    for exponent in exponents:
        if exponent.pair.kind == "torus":
            lo, hi = exponent.pair.s.parts[1].inflated(exponent.radius).range(1)
            if not 0 < lo <= hi < 0.5:
                raise NotProven("a pair of multipliers may be real")
    for one, other in combinations(exponents, 2):
        parts, radius = (one.pair.s - other.pair.s).parts, up(one.radius + other.radius)
        if one.pair.kind == other.pair.kind and not any(_avoids(part, radius) for part in parts):
            raise NotProven("two multipliers may coincide")


def _column(hill: Hill, left: float, right: float) -> list[Box]:
    """Boxes from Im s = 0 to 1/2. At a point they can be taller, as nothing else moves."""
    rows = 1 if left > 0.3 else ceil((1.5 if hill.dimension else 0.8) * hill.longest) + 1
    heights = [row / (2 * rows) for row in range(rows + 1)]
    return [Box((), complex(left, lo), complex(right, hi)) for lo, hi in pairwise(heights)]


def _require_complete(point: Hill, low: float, high: float, known: Sequence[Exponent]) -> None:
    """The known exponents are distinct, and there is no other with Re s >= low. `high` is the abscissa."""
    _require_distinct(known)
    edges, step = [low], min(0.2, 0.3 / point.longest)
    while edges[-1] < high:
        edges.append(edges[-1] + max(step, edges[-1]))
    exclude(point, [box for left, right in pairwise(edges) for box in _column(point, left, right)], known)


def _at_point(point: Hill, guess: Guess, accuracy: float) -> Exponent:
    return enclose(point, eigenpair(point, guess, guess, accuracy))


def _comes_near(followed: Guess) -> bool:
    """Whether deflation is cheaper than the boxes that it saves."""
    lo, hi = followed.s.real.min(), followed.s.real.max()
    return bool(max(lo, -hi) < _CLOSE + (hi - lo) / 4)


def _critical(hill: Hill, high: float, accuracy: float) -> tuple[list[Exponent], list[Guess]]:
    """Distinct exponents, apart from which none meets the axis; and guesses of the others, at the centre."""
    critical, others = [], []
    for guess in search(hill.centre, -min(_SEARCHED, 0.5 / hill.longest), high):
        followed = follow(hill, guess)
        if _comes_near(followed):
            critical.append(enclose(hill, eigenpair(hill, guess, followed, accuracy)))
        else:
            others.append(guess)
    _require_distinct(critical)
    exclude(hill, _column(hill, 0.0, 0.0), critical)
    return critical, others


def _gauge(exponent: Exponent) -> Taylor:
    return exponent.pair.s.re.inflated(exponent.radius)


def split(v: Variational, accuracy: float) -> Splitting:
    """`accuracy` is the radius wanted of the gauges."""
    with _guessing():
        hill = Hill(balanced(v))
        point, high = hill.centre, hill.centre.abscissa()
        critical, others = _critical(hill, high, accuracy)
        unstable = [_at_point(point, guess, 1e-5) for guess in others if guess.s[0].real > 0]
        if not all(_gauge(e).range()[0] > 0 for e in unstable):
            raise NotProven("an exponent is lost in its error")
        _require_complete(point, 0.0, high, [*(e._replace(pair=e.pair.centre()) for e in critical), *unstable])
    gauges = [Critical(e.pair.kind, _gauge(e)) for e in critical]
    return Splitting(sum(CROSSINGS[e.pair.kind] for e in unstable), gauges)


def _never_both_zero(f: Taylor, g: Taylor, depth: int) -> bool:
    if _avoids(f, 0.0) or _avoids(g, 0.0):
        return True
    halves = ((restricted(f, (child,)), restricted(g, (child,))) for child in range(2**f.space.dimension))
    return depth > 0 and all(_never_both_zero(*half, depth - 1) for half in halves)


def require_speed(v: Variational, rate: Variational, kind: str, accuracy: float) -> None:
    """Each exponent of this kind that is on the axis leaves it with nonzero speed as v changes at this rate."""
    with _guessing():
        hill = Hill(balanced(v))
        for exponent in _critical(hill, _SEARCHED, accuracy)[0]:
            if exponent.pair.kind == kind and not _avoids(_gauge(exponent), 0.0):
                found = speed(hill, balanced(v, rate), exponent)
                # A second proof needs room.
                if not _never_both_zero(_gauge(exponent), found.inflated(found.radius), 4):
                    raise NotProven("a multiplier may touch the circle without speed")


def _multipliers(exponent: Exponent) -> list[acb]:
    kind, parts = exponent.pair.kind, exponent.pair.s.parts
    re, *im = (2 * arb.pi() * arb(float(part.c[0, 0]), exponent.radius) for part in parts)
    if kind != "torus":
        return [acb(re.exp() if kind == "fold" else -re.exp())]
    return [acb(re, im[0]).exp(), acb(re, -im[0]).exp()]


def multipliers(v: Variational, floor: float) -> list[acb]:
    """Disjoint enclosures of simple nontrivial multipliers of one orbit. No other has a modulus above `floor`."""
    if v.space.dimension or not 0 < floor <= 1:
        raise ValueError("multipliers are listed for one orbit, above a floor between 0 and 1")
    with _guessing(), ctx.workprec(96):
        point, low = Hill(balanced(v)), float(arb(floor).log() / (2 * arb.pi())) - 1e-9
        high = point.abscissa()
        known = [_at_point(point, guess, 1e-10) for guess in search(point, low - _CLOSE, high)]
        _require_complete(point, low, high, known)
        boxes = [box for exponent in known for box in _multipliers(exponent)]
    if any(one.overlaps(other) for one, other in combinations(boxes, 2)):
        raise NotProven("two multipliers may coincide")
    return boxes
