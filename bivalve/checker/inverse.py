"""The approximate inverse A, and its norms. NumPy proposes it; any matrix would be valid.

On the finite modes, A is given by its Bernstein controls. They are integers, in a unit for each row and column.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import acb_mat, arb_mat, ctx

from ..errors import NotProven
from .arithmetics import Series
from .balls import Array, coarse, complex_matrix, entries, exact, offsets, require, upper, vector, zeros
from .blocks import BITS, Blocks, combination, integer_matrix, powers_of_two, weighing
from .centre import Centre
from .expansion import Expansion
from .jacobian import Jacobian, Slots, Units
from .simplex import bernstein, member_sizes, monomials, nodes, to_graded
from .strip import Strips
from .tail import Tail
from .terms import Leaf, Scalar, term


def pieces(whole: slice, most: int) -> Iterator[slice]:
    size = whole.stop - whole.start
    count = -(-size // most)
    return (slice(whole.start + i * size // count, whole.start + (i + 1) * size // count) for i in range(count))


class Band:
    """Some rows of A, all of one sequence or all of scalars."""

    def __init__(self, inverse: "Inverse", rows: slice, fitted: Array) -> None:
        slots = inverse.slots
        exponents = np.frexp(abs(fitted).max(axis=(0, 1, 3)))[1] - BITS + 1
        integers = np.round(np.ldexp(fitted, -exponents[:, None])).astype(np.int64)
        self.rows, self.controls = rows, [Blocks(*map(integer_matrix, control)) for control in integers]
        owner = slots.owner[rows]
        self.units = powers_of_two(exponents) * inverse.units.columns[owner]
        self.components = slice(owner[0], owner[-1] + 1)
        weights = zeros(owner[-1] + 1 - owner[0], len(owner))
        weights[owner - owner[0], range(len(owner))] = inverse.weights[rows] * self.units
        self.weights = weighing(weights)


class Inverse:
    """`scales` has the rough size of each component's error. It only decides which digits are kept."""

    def __init__(self, centre: Centre, padding: int, degree: int, scales: Array) -> None:
        self.centre, self.system, self.padding, self.strips = centre, centre.system, padding, Strips(centre)
        self.degree = degree if centre.dimension else 0
        self.slots, self.nu = Slots(self.system, padding), vector(centre.nu**k for k in range(padding + 2))
        self.weights = centre.weights(padding + 1)[self.slots.mode]
        self.tile = 200 if centre.dimension else 600  # the side of the parts in which products are formed
        # It interpolates the inverses at 0.9 times the nodes of its degree.
        shares = (nodes(centre.dimension, self.degree) * 9 + exact(1) / (centre.dimension + 1)) / 10
        samples = Expansion(self.strips, [e.factor for e in self.system.entries]).at(shares @ centre.simplex)
        self.units = Units(self.slots, samples[0], scales)
        self.bands = self._propose(shares, self.jacobians(shares @ centre.simplex, samples))
        self.tail = Tail(self._mean(samples), centre.psi, padding)
        self._tables, self._reach = self._measure(), dict[Any, Array]()
        self.largest = self._tables[None]  # [component, slot]: the image of the complex mode, for all xi

    def jacobians(self, points: Array, samples: list[list[Series]]) -> list[Jacobian]:
        phases = list({e.source.phase for e in self.system.entries if e.source and e.source.phase is not None})
        angles = self.centre.sample([term(Scalar(c)) for c in phases], points)
        return [
            Jacobian(self.slots, self.units, factors, {c: theta.polynomial[0] for c, theta in zip(phases, row)})
            for factors, row in zip(samples, angles)
        ]

    def _propose(self, shares: Array, jacobians: list[Jacobian]) -> list[Band]:
        slots, count = self.slots, self.slots.count
        inverses = np.array([self._inverted(jacobian) for jacobian in jacobians])
        fit, bands = np.linalg.inv(bernstein(shares, self.degree).astype(float)), []
        for whole in (*slots.of[: self.system.sequences], slice(slots.of[self.system.sequences].start, count)):
            for rows in pieces(whole, self.tile):
                fitted = np.tensordot(fit, inverses[:, :, rows], 1).transpose(0, 1, 3, 2, 4)
                require(np.isfinite(fitted).all(), "the derivative at the centre is singular")
                bands.append(Band(self, rows, fitted.reshape(len(fit), 4, -1, count)))
        return bands

    def _inverted(self, jacobian: Jacobian) -> Array:
        """[(Re, Im), row, (Re, Im), column]. A real slot has no imaginary part."""
        count, real = self.slots.count, np.flatnonzero(self.slots.mode == 0)
        matrix = np.zeros((2, count, 2, count))
        for columns in pieces(slice(0, count), self.tile):
            for (i, j), part in zip(np.ndindex(2, 2), jacobian.strip(columns)):
                matrix[i, :, j, columns] = part
        matrix[1, real] = 0
        matrix[1, real, 1, real] = 1
        try:
            inverse = np.linalg.inv(matrix.reshape(2 * count, -1)).reshape(matrix.shape)
        except np.linalg.LinAlgError:
            raise NotProven("the derivative at the centre is singular") from None
        inverse[1, real], inverse[:, :, 1, real] = 0, 0
        return inverse

    def _mean(self, samples: list[list[Series]]) -> Array:
        """J: the middle of the means of the undelayed factors."""
        J = np.zeros((self.system.sequences,) * 2)
        for e, values in zip(self.system.entries, zip(*samples)):
            if e.row < len(J) and e.source == Leaf(e.column):
                means = [float(g.window(0, 0)[0].real) for g in values]
                J[e.row, e.column] = (min(means) + max(means)) / 2
        return J

    def _measure(self) -> dict[int | None, Array]:
        """[component, slot]: the images of the complex modes under A, and under its part of each degree."""
        dimension, slots = self.centre.dimension, self.slots
        degrees = list(map(sum, monomials(dimension, self.degree)))
        change = entries(
            to_graded(dimension, self.degree)
            * complex_matrix(bernstein(nodes(dimension, self.degree), self.degree))
        )
        controls, parts = (
            zeros(len(degrees), self.system.size, slots.count),
            zeros(self.degree + 1, self.system.size, slots.count),
        )
        with ctx.workprec(BITS + 8):
            for band in self.bands:
                matrices = [control.map(arb_mat) for control in band.controls]
                for images, matrix in zip(controls, matrices):
                    images[band.components] += matrix.images(band.weights)
                for p, row, size in (
                    zip(degrees, change, member_sizes(dimension, self.degree)) if dimension else ()
                ):
                    member = combination(matrices, [x.real for x in row])
                    parts[p, band.components] += member.images(band.weights) * size
        scale = 1 / (self.units.rows[slots.owner] * np.minimum(slots.mode + 1, 2).astype(object))
        largest = upper(upper(controls).max(axis=0) * scale)
        return {None: largest, **(dict(enumerate(upper(parts * scale))) if dimension else {0: largest})}

    def times(self, vectors: Array, shares: Array) -> Array:
        """[slot, point]: A at each of these barycentric points, times its own column of complex modes."""
        scaled, basis = vectors / self.units.rows[self.slots.owner, None], bernstein(shares, self.degree)
        offset = offsets(abs(scaled.astype(complex)).max(axis=0), scaled.shape)
        columns = [coarse(complex_matrix(scaled * factors), offset) for factors in basis.T]
        result = []
        for band in self.bands:
            pairs = [(control.map(arb_mat), v.real, v.imag) for control, v in zip(band.controls, columns)]
            products = [acb_mat(A.a * x + A.b * y) + acb_mat(A.c * x + A.d * y) * 1j for A, x, y in pairs]
            result.append(entries(sum(products[1:], products[0])) * band.units[:, None])
        return np.vstack(result)

    def reach(self, row: int, part: int | None = None) -> Array:
        """[component, k <= K + 1]: the norm of g -> A (g e_k) / nu^k in this row, on the finite modes.

        e_k is a sequence with mode k alone; a scalar row reads it as a number. Column 0 is the norm of A.
        """
        if (row, part) not in self._reach:
            images = self._tables[part][:, self.slots.of[row]]
            if row >= self.system.sequences:
                return images / self.nu
            images = upper(np.hstack([images, zeros(len(images), 1)]) / self.nu)
            above = np.maximum.accumulate(images[:, ::-1], axis=1)[:, ::-1]
            below = upper(np.maximum.accumulate(upper(images * self.nu**2), axis=1) / self.nu**2)
            self._reach[row, part] = np.maximum(above, below)
        return self._reach[row, part]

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
