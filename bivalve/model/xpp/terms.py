"""The value of a part of a formula: a term, or an obstacle to a proof."""

from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from .lines import Line


@dataclass(frozen=True)
class Term:
    """As it is `written`, and `valued` with the constants put in.

    It is the file's formula where its `conditions` are positive, and while the `deciding` constants keep their
    values.
    """

    written: sp.Expr
    valued: sp.Expr
    conditions: tuple[sp.Expr, ...] = ()
    deciding: frozenset[sp.Symbol] = frozenset()

    def given(self, *others: "Term") -> "Term":
        """Under the provisos of the others too."""
        conditions = dict.fromkeys(u for term in (self, *others) for u in term.conditions)
        deciding = self.deciding.union(*(term.deciding for term in others))
        return replace(self, conditions=tuple(conditions), deciding=deciding)

    def decided(self) -> "Term":
        """With the proviso that its constants keep their values."""
        return replace(self, deciding=self.deciding | self.written.free_symbols)


@dataclass(frozen=True)
class Obstacle:
    """What cannot be proven. It is carried along, because a zero amplitude may yet remove it.

    `off` names constants that would remove it by being 0.
    """

    reason: str
    off: tuple[str, ...] | None = None

    @staticmethod
    def at(line: Line, reason: str) -> "Obstacle":
        return Obstacle(str(line.refusal(reason)))

    def removed_by(self, off: tuple[str, ...] | None) -> "Obstacle":
        return replace(self, off=off)

    def given(self, *_: Term) -> "Obstacle":
        return self


Value = Term | Obstacle


def plain(e: Any) -> Term:
    return Term(sp.S(e), sp.S(e))
