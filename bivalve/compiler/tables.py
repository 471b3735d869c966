"""Exact tables of convolution terms, and their derivatives.

A table is a sum of terms, each an integer times at most two factors. A factor is an input or another
table, so no product is ever expanded. Equal tables are stored once. In the evaluated form, a factor may
also be a function of other nodes.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

Term = tuple[int, tuple[int, ...]]
Flat = dict[tuple[int, ...], int]

_MAX_COEFFICIENT = 2**20


class Applied(NamedTuple):
    """The divided difference phi[u taken i times, v taken j times]. With j = 0 it is a Taylor coefficient at u."""

    function: str
    u: int
    i: int
    v: int
    j: int


class Tables:
    """Nodes are numbered so that factors come before the tables that use them."""

    def __init__(self) -> None:
        self.terms: list[tuple[Term, ...] | None] = []  # None marks an input or a function
        self.functions: dict[int, Applied] = {}
        self.names: list[str] = []
        self.varying: list[bool] = []  # a sequence, not a scalar
        self.unknown: list[bool] = []  # depends on an unknown
        self._known: dict[tuple[Term, ...] | Applied, int] = {}
        self.one = self.input("one")
        self.zero = self.table([])

    def input(self, name: str, varying: bool = False, unknown: bool = False) -> int:
        while name in self.names:
            name += "_"
        return self._append(None, name, varying, unknown)

    def _append(self, terms: tuple[Term, ...] | None, name: str, varying: bool, unknown: bool) -> int:
        self.terms.append(terms)
        self.names.append(name)
        self.varying.append(varying)
        self.unknown.append(unknown)
        return len(self.terms) - 1

    def table(self, terms: Iterable[Term]) -> int:
        merged: Flat = defaultdict(int)
        for coefficient, factors in terms:
            kept = []
            for factor in factors:
                inner = self.terms[factor]
                if inner == ():
                    coefficient = 0
                elif (
                    inner
                    and len(inner) == len(inner[0][1]) == 1
                    and abs(coefficient * inner[0][0]) < _MAX_COEFFICIENT
                ):
                    coefficient, factor = coefficient * inner[0][0], inner[0][1][0]
                if factor != self.one:
                    kept.append(factor)
            merged[tuple(sorted(kept)) or (self.one,)] += coefficient
        key = tuple((c, factors) for factors, c in sorted(merged.items()) if c)
        if len(key) == 1 and key[0][0] == 1 and len(key[0][1]) == 1:
            return key[0][1][0]
        if key not in self._known:
            used = [factor for _, factors in key for factor in factors]
            varying, unknown = any(self.varying[f] for f in used), any(self.unknown[f] for f in used)
            self._known[key] = self._append(key, f"t{len(self.terms)}", varying, unknown)
        return self._known[key]

    def applied(self, function: str, u: int, i: int = 1, v: int | None = None, j: int = 0) -> int:
        if (key := Applied(function, u, i, u if v is None else v, j)) not in self._known:
            varying, unknown = (flags[key.u] or flags[key.v] for flags in (self.varying, self.unknown))
            self._known[key] = self._append(None, f"t{len(self.terms)}", varying, unknown)
            self.functions[self._known[key]] = key
        return self._known[key]

    def is_input(self, node: int) -> bool:
        return self.terms[node] is None and node not in self.functions

    def operands(self, node: int) -> list[int]:
        if f := self.functions.get(node):
            return [f.u, f.v]
        return [factor for _, factors in self.terms[node] or () for factor in factors]

    def _partials(self, node: int) -> list[tuple[int, Term]]:
        """Each operand, with the derivative in it."""
        if node not in self.functions:
            return [(f, (c, fs[:r] + fs[r + 1 :])) for c, fs in self.terms[node] or () for r, f in enumerate(fs)]
        function, u, i, v, j = self.functions[node]
        if function == "reciprocal":
            return [(u, (-1, (self.product(node, node),)))]
        if not j:
            return [(u, (i, (node if function == "exp" else self.applied(function, u, i + 1),)))]
        return [
            (u, (i, (self.applied(function, u, i + 1, v, j),))),
            (v, (j, (self.applied(function, u, i, v, j + 1),))),
        ]

    def sum(self, nodes: Iterable[int]) -> int:
        return self.table((1, (node,)) for node in nodes)

    def difference(self, left: int, *right: int) -> int:
        """left - (the product of one or two factors)."""
        return self.table([(1, (left,)), (-1, right)])

    def product(self, left: int, right: int) -> int:
        return self.table([(1, (left, right))])

    def below(self, nodes: Iterable[int]) -> list[int]:
        """These nodes and all that they are made of, factors first."""
        seen, stack = set(), list(nodes)
        while stack:
            if (node := stack.pop()) not in seen:
                seen.add(node)
                stack += self.operands(node)
        return sorted(seen)

    def gradient(self, output: int, held: Collection[int] = ()) -> dict[int, int]:
        """The nonzero derivative in each unknown input: Lemma 5 on each table, and the chain rule backwards.

        The nodes `held` count as inputs.
        """
        pending: dict[int, list[Term]] = defaultdict(list, {output: [(1, ())]})
        result = {}
        for node in reversed(self.below([output])):
            if self.unknown[node] and (outer := self.table(pending[node])) != self.zero:
                if self.is_input(node) or node in held:
                    result[node] = outer
                    continue
                for operand, (coefficient, others) in self._partials(node):
                    pending[operand].append((coefficient, (outer, *others)))
        return dict(sorted(result.items()))

    def directional(self, outputs: list[int], direction: dict[int, int]) -> list[int]:
        """The derivatives when each input moves along its node in `direction`: Lemma 5, forwards."""
        change = defaultdict(lambda: self.zero, direction)
        for node in self.below(outputs):
            if not self.is_input(node):
                change[node] = self.table((c, (change[f], *others)) for f, (c, others) in self._partials(node))
        return [change[node] for node in outputs]

    def flat(self, limit: int) -> list[Flat | None]:
        """Each node as a flat table in the inputs, for people and tests; None past `limit` terms."""
        result: list[Flat | None] = []
        for node, terms in enumerate(self.terms):
            if node in self.functions:
                result.append(None)
                continue
            if terms is None:
                result.append({() if node == self.one else (node,): 1})
                continue
            total: Flat | None = defaultdict(int)
            for coefficient, factors in terms:
                left, right = [*(result[factor] for factor in factors), {(): 1}][:2]
                if total is None or left is None or right is None or len(left) * len(right) > 4 * limit:
                    total = None
                    continue
                for u, c in left.items():
                    for v, d in right.items():
                        total[tuple(sorted(u + v))] += coefficient * c * d
            total = None if total is None else {factors: c for factors, c in total.items() if c}
            result.append(total if total is None or len(total) <= limit else None)
        return result
