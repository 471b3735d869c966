"""The Jacobian along a small orbit, as a series in a (docs/proofs/stability-hopf.md)."""

from collections import Counter
from functools import lru_cache
from math import factorial, prod
from typing import Any, NamedTuple

import numpy as np

from ...compiler.field import Field
from ...errors import NotProven
from ..arithmetic.disc_matrices import joined, product, rearranged
from ..arithmetic.discs import Discs
from ..arithmetic.rounding import Array, require_moderate, split, up

ORDER = 4
_MOST_TABLES = 50_000


class _Terms(NamedTuple):
    """The Jacobian's Taylor coefficients of one degree: a node over alpha!, where alpha lists arguments."""

    nodes: Any
    weights: Array
    alphas: Any  # [term, factor]
    columns: Any  # the argument in which the Jacobian is taken
    rows: Any


@lru_cache(maxsize=8)
def _derivatives(field: Field) -> tuple[list[int], list[_Terms]]:
    t, arguments, before = field.tables, list(field.arguments.values()), len(field.tables.terms)
    level: dict[tuple[int, tuple[int, ...]], int] = {(row, ()): node for row, node in enumerate(field.rates)}
    nodes, degrees = {t.zero: 0}, list[_Terms]()
    for _ in range(ORDER + 1):
        earlier, level, terms = level, {}, []
        for i, argument in enumerate(arguments):
            keys = [(row, by) for row, by in earlier if not by or by[-1] <= i]
            changes = t.directional([earlier[key] for key in keys], {argument: t.one})
            level |= {(row, (*by, i)): node for (row, by), node in zip(keys, changes) if node != t.zero}
            if len(t.terms) > before + _MOST_TABLES:
                raise NotProven("the model has too many derivatives of order 5")
        for (row, by), node in level.items():
            for column in set(by):
                alpha = by[: by.index(column)] + by[by.index(column) + 1 :]
                weight = 1 / prod(map(factorial, Counter(alpha).values()))
                terms.append((nodes.setdefault(node, len(nodes)), weight, alpha, column, row))
        terms = terms or [(0, 1.0, (0,) * len(degrees), 0, 0)]
        degrees.append(_Terms(*map(np.array, zip(*terms))))
    return list(nodes), degrees


def _constant(value: Any) -> Discs:
    mid, rad = (value, 0.0) if isinstance(value, float) else split(value)
    return Discs(np.array(mid), rad)


def _spread(values: list[Discs], shape: tuple[int, ...]) -> Discs:
    mid, rad = (
        np.zeros((*shape, len(values)), dtype=np.result_type(*{u.mid.dtype for u in values})),
        np.zeros((*shape, len(values))),
    )
    for i, u in enumerate(values):
        mid[..., i], rad[..., i] = u.mid, u.rad
    return Discs(mid, rad)


def _indicator(indices: Any, count: int) -> Array:
    return np.eye(count)[indices]


class Series:
    """The Taylor coefficients of Df at x, and bounds on them within `reach` of x.

    `shifts` and `jacobian` have a column for each of the field's arguments, and `states` names their states.
    """

    def __init__(self, field: Field, parameters: list[Discs], x: Discs, reach: Array) -> None:
        nodes, self._degrees = _derivatives(field)
        pieces, self.n = x.mid.shape
        self.states = np.array([argument.state for argument in field.arguments])
        both = joined([x, Discs(x.mid, x.rad + reach)], np.stack)
        arguments = [Discs(both.mid[..., j], both.rad[..., j]) for j in self.states]
        found = field.evaluate([*field.shifts, *nodes], field.inputs(parameters, arguments), _constant)
        shifts = [_constant(0.0) if key.shift is None else found[key.shift] for key in field.arguments]
        self.shifts, values = _spread(shifts, (pieces,)), _spread(found[len(field.shifts) :], (2, pieces))
        require_moderate(values.norm(), self.shifts.norm())
        self._at_x, self._largest = [], []
        for terms in self._degrees:
            mid, rad = (part[..., terms.nodes] * terms.weights for part in (values.mid, values.rad))
            self._at_x.append(Discs(mid[0], rad[0], 2))
            self._largest.append(Discs(mid[1], rad[1], 2).norm())
        first, width = self._degrees[0], len(self.states)
        places = Discs(_indicator(first.rows * width + first.columns, self.n * width), 0.0)
        self.jacobian = rearranged(product(self._at_x[0], places), lambda part: part.reshape(-1, self.n, width))

    def form(self, w: Discs, u: Discs, degree: int) -> Discs:
        """[piece, state, 1]: the Jacobian's part of this degree at u, applied to w. Both are [piece, argument]."""
        terms = self._degrees[degree]
        total = self._at_x[degree] * Discs(w.mid[:, terms.columns], w.rad[:, terms.columns])
        for factor in terms.alphas.T:
            total = total * Discs(u.mid[:, factor], u.rad[:, factor])
        summed = product(total, Discs(_indicator(terms.rows, self.n), 0.0))
        return rearranged(summed, lambda part: part[..., None])

    def remainders(self, c: list[Array], order: int) -> Array:
        """[d - 1, piece, state, state] is R_d for d <= order, from c_1, c_2, ... as [piece, state, 1]."""
        speeds = np.zeros((order, len(c[0]), len(self.states)))
        speeds[: len(c)] = np.array(c)[:order, :, self.states, 0]
        R = np.zeros((order, len(c[0]), self.n**2))
        for degree in range(1, order + 1):
            terms, length = self._degrees[degree], order - degree + 1
            series = self._largest[degree] * speeds[:length, :, terms.alphas[:, 0]]
            for factor in terms.alphas.T[1:]:
                other = speeds[:length, :, factor]
                series = up(np.array([(series[: k + 1] * other[k::-1]).sum(axis=0) for k in range(length)]))
            R[degree - 1 :] += series @ _indicator(terms.rows * self.n + self.states[terms.columns], self.n**2)
        return up(R).reshape(order, -1, self.n, self.n)
