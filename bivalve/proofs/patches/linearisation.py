"""DF_s at the centre, as Taylor models."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...compiler.system import PSI
from ..arithmetic.rounding import Array, up
from ..arithmetic.taylor import Taylor
from .centre import Centre, at_time_zero


class Reading(NamedTuple):
    """h -> the mean of kernel * h, for h in one sequence. Mode k of the kernel may be off by errors[k] more."""

    row: int
    sequence: int
    kernel: Taylor
    errors: Array

    @classmethod
    def of(cls, row: int, sequence: int, factor: Taylor, kernel: Taylor) -> "Reading":
        """The remainder of a scalar factor reaches only the modes that the kernel has."""
        product = (Taylor(factor.space, factor.c) * kernel).inflated(factor.radius * kernel.radius)
        return cls(row, sequence, product, up(factor.radius * kernel.mode_sizes.sum(axis=0)))


@dataclass(frozen=True)
class Linearisation:
    """With -psi i K on each sequence, and the samples' functionals, this is all of DF_s."""

    centre: Centre
    blocks: list[tuple[int, int, Taylor]]  # (row, leaf, g): h -> g * (h, turned as the leaf is)
    readings: list[Reading]
    columns: list[dict[int, Taylor]]  # for each scalar, its nonzero rows

    def undelayed(self) -> list[tuple[int, int, Taylor]]:
        """(row, sequence, g) of the blocks without a phase. There is at most one for each pair."""
        leaves = self.centre.system.leaves
        return [(row, leaves[leaf].sequence, g) for row, leaf, g in self.blocks if leaves[leaf].phase is None]

    def mean_jacobian(self) -> Array:
        """The means of those blocks, at xi = 0."""
        J = np.zeros((len(self.centre.sequences),) * 2)
        for row, j, g in self.undelayed():
            J[row, j] = g.c[0, 0]
        return J


def linearise(centre: Centre) -> Linearisation:
    system, sequences = centre.system, len(centre.sequences)
    result = Linearisation(centre, [], [], [{} for _ in centre.scalars])

    def add(row: int, scalar: int, value: Taylor) -> None:
        column = result.columns[scalar]
        column[row] = column[row] + value if row in column else value

    for (row, variable), g in zip(system.entries, centre.tabled_jacobian()):
        if variable < len(system.leaves):
            result.blocks.append((row, variable, g))
            if (phase := system.leaves[variable].phase) is not None:
                add(row, phase, g * centre.leaf_rates[variable])
            continue
        component, which = system.coordinates[variable - len(system.leaves)]
        if component < sequences:
            result.readings.append(Reading.of(row, component, g, centre.kernels[which]))
        else:
            add(row, component - sequences, g)
    for j, rate in enumerate(centre.rates):
        add(j, PSI, -rate)
    for row, leaf in system.samples:
        if (phase := system.leaves[leaf].phase) is not None:
            add(row, phase, at_time_zero(centre.leaf_rates[leaf]))
    for f in system.functions:
        for scalar, slope in zip((f.u, f.v), centre.function(f, [(2, 0)] if f.v is None else [(2, 1), (1, 2)])):
            assert scalar is not None
            add(f.row, scalar, -slope)
    return result
