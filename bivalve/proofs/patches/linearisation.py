"""DF_s at the centre, as Taylor models."""

from dataclasses import dataclass

from ...compiler.system import PSI
from ..arithmetic.taylor import Taylor
from .centre import Centre, at_time_zero


@dataclass(frozen=True)
class Linearisation:
    """With -psi i K on each sequence, and the samples' functionals, this is all of DF_s."""

    centre: Centre
    blocks: list[tuple[int, int, Taylor]]  # (row, leaf, g): h -> g * (h, turned as the leaf is)
    harmonics: list[tuple[int, int, int, Taylor]]  # (row, sequence, slot, factor)
    columns: list[dict[int, Taylor]]  # for each scalar, its nonzero rows


def linearise(centre: Centre) -> Linearisation:
    system, sequences = centre.system, len(centre.sequences)
    result = Linearisation(centre, [], [], [{} for _ in centre.scalars])

    def add(row: int, scalar: int, value: Taylor) -> None:
        column = result.columns[scalar]
        column[row] = column[row] + value if row in column else value

    for (row, variable), g in zip(system.entries, centre.candidate.validator.module.jacobian(centre.inputs)):
        if variable < len(system.leaves):
            result.blocks.append((row, variable, g))
            if (phase := system.leaves[variable].phase) is not None:
                add(row, phase, g * centre.leaf_rates[variable])
            continue
        component, slot = system.coordinates[variable - len(system.leaves)]
        if component < sequences:
            result.harmonics.append((row, component, slot, g))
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
