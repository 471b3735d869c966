"""Stacks of small matrices of discs, with bounds entry by entry. NaN marks a member of the stack that failed."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...errors import NotProven
from .discs import Discs
from .discs_core import dominant as dominant
from .rounding import gamma


def rearranged(x: Discs, move: Callable[[Any], Any]) -> Discs:
    """`move` selects, repeats or reorders entries."""
    return Discs(move(x.mid), move(x.rad))


def joined(parts: Sequence[Discs], join: Callable[[list[Any]], Any]) -> Discs:
    """`join` makes one array of several."""
    return Discs(join([x.mid for x in parts]), join([x.rad for x in parts]))


def product(x: Discs, y: Discs) -> Discs:
    """Of matrices in the last two axes."""
    rounding = 2 * gamma(2 * x.mid.shape[-1] + 2)
    return Discs(x.mid @ y.mid, x.size @ (y.rad + rounding * y.size) + x.rad @ (y.size + y.rad))


def inverse(x: Discs) -> Discs:
    """For any R, the inverse is R + (I - R x) times itself."""
    try:
        R = Discs(np.linalg.inv(x.mid), 0.0)
    except np.linalg.LinAlgError:
        raise NotProven("a matrix is singular") from None
    E = (Discs(np.eye(x.mid.shape[-1]), 0.0) - product(R, x)).norm()
    return Discs(R.mid, E @ dominant(E, R.norm()))
