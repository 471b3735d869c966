"""Strict reading of JSON: nothing is coerced, and no key is passed over.

A value of the wrong form raises ValueError. A key that nothing reads raises NotProven, since it may be a claim.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, TypeVar

from ..enclosure import Enclosure
from .record import Name, require

T = TypeVar("T")
Reader = Callable[[Any], T]

_DECIMAL = r"-?[0-9]{1,4000}(\.[0-9]{1,4000})?(e[-+]?[0-9]{1,4})?"
_FRACTION = r"-?[0-9]{1,4000}/[1-9][0-9]{0,4000}"
_REQUIRED: Any = object()


def _expect(holds: object, value: Any, form: str) -> Any:
    if not holds:
        raise ValueError(f"{ascii(value)[:60]} is not {form}")
    return value


def flag(value: Any) -> bool:
    return _expect(type(value) is bool, value, "true or false")


def text(value: Any) -> str:
    return _expect(type(value) is str, value, "text")


def whole(value: Any) -> int:
    return _expect(type(value) is int and abs(value) < 2**53, value, "an integer")


def count(value: Any) -> int:
    return _expect(whole(value) >= 0, value, "a count")


def real(value: Any) -> float:
    return _expect(math.isfinite(value), value, "finite") if type(value) is float else float(whole(value))


def decimal(value: Any) -> Fraction:
    return Fraction(_expect(re.fullmatch(_DECIMAL, text(value)), value, "a decimal of a sensible size"))


def exact(value: Any) -> Fraction:
    return Fraction(value) if re.fullmatch(_FRACTION, text(value)) else decimal(value)


def enclosure(value: Any) -> Enclosure:
    lo, hi = listed(decimal, 2)(value)
    _expect(lo <= hi, value, "an interval")
    return Enclosure(lo, hi)


def one_of(*choices: str) -> Reader[str]:
    return lambda value: _expect(text(value) in choices, value, f"one of {', '.join(choices) or 'nothing'}")


def optional(read: Reader[T]) -> Reader[T | None]:
    return lambda value: None if value is None else read(value)


def listed(read: Reader[T], length: int | None = None) -> Reader[tuple[T, ...]]:
    def reader(value: Any) -> tuple[T, ...]:
        _expect(type(value) is list, value, "a list")
        return tuple(map(read, _expect(length in (None, len(value)), value, f"a list of {length}")))

    return reader


def pair(read: Reader[T]) -> Reader[tuple[T, T]]:
    return listed(read, 2)  # type: ignore[return-value]


def named(names: Iterable[str], read: Reader[T], every: bool = True) -> Reader[dict[str, T]]:
    """In the order of `names`, whatever that of the file."""
    known = tuple(names)

    def reader(value: Any) -> dict[str, T]:
        fits = type(value) is dict and value.keys() <= set(known) and (len(value) == len(known) or not every)
        _expect(fits, value, f"a table of {', '.join(known) or 'nothing'}")
        return {name: read(value[name]) for name in known if name in value}

    return reader


def patch_name(value: Any) -> Name:
    simplex, cell = pair(lambda part: part)(value)
    return count(simplex), listed(count)(cell)


class Entry:
    """A JSON object, which is read key by key."""

    def __init__(self, data: Any, what: str) -> None:
        self.unread = dict(_expect(type(data) is dict, data, what))

    def __call__(self, key: str, read: Reader[T], default: T = _REQUIRED) -> T:
        if key not in self.unread and default is not _REQUIRED:
            return default
        try:
            return read(self.unread.pop(key))
        except ValueError as error:
            raise ValueError(f"`{key}`: {error}") from None

    def patch(self) -> Name:
        return self("simplex", count), self("cell", listed(count))


@contextmanager
def whole_entry(data: Any, what: str) -> Iterator[Entry]:
    yield (entry := Entry(data, what))
    require(not entry.unread, f"{what} has the keys {sorted(entry.unread)}, which this program does not know")
