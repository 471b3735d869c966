"""Hill's method, as the tiling uses it."""

from dataclasses import dataclass, replace
from functools import reduce

from flint import acb

from ....certificate.records import Cell
from ..splitting import Splitting
from ..variational import Variational
from . import spectrum
from .operator import balanced


@dataclass
class Retarded:
    """A retarded equation on one tile, and the radius that is wanted of its gauges."""

    v: Variational
    accuracy: float
    cost: int = 6

    @property
    def error(self) -> float:
        return sum(max((u.radius for u in matrix.values()), default=0.0) for matrix in balanced(self.v).matrices)

    def half(self, child: int) -> "Retarded":
        return replace(self, v=self.v.half(child))

    def split(self) -> Splitting:
        return spectrum.split(self.v, self.accuracy)

    def multipliers(self, floor: float) -> list[acb]:
        return spectrum.multipliers(self.v, floor)


@dataclass
class Moving:
    """The equation v, which changes at this rate."""

    v: Variational
    rate: Variational
    accuracy: float

    def require_speed(self, kind: str, path: Cell) -> None:
        v, rate = (reduce(Variational.half, path, whole) for whole in (self.v, self.rate))
        spectrum.require_speed(v, rate, kind, self.accuracy)
