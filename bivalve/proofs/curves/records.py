"""What the tests prove. Only this package constructs these."""

from dataclasses import InitVar, dataclass, field
from typing import Any

from ...certificate.records import Cell
from ...enclosure import Enclosure
from ..points import BautinPoint, Fold

_PASSED = object()

Pair = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class _Proof:
    passed: InitVar[object]

    def __post_init__(self, passed: object) -> None:
        if passed is not _PASSED:
            raise TypeError(f"A {type(self).__name__} is a proof: only bivalve's tests construct one.")


@dataclass(frozen=True, kw_only=True)
class Arc(_Proof):
    """Each chord of the patch along `direction`, with its t in `range`, holds exactly one zero of a."""

    simplex: int
    cell: Cell
    direction: tuple[int, int]
    range: Pair

    def to_json(self) -> dict[str, Any]:
        lists = {key: list(getattr(self, key)) for key in ("cell", "direction", "range")}
        return {"simplex": self.simplex, **lists}


@dataclass(frozen=True, kw_only=True)
class DegenerateHopf(_Proof):
    """Within `parameters`, the parameter `extremal` has a local `extremum` along the Hopf curve."""

    extremal: str
    extremum: str
    parameters: dict[str, Enclosure]
    _arc: Arc = field(repr=False)
    _witnesses: tuple[Pair, ...] = field(repr=False)

    def _overlaps(self, other: "DegenerateHopf") -> bool:
        pairs = zip(self.parameters.values(), other.parameters.values())
        alike = (self.extremal, self.extremum) == (other.extremal, other.extremum)
        return alike and all(a.lo <= b.hi and b.lo <= a.hi for a, b in pairs)


@dataclass(frozen=True, kw_only=True)
class HopfCurve(_Proof):
    """A connected C1 curve of equilibria with imaginary roots, on which the surface has amplitude zero.

    If `closed`, it is a circle. `polyline` holds approximate parameters along it, and proves nothing.
    """

    closed: bool
    degenerate: tuple[DegenerateHopf, ...]
    polyline: tuple[Pair, ...] = field(repr=False)
    _arcs: tuple[Arc, ...] = field(repr=False)

    def to_json(self) -> dict[str, Any]:
        return {
            "closed": self.closed,
            "arcs": [arc.to_json() for arc in self._arcs],
            "degenerate": [
                {
                    "arc": self._arcs.index(point._arc),
                    "extremal": point.extremal,
                    "extremum": point.extremum,
                    "witnesses": [list(xi) for xi in point._witnesses],
                    "parameters": {name: value.to_json() for name, value in point.parameters.items()},
                }
                for point in self.degenerate
            ],
            "polyline": [list(point) for point in self.polyline],
        }


@dataclass(frozen=True, kw_only=True)
class ZeroSet(_Proof):
    """If `complete`, every zero of a in a cell is on the curves. A failure is a reason and rough parameters."""

    curves: tuple[HopfCurve, ...]
    complete: bool
    failures: tuple[tuple[str, Pair], ...]


@dataclass(frozen=True, kw_only=True)
class Located(_Proof):
    """The point is a zero of this patch's family."""

    point: Fold | BautinPoint
    simplex: int
    cell: Cell

    def to_json(self) -> dict[str, Any]:
        return {**self.point.to_json(), "simplex": self.simplex, "cell": list(self.cell)}
