"""The finite part of DF at a point, rounded to integers."""

from collections import Counter
from functools import cache
from typing import Any

import numpy as np

from .arithmetics import Series
from .balls import Array, require, zeros
from .blocks import BITS, Blocks, powers_of_two, rounded
from .centre import turns
from .system import Entry, System
from .terms import Leaf, Reading


class Slots:
    """A real vector holds the modes 0..K of each sequence, then the scalars."""

    def __init__(self, system: System, padding: int) -> None:
        widths = [padding + 1 if c < system.sequences else 1 for c in range(system.size)]
        self.system, self.padding, self.count = system, padding, sum(widths)
        self.owner = np.repeat(range(system.size), widths)
        self.mode = np.concatenate([np.arange(width) for width in widths])
        self.of = [slice(end - width, end) for width, end in zip(widths, np.cumsum(widths).tolist())]


class Units:
    """Powers of two: in row j and column c of DF, an integer stands for that times `rows[j]` / `columns[c]`."""

    def __init__(self, slots: Slots, factors: list[Series], scales: Array) -> None:
        exponents, sizes = np.frexp(scales)[1], np.zeros(slots.system.size)
        for e, g in zip(slots.system.entries, factors):
            size = abs(g.window(-g.modes, g.modes).astype(complex)).max() * scales[e.column]
            sizes[e.row] = max(sizes[e.row], size * (slots.padding if e.source and e.source.order else 1))
        self.rows, self.columns = powers_of_two(np.frexp(sizes)[1] - BITS + 1), powers_of_two(exponents)


class Jacobian:
    """From the values of the entries' factors and of the phases.

    `errors` is [row, column], by components: the largest norm of what an entry misses.
    """

    def __init__(self, slots: Slots, units: Units, factors: list[Series], phases: dict[int, Any]) -> None:
        self.slots, self._entries, K = slots, slots.system.entries, slots.padding
        turn = cache(lambda phase, order: turns(Leaf(0, phase, order), phases.get(phase, 0), range(-K, K + 1)))
        listed = []
        for e, g in zip(self._entries, factors):
            if e.source is None:
                values = g.window(0, len(slots.mode[slots.of[e.row]]) - 1)
            elif g.modes:
                values = g.window(-K, 2 * K)
            else:
                values = turn(e.source.phase, e.source.order) * g.polynomial[0]
            listed.append(values * (units.columns[e.column] / units.rows[e.row]))
        integers, error = rounded(np.concatenate(listed))
        self._values = np.split(integers, np.cumsum(list(map(len, listed)))[:-1], axis=1)
        self._is_product = [bool(g.modes) for g in factors]
        self._turns = {}
        for phase in phases:
            self._turns[phase], miss = rounded(turn(phase, 0) * 2**BITS)
            error = error + miss * (2**5 + error / 2**BITS) + 2  # a factor is below 2^5 times a turn
        self.errors, counts = zeros(len(slots.of), len(slots.of)), Counter(e[:2] for e in self._entries)
        require(max(counts.values()) < 2**7, "an equation has too many delays")  # so no sum overflows
        for (row, column), count in counts.items():
            self.errors[row, column] = 2 * count * error * units.rows[row] / units.columns[column]

    def strip(self, columns: slice) -> Blocks:
        """As NumPy's integers. A real vector has h_k and its conjugate h_-k, so mode k acts by P h + Q conj(h)."""
        slots = self.slots
        P, Q = np.zeros((2, 2, slots.count, columns.stop - columns.start), np.int64)
        for e, values, is_product in zip(self._entries, self._values, self._is_product):
            own, rows = slots.of[e.column], slots.of[e.row]
            start, stop = max(own.start, columns.start), min(own.stop, columns.stop)
            if start < stop:
                place = np.s_[:, rows, start - columns.start : stop - columns.start]
                l, k = slots.mode[rows, None], slots.mode[start:stop]
                P[place] += self._part(e, values, is_product, l, k)
                if e.source is not None:
                    Q[place] += self._part(e, values, is_product, l, -k) * (k > 0)
        waves = slots.mode[columns] > 0
        return Blocks(P[0] + Q[0], (Q[1] - P[1]) * waves, P[1] + Q[1], (P[0] - Q[0]) * waves)

    def _part(self, e: Entry, values: Array, is_product: bool, l: Array, k: Array) -> Array:
        """[(Re, Im), l, k]: what one entry does to the complex mode k."""
        K = self.slots.padding
        if e.source is None:
            return values[:, :, None]
        if isinstance(e.source, Reading):
            return values[:, None, K + k] * (True if e.source.mode is None else k == e.source.mode)
        if not is_product:
            return values[:, None, K + k] * (l == k)
        if e.source.phase is None:
            return values[:, K + l - k]
        (x, y), (c, s) = values.astype(object)[:, K + l - k], self._turns[e.source.phase].astype(object)[:, K + k]
        return (np.array([x * c - y * s, x * s + y * c]) >> BITS).astype(np.int64)
