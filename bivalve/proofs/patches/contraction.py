"""Z1: how far A is from the inverse of DF_s at the centre. It holds the paper's Z0 and Z1 together."""

import numpy as np

from ...compiler.system import PSI
from ..arithmetic import simplex
from ..arithmetic.kernels import add_product_block, masses_of, to_single
from ..arithmetic.nonnegative import approximate_spectral_radius
from ..arithmetic.rounding import SINGLE, SINGLE_FLOOR, Array, gamma, require_moderate
from .columns import TERMS, Columns, add_functional, pack
from .inverse import Inverse, Terms, combine, total
from .linearisation import Linearisation

_AT_ONCE = 400_000  # entries of the products: enough for the BLAS to run at speed, and little memory
_WIDEST = 1e7  # a larger entry shows units so unlike that the floor of binary32 would matter


class Contraction:
    """Bounds each column of I - A DF_s, per unit of the column's norm.

    `of_modes[name]` is [sequence, k, component] and `of_scalars[name]` is [scalar, component]. The last k
    stands for all later ones. `room` is what the terms other than the finite one may come to: J gets more
    degrees if its cut takes much of that, and A J is formed in binary32 if the rounding errors fit in.
    """

    def __init__(self, df: Linearisation, inverse: Inverse, degree: int, room: float = 0.0) -> None:
        self.df, self.inverse, self.degree, self.layout = df, inverse, degree, inverse.layout
        self.leaves = df.centre.system.leaves
        self.band = max([g.modes for _, _, g in df.blocks] + [len(errors) for *_, errors in df.readings])
        self.band = max([self.band] + [reading.kernel.modes for reading in df.readings])
        self.columns = self.layout.modes + self.band + 2
        self.weights = inverse.space.weights(self.columns - 1)
        self._rest()
        highest = min(degree + 2, df.centre.space.order) if room else degree
        while self.degree < highest and self._cut_is_large(room):
            self.degree += 1
            self._rest()
        self._finite(self._matrix(), room)

    def bound(self, *names: str) -> Array:
        """Z1[i, j]; or, to see what is too large, the share of these terms."""
        modes, scalars = ({n: terms[n] for n in names or TERMS} for terms in (self.of_modes, self.of_scalars))
        return np.concatenate([total(modes).max(axis=1), total(scalars)]).T

    def _cut_is_large(self, room: float) -> bool:
        """The first degree more is cheap, and the second is a last resort."""
        share = approximate_spectral_radius(self.bound("cut")) / room
        return bool(share > 0.25 if self.degree <= self.inverse.degree + 1 else 0.5 < share < 4)

    def condition(self) -> float:
        """About the spectral radius of |A| |J|, which no choice of units changes."""
        return float(approximate_spectral_radius(self.bound("rounding")) / self._error)

    def _matrix(self) -> Array:
        """J[monomial, column, row]: the finite part of DF_s, cut at the degree."""
        layout, centre, dimension = self.layout, self.df.centre, self.inverse.space.dimension
        J = np.zeros((simplex.count(dimension, self.degree), layout.size, layout.size))
        unturned = np.array([[1.0] + [1.0, 0.0] * layout.modes])
        turns = [unturned if leaf.phase is None else centre.rotations[leaf.phase].turn.c for leaf in self.leaves]
        starts = [layout.start(component) for component in range(self.inverse.components)]
        for row, leaf, g in self.df.blocks:
            column = starts[self.leaves[leaf].sequence]
            add_product_block(J, starts[row], column, layout.modes, g.c, turns[leaf], centre.space.sums)
        k, psi = np.arange(1, layout.modes + 1), centre.scalars[PSI].c[: len(J), None]
        re = np.add.outer(starts[: layout.sequences], 2 * k - 1)
        J[: len(psi), re, re + 1] -= psi * k
        J[: len(psi), re + 1, re] += psi * k
        for row, leaf in centre.system.samples:
            add_functional(J, starts[row], starts[self.leaves[leaf].sequence], layout.width, turns[leaf], -1)
        for row, j, kernel, _ in self.df.readings:
            add_functional(J, starts[row], starts[j], layout.width, kernel.c, 1)
        for scalar, column_rows in enumerate(self.df.columns, layout.finite):
            pack(layout, column_rows, J[:, scalar])
        return J

    def _add(self, name: str, by_group: Array) -> None:
        sequences, scalars, finite = self.layout.sequences, self.layout.scalars, self.layout.modes + 1
        by_mode = by_group[:-scalars].reshape(sequences, finite, -1)
        self.of_modes[name][:, :finite] += by_mode / self.weights[:finite, None]
        self.of_scalars[name] += by_group[-scalars:]

    def _add_rounding(self, error: float, J_masses: Array, A_masses: Array) -> None:
        self._error = error
        self._add("rounding", error * np.add.reduceat(J_masses @ A_masses, self.inverse.starts[:-1]))
        identity = np.eye(self.inverse.components)
        self.of_modes["rounding"] += 2 * error * identity[: self.layout.sequences, None]
        self.of_scalars["rounding"] += error * identity[self.layout.sequences :]

    def _affords_single(self, error: float, masses: Array, monomials: int, room: float) -> bool:
        """If so, the rounding errors of binary32 are added."""
        inverse, before = self.inverse, (self.of_modes["rounding"].copy(), self.of_scalars["rounding"].copy())
        if not (room and max(masses.max(), inverse.largest) < _WIDEST):
            return False
        floor = inverse.real_norms(np.full(self.layout.size, SINGLE_FLOOR * len(inverse.coefficients)))
        self._add_rounding(error, masses + SINGLE_FLOOR * monomials, inverse.masses + floor)
        if approximate_spectral_radius(self.bound()) < room:
            return True
        self.of_modes["rounding"], self.of_scalars["rounding"] = before
        return False

    def _finite(self, J: Array, room: float) -> None:
        """I - A J is a polynomial: multiply at the lattice points, and turn values into Bernstein coefficients."""
        inverse, layout, starts, A = self.inverse, self.layout, self.inverse.starts, self.inverse.coefficients
        degree = self.degree + inverse.degree
        points, to_controls = simplex.interpolation(inverse.space.dimension, degree)
        at_A, at_J = (simplex.monomials(points, own) for own in (inverse.degree, self.degree))
        require_moderate(masses := masses_of(J))
        error = gamma(layout.size + len(J) + len(A) + 4 * degree + 8) * simplex.lebesgue(points.shape[1], degree)
        error += gamma(len(points) + 2) * np.abs(to_controls).sum(axis=1).max()
        self.single = self._affords_single(SINGLE * error, masses, len(J), room)
        if self.single:
            A, J, at_A, at_J, to_controls = map(to_single, (A, J, at_A, at_J, to_controls))
        else:
            self._add_rounding(error, masses, inverse.masses)

        A, norms = combine(at_A, A), []
        groups = max(_AT_ONCE // (2 * len(points) * layout.size), 24)
        for first in range(0, len(starts) - 1, groups):
            group = starts[first : first + groups + 1]
            values = combine(at_J, J[:, group[0] : group[-1]]) @ A
            values.reshape(len(points), -1)[:, group[0] :: layout.size + 1] -= 1
            norms.append(inverse.column_norms(combine(to_controls, values), group - group[0]))
        self._add("finite", np.concatenate(norms))

    def _rest(self) -> None:
        df, rotations = self.df, self.df.centre.rotations
        reach = max(value.modes for column in df.columns for value in column.values())
        assembly = 8 * gamma(2 * len(self.leaves) * simplex.count(self.inverse.space.dimension, self.degree) + 4)
        rest = Columns(
            self.inverse.table(max(self.columns + self.band, reach)), self.weights, self.degree, assembly
        )
        cuts = {i: np.array([turn.cut_errors(q) for q in range(self.degree + 1)]) for i, turn in rotations.items()}
        masses = {i: float(rotation.turn.mode_masses.max()) for i, rotation in rotations.items()}
        for row, leaf, g in df.blocks:
            j, phase = self.leaves[leaf].sequence, self.leaves[leaf].phase
            rest.block(row, j, g, *((None, 1.0) if phase is None else (cuts[phase], masses[phase])))
        rest.diagonal(df.centre.scalars[PSI])
        for row, leaf in df.centre.system.samples:
            j, phase = self.leaves[leaf].sequence, self.leaves[leaf].phase
            rest.sample(row, j, None if phase is None else cuts[phase])
        for reading in df.readings:
            rest.reading(*reading)
        for scalar, column in enumerate(df.columns):
            rest.scalar(scalar, column)
        self.of_modes: Terms = dict(zip(TERMS, rest.of_modes))
        self.of_scalars: Terms = dict(zip(TERMS, rest.of_scalars))
