"""Terms that are no polynomials, on boxes that cover a line Im tau = sigma. Those bound their norms."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
from flint import acb, arb, ctx

from ..errors import NotProven
from .arithmetics import Series
from .balls import Array, complex_matrix, each, entries, square, vector, zeros
from .centre import Centre, constant, turns
from .functions import largest_between, on_box
from .simplex import member_sizes, members
from .terms import Applied, Leaf, Moment, Scalar, Term, evaluate

LOCAL = 3  # the derivatives of a leaf below this order are taken at each box, and the rest from its modes
Moves = Callable[[Any], arb]


class Strip:
    """The strip |Im tau| <= log nu + `gap`. A value is an array with one box for each step of tau, or one box."""

    def __init__(self, centre: Centre, gap: float) -> None:
        self.centre, self.gap, self.sigma = centre, gap, centre.nu.log() + gap
        self.count = 2 ** math.ceil(math.log2(max(64, 4 * centre.bandwidth)))
        self._tables: dict[Leaf, tuple[Array, list[Array], Array]] = {}

    def boxes(self, terms: Sequence[Term], s: float = 1, moves: Moves = lambda v: arb(0)) -> list[Any]:
        """With each part of degree p in xi times lambda^p for any |lambda| <= s, and each variable then moved by
        any constant within `moves`. It fails unless every function is analytic there."""
        known: dict[Term, Any] = {}

        def value_of(v: Any, *parts: Any) -> Any:
            if isinstance(v, Applied):
                return each(_difference, v, *parts) if v.j else each(on_box, v.function, parts[0], v.i - 1)
            if isinstance(v, Moment):  # by Cauchy's theorem, any line gives the mean
                return square(evaluate([v.integrand], value_of, known)[0].mean(), moves(v))
            if isinstance(v, Leaf):
                return each(square, self._table(v)[0], self._spread(v, s) + moves(v))
            if isinstance(v, Scalar):
                return square(self.centre.majorant(v).constant, self.centre.majorant(v).parts(s) + moves(v))
            return constant(v)

        with ctx.workprec(53):
            return evaluate(terms, value_of, known)

    def _table(self, v: Leaf) -> tuple[Array, list[Array], Array]:
        """The constant part at the middles of the boxes; by degree, [m, box]: the largest m-th Taylor
        coefficient in tau of that part; and [degree, mode]: the modes' sizes on the line."""
        if v not in self._tables:
            centre, (split, sizes) = self.centre, self.centre.graded(v)
            modes = range(split.shape[1])
            theta = 0 if v.phase is None else centre.majorant(Scalar(v.phase)).constant
            turn, k = turns(v, theta, modes), np.arange(1 - len(modes), len(modes)).tolist()
            factors = [
                vector((-self.sigma * n).exp() * acb(0, n) ** m / math.factorial(m) for n in k)
                for m in range(LOCAL)
            ]

            def taylor(z: Array) -> Array:
                listed = Series.real(z * turn).window(k[0], k[-1])
                return np.array([Series.listed(listed * factor).values(self.count) for factor in factors])

            first, local = taylor(split[0]), list[Any]()
            for p, (chosen, table) in enumerate(members(centre.dimension, centre.degree)):
                if p == 1:
                    controls = (abs(taylor(z)) for z in entries(table * complex_matrix(split[chosen])))
                    local.append(reduce(partial(each, arb.max), controls))
                elif p:
                    weights = member_sizes(centre.dimension, centre.degree)[chosen]
                    local.append(sum(abs(taylor(z)) * w for z, w in zip(split[chosen], weights)))
            weights = vector(n**v.order * (2 * (self.sigma * n).cosh() if n else 1) for n in modes)
            self._tables[v] = first[0], [np.vstack([zeros(self.count), abs(first[1:])]), *local], sizes * weights
        return self._tables[v]

    def _spread(self, v: Leaf, s: float) -> Array:
        """How far a leaf is from the middle value of each box. A phase that varies acts as a wider box."""
        _, local, sizes = self._table(v)
        step = arb.pi() / self.count + (0 if v.phase is None else self.centre.majorant(Scalar(v.phase)).parts(s))
        steps, degrees = vector(step**m for m in range(LOCAL)), vector(arb(s) ** p for p in range(len(local)))
        rests = vector(
            (step * k).exp() * (step * k) ** LOCAL / math.factorial(LOCAL) for k in range(1, sizes.shape[1])
        )
        return (
            sum((steps * power) @ table for power, table in zip(degrees, local)) + degrees @ sizes[:, 1:] @ rests
        )

    def norm(self, moduli: Any) -> arb:
        """Of a sequence with these largest moduli on the boxes of both lines, by Parseval, Cauchy and Schwarz.
        Its modes from L on, of both signs, have at most exp(-gap L) times that."""
        if not isinstance(moduli, np.ndarray):
            return moduli.abs_upper()
        return (2 * (moduli @ moduli / self.count / -arb(-2 * self.gap).expm1()).abs_upper().sqrt()).abs_upper()

    def size(self, boxes: Any) -> arb:
        """The norm, with the mean taken apart."""
        if not isinstance(boxes, np.ndarray):
            return boxes.abs_upper()
        mean = boxes.mean().real.mid()
        return abs(mean) + self.norm(each(acb.abs_upper, boxes - mean))


def _difference(v: Applied, U: acb, V: acb, upper: acb, lower: acb) -> acb:
    """A quotient if the boxes are apart; in any case, a mean of coefficients on the segment between them."""
    size, quotient = largest_between(v.function, U, V, v.i + v.j - 1), (upper - lower) / (V - U)
    return quotient if quotient.abs_upper() < size else square(acb(0), size)


class Strips:
    """A wide strip, on which the modes fall fast, and a narrow one, which leaves room to move."""

    def __init__(self, centre: Centre) -> None:
        self.centre = centre

    @cached_property
    def _chosen(self) -> tuple[Strip, Strip]:
        gaps = [min(1, 8 / self.centre.bandwidth) / 2**level for level in range(7)]
        strips, terms = [Strip(self.centre, gap) for gap in gaps], self.centre.system.analytic
        for wide, narrow in zip(strips, strips[2:]):
            try:
                sizes = zip(map(wide.size, wide.boxes(terms)), map(narrow.size, narrow.boxes(terms)))
                if all(outer <= 2**16 * inner for outer, inner in sizes):
                    return wide, narrow
            except NotProven:
                if narrow is strips[-1]:
                    raise
        raise NotProven("a function is not shown to be bounded near the orbit")

    @property
    def wide(self) -> Strip:
        return self._chosen[0]

    @property
    def narrow(self) -> Strip:
        return self._chosen[1]
