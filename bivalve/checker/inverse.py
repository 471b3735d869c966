"""The approximate inverse A, and its norms. NumPy proposes it; any matrix would be valid.

On the finite modes, A is given by its Bernstein controls. They are integers, in a unit for each row and column.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import add, mul
from typing import Any

import numpy as np
from flint import arb

from ..errors import NotProven
from .balls import Array, exact, floats, require, upper, vector, zeros
from .blocks import BITS, Sizes, Weights, block_norms, highest, powers_of_two, shifted_up
from .centre import Centre
from .expansion import SHARE, Expansion
from .jacobian import Jacobians, Slots, Units, pieces
from .packing import Matrix, Rows, height, lengths
from .samples import Rounded, Samples
from .simplex import bernstein, integer_members, nodes, whole_bernstein
from .strip import Strips
from .tail import Tail
from .terms import Leaf, Scalar

SPARE_BITS, AMPLE_BITS = 11, 22  # of the integers, past those that the size of A takes: if thrifty, and if not
FIRST_BITS = 24  # of the products from which a thrifty A is proposed, unless its size takes more
NEGLIGIBLE = 2.0**-14  # what an entry that a thrifty A leaves out would add to Z1
LINEAR_MISS = 0.03  # what a linear A may leave of I - A DF, where it is fitted
CURVED_MISS = 0.5  # if it would leave more, the degree 2 leaves too much as well


class Band:
    """Some rows of A. Each of the `controls` takes a real vector to their real parts, and then their imaginary
    parts. A row's unit is 2^`exponents` times that of its component."""

    def __init__(self, inverse: "Inverse", rows: slice, fitted: Array) -> None:
        """`fitted` is [control, (Re, Im), row, column]."""
        self.exponents = np.frexp(abs(fitted).max(axis=(0, 1, 3)))[1].astype(np.int64) - inverse.bits + 1
        require((self.exponents <= inverse.bits).all(), "the derivative at the centre is singular")
        integers = np.round(np.ldexp(fitted, -self.exponents[:, None])).astype(np.int64)
        require(height(integers) <= 2**inverse.bits, "the derivative at the centre is singular")
        self.controls = [Matrix.of(np.vstack(control)) for control in integers]
        self.rows, owner = rows, inverse.slots.owner[rows]
        self.components = slice(owner[0], owner[-1] + 1)
        weights = Weights.above(inverse.weights[None, rows]).spread(owner)
        self.weights = weights.scaled(self.exponents + inverse.units.columns[owner])  # [component, row]
        self.images = self._measure(integers, inverse)

    def norms(self, blocks: Array, exponent: int = 0, error: int = 0) -> Sizes:
        """[component, column], from 2^exponent times [(Re, Im), row, (Re, Im), column], each within `error`."""
        return self.weights.sums(block_norms(blocks) + 64 * error, exponent - 5)

    def _measure(self, integers: Array, inverse: "Inverse") -> list[Array]:
        """[1 + degree, component, slot]: the columns' images for all xi, and under each degree's part."""
        slots, dimension = inverse.slots, inverse.centre.dimension
        controls = np.zeros((*integers.shape[:3], 2, slots.count), np.int64)
        controls[..., 0, :], controls[..., 1, slots.waves] = np.split(integers, [slots.count], axis=3)
        largest = highest(list(map(self.norms, controls))).balls()
        if not dimension:
            return [largest, largest]
        members = integer_members(dimension, inverse.degree)
        found = [self.norms(reduce(add, map(mul, q, controls))) for _, q, _ in members]
        exponents = highest(found).exponents
        table = np.array([shifted_up(own.integers, (exponents - own.exponents)[:, None]).ravel() for own in found])
        sizes = [
            [size if p == degree else arb(0) for p, _, size in members] for degree in range(inverse.degree + 1)
        ]
        parts = zip(*Weights.above(np.array(sizes)).sums(table))
        return [largest, *(Sizes(part.reshape(largest.shape), exponents + e).balls() for part, e in parts)]


class Inverse:
    """`scales` has the rough size of each component's error. It only decides which digits are kept."""

    def __init__(self, centre: Centre, padding: int, degree: int, scales: Array, thrifty: bool = False) -> None:
        """A `thrifty` one has short integers, and the degree 1 if that seems to do. The degree 2 may become 3."""
        self.centre, self.system, self.padding, self.strips = (
            centre,
            centre.system,
            padding,
            Strips(centre, thrifty),
        )
        self.degree = degree if centre.dimension else 0
        self.slots, self.nu = Slots(self.system, padding), vector(centre.nu**k for k in range(padding + 2))
        self.weights = centre.weights(padding + 1)[self.slots.mode]
        self.tile = 128 if centre.dimension else 600  # the side of the parts in which products are formed
        shares, samples, inverses, lost = self._proposed(scales, thrifty)
        miss = self._linear_miss(shares, inverses) if self.degree == 2 else math.nan
        if thrifty and miss < LINEAR_MISS:
            self.degree = 1
        elif miss > CURVED_MISS / (1 if thrifty else 2):
            self.degree = 3
            shares, samples, inverses, lost = self._proposed(scales, thrifty)
        # The parts of A are sums of its controls, and must keep within 55 bits.
        members = integer_members(centre.dimension, self.degree) if centre.dimension else []
        self.bits = min(BITS, 55 - max([1, *(sum(map(abs, q)) for _, q, _ in members)]).bit_length())
        self.bits = min(self.bits, max(1, lost + (SPARE_BITS if thrifty else AMPLE_BITS)))
        fit, floor = np.linalg.pinv(floats(bernstein(shares, self.degree))), NEGLIGIBLE * thrifty
        bands = pieces(slice(0, self.slots.count), self.tile)
        self.bands = [Band(self, rows, self._fitted(fit, inverses, rows, floor)) for rows in bands]
        self.tail = Tail(self._mean(samples), centre.psi, padding, thrifty)
        self._tables, self._reach = self._measure(), dict[Any, Array]()
        self.largest = self._tables[None]  # [component, slot]: the image of the complex mode, for all xi
        counts = np.minimum(self.slots.mode + 1, 2).astype(object)
        # [component, row]: the image of a real sequence whose modes up to K have moduli of at most 1
        self.sums = np.array([self.largest[:, own] @ counts[own] for own in self.slots.of]).T

    def _proposed(self, scales: Array, thrifty: bool) -> tuple[Array, list[Samples], Array, int]:
        """At 0.9 times the nodes of its degree: the factors, the inverses that A fits, and the bits they lose."""
        centre, factors = self.centre, [e.factor for e in self.system.entries]
        shares = (nodes(centre.dimension, self.degree) * 9 + exact(1) / (centre.dimension + 1)) / 10
        points, most = shares @ centre.simplex, max(self.padding, centre.bandwidth)
        for share in (2.0**-FIRST_BITS, SHARE)[not thrifty :]:
            expansion = Expansion(self.strips, factors, modes=2 * most if thrifty else 4 * most + 32, share=share)
            samples = expansion.at(points)
            self.units = Units(self.slots, samples, scales)
            inverses = self._inverted(self.jacobians(points, samples))
            if (lost := self._lost_bits(inverses[0])) < FIRST_BITS:
                break
        return shares, samples, inverses, lost

    def jacobians(self, points: Array, samples: Sequence[Samples], bits: int = 0) -> Jacobians:
        phases = list({e.source.phase for e in self.system.entries if e.source and e.source.phase is not None})
        table_of = self.centre.at(points)
        return Jacobians(self.slots, self.units, samples, {c: table_of(Scalar(c))[:, 0] for c in phases}, bits)

    def _inverted(self, jacobians: Jacobians) -> Array:
        """[point, row, column], on real vectors."""
        slots = self.slots
        matrices = np.zeros((jacobians.points, *[slots.count + len(slots.waves)] * 2))
        for columns in pieces(slice(0, slots.count), self.tile):
            (waves,) = np.nonzero((columns.start <= slots.waves) & (slots.waves < columns.stop))
            for matrix, strip in zip(matrices, jacobians.strips(columns)):
                re, im = strip.swapaxes(0, 1)
                matrix[:, columns], matrix[:, slots.count + waves] = re, im[:, slots.waves[waves] - columns.start]
        try:
            for matrix in matrices:
                matrix[:] = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            raise NotProven("the derivative at the centre is singular") from None
        require(np.isfinite(matrices).all(), "the derivative at the centre is singular")
        return matrices

    def _lost_bits(self, inverse: Array) -> int:
        """A hint: by what power of two A magnifies an error in all entries of DF."""
        slots, rows = self.slots, abs(inverse).sum(axis=1)
        rows[slots.waves] += rows[slots.count :]
        sums = np.bincount(slots.owner, rows[: slots.count] * floats(self.weights))
        return math.frexp(sums.max() * self.system.size)[1]

    def _linear_miss(self, shares: Array, inverses: Array) -> float:
        """A hint of the norm of I - A DF for the best linear A, in the units of the columns, or NaN."""
        slots, basis = self.slots, floats(shares)
        if slots.count > 3 * self.tile:
            return math.nan
        misses = np.tensordot(np.eye(len(basis)) - basis @ np.linalg.pinv(basis), inverses, 1)
        own = slots.real
        try:
            left = abs(np.linalg.solve(inverses.swapaxes(1, 2), misses.swapaxes(1, 2)))  # [point, column, row]
        except np.linalg.LinAlgError:
            return math.nan
        weights, owners = floats(self.weights)[own], slots.owner[own, None] == np.arange(self.system.size)
        columns = ((left * weights) @ owners).max(axis=0) / weights[:, None]
        norms = np.array([columns[chosen].max(axis=0) for chosen in owners.T])
        return float(abs(np.linalg.eigvals(np.nan_to_num(norms))).max())

    def _fitted(self, fit: Array, inverses: Array, rows: slice, floor: float) -> Array:
        """Entries whose norms are below the floor become 0, which saves their products."""
        slots, weights = self.slots, floats(self.weights)
        (waves,) = np.nonzero((rows.start <= slots.waves) & (slots.waves < rows.stop))
        values = np.stack([inverses[:, rows], np.zeros_like(inverses[:, rows])], axis=1)
        values[:, 1, slots.waves[waves] - rows.start] = inverses[:, slots.count + waves]
        fitted = np.tensordot(fit, values, 1)
        return fitted * (abs(fitted).max(axis=0) * weights[rows, None] >= floor * weights[slots.real])

    def _mean(self, samples: Sequence[Samples]) -> Array:
        """J: the middle of the means of the undelayed factors."""
        J = np.zeros((self.system.sequences,) * 2)
        for e, g in zip(self.system.entries, samples):
            if e.row < len(J) and e.source == Leaf(e.column):
                means = g.hints[:, 0].real
                J[e.row, e.column] = (min(means) + max(means)) / 2
        return J

    def _measure(self) -> dict[int | None, Array]:
        """[component, slot]: the images of the complex modes under A, and under its part of each degree."""
        slots, images = self.slots, zeros(self.degree + 2, self.system.size, self.slots.count)
        for band in self.bands:
            images[:, band.components] += band.images
        scale = powers_of_two(-self.units.rows[slots.owner] - (slots.mode > 0))
        return dict(zip([None, *range(self.degree + 1)], upper(images * scale)))

    def times(self, vectors: Array, shares: Array) -> Iterator[Rounded]:
        """For each band, in its units: A at each of these barycentric points, times its own column of these
        integers, which is a real vector. The controls' images, and their shares, are rounded down to 30 bits."""
        basis, bits = whole_bernstein(shares, self.degree)
        basis = (basis << 30 >> bits).astype(np.int64)
        require((basis >= 0).all(), "a point lies outside the simplex")
        right = Rows(vectors, max(control.reach for band in self.bands for control in band.controls))
        for band in self.bands:
            images = np.array([right.under(control) for control in band.controls])
            images = images.reshape(len(images), 2, -1, len(shares)).swapaxes(2, 3)  # [control, part, point, row]
            shifts = np.maximum(0, lengths(abs(images).max(axis=(0, 1, 2))) - 30)
            values = reduce(add, map(mul, images >> shifts, basis.T[..., None]))
            # In each part: one unit for the images, and for each share, the largest of them over 2^30.
            distances = 2 * (
                len(images) * abs(images >> shifts).max(axis=(0, 1, 2)) + (shifts + right.shift > 0) * 2**30
            )
            yield Rounded(values, shifts + right.shift - 30, distances)

    def reach(self, row: int, part: int | None = None) -> Array:
        """[component, k <= K + 1]: the norm of g -> A (g e_k) / nu^k in this row, on the finite modes.

        e_k is a sequence with mode k alone; a scalar row reads it as a number. Column 0 is the norm of A.
        """
        if (row, part) not in self._reach:
            images = self._tables[part][:, self.slots.of[row]]
            if row >= self.system.sequences:
                return self._reach.setdefault((row, part), images / self.nu)
            images = np.hstack([images, zeros(len(images), 1)])
            above = np.maximum.accumulate(upper(images / self.nu)[:, ::-1], axis=1)[:, ::-1]
            below = upper(np.maximum.accumulate(upper(images * self.nu), axis=1) / self.nu**2)
            self._reach[row, part] = np.maximum(above, below)
        return self._reach[row, part]

    def part_norms(self, part: int) -> Array:
        """[component, row]: the norms of that part of A."""
        sequences = self.system.sequences
        scalars = self._tables[part][:, self.slots.of[sequences].start :]
        return np.hstack([*(self.reach(row, part)[:, :1] for row in range(sequences)), scalars])

    def norms(self, rough: bool = False) -> Array:
        """[component, row]: the norms of A, or of A max(1, |K|)."""
        if ("norms", rough) not in self._reach:
            modes, sequences = self.slots.mode, self.system.sequences
            images = upper(self.largest / self.nu[modes] * (np.maximum(1, modes).astype(object) if rough else 1))
            result = np.array([images[:, own].max(axis=1) for own in self.slots.of]).T
            corner = result[:sequences, :sequences]
            corner[:] = np.maximum(corner, self.tail.rough_norm if rough else self.tail.norm)
            self._reach["norms", rough] = result
        return self._reach["norms", rough]
