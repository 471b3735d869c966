"""The values of a term at many points xi: the modes 0, 1, ... of a real sequence, or one number."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import acb, arb

from .balls import Array, each, floats, require, square, upper, vector
from .blocks import BITS, powers_of_two, rounded, shifted_up
from .packing import Matrix, Rows, lengths


def _padded(table: Array, count: int, filling: object) -> Array:
    """To that many modes, on the last axis."""
    if table.shape[-1] >= count:
        return table[..., :count]
    return np.concatenate([table, np.full((*table.shape[:-1], count - table.shape[-1]), filling)], axis=-1)


@dataclass
class Balls:
    table: Array  # [point, mode]

    @staticmethod
    def joined(listed: Sequence["Balls"]) -> "Balls":
        return Balls(np.hstack([g.table for g in listed]))

    def __getitem__(self, modes: slice) -> "Balls":
        return Balls(self.table[:, modes])

    @property
    def modes(self) -> int:
        return self.table.shape[1] - 1

    @cached_property
    def hints(self) -> Array:
        return self.table.astype(complex)

    @cached_property
    def sizes(self) -> Array:
        """[mode]: a hint of the largest modulus."""
        return floats(each(acb.abs_upper, self.table)).max(axis=0)

    def window(self, low: int, high: int) -> Array:
        """[point, mode], for the modes from low to high."""
        return _padded(self.table[:, low:], high - low + 1, acb(0))

    def rounded(self, exponents: Array) -> "Rounded":
        """Each mode to its own unit."""
        integers, distances = rounded(self.table * powers_of_two(-exponents))
        largest = upper(distances.max(axis=0))
        require(all(largest < 2 ** (BITS + 4)), "the derivative varies too much over the simplex")
        return Rounded(integers, exponents, np.array([int(x.ceil().unique_fmpz()) for x in largest], np.int64))


@dataclass
class Rounded:
    """In units of 2^`exponents[k]`, mode k is within `distances[k]` of `integers` [(Re, Im), point, k]."""

    integers: Array
    exponents: Array
    distances: Array

    @staticmethod
    def joined(listed: Sequence["Rounded"]) -> "Rounded":
        fields = zip(*((g.integers, g.exponents, g.distances) for g in listed))
        return Rounded(*(np.concatenate(field, axis=-1) for field in fields))

    def __getitem__(self, modes: slice) -> "Rounded":
        return Rounded(self.integers[..., modes], self.exponents[modes], self.distances[modes])

    @property
    def modes(self) -> int:
        return len(self.exponents) - 1

    @cached_property
    def hints(self) -> Array:
        re, im = np.ldexp(self.integers.astype(float), self.exponents)
        return re + 1j * im

    @cached_property
    def sizes(self) -> Array:
        return abs(self.hints).max(axis=0) + np.ldexp(self.distances.astype(float), self.exponents)

    def window(self, low: int, high: int) -> Array:
        own = self[low : high + 1]
        misses = vector(square(acb(0), arb(distance)) for distance in own.distances.tolist())
        table = (each(acb, *own.integers.astype(object)) + misses) * powers_of_two(own.exponents)
        return _padded(table, high - low + 1, acb(0))

    @property
    def _lengths(self) -> Array:
        """[mode]: neither its integers nor its distance exceed 2 to this power."""
        return lengths(np.maximum((self.integers ^ self.integers >> 63).max(axis=(0, 1)), self.distances))

    def rounded(self, exponents: Array) -> "Rounded":
        """Each part goes to the nearest unit, which moves a mode by less than 3/4."""
        shifts, is_zero = exponents - self.exponents, ~self.integers.any(axis=(0, 1)) & (self.distances == 0)
        require(
            (is_zero | (self._lengths - shifts <= BITS + 4)).all(),
            "the derivative varies too much over the simplex",
        )
        halves = self.integers >> np.clip(shifts - 1, 0, 63) << np.clip(1 - shifts, 0, 63)
        quarters = shifted_up(self.distances, np.maximum(shifts - 2, 0)) << np.clip(2 - shifts, 0, 63)
        return Rounded(halves + 1 >> 1, exponents, shifted_up(quarters + 3 * (shifts > 0), 2))

    def shortened(self, bits: int) -> "Rounded":
        """No integer and no distance then exceeds 2^bits by more than 1."""
        return self.rounded(self.exponents + np.maximum(0, self._lengths - bits))

    def mapped(self, tables: Sequence[Matrix], bits: int, gain: int | None = None) -> "Rounded":
        """Under a real matrix that acts on the points. 2^bits times it is within 1 of these tables, one below
        the other. A `gain` takes the place of its norm, in the same unit. The result is rounded down."""
        points, reach = self.integers.shape[1], max(table.reach for table in tables)
        rows = Rows(np.hstack(list(self.integers)), reach)
        values = np.array(np.split(np.vstack([rows.under(table) for table in tables]), 2, axis=1))
        sums = abs(self.integers).sum(axis=0).max(axis=0).astype(object) * points
        missed = -(-(self.distances.astype(object) * (gain or reach + points) + sums) >> rows.shift) + 2 * (
            rows.shift > 0
        )
        require(max(missed) < 2**55, "the derivative varies too much over the simplex")
        return Rounded(values, self.exponents + rows.shift - bits, missed.astype(np.int64))


Samples = Balls | Rounded


def units_for(sizes: Array, bits: int) -> Array:
    """The exponents of units in which numbers of these sizes have that many bits."""
    require(np.isfinite(sizes).all(), "a bound is not finite")
    return np.frexp(np.maximum(sizes, 1e-305))[1].astype(np.int64) - bits


def split(whole: Rounded, like: Sequence[Samples]) -> list[Rounded]:
    """What was joined."""
    ends = np.cumsum([g.modes + 1 for g in like]).tolist()
    return [whole[start:end] for start, end in zip([0, *ends], ends)]


def round_all(listed: Sequence[Samples], exponents: Sequence[int] | None = None) -> list[Rounded]:
    """To these units, or each mode to `BITS`. Those of one kind go together, which is faster."""
    found: dict[int, Rounded] = {}
    for kind in Balls, Rounded:
        own: dict[int, Any] = {i: g for i, g in enumerate(listed) if isinstance(g, kind)}
        if own:
            whole = kind.joined(list(own.values()))
            if exponents is None:
                units = units_for(whole.sizes, BITS)
            else:
                units = np.concatenate([np.full(g.modes + 1, exponents[i], np.int64) for i, g in own.items()])
            found.update(zip(own, split(whole.rounded(units), list(own.values()))))
    return [found[i] for i in range(len(listed))]
