"""Real monic polynomials whose coefficients are Taylor models, highest power first."""

from functools import cache, reduce
from math import pi
from typing import Any

import numpy as np
from flint import arb, ctx
from scipy.linalg.lapack import dgeev

from ...errors import NotProven
from ..arithmetic import simplex
from ..arithmetic.restriction import at_points, fitting
from ..arithmetic.root_core import Controls, approximate_weierstrass
from ..arithmetic.rounding import Array, gamma, modulus, require_moderate, up
from ..arithmetic.taylor import Space, Taylor, stacked

Polynomial = list[Taylor]

_MOST_ARCS = 600


def quotient(p: Polynomial, factor: Polynomial) -> Polynomial:
    """Of p by a monic polynomial that is known to divide it."""
    q = p[: len(p) - len(factor) + 1]
    for k in range(1, len(q)):
        for j in range(1, min(k + 1, len(factor))):
            q[k] = q[k] - factor[j] * q[k - j]
    return q


def shifted(p: Polynomial, point: Taylor) -> Polynomial:
    """In the variable mu - point."""
    terms = list(p)
    for stop in range(len(p), 1, -1):
        for k in range(1, stop):
            terms[k] = terms[k] + point * terms[k - 1]
    return terms


def value_at(p: Polynomial, sign: int) -> Taylor:
    """At 1 or -1."""
    return reduce(lambda total, c: c + total if sign > 0 else c - total, p)


def interpolant(space: Space, values: Array) -> Taylor:
    c = fitting(space.dimension, space.order)[1] @ values
    require_moderate(c)
    return Taylor(space, c[:, None].copy())


def roots_at_middle(c: Array) -> Any:
    """In floating point, of the polynomial [power, monomial]."""
    companion = np.eye(len(c) - 1, k=-1)
    companion[0] = -c[1:, 0]
    re, im, *_ = dgeev(companion, compute_vl=0, compute_vr=0)
    return re + 1j * im


def approximate_roots(p: Polynomial, middle: Any) -> Any:
    """[fitting point, root], in no order. `middle` has those at the middle."""
    roots = approximate_weierstrass(at_points(p[0].space.dimension, p[0].space.order) @ stacked(p).T, middle)
    return np.where(np.abs(roots.imag) < 1e-9, roots.real, roots)


def count_outside(p: Polynomial) -> int:
    """Shows that no root is on the unit circle, which discs cover. On each, all values lie in one half-plane."""
    degree, space, c = len(p) - 1, p[0].space, stacked(p)
    require_moderate(c)
    masses, radii = np.array([(u.mass, u.radius) for u in p]).T
    errors = up(radii + gamma(c.shape[1] + 6 * space.order + 8 * degree + 16) * masses)
    controls, floor = Controls(c @ simplex.controls(space.dimension, space.order, 1).T, errors), 3 * errors.sum()
    # A real polynomial has the same values on the lower half. Angles are in turns, so that halving is exact.
    pending, found = [((k + 0.5) / 16, 1 / 32) for k in reversed(range(8))], list[complex]()
    while pending:
        middle, half = pending.pop()
        normal, least, moved, unsure = controls.on_disc(*_point(middle), up(2 * pi * half + 1e-15))
        if not least > floor or len(found) >= _MOST_ARCS or half < 2.0**-40:
            raise NotProven("a multiplier is too near the unit circle")
        if least > up(moved + unsure) and moved < 0.5 * abs(normal):
            found.append(normal)
        else:
            pending += [(middle + half / 2, half / 2), (middle - half / 2, half / 2)]
    normals = np.array(found)
    path = np.concatenate([normals, normals[::-1].conj(), normals[:1]])
    turns = path[1:] * path[:-1].conj()
    if not np.all(turns.real > 0.1 * modulus(turns)):
        raise NotProven("the winding number is not certain")
    return degree - round(float(np.angle(turns).sum()) / (2 * np.pi))


@cache
def _point(turn: float) -> tuple[float, float]:
    with ctx.workprec(80):
        sin, cos = arb(2 * turn).sin_cos_pi()
    return float(cos), float(sin)
