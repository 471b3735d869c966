"""The true family of a patch over a box in xi, in Arb."""

from collections.abc import Sequence
from fractions import Fraction
from math import prod
from typing import Any

import numpy as np
from flint import arb, arb_mat, fmpq

from ...certificate.records import Patch
from ...errors import NotProven
from ..arithmetic import simplex

PRECISION = 128


def exact(value: Fraction) -> Any:
    return arb(fmpq(value.numerator, value.denominator))


def within(radius: Any) -> Any:
    """A ball about 0 that holds everything of at most this modulus."""
    return arb(0, arb(radius).abs_upper())


def monomials(patch: Patch, xi: Sequence[Any], direction: int | None = None) -> Any:
    """The row of the centre's monomials, or of their derivatives in one direction."""
    row = []
    for powers in simplex.exponents(len(xi), patch.degree).tolist():
        factor = 1 if direction is None else powers[direction]
        factors = (x for i, x in enumerate(xi) for _ in range(powers[i] - (i == direction)))
        row.append(prod(factors, start=arb(factor)))
    return arb_mat([row])


def in_simplex(xi: Sequence[Any]) -> bool:
    if len(xi) == 1:
        return bool(abs(xi[0]) < 1)
    return all(x > -0.5 for x in xi) and bool(sum(xi, arb(0)) < 0.5)


class Family:
    """For each xi in the box, the true scalars lie in `scalars`, and the true sequence j is within
    `errors[j]`, in the norm, of a sequence whose slots lie in `sequences[j]`."""

    def __init__(self, patch: Patch, xi: Sequence[Any]) -> None:
        if not in_simplex(xi):
            raise NotProven("the place is not shown to lie on the patch")
        if not np.all(patch.existence > 0):
            raise NotProven("the patch has no positive radius")
        layout, radii = patch.layout, patch.existence.tolist()
        values = (monomials(patch, xi) * arb_mat(patch.centre.tolist())).entries()
        self.sequences = [values[layout.start(j) :][: layout.width] for j in range(layout.sequences)]
        self.errors = radii[: layout.sequences]
        self.scalars = [v + within(r) for v, r in zip(values[layout.finite :], radii[layout.sequences :])]
