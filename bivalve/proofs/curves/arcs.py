"""The zeros of a in one patch: the paper's Hopf-curve proposition, with parallel chords for its rays."""

import numpy as np
from flint import arb

from ...certificate.records import CORE, VERTICES, Patch
from ...claims.curves import Arc
from ...claims.record import PASSED
from ...compiler.system import ALPHA, BETA, A
from ...errors import NotProven
from ..arithmetic import simplex
from ..arithmetic.rounding import Array, gamma, up
from .quantity import Quantity, runs, scalar_of

MARGIN = (1 - CORE) / 2  # between each side of the cell and that of T
SIDES = np.stack([VERTICES[2], np.roll(VERTICES[2], -1, axis=0)], axis=1)  # anticlockwise


class Chords:
    """A patch on which a grows along `direction`, at a rate of at least `mu`. Raises NotProven if it may not.

    Every zero of a in the cell lies on one of the `arcs`.
    """

    def __init__(self, patch: Patch) -> None:
        assert patch.slopes is not None
        self.patch = patch
        self.values = [scalar_of(patch, i) for i in (ALPHA, BETA, A)]
        self.gradients = [
            [value.derivative(j, float(patch.slopes[j, i])) for j in (0, 1)] for i, value in enumerate(self.values)
        ]
        self.direction, self.mu = self._steepest()
        self.length = float(np.abs(self.direction).sum())
        self.epsilon = MARGIN * self.mu / up(self.length)
        if not self.values[A].error < self.epsilon / 8:
            raise NotProven("the error of the amplitude is too large beside its change across a patch")
        self.arcs = self._arcs()

    def _steepest(self) -> tuple[Array, float]:
        first, second = self.gradients[A]
        middle = np.array([sum(first.range()), sum(second.range())])
        d = np.round(64 * middle / max(np.abs(middle).max(), 1e-300))
        parts = np.array([d[0] * first.coefficients, d[1] * second.coefficients])
        error = np.abs(d) @ [first.error, second.error] + gamma(2) * np.abs(parts).sum()
        mu = Quantity(parts.sum(axis=0), first.degree, up(float(error))).range()[0]
        if not mu > 1e-90:
            raise NotProven("the amplitude is not shown to grow in one direction across a patch")
        return d, mu

    def t(self, points: Array) -> Array:
        """Which chord a point is on. Exact for the short dyadic points that the tests use."""
        return self.direction[0] * points[..., 1] - self.direction[1] * points[..., 0]

    def _arcs(self) -> list[Arc]:
        bad = []
        for ends in SIDES:
            t0, t1 = self.t(ends).tolist()
            if t0 == t1:  # this side is itself a chord, and the other two hold its ends
                continue
            # With t growing anticlockwise, d leaves T through this side, and a should be positive.
            a = self.values[A]
            signed = Quantity(a.coefficients if t0 < t1 else -a.coefficients, a.degree, a.error)
            pieces = signed.pieces(ends, lambda lo, hi: (lo > self.epsilon / 4) | (hi < 0.75 * self.epsilon))
            wrong = ~(pieces.lo > self.epsilon / 4)
            if not np.all(pieces.hi[wrong] < 0.75 * self.epsilon):
                raise NotProven("the sign of the amplitude is not settled on the rim of a patch")
            t = t0 + pieces.cuts * (t1 - t0)
            bad += [sorted([float(t[start]), float(t[stop])]) for start, stop in runs(wrong)]

        corners = self.t(VERTICES[2]).tolist()
        ranges, reached = [], min(corners)
        for lo, hi in sorted([*bad, [max(corners)] * 2]):
            if reached < lo:
                ranges.append((reached, lo))
            reached = max(reached, hi)
        number, cell, (d1, d2) = self.patch.simplex, self.patch.cell, map(int, self.direction)
        return [Arc(simplex=number, cell=cell, direction=(d1, d2), range=r, passed=PASSED) for r in ranges]

    def arc_over(self, ends: Array) -> Arc:
        """The arc that holds every zero on this segment."""
        t = self.t(ends)
        for arc in self.arcs:
            if arc.range[0] <= t.min() and t.max() <= arc.range[1]:
                return arc
        raise NotProven("a place where the amplitude may vanish is not shown to lie on an arc")

    def reach(self, ends: Array) -> float:
        """Over the segment's values of t, an arc is within this distance of the segment."""
        return up(float(self.values[A].near(ends).abs_upper()) * float(np.abs(self.direction).max()) / self.mu)

    def determinant(self, parameter: int, ends: Array, reach: float) -> arb:
        """Of the derivative of (parameter, a) in xi, within `reach` of the segment."""
        (p1, p2), (a1, a2) = ([g.near(ends, reach) for g in self.gradients[i]] for i in (parameter, A))
        return p1 * a2 - p2 * a1

    def approximate_points(self, t: Array) -> Array:
        """Near the zeros on these chords, which must be an arc's."""
        d, a = self.direction, self.values[A]
        base = t[:, None] * np.array([-d[1], d[0]]) / (d @ d)
        normals = np.array([[-1.0, 0.0], [0.0, -1.0], [1.0, 1.0]])
        rates, room = normals @ d, 0.5 - base @ normals.T
        lower = (room[:, rates < 0] / rates[rates < 0]).max(axis=1)
        upper = (room[:, rates > 0] / rates[rates > 0]).min(axis=1)
        along = (lower + upper) / 2
        slope = d @ [g.coefficients for g in self.gradients[A]]
        for _ in range(4):
            monomials = simplex.monomials(base + along[:, None] * d, a.degree)
            step = monomials @ a.coefficients / (monomials[:, : len(slope)] @ slope)
            along = np.clip(along - step, lower, upper)
        return base + along[:, None] * d

    def approximate_parameters(self, points: Array) -> Array:
        return np.column_stack([value.approximate(points) for value in self.values[:A]])
