"""Brouwer's test: the true family of a patch takes given parameter values somewhere in a box in xi."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat

from ...certificate.records import Patch
from ...errors import NotProven
from ..arithmetic.rounding import Array
from .family import exact, in_simplex, monomials, within


def crossing(patch: Patch, free: Mapping[int, Fraction], near: Array) -> list[Any]:
    """A box in xi that holds a point where each parameter in `free` has its value. `near` is only a hint."""
    if not free:
        return []
    layout, count = patch.layout, len(free)
    coefficients = arb_mat(patch.centre[:, [layout.finite + i for i in free]].tolist())
    errors = arb_mat([[within(float(patch.existence[layout.sequences + i])) for i in free]])
    centre = [arb(x) for x in near.tolist()]
    defect = monomials(patch, centre) * coefficients - arb_mat([[exact(v) for v in free.values()]]) + errors

    def slopes(xi: list[Any]) -> Any:
        return arb_mat([monomials(patch, xi, i).entries() for i in range(count)]) * coefficients

    try:
        inverse = slopes(centre).mid().inv().mid()
    except ZeroDivisionError:
        raise NotProven("the parameters do not change along the patch") from None
    step, identity = -defect * inverse, arb_mat(np.eye(count).tolist())
    image = step.entries()
    for _ in range(12):
        offsets = [within(1.2 * abs(x) + 1e-30) for x in image]
        box = [c + d for c, d in zip(centre, offsets)]
        if not in_simplex(box):
            break
        image = (step + arb_mat([offsets]) * (identity - slopes(box) * inverse)).entries()
        if all(x.is_finite() and d.contains_interior(x) for d, x in zip(offsets, image)):
            return [c + x for c, x in zip(centre, image)]
    raise NotProven("the patch's error is too large for how slowly the parameters change along it")
