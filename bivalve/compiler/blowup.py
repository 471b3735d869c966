"""Stage 2: carry y = x + a z through an expression, without dividing by a and without expanding."""

from collections.abc import Callable
from functools import reduce

import sympy as sp
from sympy.core.function import AppliedUndef

from .tables import Tables

Pair = tuple[int, int]  # u0 and upsilon, where u = u0 + a upsilon


class BlowUp:
    """`scalar` gives the node of a symbol or constant, or None; `call` gives the pair of y(t + mu)."""

    def __init__(
        self, tables: Tables, a: int, scalar: Callable[[sp.Expr], int | None], call: Callable[[sp.Expr], Pair]
    ) -> None:
        self.tables, self.a, self.scalar, self.call = tables, a, scalar, call
        self._known: dict[sp.Expr, Pair] = {}

    def __call__(self, e: sp.Expr) -> Pair:
        if e not in self._known:
            self._known[e] = self._pair(e)
        return self._known[e]

    def whole(self, pair: Pair) -> int:
        return self.tables.table([(1, (pair[0],)), (1, (self.a, pair[1]))])

    def _pair(self, e: sp.Expr) -> Pair:
        if isinstance(e, AppliedUndef):
            return self.call(e)
        if (node := self.scalar(e)) is not None:
            return node, self.tables.zero
        if e.is_Add:
            return self._sum([self(term) for term in e.args])
        if e.is_Mul:
            # Sequences first, so that a scalar factor costs one cheap product.
            pairs = [self(factor) for factor in e.args]
            groups = [[p for p in pairs if (p[1] == self.tables.zero) == fixed] for fixed in (False, True)]
            return reduce(self._product, [reduce(self._product, group) for group in groups if group])
        assert e.is_Pow and e.exp.is_Integer and e.exp > 1, e
        return self._power(self(e.base), int(e.exp))

    def _sum(self, pairs: list[Pair]) -> Pair:
        return self.tables.sum(u0 for u0, _ in pairs), self.tables.sum(upsilon for _, upsilon in pairs)

    def _product(self, u: Pair, v: Pair) -> Pair:
        t = self.tables
        if u == v:
            return t.product(u[0], u[0]), t.product(u[1], t.table([(2, (u[0],)), (1, (self.a, u[1]))]))
        return t.product(u[0], v[0]), t.table([(1, (u[1], self.whole(v))), (1, (u[0], v[1]))])

    def _power(self, u: Pair, n: int) -> Pair:
        if n == 1:
            return u
        half = self._power(u, n // 2)
        square = self._product(half, half)
        return self._product(square, u) if n % 2 else square


class EvaluatedBlowUp(BlowUp):
    """Also passes through functions. A whole value is made of whole values, never of a divided difference."""

    def __init__(
        self, tables: Tables, a: int, scalar: Callable[[sp.Expr], int | None], call: Callable[[sp.Expr], Pair]
    ) -> None:
        super().__init__(tables, a, scalar, call)
        self._wholes: dict[Pair, int] = {}

    def whole(self, pair: Pair) -> int:
        return self._wholes[pair] if pair in self._wholes else super().whole(pair)

    def _made(self, pair: Pair, whole: int) -> Pair:
        self._wholes.setdefault(pair, whole)
        return pair

    def _sum(self, pairs: list[Pair]) -> Pair:
        return self._made(super()._sum(pairs), self.tables.sum(map(self.whole, pairs)))

    def _product(self, u: Pair, v: Pair) -> Pair:
        t, left, right = self.tables, self.whole(u), self.whole(v)
        pair = (t.product(u[0], u[0]), t.product(u[1], t.sum([u[0], left]))) if u == v else super()._product(u, v)
        return self._made(pair, t.product(left, right))

    def applied(self, function: str, u: Pair) -> Pair:
        t, U, V = self.tables, u[0], self.whole(u)
        mean, whole = t.applied(function, U), t.applied(function, V)
        if u[1] == t.zero:
            return mean, t.zero
        Q = t.table([(-1, (mean, whole))]) if function == "reciprocal" else t.applied(function, U, 1, V, 1)
        return self._made((mean, t.product(Q, u[1])), whole)
