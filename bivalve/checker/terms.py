"""Polynomials as graphs with shared parts, which are differentiated and evaluated without being expanded."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, lru_cache
from operator import add, mul
from typing import Any, TypeAlias

import sympy as sp


@dataclass(frozen=True)
class Scalar:
    """A component of the centre, or past those, a datum of the mesh. With `along`, its derivative in that xi."""

    index: int
    along: int | None = None


@dataclass(frozen=True)
class Leaf:
    """The sequence `index`, turned by the scalar `phase`, and differentiated `order` times in time."""

    index: int
    phase: int | None = None
    order: int = 0
    along: int | None = None


@dataclass(frozen=True)
class Reading(Leaf):
    """One mode of a leaf, or with None, the sum of all."""

    mode: int | None = None


@dataclass(frozen=True)
class Divided:
    """The divided difference phi[u^i, v^j] at the scalars u and v."""

    function: str
    u: int
    v: int
    i: int
    j: int


Variable: TypeAlias = Any  # one of the above, or a constant as a SymPy number


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    """A variable, or the sum or product of two terms. Equal constructions give the same object."""

    head: Any
    parts: tuple["Term", ...] = ()
    variables: dict[Variable, None] = field(default_factory=dict)

    def __add__(self, other: "Term") -> "Term":
        return other if self is ZERO else self if other is ZERO else _joined(add, self, other)

    def __mul__(self, other: "Term") -> "Term":
        if self is ZERO or other is ONE:
            return self
        return other if other is ZERO or self is ONE else _joined(mul, self, other)

    def __sub__(self, other: "Term") -> "Term":
        return self + term(sp.S.NegativeOne) * other


@cache
def term(variable: Variable) -> Term:
    return Term(variable, (), {} if isinstance(variable, sp.Expr) else {variable: None})


@cache
def _joined(operation: Any, left: Term, right: Term) -> Term:
    return Term(operation, (left, right), left.variables | right.variables)


ZERO, ONE = term(sp.S.Zero), term(sp.S.One)


def total(terms: Iterable[Term]) -> Term:
    """Summed in a balanced tree, so that recursion stays shallow."""
    parts = list(terms) or [ZERO]
    return total(parts[: len(parts) // 2]) + total(parts[len(parts) // 2 :]) if parts[1:] else parts[0]


@cache
def partial(f: Term, variable: Variable) -> Term:
    """The derivative with all other variables held."""
    if variable not in f.variables or not f.parts:
        return ONE if variable in f.variables else ZERO
    (u, v), (du, dv) = f.parts, (partial(part, variable) for part in f.parts)
    return du + dv if f.head is add else du * v + u * dv


@lru_cache(maxsize=128)
def _in_order(terms: tuple[Term, ...]) -> list[Term]:
    seen: dict[Term, None] = {}

    def visit(f: Term) -> None:
        if f not in seen:
            for part in f.parts:
                visit(part)
            seen[f] = None

    for f in terms:
        visit(f)
    return list(seen)


def evaluate(terms: Iterable[Term], value_of: Callable[[Any], Any]) -> list[Any]:
    """In any arithmetic with + and *."""
    wanted, values = tuple(terms), dict[Term, Any]()
    for f in _in_order(wanted):
        values[f] = f.head(values[f.parts[0]], values[f.parts[1]]) if f.parts else value_of(f.head)
    return [values[f] for f in wanted]
