"""Balls against the enclosures of a record."""

from typing import Any

from flint import arb

from ..enclosure import Enclosure
from .balls import exact, require


def within(value: Any, stated: Enclosure) -> bool:
    return exact(stated.lo) <= value <= exact(stated.hi)


def require_within(value: Any, stated: Enclosure, what: str) -> None:
    require(within(value, stated), f"{what} is {arb(value).str(25)}, not shown to lie in {stated}")


def require_each(values: Any, stated: dict[str, Enclosure], what: str) -> None:
    """The values are in the order of the names."""
    for value, (name, enclosure) in zip(values, stated.items(), strict=True):
        require_within(value, enclosure, f"{name} under `{what}`")
