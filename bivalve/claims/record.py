"""What all records share."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import InitVar, dataclass
from itertools import combinations
from typing import Any, TypeVar

from ..enclosure import Enclosure
from ..errors import NotProven
from ..model import Model

PASSED = object()

T = TypeVar("T")
Name = tuple[int, tuple[int, ...]]  # of a patch: its simplex and its cell


@dataclass(frozen=True, kw_only=True)
class Record:
    """Only a test that has passed makes one, or the reader of a saved run, which quotes such a test."""

    passed: InitVar[object]

    def __post_init__(self, passed: object) -> None:
        if passed is not PASSED:
            raise TypeError(f"A {type(self).__name__} is a proof: only bivalve's tests construct one.")


def to_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: to_json(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return [to_json(entry) for entry in value]
    return value.to_json() if isinstance(value, Enclosure) else value


def overlap(first: Iterable[Enclosure], second: Iterable[Enclosure]) -> bool:
    """False proves that the two things which they enclose differ."""
    return all(a.lo <= b.hi and b.lo <= a.hi for a, b in zip(first, second, strict=True))


def meets_box(model: Model, parameters: Mapping[str, Enclosure]) -> bool:
    """False means certain, so a point on the edge counts."""
    return all(parameters[p].hi >= lo and parameters[p].lo <= hi for p, (lo, hi) in model.parameters.items())


def require(holds: bool, reason: str) -> None:
    if not holds:
        raise NotProven(reason)


def require_once(records: Iterable[T], same: Callable[[T, T], bool], what: str) -> None:
    require(not any(same(*pair) for pair in combinations(records, 2)), f"{what} is listed twice")
