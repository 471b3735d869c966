"""Divided differences of the table's functions, as Taylor models. Values come from Arb."""

from collections.abc import Callable
from functools import cache, lru_cache, reduce
from itertools import pairwise
from math import ceil, comb, floor, frexp, ldexp, log2

import numpy as np
from flint import arb, arb_series, ctx

from ...errors import NotProven
from ...model.functions import FUNCTIONS
from .rounding import TINY, UNIT, Array, above, gamma, require_moderate, up
from .taylor import Taylor, centred, powers, stacked

Range = tuple[float, float]

_EXPANSION = 32


def series(name: str, point: arb, length: int, unit: float = 1.0) -> list[arb]:
    """The first Taylor coefficients of t -> phi(point + unit t), for every point of the ball."""
    domain = FUNCTIONS[name].domain
    if not point.is_finite() or not (domain == "real" or point > 0 or (domain == "nonzero" and point < 0)):
        raise NotProven(f"the argument of {name} comes too near the edge of its domain")
    if name == "logabs":  # on a ball, the series of log(u^2)/2 is far too wide
        return series("log", point, length, unit) if point > 0 else series("log", -point, length, -unit)
    cap, ctx.cap = ctx.cap, length
    try:
        result = FUNCTIONS[name].arb(arb_series([point, unit], prec=length))
    except (ValueError, ZeroDivisionError):
        raise NotProven(f"the argument of {name} varies too much") from None
    finally:
        ctx.cap = cap
    if result.prec < length:  # ctx is shared by threads, and a missing coefficient would read as 0
        raise NotProven("another thread changed the length of Arb's series")
    return [result[m] for m in range(length)]


def _length(name: str, *points: float) -> float:
    """The distance over which the function changes appreciably."""
    return 1.0 if FUNCTIONS[name].domain == "real" else max(min(map(abs, points)), 1e-100)


def _moduli(name: str, ball: arb, length: int, unit: float = 1.0) -> Array:
    return np.array([above(c) for c in series(name, ball, length, unit)])


@cache
def _binomials(length: int) -> Array:
    return np.array([[float(comb(m + j, m)) for j in range(_EXPANSION + 1)] for m in range(length)])


@lru_cache(maxsize=4096)
def _on_cell(name: str, index: int, width: float, length: int) -> Array:
    """Bounds on the Taylor coefficients between index * width and (index + 1) * width.

    On a wide ball, Arb's high coefficients are far too large. So each is expanded about the middle.
    """
    half, more = width / 2, np.arange(_EXPANSION + 1)
    with ctx.workprec(192):
        middle = arb(2 * index + 1) * half
        at_middle, on_ball = (_moduli(name, arb(middle, r), length + _EXPANSION) for r in (0, half))
    later = np.column_stack([at_middle[np.arange(length)[:, None] + more[:-1]], on_ball[_EXPANSION:]])
    with np.errstate(over="ignore"):
        return np.minimum(up((_binomials(length) * later) @ np.cumprod(np.where(more, half, 1))), on_ball[:length])


def _largest(name: str, lo: arb, hi: arb, length: int, unit: float) -> Array:
    """Bounds on the coefficients of `series` at every point between lo and hi."""
    start, end = (float(np.nextafter(float(x) + side * TINY, side * np.inf)) for x, side in ((lo, -1), (hi, 1)))
    if FUNCTIONS[name].domain == "real" and unit == 1:
        width = ldexp(1, max(-3, frexp(end - start)[1] - 10))
        cells = range(floor(start / width), floor(end / width) + 1)
        bounds = [_on_cell(name, index, width, 16 * ceil(length / 16))[:length] for index in cells]
    else:
        parts = min(8, ceil(4 * (end - start) / _length(name, start, end)))
        cuts = [lo + (hi - lo) * part / parts for part in range(parts + 1)]
        bounds = [_moduli(name, left.union(right), length, unit) for left, right in pairwise(cuts)]
    return np.max(bounds, axis=0)


class Suprema:
    """Bounds on |phi[u, ..., u, v, ..., v]| for all u and v in two ranges, by Hermite and Genocchi's formula.

    A difference of order m comes multiplied by unit^m.
    """

    def __init__(self, name: str, u: Range, v: Range, nodes: int, unit: float = 1.0) -> None:
        ends = np.array([*u, *v])
        require_moderate(ends)
        length = _length(name, *ends)
        # Powers of two, so that the cuts are exact.
        self.pieces = 2 ** min(5, ceil(log2(1 + 4 * abs(sum(u) - sum(v)) / 2 / length)))
        self.largest = np.zeros((self.pieces, nodes))
        with ctx.workprec(64):
            for piece in range(self.pieces):
                cuts = [arb(piece + side) / self.pieces for side in (0, 1)]
                lo = min(((1 - t) * u[0] + t * v[0]).lower() for t in cuts)
                hi = max(((1 - t) * u[1] + t * v[1]).upper() for t in cuts)
                self.largest[piece] = _largest(name, lo, hi, nodes, unit)

    def __call__(self, i: int, j: int) -> float:
        """With u taken i times and v taken j times; j = 0 needs equal ranges."""
        largest = self.largest[:, i + j - 1]
        if j == 0 or self.pieces == 1:
            return float(largest.max())
        n = self.pieces
        mass = [
            (p + 1) ** (j - 1) * (n - p) ** (i - 1) * i * comb(i + j - 1, i) / n ** (i + j - 1) for p in range(n)
        ]
        return float(np.minimum(up(float(largest @ mass)), largest.max()))


def _confluent(name: str, p: float, q: float, nodes: int, unit: float, mixed: bool) -> tuple[Array, Array]:
    """Midpoints and radii of [i, j] = unit^(i+j-1) phi[p taken i times, q taken j times], for i + j <= nodes.

    Those with both p and q are left at 0 unless `mixed`.
    """
    lost = 0 if p == q else max(0, ceil(log2(_length(name, p, q) / abs(p - q))))
    table = np.zeros((2, nodes + 1, nodes + 1))
    with ctx.workprec(96 + nodes * (lost + 2)):
        at_p = series(name, arb(p), nodes, unit)
        at_q = at_p if p == q else series(name, arb(q), nodes, unit)
        gap = (arb(q) - p) / unit
        known = {(m + 1, 0): at_p[m] for m in range(nodes)} | {(0, m + 1): at_q[m] for m in range(nodes)}
        for i in range(1, nodes if mixed else 1):
            for j in range(1, nodes - i + 1):
                known[i, j] = at_p[i + j - 1] if p == q else (known[i - 1, j] - known[i, j - 1]) / gap
    rows, columns = zip(*known)
    table[:, rows, columns] = [list(map(float, known.values())), [float(value.rad()) for value in known.values()]]
    return table[0], up(table[1] + 2 * UNIT * np.abs(table[0]))


def _combiner(terms: list[Taylor]) -> Callable[[Array, Array], list[Taylor]]:
    """From the midpoints and radii of factors [sum, term] to the sums of their products with the terms."""
    inexact = np.array([term.radius + gamma(len(terms) + 1) * term.mass for term in terms])
    norms, c = np.array([term.norm() for term in terms]), stacked(terms)

    def combinations(middles: Array, radii: Array) -> list[Taylor]:
        errors = up(np.abs(middles) @ inexact + radii @ norms).tolist()
        return [Taylor(terms[0].space, part, error) for part, error in zip((middles @ c)[..., None], errors)]

    return combinations


@cache
def _ways(a: int, b: int, order: int) -> Array:
    """[j, i]: the factor of phi[p^(a+i), q^(b+j)] x^i y^j, up to degree order + 1."""
    left = [comb(a + i - 1, i) for i in range(order + 2)]
    return np.outer([comb(b + j - 1, j) for j in range(order + 2)] if b else [1], left).astype(float)


def divided_differences(name: str, u: Taylor, v: Taylor, repeats: list[tuple[int, int]]) -> list[Taylor]:
    """phi[u taken a times, v taken b times] for each (a, b); so (1, 0) is phi(u), and (2, 0) is phi'(u).

    b = 0 needs v to be u. Success also shows that the segment from u to v lies in the domain.
    """
    order, p, q = u.space.order, float(u.c[0, 0]), float(v.c[0, 0])
    nodes = order + 1 + max(a + b for a, b in repeats)
    ranges = [(min(lo, c), max(hi, c)) for (lo, hi), c in ((u.range(), p), (v.range(), q))]
    if abs(p - q) < 2.0**-44 * _length(name, p, q):  # the table's precision would have no bound
        q, ranges[1] = p, (min(ranges[1][0], p), max(ranges[1][1], p))
    # In the function's own unit, a power of two, high powers stay clear of the floor of `up`.
    exponent = frexp(_length(name, p, q))[1] - 1
    unit = ldexp(1, exponent)
    suprema = Suprema(name, ranges[0], ranges[1], nodes, unit)
    middles, radii = _confluent(name, p, q, nodes - 1, unit, any(b for _, b in repeats))
    x, y = (1 / unit * centred(w, point) for w, point in ((u, p), (v, q)))
    x_size, y_size = (up(np.cumprod([1.0] + [w.norm()] * (order + 1), dtype=np.float64)) for w in (x, y))

    combinations, results, n = _combiner(powers(x, order)), [], np.arange(order + 1)
    for a, b in repeats:
        ways, lagrange = _ways(a, b, order), 0.0
        for j in range(len(ways)):
            i = order + 1 - j
            lagrange += ways[j, i] * suprema(a + i, b + j) * x_size[i] * y_size[j]
        kept = ways[: order + 1, :-1] * (n[: len(ways), None] + n <= order)
        parts = combinations(*(kept * table[a : a + order + 1, b : b + len(kept)].T for table in (middles, radii)))
        total = reduce(lambda inner, part: inner * y + part, reversed(parts))
        results.append(ldexp(1, (1 - a - b) * exponent) * total.inflated(float(lagrange)))
    return results
