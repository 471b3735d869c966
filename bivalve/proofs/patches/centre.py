"""The centre of a patch and the data of F_s, as Taylor models: the inputs of the generated module."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb, ctx, fmpq

from ...certificate.records import CORE, Cell, Layout, Mesh, Method, cell_corners
from ...compiler.driver import Validator
from ...compiler.system import FunctionRow
from ..arithmetic import simplex
from ..arithmetic.elementary import divided_differences
from ..arithmetic.rotation import Rotation
from ..arithmetic.rounding import Array, gamma, up
from ..arithmetic.taylor import Space, Taylor, time_derivative


@dataclass(frozen=True, eq=False)
class Candidate:
    """A patch to be proven, on a cell of simplex 0 of `mesh`."""

    validator: Validator
    mesh: Mesh
    cell: Cell
    layout: Layout
    centre: Array
    method: Method

    @property
    def degree(self) -> int:
        return simplex.degree_of(self.mesh.dimension, len(self.centre))


def chart(dimension: int, cell: Cell) -> Array:
    """[monomial of degree <= 1, node]: barycentric coordinates in terms of xi, each rounded once."""
    unit = Fraction(1) / Fraction(CORE) / (2 if dimension == 1 else Fraction(3, 2))
    weights = np.full((dimension + 1, dimension + 1), Fraction(0))
    weights[0] = Fraction(1, dimension + 1)
    for i in range(1, dimension + 1):
        weights[i, 0], weights[i, i] = -unit, unit
    return (weights @ np.frompyfunc(Fraction, 1, 1)(cell_corners(dimension, cell))).astype(float)


def side_data(mesh: Mesh) -> Array:
    """[node, input], in the module's order. A fixed parameter is a frame row, whose level is rounded here."""
    rows = np.zeros((len(mesh.frames), 2, mesh.frames.shape[2] + 1))
    rows[:, : mesh.dimension] = np.concatenate([mesh.frames, mesh.levels[..., None]], axis=2)
    for row, (parameter, value) in enumerate(mesh.fixed.items(), mesh.dimension):
        rows[:, row, parameter], rows[:, row, -1] = 1, float(value)
    return np.concatenate([array.reshape(len(rows), -1) for array in (rows, mesh.anchors, mesh.weights)], axis=1)


def at_time_zero(z: Taylor) -> Taylor:
    c = z.c[:, :1] + 2 * z.c[:, 1::2].sum(axis=1, keepdims=True)
    return Taylor(z.space, c, up(z.radius + gamma(z.modes + 1) * z.mass))


class Centre:
    def __init__(self, candidate: Candidate, order: int, trim: float) -> None:
        self.candidate, self.system = candidate, candidate.validator.system
        self.space = space = Space(candidate.mesh.dimension, order, candidate.method.nu, trim)
        z, scalars = candidate.layout.split(candidate.centre)
        self._z = [z[:, j] for j in range(z.shape[1])]
        self.sequences = [space.polynomial(c).trimmed() for c in self._z]
        self.scalars = [space.polynomial(c[:, None]) for c in scalars.T]
        phases = {leaf.phase for leaf in self.system.leaves if leaf.phase is not None}
        self.rotations = {i: Rotation(self.scalars[i], candidate.method.padding) for i in phases}
        self.leaves = self.turned(self.sequences)
        harmonics = self.system.coordinates[len(self.scalars) :]
        self.coordinates = self.scalars + [space.polynomial(z[:, j, slot, None]) for j, slot in harmonics]
        with ctx.workprec(128):
            self.side = self._side()
            self.constants = [*map(space.constant, candidate.validator.constants), space.constant(1.0)]

    @property
    def inputs(self) -> list[Taylor]:
        return [*self.leaves, *self.coordinates, *self.side, *self.constants]

    def turned(self, sequences: list[Taylor]) -> list[Taylor]:
        return [
            sequences[leaf.sequence]
            if leaf.phase is None
            else self.rotations[leaf.phase](sequences[leaf.sequence])
            for leaf in self.system.leaves
        ]

    def _side(self) -> list[Taylor]:
        mesh = self.candidate.mesh
        data, weights = side_data(mesh)[mesh.simplices[0]], chart(mesh.dimension, self.candidate.cell)
        radii = up(gamma(6) * np.abs(weights).sum(axis=0) @ np.abs(data))
        side = [
            self.space.constant(float(values[0]))
            if np.all(values == values[0])
            else self.space.polynomial(c[:, None], radius)
            for values, c, radius in zip(data.T, (weights @ data).T.copy(), radii.tolist())
        ]
        for row, value in enumerate(mesh.fixed.values(), mesh.dimension):
            level = (row + 1) * (self.system.invariants + 1) - 1
            side[level] = self.space.constant(arb(fmpq(value.numerator, value.denominator)))
        return side

    @cached_property
    def rates(self) -> list[Taylor]:
        """i K z for each sequence."""
        return [time_derivative(self.space, c).trimmed() for c in self._z]

    @cached_property
    def leaf_rates(self) -> list[Taylor]:
        return self.turned(self.rates)

    @cached_property
    def moments(self) -> Array:
        """[p, sequence] bounds ||K^p z||, for p = 0, 1, 2."""
        exact = Space(self.space.dimension, self.candidate.degree, self.space.nu)
        moduli = np.array([exact.polynomial(c).mode_sizes.sum(axis=0) for c in self._z])
        k = np.arange(moduli.shape[1], dtype=float)
        return up(np.array([np.ones_like(k), k, k * k]) * exact.weights(len(k) - 1) @ moduli.T)

    def function(self, row: FunctionRow, repeats: list[tuple[int, int]]) -> list[Taylor]:
        u = self.scalars[row.u]
        return divided_differences(row.function, u, u if row.v is None else self.scalars[row.v], repeats)

    def leaf_moves(self, radii: Array) -> list[float]:
        """How far each leaf moves when the unknowns move by `radii`."""
        phases = radii[len(self.sequences) :]
        return [
            up(
                float(
                    radii[leaf.sequence]
                    + (0 if leaf.phase is None else phases[leaf.phase] * self.moments[1, leaf.sequence])
                )
            )
            for leaf in self.system.leaves
        ]
