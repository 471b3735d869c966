"""What the proof of one simplex takes, and what it gives."""

from dataclasses import dataclass, field

from ...certificate.records import Cell, Mesh, Patch
from ...compiler.form import Form
from ...model import Model
from ...proofs.arithmetic.rounding import Array
from ..continuation.region import Region
from ..continuation.units import Units


@dataclass(frozen=True, eq=False)
class Task:
    """All that the proof of one simplex needs. `mesh` is that simplex alone."""

    model: Model
    form: Form
    simplex: int
    mesh: Mesh
    seeds: list[Array]  # a rough orbit at each node
    units: Units
    region: Region | None  # cells outside it are left out
    radius: float
    max_modes: int
    degree: int | None = None
    max_depth: int | None = None  # of a cell; by default, what suits the dimension
    aim: float | None = None  # a smaller radius, which is tried for but not required
    stability: bool = False
    cuts: int = 0  # the depth of the cells that are tried first


@dataclass(frozen=True)
class Failure:
    cell: Cell
    parameters: list[float]
    cause: str  # "Y", "Z1", "Z2", "modes", "domain", "end" or "other"
    reason: str
    hints: dict[str, float] = field(default_factory=dict)  # for the advice


@dataclass
class Outcome:
    simplex: int
    patches: list[Patch] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
