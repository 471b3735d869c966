"""Stacks of matrices whose entries are real Taylor models."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations
from math import comb
from typing import Any

import numpy as np

from .grid import Grid
from .restriction import substitution
from .rounding import UNIT, gamma, up
from .stack_core import StackCore
from .taylor import Space, Taylor


@cache
def _expansion(n: int, k: int) -> tuple[Any, Any]:
    """[term, 1, minor of order k]: where its factors are, in a matrix and among the minors of order k - 1."""
    sets = list(combinations(range(n), k))
    place = {s: i for i, s in enumerate(combinations(range(n), k - 1))}
    first, rest = np.array([[s[0], place[s[1:]]] for s in sets]).T[..., None]
    without = np.array([[place[s[:j] + s[j + 1 :]] for s in sets] for j in range(k)])
    left, right = first * n + np.array(sets).T[:, None], rest * len(place) + without[:, None]
    return left.reshape(k, 1, -1), right.reshape(k, 1, -1)


class Stack(StackCore):
    """All U with |U(xi)[matrix] - sum_alpha c[matrix, alpha] xi^alpha| <= radius[matrix], entry by entry."""

    __slots__ = ()

    @classmethod
    def identity(cls, space: Space, n: int) -> "Stack":
        return cls(space, np.eye(n)[None, None], np.zeros((1, n, n)))

    @classmethod
    def diagonal(cls, u: Taylor, n: int) -> "Stack":
        """One multiple of the identity."""
        return cls(u.space, (u.c[:, :, None] * np.eye(n))[None], u.radius * np.eye(n)[None])

    def block(self, rows: slice) -> "Stack":
        return Stack(self.space, self.c[:, :, rows], self.radius[:, rows])

    def half(self, child: int) -> "Stack":
        """As `restricted`, entry by entry."""
        old = self.c
        c = substitution(self.space.dimension, self.space.order, child) @ old.reshape(*old.shape[:2], -1)
        return Stack(self.space, c.reshape(old.shape), up(self.radius + gamma(c.shape[1]) * self.mass))

    def __add__(self, other: "Stack") -> "Stack":
        radius = up(self.radius + other.radius + UNIT * (self.mass + other.mass))
        return Stack(self.space, self.c + other.c, radius)

    def traces(self) -> list[Taylor]:
        radii = up((self.radius + gamma(self.rows) * self.mass).trace(axis1=1, axis2=2)).tolist()
        return [Taylor(self.space, c[:, None], radius) for c, radius in zip(self.c.trace(axis1=2, axis2=3), radii)]

    def compounds(self) -> Iterator["Stack"]:
        """The matrices of the minors of order 1, 2, and so on. Each is expanded along its first row."""
        yield self
        n, count, matrices = self.rows, len(self), np.arange(len(self))[:, None]
        c, radius = self.c.swapaxes(0, 1).reshape(-1, count * n * n), self.radius.reshape(-1)
        minors, signed = Grid(self.space, c, radius), Grid(self.space, np.hstack([c, -c]), np.tile(radius, 2))
        for k in range(2, n + 1):
            (left, right), side = _expansion(n, k), comb(n, k)
            left = left + (matrices + count * (np.arange(k) % 2)[:, None, None]) * n * n
            right = right + matrices * comb(n, k - 1) ** 2
            minors = signed.dot(left.reshape(k, -1), minors, right.reshape(k, -1))
            shaped = minors.c.reshape(-1, count, side, side).swapaxes(0, 1)
            yield Stack(self.space, shaped, minors.radius.reshape(count, side, side))
