"""The centre of a patch and the data of F_s, as Taylor models: the inputs of the generated module."""

from functools import cached_property, lru_cache

import numpy as np

from ...compiler.system import PSI, FunctionRow
from ..arithmetic.elementary import divided_differences
from ..arithmetic.fourier import Noise
from ..arithmetic.rotation import Rotation
from ..arithmetic.rounding import Array, gamma, up
from ..arithmetic.taylor import Space, Taylor
from .candidate import Candidate, side_models
from .pointwise import Pointwise
from .readings import SLOTS, UNIFORM


def at_time_zero(z: Taylor) -> Taylor:
    c = z.c[:, :1] + 2 * z.c[:, 1::2].sum(axis=1, keepdims=True)
    return Taylor(z.space, c, up(z.radius + gamma(z.modes + 1) * z.mass))


class Exact:
    """The centre at its own degree, measured once for the models of every order."""

    def __init__(self, candidate: Candidate) -> None:
        space = Space(candidate.mesh.dimension, max(candidate.degree, 1), candidate.method.nu)
        z, scalars = candidate.layout.split(candidate.centre)
        self.sequences = [Taylor(space, z[:, j]) for j in range(z.shape[1])]
        self.rates = [sequence.rate() for sequence in self.sequences]
        self.scalars = [Taylor(space, c) for c in scalars.T[..., None]]
        states = range(candidate.validator.system.states)
        self.slots = [[Taylor(space, z[:, j, slot, None]) for slot in range(3)] for j in states]
        self.side = side_models(candidate, space)
        moduli = np.array([sequence.mode_sizes.sum(axis=0) for sequence in self.sequences])
        k = np.arange(moduli.shape[1], dtype=float)
        self.moments: Array = up(np.array([np.ones_like(k), k, k * k]) * space.weights(len(k) - 1) @ moduli.T)


exact_centre = lru_cache(maxsize=1)(Exact)


class Centre:
    """`trim` is the share of a sequence that may go into its remainder."""

    def __init__(self, candidate: Candidate, order: int, trim: float) -> None:
        self.candidate, self.system = candidate, candidate.validator.system
        dimension, nu = candidate.mesh.dimension, candidate.method.nu
        # On a grid a remainder costs more: see `from_grid`.
        self.space = space = Space(dimension, order, nu, trim / 100 if candidate.pointwise else trim, trim / 100)
        self._exact = exact = exact_centre(candidate)
        self.moments = exact.moments  # [p, sequence] bounds ||K^p z||, for p = 0, 1, 2
        self.sequences = [z.within(space).trimmed() for z in exact.sequences]
        self.scalars = [scalar.within(space) for scalar in exact.scalars]
        phases = {leaf.phase for leaf in self.system.leaves if leaf.phase is not None}
        if phases and candidate.warped:
            raise ValueError("time cannot be warped in a model with delays")
        self.rotations = {i: Rotation(self.scalars[i], candidate.method.padding) for i in phases}
        self.leaves = self.turned(self.sequences)
        self.pointwise = Pointwise(candidate, space) if candidate.pointwise else None
        readings = self.system.coordinates[len(self.scalars) :]
        self.coordinates = self.scalars + [self._reading(j, which) for j, which in readings]
        self.side = [value.within(space) for value in exact.side]

    def _reading(self, j: int, which: int) -> Taylor:
        if self.pointwise and self.candidate.warped and which not in (1, 2):
            return self.pointwise.reading(which, self.sequences[j])
        return self._exact.slots[j][SLOTS[which]].within(self.space)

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
        return [rate.within(self.space).trimmed() for rate in self._exact.rates]

    @cached_property
    def leaf_rates(self) -> list[Taylor]:
        return self.turned(self.rates)

    @cached_property
    def ranges(self) -> Array:
        """[(lo, hi), invariant]."""
        return np.array([scalar.range() for scalar in self.scalars[: self.system.invariants]]).T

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
