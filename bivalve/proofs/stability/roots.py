"""The roots of a polynomial that come near the unit circle."""

from contextlib import suppress
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from ...errors import NotProven
from ..arithmetic import simplex
from ..arithmetic.restriction import at_points
from ..arithmetic.root_core import approximate_newton
from ..arithmetic.rounding import Array, modulus, require_moderate, up
from ..arithmetic.taylor import Taylor, stacked
from .pairs import colliding_pair, pair_splitting
from .polynomials import (
    Polynomial,
    approximate_roots,
    count_outside,
    interpolant,
    quotient,
    roots_at_middle,
    shifted,
    value_at,
)
from .splitting import Critical, Splitting

_NEAR = (0.001, 0.03)  # a root that comes so near the circle is followed; if that fails, the second is tried


class _Complex(NamedTuple):
    re: Taylor
    im: Taylor

    def times(self, other: "_Complex") -> "_Complex":
        return _Complex(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def plus(self, other: "_Complex") -> "_Complex":
        return _Complex(self.re + other.re, self.im + other.im)

    def norm(self) -> float:
        return up(self.re.norm() + self.im.norm())

    def least(self) -> float:
        """A lower bound on the modulus: the component along the value at the middle."""
        x, y = float(self.re.c[0, 0]), float(self.im.c[0, 0])
        return (x * self.re + y * self.im).range(1)[0] / up(float(modulus(complex(x, y))))


def _real_root(p: Polynomial, near: Taylor) -> Taylor:
    """The one root next to `near`, which is simple, and real since its disc is symmetric."""
    terms = shifted(p, near)
    lo, hi = terms[-2].range(1)
    return near.inflated(_isolating([u.norm() for u in terms[::-1]], max(lo, -hi)))


def _complex_root(p: Polynomial, near: _Complex) -> _Complex:
    terms = [_Complex(u, u.space.constant(0.0)) for u in p]
    for stop in range(len(p), 1, -1):
        for k in range(1, stop):
            terms[k] = terms[k].plus(near.times(terms[k - 1]))
    radius = _isolating([u.norm() for u in terms[::-1]], terms[-2].least())
    return _Complex(near.re.inflated(radius), near.im.inflated(radius))


def _isolating(sizes: list[float], slope: float) -> float:
    """A radius on which the linear term exceeds all others, so that Rouche's theorem gives one root."""
    for room in (1.05, 2.0) if slope > 0 else ():
        radius = room * sizes[0] / slope
        powers = np.cumprod(np.full(len(sizes), radius))
        if up(sizes[0] + float(powers[1:-1] @ sizes[2:])) < slope * radius * (1 - 1e-9):
            return radius
    raise NotProven("a multiplier near the unit circle is not shown to be simple")


@cache
def _shrinking(dimension: int, order: int) -> Array:
    """[stage, 1, monomial] takes a polynomial to points that move out from the middle."""
    degrees = simplex.exponents(dimension, order).sum(axis=1)
    return np.array([0.1, 0.25, 0.4, 0.6, 0.8, 1, 1])[:, None, None] ** degrees


def _followed_roots(p: Polynomial) -> Any:
    """[root, point], each followed from the middle."""
    require_moderate(c := stacked(p))
    middle, shape = roots_at_middle(c), (p[0].space.dimension, p[0].space.order)
    values = (c * _shrinking(*shape)).reshape(-1, c.shape[1]) @ at_points(*shape).T
    roots, steps = approximate_newton(values.reshape(-1, len(c), values.shape[1]), middle)
    gaps = np.abs(roots[:, None] - roots).min(axis=2) + np.eye(len(middle))
    lost = ~((steps.max(axis=1) < 1e-6) & np.all((gaps > 1e-6) | np.isnan(gaps), axis=1))
    if lost.any():  # as through a collision; it is then enough to know how near the circle they come
        true = approximate_roots(p, middle)
        roots[lost] = np.take_along_axis(true, np.abs(true[:, None] - middle[lost, None]).argmin(axis=2), axis=1).T
    return roots


def _gauge(whole: Polynomial, value: Taylor, root: Taylor, sign: int) -> Taylor:
    """For a real root next to `sign`, where the polynomial has this value. That is (sign - root) q(sign), which is
    smoother than the root. So it serves if q(sign) keeps its sign, and is scaled to exceed the root's distance."""
    one = root.space.constant(1.0)
    distance = (root if sign > 0 else -root) - one
    lo, hi = value_at(quotient(whole, [one, -root]), sign).range(1)
    if not (least := max(lo, -hi)) > 0:
        return distance
    return min(distance, (-sign * up(1 / least) * (1 if lo > 0 else -1)) * value, key=_blur)


def _blur(gauge: Taylor) -> float:
    return gauge.radius / gauge.size


def _follow(whole: Polynomial, at_one: Taylor, p: Polynomial, values: Any) -> tuple[Critical, Polynomial]:
    """The root of p, a factor of `whole`, with about these values at the fitting points; and p without it."""
    space = p[0].space
    one = space.constant(1.0)
    if values.imag.any():
        re, im = _complex_root(p, _Complex(interpolant(space, values.real), interpolant(space, values.imag)))
        if not im.range(1)[0] > 0:
            raise NotProven("a pair of multipliers may be real")
        square = re * re + im * im
        return Critical("torus", square - one, (re, im)), quotient(p, [one, -2.0 * re, square])
    root = _real_root(p, interpolant(space, values.real))
    (lo, hi), rest = root.range(1), quotient(p, [one, -root])
    if lo > -1 and (hi >= 1 or lo + hi > 0):
        return Critical("fold", _gauge(whole, at_one, root, 1), reach=0.5), rest
    if hi < 1:
        return Critical("period_doubling", _gauge(whole, value_at(whole, -1), root, -1), reach=0.5), rest
    raise NotProven("a multiplier moves too far")


def pair_speeds(p: Polynomial, at_one: Taylor, rate: Polynomial) -> list[Taylor]:
    """If a simple root that is not real is on the circle, one of these is a multiple of the derivative of its
    modulus. `rate` is the derivative of p, and a root moves by -rate / p'."""
    if len(p) == 3:
        return [rate[2]]
    if len(p) == 4:  # the rate of Jury's determinant, the product of 1 - mu nu over all pairs of roots
        return [rate[1] * p[3] + (p[1] - 2.0 * p[3]) * rate[3] - rate[2]]
    result, slope = [], [float(len(p) - 1 - k) * c for k, c in enumerate(p[:-1])]
    for critical in _one_by_one(p, at_one, p).critical:
        lo, hi = critical.gauge.range(1)
        if critical.root is not None and not (lo > 0 or hi < 0):
            root = _Complex(*critical.root)
            moved, turned = _complex_value(rate, root), _complex_value(slope, root).times(root)
            result.append(moved.re * turned.re + moved.im * turned.im)
    return result


def _complex_value(p: Polynomial, point: _Complex) -> _Complex:
    terms = (_Complex(c, c.space.constant(0.0)) for c in p)
    return reduce(lambda total, c: total.times(point).plus(c), terms)


def _without(whole: Polynomial, at_one: Taylor, p: Polynomial, followed: Any) -> Splitting:
    critical = []
    for values in followed:
        root, p = _follow(whole, at_one, p, values)
        critical.append(root)
    return Splitting(count_outside(p) if len(p) > 1 else 0, critical)


def _one_by_one(whole: Polynomial, at_one: Taylor, p: Polynomial) -> Splitting:
    """Of p, a factor of `whole` that shares no root with the rest of it."""
    if len(p) == 1:
        return Splitting(0, [])
    roots = _followed_roots(p)
    roots = roots[~(roots.imag.mean(axis=1) < 0)]
    distances = np.maximum(np.abs(roots).min(axis=1) - 1, 1 - np.abs(roots).max(axis=1))
    few, more = (roots[distances < near] for near in _NEAR)
    if len(few) < len(more):
        with suppress(NotProven):
            return _without(whole, at_one, p, few)
    return _without(whole, at_one, p, more)


def split(whole: Polynomial, at_one: Taylor) -> Splitting:
    """Each root that comes near the circle is enclosed and divided out. `at_one` is the value at 1."""
    require_moderate(stacked(whole))
    if len(whole) == 3 and at_one.space.dimension == 2:  # far cheaper than following the roots
        with suppress(NotProven):
            return pair_splitting(whole)
    try:
        return _one_by_one(whole, at_one, whole)
    except NotProven:
        if (factor := colliding_pair(whole)) is None:
            raise
    pair, rest = pair_splitting(factor), _one_by_one(whole, at_one, quotient(whole, factor))
    return Splitting(pair.outside + rest.outside, pair.critical + rest.critical)
