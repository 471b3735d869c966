"""The finite part of DF at several points: in floats, to propose A, and rounded to integers."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from flint import arb

from .balls import Array, require, zeros
from .centre import turns
from .packing import height
from .samples import Balls, Rounded, Samples, round_all
from .system import Entry, System
from .terms import Reading

BATCH = 2**15  # entries that are assembled at once


class Slots:
    """The modes 0..K of each sequence, then the scalars. A real vector holds the real parts of all, and then the
    imaginary parts of the `waves`."""

    def __init__(self, system: System, padding: int) -> None:
        widths = [padding + 1 if c < system.sequences else 1 for c in range(system.size)]
        self.system, self.padding, self.count = system, padding, sum(widths)
        self.owner = np.repeat(range(system.size), widths)
        self.mode = np.concatenate([np.arange(width) for width in widths])
        self.of = [slice(end - width, end) for width, end in zip(widths, np.cumsum(widths).tolist())]
        self.waves = np.flatnonzero(self.mode)
        self.real = np.concatenate([np.arange(self.count), self.waves])  # the slot of each entry of a real vector


def pieces(whole: slice, most: int) -> Iterator[slice]:
    size = whole.stop - whole.start
    count = -(-size // most)
    return (slice(whole.start + i * size // count, whole.start + (i + 1) * size // count) for i in range(count))


class Units:
    """In row j and column c of DF, a number stands for that times 2^(`rows[j]` - `columns[c]`).
    Those numbers are at most about 1."""

    def __init__(self, slots: Slots, factors: Sequence[Samples], scales: Array) -> None:
        sizes = np.zeros(slots.system.size)
        for e, g in zip(slots.system.entries, factors):
            size = abs(g.hints[0]).max() * scales[e.column]
            sizes[e.row] = max(sizes[e.row], size * (slots.padding if e.source and e.source.order else 1))
        self.rows, self.columns = (np.frexp(x)[1].astype(np.int64) for x in (sizes, scales))


class Jacobians:
    """From the values of the entries' factors and of the phases. With `bits`, the numbers are integers, 2^bits
    times as large, and `errors` is [row, column], by components: the largest norm of what an entry misses."""

    def __init__(
        self, slots: Slots, units: Units, factors: Sequence[Samples], phases: dict[int, Array], bits: int = 0
    ) -> None:
        self.slots, self.bits, self._entries, K = slots, bits, slots.system.entries, slots.padding
        self._is_product = [bool(g.modes) for g in factors]
        self._finer = K.bit_length()  # the more bits of a factor that is multiplied by k
        listed, exponents = list[Samples](), list[int]()
        for e, g in zip(self._entries, factors):
            listed.append(g[: 1 + (2 * K if e.source else slots.mode[slots.of[e.row]][-1])])
            exponents.append(int(units.rows[e.row] - units.columns[e.column]) - bits - self._finer * _order(e))
        listed += [Balls(turns(theta, K + 1)) for theta in phases.values()]
        exponents += [-bits] * len(phases)
        if bits:
            found = round_all(listed, exponents)
            numbers = [g.integers for g in found]
            self.errors = self._errors(units, found, dict(zip(phases, found[len(factors) :])))
        else:
            numbers = [np.ldexp([g.hints.real, g.hints.imag], -own) for g, own in zip(listed, exponents)]
        self._values, self._turns = numbers[: len(factors)], dict(zip(phases, numbers[len(factors) :]))
        self.points = numbers[0].shape[1]

    def _errors(self, units: Units, factors: Sequence[Rounded], turns: dict[int, Rounded]) -> Array:
        """Each product of rounded numbers is rounded down, which moves it by less than 2 units."""
        require(max(Counter(e[:2] for e in self._entries).values()) < 2**7, "an equation has too many delays")
        errors = zeros(len(self.slots.of), len(self.slots.of))
        for e, g in zip(self._entries, factors):
            error = int(g.distances.max()) + 2 * _order(e)
            if e.source and e.source.phase is not None:
                miss = int(turns[e.source.phase].distances.max())
                require(miss <= 2**self.bits, "a phase is not known well enough")  # so no sum overflows
                error += 3 + (miss * 2 * (height(g.integers) + 1) >> self.bits)
            errors[e.row, e.column] += arb(
                (2 * error, int(units.rows[e.row] - units.columns[e.column]) - self.bits)
            )
        return errors

    def strips(self, columns: slice) -> Iterator[Array]:
        """For each point, [row of a real vector, (Re, Im) of the column, column]."""
        for points in pieces(
            slice(0, self.points), max(1, BATCH // (self.slots.count * (columns.stop - columns.start)))
        ):
            yield from self._strips(points, columns)

    def _strips(self, points: slice, columns: slice) -> Array:
        """A real vector has h_k and its conjugate h_-k, so mode k acts by P h + Q conj(h)."""
        slots, width = self.slots, columns.stop - columns.start
        # [point, (Re, Im) of the row, row, (Re, Im) of the column, column]
        table = np.zeros((points.stop - points.start, 2, slots.count, 2, width), np.int64 if self.bits else float)
        for e, values, is_product in zip(self._entries, self._values, self._is_product):
            own, rows = slots.of[e.column], slots.of[e.row]
            start, stop = max(own.start, columns.start), min(own.stop, columns.stop)
            if start >= stop:
                continue
            block, values = table[:, :, rows, :, start - columns.start : stop - columns.start], values[:, points]
            l, k = slots.mode[rows, None], slots.mode[start:stop]
            if e.source is None:
                block[:, :, : values.shape[2], 0, 0] += values.swapaxes(0, 1)
            elif is_product or isinstance(e.source, Reading):
                P, Q = (self._part(e, values, is_product, points, l, modes) for modes in (k, -k))
                Q *= k > 0
                block[:, 0, :, 0] += P[0] + Q[0]
                block[:, 1, :, 0] += P[1] + Q[1]
                block[:, 0, :, 1] += Q[1] - P[1]
                block[:, 1, :, 1] += P[0] - Q[0]
            else:
                k = k[k < len(l)]
                (x, y), j = self._part(e, values, False, points, l, k)[:, :, 0], np.arange(len(k))
                for row, column, part in (0, 0, x), (1, 0, y), (0, 1, -y), (1, 1, x):
                    block[:, row, k, column, j] += part
        table[..., 1, slots.mode[columns] == 0] = 0
        return np.concatenate([table[:, 0], table[:, 1, slots.waves]], axis=1)

    def _part(self, e: Entry, values: Array, is_product: bool, points: slice, l: Array, k: Array) -> Array:
        """[(Re, Im), point, l, k]: what one entry does to the complex mode k. Unless it is a product, it has
        only one l: that of a scalar row, or k itself."""
        assert e.source is not None
        g = _mirrored(values, l - k) if is_product else values[..., None] * np.ones_like(k)
        if e.source.order:
            g = g if not self.bits or height(values) << self._finer < 2**63 else g.astype(object)
            g = self._over(np.array([-g[1] * k, g[0] * k]), self._finer)
        if isinstance(e.source, Reading) and e.source.mode is not None:
            g *= k == e.source.mode
        if e.source.phase is None:
            return g
        turn = _mirrored(self._turns[e.source.phase][:, points], k)[:, :, None]
        size, half = (height(values) + 1).bit_length(), self.bits // 2
        if not self.bits or size + height(turn).bit_length() <= 61:
            return self._over(_times(g, turn), self.bits)
        if size + max(half, (height(turn) >> half).bit_length() + 1) <= 61:  # the same, by halves of the turn
            return _times(g, turn >> half) + (_times(g, turn & (1 << half) - 1) >> half) >> self.bits - half
        return self._over(_times(g.astype(object), turn.astype(object)), self.bits)  # these do not overflow

    def _over(self, numbers: Array, bits: int) -> Array:
        return (numbers >> bits).astype(np.int64, copy=False) if self.bits else numbers / 2**bits


def _times(u: Array, v: Array) -> Array:
    """Complex numbers, as [(Re, Im), ...]."""
    return np.array([u[0] * v[0] - u[1] * v[1], u[0] * v[1] + u[1] * v[0]])


def _order(e: Entry) -> int:
    assert e.source is None or e.source.order <= 1
    return e.source.order if e.source else 0


def _mirrored(values: Array, modes: Array) -> Array:
    """These modes of a real sequence, from [(Re, Im), point, mode] for its first ones. The others are 0."""
    top = int(abs(modes).max())
    table = np.zeros((*values.shape[:2], 2 * top + 1), values.dtype)
    kept = values[:, :, : top + 1]
    table[:, :, top::-1][:, :, : kept.shape[2]] = kept[0], -kept[1]
    table[:, :, top:][:, :, : kept.shape[2]] = kept
    return table.take(modes + top, axis=2)
