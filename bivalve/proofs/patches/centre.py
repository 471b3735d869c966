"""The centre of a patch and the data of F_s, as Taylor models: the inputs of the generated module."""

from functools import cached_property

import numpy as np

from ...compiler.system import PSI, FunctionRow
from ..arithmetic.elementary import divided_differences
from ..arithmetic.fourier import Noise
from ..arithmetic.rotation import Rotation
from ..arithmetic.rounding import Array, gamma, up
from ..arithmetic.taylor import Space, Taylor, time_derivative
from .candidate import Candidate, side_models
from .pointwise import Pointwise
from .readings import SLOTS, UNIFORM


def at_time_zero(z: Taylor) -> Taylor:
    c = z.c[:, :1] + 2 * z.c[:, 1::2].sum(axis=1, keepdims=True)
    return Taylor(z.space, c, up(z.radius + gamma(z.modes + 1) * z.mass))


class Centre:
    """`trim` is the share of a sequence that may go into its remainder."""

    def __init__(self, candidate: Candidate, order: int, trim: float) -> None:
        self.candidate, self.system = candidate, candidate.validator.system
        dimension, nu = candidate.mesh.dimension, candidate.method.nu
        # On a grid a remainder costs more: see `from_grid`.
        self.space = space = Space(dimension, order, nu, trim / 100 if candidate.pointwise else trim, trim / 100)
        z, scalars = candidate.layout.split(candidate.centre)
        self._z = [z[:, j] for j in range(z.shape[1])]
        self.sequences = [space.polynomial(c).trimmed() for c in self._z]
        self.scalars = [space.polynomial(c[:, None]) for c in scalars.T]
        phases = {leaf.phase for leaf in self.system.leaves if leaf.phase is not None}
        if phases and candidate.warped:
            raise ValueError("time cannot be warped in a model with delays")
        self.rotations = {i: Rotation(self.scalars[i], candidate.method.padding) for i in phases}
        self.leaves = self.turned(self.sequences)
        self.pointwise = Pointwise(candidate, space) if candidate.pointwise else None
        readings = self.system.coordinates[len(self.scalars) :]
        self.coordinates = self.scalars + [self._reading(j, which) for j, which in readings]
        self.side = side_models(candidate, space)

    def _reading(self, j: int, which: int) -> Taylor:
        if self.pointwise and self.candidate.warped and which not in (1, 2):
            return self.pointwise.reading(which, self.sequences[j])
        return self.space.polynomial(self._z[j][:, SLOTS[which], None])

    @cached_property
    def kernels(self) -> list[Taylor]:
        """Of the READINGS."""
        kernels = [self.space.polynomial(UNIFORM[slot]) for slot in SLOTS]
        if self.pointwise and self.candidate.warped:
            return [
                self.candidate.warp()[0].model(self.space),
                *kernels[1:3],
                *self.pointwise.true_harmonic_kernels(),
            ]
        return kernels

    @property
    def inputs(self) -> list[Taylor]:
        return [*self.leaves, *self.coordinates, *self.side]

    def tabled_residual(self) -> tuple[list[Taylor], list[Noise]]:
        """The tables of F, warped, with -psi i K z. What a grid leaves uncertain in each row comes apart."""
        if self.pointwise:
            return self.pointwise.residual(self.inputs, self.rates)
        rows: list[Taylor] = self.candidate.validator.module.residual(self.inputs)
        for j, rate in enumerate(self.rates):
            rows[j] -= self.scalars[PSI] * rate
        return rows, []

    def tabled_jacobian(self) -> list[Taylor]:
        return (self.pointwise or self.candidate.validator.module).jacobian(self.inputs)

    def turned(self, sequences: list[Taylor]) -> list[Taylor]:
        return [
            sequences[leaf.sequence]
            if leaf.phase is None
            else self.rotations[leaf.phase](sequences[leaf.sequence])
            for leaf in self.system.leaves
        ]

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

    def moves(self, radii: Array) -> list[float]:
        """How far each leaf and each coordinate moves when the unknowns move by `radii`."""
        return self.leaf_moves(radii) + [float(radii[component]) for component, _ in self.system.coordinates]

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
