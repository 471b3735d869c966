"""Which method encloses the multipliers, and how hard it tries."""

from typing import Any, NamedTuple, Protocol

from ...certificate.records import Cell
from . import hill, ordinary
from .ordinary import Monodromy, Planar
from .splitting import Splitting
from .variational import Orbits, Variational


class Effort(NamedTuple):
    order: int
    accuracy: float


# By dimension, in the order in which they are tried.
EFFORTS = (
    [Effort(0, 1e-12)],
    [Effort(14, 1e-9), Effort(14, 1e-11)],
    [Effort(9, 1e-4), Effort(11, 1e-6), Effort(12, 1e-9)],
)
_SHARED = 4  # levels of tiles that take their steps from one


class Engine(Protocol):
    """What is known of the multipliers on one tile. `cost` is that of `split`, in units of about 10 ms."""

    cost: int

    @property
    def error(self) -> float: ...

    def half(self, child: int) -> "Engine": ...

    def split(self) -> Splitting: ...

    def multipliers(self, floor: float) -> list[Any]: ...


def engine_of(orbits: Orbits, path: Cell, effort: Effort, above: object = None) -> Engine:
    """`above` is what the same effort gave on the tile of which this is a half."""
    if isinstance(above, Monodromy) and above.steps is not None and len(path) % _SHARED:
        return Monodromy.of_steps(above.steps.half(path[-1]))
    # Each halving makes the terms of degree n about 2^n times smaller.
    v = orbits.variational(path, max(effort.order - 2 * len(path), min(effort.order, 6)), effort.accuracy)
    if v.phases[1:]:
        return hill.Retarded(v, effort.accuracy)
    return Planar.of(v) if v.states == 2 else Monodromy.of(v, effort.accuracy)


def moving(v: Variational, rate: Variational, accuracy: float) -> hill.Moving | ordinary.Moving:
    return (hill.Moving if v.phases[1:] else ordinary.Moving)(v, rate, accuracy)
