"""Two multipliers that collide near the unit circle. Their quadratic factor is smooth where they are not."""

from itertools import combinations
from math import sqrt

import numpy as np

from ...errors import NotProven
from ..arithmetic.rounding import up
from ..arithmetic.taylor import Taylor, stacked
from .polynomials import Polynomial, approximate_roots, interpolant, roots_at_middle, shifted, value_at
from .splitting import REACH, Critical, Splitting


def _factor(p: Polynomial, middle: Taylor, square: Taylor, radius: float) -> Polynomial:
    """The factor of p whose two roots are within the radius of `middle`, and about `middle` +- sqrt(`square`)."""
    terms, powers = shifted(p, middle), np.cumprod([1.0, *[radius] * len(p)])
    for k in range(2, len(terms)):  # divides by w^2 - square
        terms[k] = terms[k] + square * terms[k - 2]
    *q, linear, constant = terms
    lo, hi = q[-1].range(1)
    least = max(lo, -hi) - up(float(powers[1 : len(q)] @ [u.norm() for u in q[-2::-1]]))
    gap = radius * radius * (1 - 1e-9) - square.norm()
    if not (
        least > 0 and gap > 0 and (share := up((linear.norm() * radius + constant.norm()) / least / gap)) < 0.5
    ):
        raise NotProven("two multipliers are not shown to keep apart from the others")
    logarithm, zero = up(share / (1 - share)), middle.space.constant(0.0)
    first, second = zero.inflated(radius * logarithm), square.inflated(radius * radius * logarithm)
    return [p[0], -(2.0 * middle + first), middle * (middle + first) + 0.5 * (first * first) - second]


def colliding_pair(p: Polynomial) -> Polynomial | None:
    """The factor of the two roots that are nearest to each other, if they may collide near the circle."""
    space, degree = p[0].space, len(p) - 1
    if degree < 2 or not space.dimension:
        return None
    roots = approximate_roots(p, middle := roots_at_middle(stacked(p)))
    pairs = [(a, b) for a, b in combinations(middle.tolist(), 2) if not (a + b).imag]
    for a, b in sorted(pairs, key=lambda pair: abs(pair[0] - pair[1]))[:2]:
        ordered = np.take_along_axis(roots, np.abs(roots - (a + b) / 2).argsort(axis=1), axis=1)
        means, squares = ordered[:, :2].mean(axis=1), (ordered[:, 0] - ordered[:, 1]) ** 2 / 4
        sizes, apart = np.abs(ordered[:, :2]), np.abs(ordered[:, 2:] - means[:, None]).min(initial=8.0)
        collides = np.abs(squares).min() < 0.3 * np.abs(squares).max() < 0.03 * apart**2
        if collides and np.abs(means.imag).max() < 1e-7 and sizes.min() < 1.03 and sizes.max() > 0.97:
            return _factor(p, interpolant(space, means.real), interpolant(space, squares.real), float(apart) / 2)
    return None


def pair_splitting(factor: Polynomial) -> Splitting:
    """By Jury's conditions on mu^2 - u mu + v, for roots on the side `sign` of the imaginary axis."""
    sign = -1 if factor[1].c[0, 0] > 0 else 1
    near, excess = value_at(factor, sign), factor[2] - factor[0]
    (lo, hi), far = near.range(1), value_at(factor, -sign).range(1)[0]
    if far > 0 and hi < 0:
        return Splitting(1, [])
    if far > 0 and lo > 0:
        return Splitting(0, [Critical("torus", excess, reach=min(REACH, 0.9 * sqrt(min(lo, far))))])
    lo, hi = excess.range(1)
    if not (far > 0 and (beta := min(max(lo, -hi), 1.0)) > 0):
        raise NotProven("two multipliers may be at one point of the unit circle")
    gauge = (3 / beta if lo > 0 else -3 / beta) * near
    kind = "fold" if sign > 0 else "period_doubling"
    return Splitting(int(lo > 0), [Critical(kind, gauge, reach=min(REACH, beta / 3))])
