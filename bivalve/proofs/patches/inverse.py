"""The approximate inverse A(xi): a matrix polynomial up to the padding, and the inverse of J - i k psi past it."""

from functools import lru_cache, reduce
from operator import add

import numpy as np

from ...certificate.records import Layout
from ...compiler.system import PSI
from ...errors import NotProven
from ..arithmetic import simplex
from ..arithmetic.kernels import column_norms, masses_of
from ..arithmetic.rounding import Array, gamma, require_moderate, up
from ..arithmetic.taylor import Space, Taylor
from .columns import Images, pack
from .linearisation import Linearisation
from .resolvent import Resolvent

Terms = dict[str, Array]


def combine(matrix: Array, coefficients: Array) -> Array:
    """matrix @ coefficients, along the first axis of the latter."""
    return (matrix @ coefficients.reshape(len(coefficients), -1)).reshape(len(matrix), *coefficients.shape[1:])


@lru_cache(maxsize=256)
def group_starts(layout: Layout) -> np.ndarray:
    in_sequence = np.array([0, *range(1, layout.width, 2)])
    starts = [j * layout.width + in_sequence for j in range(layout.sequences)]
    return np.concatenate([*starts, np.arange(layout.finite, layout.size + 1)])


class Inverse:
    """Matrices are stored transposed, as [column, row]. Columns come in groups: one scalar, or one mode."""

    def __init__(self, df: Linearisation, coefficients: Array) -> None:
        centre, candidate = df.centre, df.centre.candidate
        require_moderate(masses := masses_of(coefficients))
        self.coefficients, self.degree = coefficients, candidate.method.inverse_degree
        self.space = Space(centre.space.dimension, 0, candidate.method.nu)
        self.layout = layout = Layout(
            candidate.layout.sequences, candidate.layout.scalars, candidate.method.padding
        )
        self.components = layout.sequences + layout.scalars
        self.psi = centre.scalars[PSI].range()[0]
        if not self.psi > 0:
            raise NotProven("the frequency is not positive")
        self._resolvent = Resolvent(df.mean_jacobian(), float(self._frequencies(layout.modes + 1)[0]))

        self.weights = self.space.weights(layout.modes)
        self.starts = group_starts(layout)
        # [column, component]: what rounding errors in products with A are proportional to.
        self.masses = self.real_norms(masses)
        self.largest = float(masses.max())
        rounding = gamma(len(coefficients) + 6 * self.degree + 2) * np.add.reduceat(self.masses, self.starts[:-1])
        hull = combine(simplex.controls(self.space.dimension, self.degree), coefficients)
        self._images = up(self.column_norms(hull, self.starts) + rounding)

        first = self._by_mode(layout.modes + 1)
        per_unit, k = first / self.space.weights(layout.modes + 1)[:, None], np.arange(layout.modes + 2.0)
        scalars = self._images[layout.sequences * (layout.modes + 1) :]
        # [component of the image, row of F]: the norms of the blocks of A, and of A max(1, |K|).
        self.norm = up(np.concatenate([per_unit.max(axis=1), scalars])).T
        self._table = Images(first, self.norm.T, layout.modes)
        rough = np.concatenate([(per_unit * np.maximum(k, 1)[:, None]).max(axis=1), scalars]).T
        tail = rough[: layout.sequences, : layout.sequences]
        np.maximum(tail, self._resolvent.times_omega / self.psi, out=tail)
        self.rough_norm = up(rough)

    def _frequencies(self, modes: int) -> Array:
        """Lower bounds of k psi, for the modes past the padding."""
        return np.nextafter(self.psi * np.arange(self.layout.modes + 1, modes + 1), 0)

    def real_norms(self, columns: Array) -> Array:
        """[column, component], for nonnegative entries; real and imaginary parts count separately."""
        z, scalars = self.layout.split(columns)
        return np.concatenate([z @ np.repeat(self.weights, 2)[1:], scalars], axis=-1)

    def column_norms(self, controls: Array, starts: np.ndarray) -> Array:
        return column_norms(controls, starts, self.layout.sequences, self.weights)

    def _by_mode(self, modes: int) -> Array:
        sequences, padding = self.layout.sequences, self.layout.modes
        table = np.zeros((sequences, modes + 1, self.components))
        table[:, : padding + 1] = self._images[: sequences * (padding + 1)].reshape(sequences, padding + 1, -1)
        tail = self._resolvent(self._frequencies(modes)).transpose(2, 0, 1)
        table[:, padding + 1 :, :sequences] = self.space.weights(modes)[padding + 1 :, None] * tail
        return table

    def table(self, modes: int) -> Images:
        """The `images` of all rows, up to these modes at least."""
        if self._table.a.shape[1] <= modes:
            self._table = Images(self._by_mode(modes), self.norm.T, self.layout.modes)
        return self._table

    def images(self, row: int, modes: int) -> Array:
        """[l, component] bounds the image of a unit complex number in mode l of that row, for l <= modes."""
        return self.table(modes).a[row, : modes + 1] if row < self.layout.sequences else self.norm[None, :, row]

    def apply(self, column: dict[int, Taylor]) -> Terms:
        """Terms whose sum bounds each component of A times these rows of F, on the whole simplex."""
        dimension, degree = self.space.dimension, max(value.degree for value in column.values())
        packed = np.zeros((simplex.count(dimension, degree), self.layout.size))
        pack(self.layout, column, packed)
        require_moderate(packed)
        total = degree + self.degree
        product = np.zeros((simplex.count(dimension, total), self.layout.size))
        for part, places in zip(packed @ self.coefficients, simplex.sums(dimension, total)):
            product[places[: len(packed)]] += part
        hull = simplex.controls(dimension, total, 1) @ product
        operations = self.layout.size + len(self.coefficients) + len(product) + 6 * total + 2
        return {
            **self.table(max(value.modes for value in column.values())).left_out(column, degree),
            "finite": self.column_norms(hull[:, None], np.arange(2))[0],
            "rounding": gamma(operations) * np.abs(packed).sum(axis=0) @ self.masses,
        }


def total(terms: Terms) -> Array:
    return up(reduce(add, terms.values()))
