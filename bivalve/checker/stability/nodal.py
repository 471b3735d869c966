"""Arrays of functions of eta, each within a radius of the polynomial through its values at the nodes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from operator import matmul, mul
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx

from ..balls import Array, complex_matrix, entries, real_matrix, upper, vector, zeros
from ..simplex import (
    degrees,
    from_graded,
    graded,
    halves,
    leak,
    member_sizes,
    nodes,
    reference,
    to_controls,
    to_graded,
)
from .spectrum import Bound

PRECISION = 64  # one limb, in which products are twice as fast


@cache
def _tables(dimension: int, degree: int) -> tuple[arb_mat, arb_mat]:
    """From values to the graded basis; and from moduli there to the sizes of the parts."""
    chosen = degrees(dimension, degree) == np.arange(degree + 1)[:, None]
    with ctx.workprec(PRECISION):
        return to_graded(dimension, degree).real * 1, real_matrix(
            np.where(chosen, member_sizes(dimension, degree), 0)
        )


@cache
def _at_nodes(dimension: int, degree: int, other: int, child: int | None = None) -> arb_mat:
    """From the graded basis to the values at the nodes of another degree, on the simplex or on a half."""
    corners = reference(dimension) if child is None else halves(reference(dimension))[child]
    with ctx.workprec(128):
        table = real_matrix(graded(nodes(dimension, other) @ corners, degree))
    with ctx.workprec(PRECISION):
        return table * 1


def _applied(matrix: arb_mat, values: Array) -> Array:
    """To the first axis."""
    table = values.reshape(len(values), -1)
    try:
        columns = real_matrix(table)
    except TypeError:
        columns = complex_matrix(table)
    return entries(matrix * columns).reshape(-1, *values.shape[1:])


@dataclass(frozen=True, eq=False)
class Nodal:
    dimension: int
    degree: int
    values: Array  # [node, ...], real or complex
    radius: Any  # [...]

    def like(self, values: Array, radius: Any = None) -> "Nodal":
        return Nodal(self.dimension, self.degree, values, zeros(*values.shape[1:]) if radius is None else radius)

    @cached_property
    def graded(self) -> Array:
        """[member, ...]. The first member is 1."""
        return _applied(_tables(self.dimension, self.degree)[0], self.values) if self.degree else self.values

    @cached_property
    def parts(self) -> Array:
        """[p, ...]: the polynomial is a sum of parts of degree p, whose moduli are at most these."""
        return _applied(_tables(self.dimension, self.degree)[1], abs(self.graded))

    @cached_property
    def largest(self) -> Any:
        return self.parts.sum(axis=0) + self.radius

    @cached_property
    def controls(self) -> Array:
        """[control, ...] of the polynomial."""
        return _applied(to_controls(self.dimension, self.degree), self.values)

    def raised(self, degree: int) -> "Nodal":
        if degree <= self.degree:
            return self
        values = _applied(_at_nodes(self.dimension, self.degree, degree), self.graded)
        return Nodal(self.dimension, degree, values, self.radius)

    def half(self, child: int) -> "Nodal":
        """On that half of the simplex, at the least even degree that leaves products some room."""
        there = self.like(_applied(_at_nodes(self.dimension, self.degree, self.degree, child), self.graded))
        tails = np.cumsum(there.parts[::-1], axis=0)[::-1]  # [p]: the parts from p on
        small = (p for p in range(4, self.degree, 2) if np.all(tails[p - 1] * 8 <= self.radius + 2.0**-50))
        if (degree := next(small, None)) is None:
            return self.like(there.values, self.radius)
        kept = there.graded.copy()
        kept[degrees(self.dimension, self.degree) > degree] = arb(0)
        values = _applied(_at_nodes(self.dimension, self.degree, degree), kept)
        return Nodal(self.dimension, degree, values, self.radius + tails[degree + 1])

    def bound(self) -> Bound:
        """Of one function. The coefficients' balls join the radius, since changes of basis would blow them up."""
        middles = vector(x.mid() for x in self.graded)
        missed = _applied(_tables(self.dimension, self.degree)[1], abs(self.graded - middles)).sum()
        return from_graded(self.dimension, self.degree, middles[:, None]), upper(vector([self.radius + missed]))[0]

    def __getitem__(self, index: Any) -> "Nodal":
        return self.like(self.values[(slice(None), *np.index_exp[index])], self.radius[index])

    def __add__(self, other: "Nodal") -> "Nodal":
        return self.like(self.values + other.values, self.radius + other.radius)

    def scaled(self, factor: Any) -> "Nodal":
        return self.like(self.values * factor, self.radius * abs(factor))

    def summed(self) -> "Nodal":
        """Over the last axis."""
        return self.like(self.values.sum(axis=-1), self.radius.sum(axis=-1))

    def _product(self, other: "Nodal", times: Callable[[Any, Any], Any]) -> "Nodal":
        """The parts past the degree are lost, and they also disturb the interpolant."""
        radius = times(self.parts.sum(axis=0), other.radius) + times(self.radius, other.largest)
        if self.degree:
            tails = np.cumsum(other.parts[:0:-1], axis=0)
            radius = radius + times(self.parts[1:], tails).sum(axis=0) * leak(self.dimension, self.degree)
        return self.like(times(self.values, other.values), upper(np.array(radius))[()])

    def __mul__(self, other: "Nodal") -> "Nodal":
        return self._product(other, mul)

    def __matmul__(self, other: "Nodal") -> "Nodal":
        return self._product(other, matmul)


def stacked(items: Sequence[Nodal]) -> Nodal:
    """Along a new first axis."""
    return items[0].like(np.stack([f.values for f in items], axis=1), np.array([f.radius for f in items]))


@dataclass(frozen=True, eq=False)
class Dual:
    """A function and its derivative along a curve, with the same operations."""

    value: Nodal
    rate: Nodal

    def __getitem__(self, index: Any) -> "Dual":
        return Dual(self.value[index], self.rate[index])

    def __add__(self, other: "Dual") -> "Dual":
        return Dual(self.value + other.value, self.rate + other.rate)

    def __mul__(self, other: "Dual") -> "Dual":
        return Dual(self.value * other.value, self.rate * other.value + self.value * other.rate)

    def __matmul__(self, other: "Dual") -> "Dual":
        return Dual(self.value @ other.value, self.rate @ other.value + self.value @ other.rate)

    def scaled(self, factor: Any) -> "Dual":
        return Dual(self.value.scaled(factor), self.rate.scaled(factor))

    def summed(self) -> "Dual":
        return Dual(self.value.summed(), self.rate.summed())

    @property
    def radius(self) -> Any:
        return self.value.radius

    @property
    def largest(self) -> Any:
        return self.value.largest
