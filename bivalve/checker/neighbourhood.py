"""Terms on a ball around the centre: how far they move, and their signs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import acb, arb

from .arithmetics import Ball
from .balls import Array, complex_matrix, entries, hull, real_part, upper, vector, widened, zeros
from .centre import Centre, constant
from .functions import divided_bound
from .simplex import leak, nodes
from .terms import Leaf, Reading, Scalar, Term, evaluate, partial


class Neighbourhood:
    """The points within `radii` of the centre, for all xi."""

    def __init__(self, centre: Centre, radii: Array) -> None:
        self.centre, self.radii, self._moves = centre, radii, dict[Any, arb]()

    def _radius(self, component: int | None) -> arb:
        return self.radii[component] if component is not None and component < len(self.radii) else arb(0)

    def range(self, component: int) -> arb:
        return widened(self.centre.range(component), self._radius(component))

    def gain(self, v: Leaf) -> arb:
        """The norm of h -> v(h). The derivative of h as a sequence has none: `curvature` takes that term."""
        if isinstance(v, Reading) and v.mode:
            return 1 / (2 * self.centre.nu)
        return arb(1) if not v.order else self.centre.kappa if isinstance(v, Reading) else arb(0)

    def _ball(self, v: Any) -> Ball:
        if isinstance(v, Scalar):
            span = self.range(v.index) if v.along is None else self.centre.range(v.index, v.along)
            return Ball(acb(span.mid()), span.rad())
        if isinstance(v, Leaf):
            mean = 0 if v.order or isinstance(v, Reading) else self.centre.range(v.index).mid()
            return Ball(
                acb(mean), self.centre.norm(v.index, v.order, less=mean) + self.gain(v) * self._radius(v.index)
            )
        return Ball(constant(v), arb(0))  # F is linear in a divided difference, so none is left here

    def _move(self, v: Any) -> arb:
        """How far a variable is from its value at the centre."""
        if isinstance(v, Scalar):
            return self._radius(v.index)
        if isinstance(v, Leaf):
            turned = self._radius(v.phase) * self.centre.norm(v.index, v.order + 1)
            return self.gain(v) * self._radius(v.index) + turned
        ends = v.function, self.range(v.u), self.range(v.v)
        moved = v.i * divided_bound(*ends, v.i + 1, v.j) * self._radius(v.u)
        return moved + v.j * divided_bound(*ends, v.i, v.j + 1) * self._radius(v.v)

    def changes(self, terms: Sequence[Term]) -> Array:
        """How far each term is from its value at the centre, by the mean value theorem."""
        pairs = [(i, v) for i, f in enumerate(terms) for v in f.variables]
        self._moves |= {v: self._move(v) for v in {v for _, v in pairs} - self._moves.keys()}
        result = zeros(len(terms))
        for (i, v), ball in zip(pairs, evaluate((partial(terms[i], v) for i, v in pairs), self._ball)):
            result[i] += ball.norm * self._moves[v]
        return result

    def sign(self, f: Term) -> int:
        """The sign of a real term at all times, or 0 if it is not known."""
        centre, (ball,) = self.centre, evaluate([f], self._ball)
        span, order, times = widened(ball.constant.real, ball.radius), 8, 128
        if not (span > 0 or span < 0):
            points = nodes(centre.dimension, order) @ centre.simplex
            modes = centre.envelope([row[0] for row in centre.sample([f], points)], order, halved=True)
            k = np.arange(modes.shape[1]).astype(object)
            waves = vector(acb(2 * int(j) / arb(times)).exp_pi_i() for j in range(times))
            grid = waves[np.outer(k.astype(int), range(times)) % times] * np.minimum(k + 1, 2)[:, None]
            values = real_part(entries(complex_matrix(modes) * complex_matrix(grid)))
            chord = (2 * arb.pi() / times) ** 2 / 8 * upper(abs(modes) @ (2 * k**2)).max()
            rest = leak(centre.dimension, order) * centre.majorants([f])[0].beyond(order)
            span = widened(hull(values), chord + rest + self.changes([f])[0])
        return 1 if span > 0 else -1 if span < 0 else 0
