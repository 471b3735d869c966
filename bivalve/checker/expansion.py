"""Terms as functions of xi: their modes at points, and majorants that cover what those miss."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from flint import acb, acb_poly, arb, arb_poly, ctx

from ..errors import NotProven
from .arithmetics import TOP, Majorant, Series
from .balls import PRECISION, Array, complex_matrix, each, entries, real_part, require, upper, vector, widened
from .centre import constant
from .functions import coefficient, divided
from .simplex import leak, member_sizes, monomials, nodes, to_graded
from .strip import Strips
from .terms import Applied, Leaf, Moment, Scalar, Term, evaluate

MAX_STEPS = 2**16


class Expansion:
    """Polynomial terms have exact modes. The others are transformed from a grid in time, which is fine enough to
    miss at most their `tolerances`, in norm."""

    def __init__(self, strips: Strips, terms: Sequence[Term], tolerances: Array | None = None) -> None:
        self.strips, self.centre, self.terms = strips, strips.centre, list(terms)
        self._plain = [f for f in terms if f.polynomial]
        self._others = list(dict.fromkeys(f for f in terms if not f.polynomial))
        self._tolerances: dict[Term, float] = {}
        for f, tolerance in zip(terms, () if tolerances is None else tolerances):
            self._tolerances[f] = min(float(tolerance), self._tolerances.get(f, math.inf))

    @cached_property
    def _norms(self) -> dict[Term, arb]:
        """On the wide strip, of what is transformed. A scalar is not."""
        moments = {v: None for f in self._others for v in f.variables if isinstance(v, Moment)}
        terms, wide = self._others + [v.integrand for v in moments], self.strips.wide
        found = zip(terms, wide.discs(terms))
        return {f: wide.norm(values.largest) for f, values in found if isinstance(values.centre, np.ndarray)}

    @cached_property
    def _steps(self) -> int:
        gains = [float(norm) / self._tolerances[f] for f, norm in self._norms.items() if f in self._tolerances]
        moments = any(isinstance(v, Moment) for f in self._others for v in f.variables)
        least = 2.0**40 if moments or not self._tolerances else 1
        steps = 2 * max(math.log(2 * max([least, *gains])) / self.strips.wide.gap, self.centre.bandwidth + 1)
        require(steps <= MAX_STEPS, "the modes of a function are not shown to fall")
        return min(n for base in (2, 3, 5) for e in range(1, 17) if (n := base * 2**e) >= steps)

    def _past(self, f: Term, mode: int) -> arb:
        """The norm of the modes from this one on."""
        return self._norms[f] * (-arb(self.strips.wide.gap) * mode).exp() if f in self._norms else arb(0)

    def at(self, points: Array) -> list[list[Series]]:
        """[point][term]."""
        samples = [dict(zip(self._plain, row)) for row in self.centre.sample(self._plain, points)]
        for found, point in zip(samples, points if self._others else ()):
            found.update(zip(self._others, self._transformed(point)))
        return [[found[f] for f in self.terms] for found in samples]

    def _transformed(self, point: Array) -> list[Series]:
        lost = int(self._steps / 2 * math.log2(self.centre.nu))  # the weights magnify the rounding of high modes
        with ctx.workprec(min(1000, PRECISION + max(0, lost - 20))):
            values = self._on_grid(point)
            return [Series.through(v) if isinstance(v, np.ndarray) else Series(acb_poly([v])) for v in values]

    def _on_grid(self, point: Array) -> list[Any]:
        known, series_of = dict[Term, Any](), self.centre.at(point)

        def value_of(v: Any, *parts: Any) -> Any:
            if isinstance(v, Applied):
                return each(_difference, v, *parts) if v.j else each(coefficient, v.function, parts[0], v.i - 1)
            if isinstance(v, Moment):
                mean = evaluate([v.integrand], value_of, known)[0].mean()
                return widened(mean, self._past(v.integrand, self._steps))
            if isinstance(v, Leaf):
                return real_part(series_of(v).values(self._steps))
            return (series_of(v).polynomial[0] if isinstance(v, Scalar) else constant(v)).real

        return evaluate(self._others, value_of, known)

    @cached_property
    def majorants(self) -> list[Majorant]:
        """The last part also covers the distance from the samples: each mode past the grid is lost and aliased."""
        found = dict(zip(self._plain, self.centre.majorants(self._plain)))
        for f, parts in zip(self._others, self._cauchy() if self._others else ()):
            parts[-1] += 2 * self._past(f, self._steps // 2)
            found[f] = Majorant(acb(0), arb_poly(list(upper(parts))))
        return [found[f] for f in self.terms]

    def _cauchy(self) -> Array:
        """[term, p]: Cauchy's estimates for the parts, on the circles |lambda| = s that can be reached."""
        narrow = self.strips.narrow
        best = np.full((len(self._others), TOP + 2), arb(0), dtype=object)
        best[:, 0] = vector(map(narrow.size, narrow.discs(self._others)))
        if not self.centre.dimension:
            return best
        best[:, 1:], reached, failed, s = arb(2) ** 1000, 1.0, math.inf, 2.0
        while s <= 64 and failed > 1.25 * reached:
            try:
                radii = upper(vector(narrow.norm(d.radius) for d in narrow.discs(self._others, s)))
                falls = vector([*(arb(s) ** -p for p in range(1, TOP + 1)), arb(s) ** -TOP / (arb(s) - 1)])
                best[:, 1:], reached = np.minimum(best[:, 1:], upper(np.outer(radii, falls))), s
            except NotProven:
                failed = s
            s = 2 * s if failed == math.inf else math.sqrt(reached * failed)
        require(reached > 1, "a function varies too much over the simplex")
        return best

    def sharpened(self) -> list[Majorant]:
        """Majorants from the parts of an interpolant, which are far smaller than Cauchy's estimates."""
        centre, crude, dimension = self.centre, dict(zip(self.terms, self.majorants)), self.centre.dimension
        if not (dimension and self._others):
            return self.majorants
        order = next(
            (
                n
                for n in range(4, 16, 2)
                if all(crude[f].beyond(n) < 4 * self._tolerances[f] for f in self._others)
            ),
            16,
        )
        samples = [self._transformed(point) for point in nodes(dimension, order) @ centre.simplex]
        degrees = np.array(list(map(sum, monomials(dimension, order))))
        with ctx.workprec(64):
            for f, values in zip(self._others, zip(*samples)):
                modes = np.array([series.window(0, series.modes) for series in values])
                split = entries(to_graded(dimension, order) * complex_matrix(modes))
                sizes = abs(split) @ centre.weights(modes.shape[1]) * member_sizes(dimension, order)
                parts = arb_poly([sizes[degrees == p].sum() for p in range(order + 1)])
                rest = arb_poly([leak(dimension, order) * crude[f].beyond(order)]).left_shift(TOP + 1)
                crude[f] = Majorant(acb(0), parts + rest)
        return [crude[f] for f in self.terms]


def _difference(v: Applied, U: arb, V: arb, upper: arb, lower: arb) -> arb:
    quotient = (upper - lower) / (V - U)
    return quotient if abs(V - U) * 2**20 > abs(U) + 2**-20 else divided(v.function, U, V, v.i, v.j)
