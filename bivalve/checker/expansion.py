"""Terms as functions of xi: their modes at points, and majorants that cover what those miss."""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from flint import acb, acb_mat, acb_poly, arb, arb_poly, ctx

from ..errors import NotProven
from .arithmetics import TOP, Majorant, Series
from .balls import (
    PRECISION,
    Array,
    complex_matrix,
    entries,
    exact,
    floats,
    real_part,
    require,
    upper,
    vector,
    widened,
)
from .centre import constant
from .functions import coefficients, divided
from .products import Products
from .samples import Balls, Samples
from .simplex import graded, leak, lowest_order, member_sizes, monomials, nodes, to_graded
from .strip import Strips
from .terms import Applied, Leaf, Moment, Scalar, Term, evaluate

MAX_STEPS = 2**16
SHARE = 2.0**-48
DEGREE = 6  # of the interpolant in a sharpened majorant
SPLITS = 2  # how often the simplex may be halved for one bound alone


class Expansion:
    """Polynomial terms are multiplied out, less their last modes. The others are transformed from a grid in time.
    Both miss at most about their `tolerances`, in norm."""

    def __init__(
        self,
        strips: Strips,
        terms: Sequence[Term],
        tolerances: Array | None = None,
        modes: int = 0,
        share: float = SHARE,
    ) -> None:
        """Without tolerances, a product loses about that `share` of its norm. The grid then has at least these
        `modes`, and the majorants may be large."""
        self._modes, self._share = modes, share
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
        if not self._tolerances:
            return _round_up(2 * max(self._modes, self.centre.bandwidth + 1))
        gains = [
            16 * float(norm) / self._tolerances[f] for f, norm in self._norms.items() if f in self._tolerances
        ]
        moments = any(isinstance(v, Moment) for f in self._others for v in f.variables)
        least = 2.0**40 if moments else 1
        steps = 2 * max(math.log(2 * max([least, *gains])) / self.strips.wide.gap, self.centre.bandwidth + 1)
        require(steps <= MAX_STEPS, "the modes of a function are not shown to fall")
        return _round_up(steps)

    def _past(self, f: Term, mode: int) -> arb:
        """The norm of the modes from this one on."""
        return self._norms[f] * (-arb(self.strips.wide.gap) * mode).exp() if f in self._norms else arb(0)

    @cached_property
    def _products(self) -> Products:
        tolerances = [self._tolerances[f] / 2 for f in self._plain] if self._tolerances else self._share
        return Products(self.centre, self._plain, tolerances)

    def _plain_majorants(self) -> dict[Term, Majorant]:
        """The last part also covers the distance from the samples."""
        return {
            f: whole + Majorant(acb(0), arb_poly([error]).left_shift(TOP + 1))
            for f, whole, error in zip(self._plain, self.centre.majorants(self._plain), self._products.errors)
        }

    def at(self, points: Array) -> list[Samples]:
        found = dict(zip(self._plain, self._products.at(points)))
        found.update(zip(self._others, self._transformed(points) if self._others else ()))
        return [found[f] for f in self.terms]

    def _transformed(self, points: Array) -> list[Balls]:
        lost = int(self._steps / 2 * math.log2(self.centre.nu))  # the weights magnify the rounding of high modes
        with ctx.workprec(min(1000, PRECISION + max(0, lost - 20))):
            table_of = cache(self.centre.at(points))
            rows = [
                [
                    Series.through(v) if isinstance(v, np.ndarray) else Series(acb_poly([v]))
                    for v in self._on_grid(table_of, point)
                ]
                for point in range(len(points))
            ]
        return [Balls(np.array([g.window(0, g.modes) for g in series])) for series in zip(*rows)]

    def _on_grid(self, table_of: Callable[[Any], Array], point: int) -> list[Any]:
        known: dict[Term, Any] = {}

        def value_of(v: Any, *parts: Any) -> Any:
            if isinstance(v, Applied):
                return _applied(v, *parts)
            if isinstance(v, Moment):
                mean = evaluate([v.integrand], value_of, known)[0].mean()
                return widened(mean, self._past(v.integrand, self._steps))
            if isinstance(v, Leaf):
                return real_part(Series.real(table_of(v)[point]).values(self._steps))
            return (table_of(v)[point, 0] if isinstance(v, Scalar) else constant(v)).real

        return evaluate(self._others, value_of, known)

    @cached_property
    def majorants(self) -> list[Majorant]:
        """The last part also covers the distance from the samples: each mode past the grid is lost and aliased."""
        found = self._plain_majorants()
        for f, parts in zip(self._others, self._cauchy() if self._others else ()):
            parts[-1] += 2 * self._past(f, self._steps // 2)
            found[f] = Majorant(acb(0), arb_poly(list(upper(parts))))
        return [found[f] for f in self.terms]

    def _cauchy(self) -> Array:
        """[term, p]: Cauchy's estimates for the parts, on the circles |lambda| = s that can be reached."""
        narrow = self.strips.narrow
        best = np.full((len(self._others), TOP + 2), arb(0), dtype=object)
        if not self.centre.dimension:
            best[:, 0] = vector(map(narrow.size, narrow.discs(self._others)))
            return best
        # If no circle is reached, that number fails every test, and the halves are tried.
        best[:], reached, failed, s = arb(2) ** 1000, 1.0, math.inf, 4.0
        while s <= 64 and failed > 1.25 * reached:
            try:
                discs = narrow.discs(self._others, s)
                radii = upper(vector(narrow.norm(d.radius) for d in discs))
                falls = vector([*(arb(s) ** -p for p in range(1, TOP + 1)), arb(s) ** -TOP / (arb(s) - 1)])
                best[:, 1:] = np.minimum(best[:, 1:], upper(np.outer(radii, falls)))
                if reached == 1:
                    best[:, 0] = vector(map(narrow.size, discs))
                reached = s
            except NotProven:
                failed = s
            s = 2 * s if failed == math.inf else math.sqrt(reached * failed)
        return best

    def sharpened(self) -> list[Majorant]:
        """Majorants that are far smaller than Cauchy's: the parts of an interpolant, and its distance."""
        centre, dimension = self.centre, self.centre.dimension
        if not (dimension and self._others):
            return self.majorants
        samples = self._transformed(nodes(dimension, DEGREE) @ centre.simplex)
        degrees = np.array(list(map(sum, monomials(dimension, DEGREE))))
        found = self._plain_majorants()
        with ctx.workprec(64):  # any polynomial will do
            splits = [(to_graded(dimension, DEGREE) * complex_matrix(g.window(0, g.modes))).mid() for g in samples]
        distances = self._distances(splits, exact(np.eye(dimension + 1)), SPLITS)
        for f, split, distance in zip(self._others, splits, distances):
            sizes = abs(entries(split)) @ centre.weights(split.ncols()) * member_sizes(dimension, DEGREE)
            parts = arb_poly([sizes[degrees == p].sum() for p in range(DEGREE + 1)])
            rest = arb_poly([distance + 2 * self._past(f, self._steps // 2)]).left_shift(TOP + 1)
            found[f] = Majorant(acb(0), parts + rest)
        return [found[f] for f in self.terms]

    def _distances(self, splits: list[acb_mat], piece: Array, halvings: int) -> Array:
        """From polynomials in the graded basis of the whole simplex, of which this one is that piece."""
        dimension, crude = self.centre.dimension, dict(zip(self.terms, self.majorants))

        def miss(order: int) -> float:
            return float(np.mean([float(crude[f].beyond(order)) / self._tolerances[f] for f in self._others]))

        order = lowest_order(range(DEGREE, 16 if dimension == 2 else TOP + 1, 2), dimension, miss)
        if halvings and order > (12 if dimension == 2 else 20):
            tolerances = np.array([self._tolerances[f] for f in self._others])
            parts = ((half, Expansion(strips, self._others, tolerances)) for half, strips in self.strips.halves)
            return upper(
                np.array([part._distances(splits, half @ piece, halvings - 1) for half, part in parts])
            ).max(axis=0)
        samples, result = self._transformed(nodes(dimension, order) @ self.centre.simplex), []
        basis, lost = (
            complex_matrix(graded(nodes(dimension, order) @ piece @ self.centre.simplex, DEGREE)),
            leak(dimension, order),
        )
        for f, split, g in zip(self._others, splits, samples):
            top = max(g.modes, split.ncols() - 1)
            gaps = g.window(0, top)
            gaps[:, : split.ncols()] -= entries(basis * split)
            result.append(
                (lost - 1) * upper(abs(gaps) @ self.centre.weights(top + 1)).max() + lost * crude[f].beyond(order)
            )
        return vector(result)


def _round_up(steps: float) -> int:
    """To a length whose transform is fast."""
    return min(n for base in (2, 3, 5) for e in range(1, 17) if (n := base * 2**e) >= steps)


def _applied(v: Applied, *parts: Any) -> Any:
    """At all steps of a grid, or for a scalar, once."""
    if not any(isinstance(part, np.ndarray) for part in parts):
        return _applied(v, *(vector([part]) for part in parts))[0]
    if not v.j:
        return coefficients(v.function, parts[0], v.i - 1)
    U, V, later, earlier = np.broadcast_arrays(*(np.array(part, dtype=object) for part in parts))
    gaps = V - U
    result = (later - earlier) / gaps
    for n in np.flatnonzero(~(abs(floats(gaps)) * 2**20 > abs(floats(U)) + 2**-20)):  # there it cancels
        result[n] = divided(v.function, U[n], V[n], v.i, v.j)
    return result
