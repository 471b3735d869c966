"""The approximate inverse A, and its norms. NumPy proposes it; any matrix would be valid.

Vectors hold the modes -K..K of each sequence, then the scalars. A is stored by its rows for the modes >= 0. On a
real vector, the other rows are their conjugates, and a real slot takes the real part, which only lowers a norm.
"""

from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from ..errors import NotProven
from .balls import (
    Array,
    complex_matrix,
    entries,
    exact,
    filler,
    offsets,
    real_matrix,
    require,
    upper,
    vector,
    zeros,
)
from .centre import Centre, turns
from .simplex import controls, graded, members, nodes
from .terms import Reading, Scalar, term


class Inverse:
    def __init__(self, centre: Centre, padding: int, degree: int) -> None:
        self.centre, self.system, self.padding = centre, centre.system, padding
        self.degree = degree = degree if centre.dimension else 0
        sequences, size, width = self.system.sequences, self.system.size, 2 * padding + 1
        self.owner = np.array([c for c in range(size) for _ in range(width if c < sequences else 1)])
        self.mode = np.array([*list(range(-padding, padding + 1)) * sequences, *[0] * (size - sequences)])
        self.slots = [np.flatnonzero(self.owner == c) for c in range(size)]
        kept = np.flatnonzero(self.mode >= 0)
        more = filler(len(kept)) if len(self.mode) > 60 else 0
        self.kept = np.resize(kept, len(kept) + more)  # repeated rows have no weight
        self.nu = vector(centre.nu**k for k in range(padding + 2))
        weights = zeros(size, len(self.kept))
        weights[self.owner[kept], range(len(kept))] = centre.weights(padding + 1)[self.mode[kept]]
        self._weights = real_matrix(weights)
        self.coefficients = self._propose()

        images = np.array([self.folded(self.image(matrix)) for matrix in self.coefficients])
        basis = controls(
            graded(nodes(centre.dimension, degree) @ centre.simplex, degree), centre.dimension, degree
        )
        # [component, slot]: the images of the slots, under A and under its part of each degree
        self.largest = upper(np.array([self.folded(self.image(self.combined(row))) for row in basis])).max(axis=0)
        self._tables: dict[int | None, Array] = {None: self.largest}
        for p, (chosen, table) in enumerate(members(centre.dimension, degree)):
            self._tables[p] = np.tensordot(upper(abs(entries(table))).max(axis=0), images[chosen], 1)
        self._reach: dict[Any, Array] = {}
        self.tail = 1 / (centre.psi * (padding + 1))  # the norm of A on the modes past K

    def _propose(self) -> list[acb_mat]:
        """Interpolates the inverses at 0.9 times the lattice of the degree."""
        lattice = nodes(self.centre.dimension, self.degree) @ self.centre.simplex * exact("0.9")
        try:
            inverses = [np.linalg.inv(matrix.astype(complex))[self.kept] for matrix in self.jacobians(lattice)[0]]
        except np.linalg.LinAlgError:
            raise NotProven("the derivative at the centre is singular") from None
        fitted = np.tensordot(np.linalg.inv(graded(lattice, self.degree).astype(float)), inverses, 1)
        require(np.isfinite(fitted).all(), "the derivative at the centre is singular")
        sizes = abs(fitted).max(axis=(0, 2))[:, None]
        self.offset, unit = offsets(sizes, fitted.shape[1:]), np.ldexp(1.0, np.frexp(sizes)[1] - 44)
        return [complex_matrix(matrix) for matrix in np.round(fitted / unit) * unit]  # short numbers are faster

    def jacobians(self, points: Array) -> tuple[Any, list[Any]]:
        """The finite part of DF at each point, one at a time, and [point][entry]: the values of the factors."""
        parts = self.system.entries
        phases = list({e.source.phase for e in parts if e.source and e.source.phase is not None})
        samples = self.centre.sample([e.factor for e in parts] + [term(Scalar(c)) for c in phases], points)
        return (self._jacobian(row, dict(zip(phases, row[len(parts) :]))) for row in samples), samples

    def _jacobian(self, factors: list[Any], phases: dict[int, Any]) -> Array:
        K, matrix = self.padding, np.full((len(self.mode), len(self.mode)), acb(0), dtype=object)
        differences, touched = np.subtract.outer(range(2 * K + 1), range(2 * K + 1)) + 2 * K, set()
        for (row, column, source, _), g in zip(self.system.entries, factors):
            rows, columns = self.slots[row], self.slots[column]
            if source is None:
                matrix[rows, columns[0]] = g.window(-(len(rows) // 2), len(rows) // 2)
                continue
            turn = turns(
                source, 0 if source.phase is None else phases[source.phase].polynomial[0], range(-K, K + 1)
            )
            if isinstance(source, Reading):
                chosen = slice(None) if source.mode is None else K + source.mode
                matrix[rows[0], columns[chosen]] += turn[chosen] * g.polynomial[0]
            elif not g.modes:
                matrix[rows, columns] += turn * g.polynomial[0]
            else:
                block = g.window(-2 * K, 2 * K)[differences]
                block = block * turn if source.phase is not None or source.order else block
                place = np.ix_(rows, columns)
                matrix[place] = matrix[place] + block if (row, column) in touched else block
            touched.add((row, column))
        return matrix

    def combined(self, factors: Array) -> acb_mat:
        """The sum of the coefficients times these: A at a point, or one of its controls."""
        scaled = [matrix * factor for matrix, factor in zip(self.coefficients, factors)]
        return sum(scaled[1:], scaled[0])

    def image(self, matrix: Any) -> Array:
        """[component, column]: the norms of the columns of a matrix with the kept rows."""
        listed = matrix.flat if isinstance(matrix, np.ndarray) else matrix.entries()
        moduli = list(map(abs, listed))
        return entries(self._weights * arb_mat(len(self.kept), len(moduli) // len(self.kept), moduli))

    def folded(self, images: Array) -> Array:
        """A real vector has the modes k and -k in equal parts."""
        return (images + images[:, np.arange(len(self.mode)) - 2 * self.mode]) / 2

    def reach(self, row: int, part: int | None = None) -> Array:
        """[component, k <= K + 1]: the norm of g -> A (g e_k) / nu^k in this row, on the finite modes.

        e_k is a sequence with mode k alone; a scalar row reads it as a number. Column 0 is the norm of A.
        """
        if (row, part) not in self._reach:
            images = self._tables[part][:, self.slots[row]]
            if row >= self.system.sequences:
                return images / self.nu
            images = upper(np.hstack([images[:, self.padding :], zeros(len(images), 1)]) / self.nu)
            above = np.maximum.accumulate(images[:, ::-1], axis=1)[:, ::-1]
            below = upper(np.maximum.accumulate(upper(images * self.nu**2), axis=1) / self.nu**2)
            self._reach[row, part] = np.maximum(above, below)
        return self._reach[row, part]

    def norms(self, rough: bool = False) -> Array:
        """[component, row]: the norms of A, or of A max(1, |K|)."""
        modes = np.abs(self.mode)
        images = upper(self.largest / self.nu[modes] * (np.maximum(1, modes).astype(object) if rough else 1))
        result = np.array([images[:, slots].max(axis=1) for slots in self.slots]).T
        for j in range(self.system.sequences):
            result[j, j] = arb.max(result[j, j], 1 / self.centre.psi if rough else self.tail)
        return result
