"""Hopf curves and points on a surface."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..enclosure import Enclosure
from ..model import Model
from .points import BautinPoint, Fold, fold_or_bautin
from .reading import count, enclosure, flag, listed, named, one_of, pair, real, whole, whole_entry
from .record import PASSED, Name, Record, overlap, require, require_once, to_json

Pair = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class _OnPatch(Record):
    simplex: int
    cell: tuple[int, ...]

    @property
    def _patch(self) -> Name:
        return self.simplex, self.cell

    def to_json(self) -> dict[str, Any]:
        return {"simplex": self.simplex, "cell": list(self.cell)}


@dataclass(frozen=True, kw_only=True)
class Arc(_OnPatch):
    """Each chord of the patch along `direction`, with its t in `range`, holds exactly one zero of a."""

    direction: tuple[int, int]
    range: Pair

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"direction": list(self.direction), "range": list(self.range)}

    def _repeats(self, other: "Arc") -> bool:
        apart = self.range[1] <= other.range[0] or other.range[1] <= self.range[0]
        return self._patch == other._patch and not (self.direction == other.direction and apart)


@dataclass(frozen=True, kw_only=True)
class DegenerateHopf(Record):
    """Within `parameters`, the parameter `extremal` has a local `extremum` along the Hopf curve."""

    extremal: str
    extremum: str
    parameters: dict[str, Enclosure]
    _arc: Arc = field(repr=False)
    _witnesses: tuple[Pair, ...] = field(repr=False)

    def _overlaps(self, other: "DegenerateHopf") -> bool:
        alike = (self.extremal, self.extremum) == (other.extremal, other.extremum)
        return alike and overlap(self.parameters.values(), other.parameters.values())


@dataclass(frozen=True, kw_only=True)
class HopfCurve(Record):
    """A connected C1 curve of equilibria with imaginary roots, on which the surface has amplitude zero.

    If `closed`, it is a circle. `polyline` holds approximate parameters along it, and proves nothing.
    """

    closed: bool
    degenerate: tuple[DegenerateHopf, ...]
    polyline: tuple[Pair, ...] = field(repr=False)
    _arcs: tuple[Arc, ...] = field(repr=False)

    def __post_init__(self, passed: object) -> None:
        super().__post_init__(passed)
        require(bool(self._arcs), "a Hopf curve has no arcs")
        require_once(self.degenerate, DegenerateHopf._overlaps, "a degenerate Hopf bifurcation")

    def to_json(self) -> dict[str, Any]:
        return {
            "closed": self.closed,
            "arcs": [arc.to_json() for arc in self._arcs],
            "degenerate": [
                {
                    "arc": self._arcs.index(point._arc),
                    "extremal": point.extremal,
                    "extremum": point.extremum,
                    "witnesses": to_json(point._witnesses),
                    "parameters": to_json(point.parameters),
                }
                for point in self.degenerate
            ],
            "polyline": to_json(self.polyline),
        }


@dataclass(frozen=True, kw_only=True)
class Located(_OnPatch):
    """The point is a zero of this patch's family."""

    point: Fold | BautinPoint

    def to_json(self) -> dict[str, Any]:
        return self.point.to_json() | super().to_json()


def _read_arc(data: Any) -> Arc:
    with whole_entry(data, "an arc") as entry:
        (simplex, cell), direction = entry.patch(), entry("direction", pair(whole))
        return Arc(
            simplex=simplex, cell=cell, direction=direction, range=entry("range", pair(real)), passed=PASSED
        )


def _read_degenerate(model: Model, arcs: tuple[Arc, ...], data: Any) -> DegenerateHopf:
    with whole_entry(data, "a degenerate Hopf bifurcation") as entry:
        require((index := entry("arc", count)) < len(arcs), "a degenerate Hopf bifurcation is on no listed arc")
        return DegenerateHopf(
            extremal=entry("extremal", one_of(*model.parameters)),
            extremum=entry("extremum", one_of("minimum", "maximum")),
            parameters=entry("parameters", named(model.parameters, enclosure)),
            _arc=arcs[index],
            _witnesses=entry("witnesses", listed(pair(real), 3)),
            passed=PASSED,
        )


def read_curve(model: Model, data: Any) -> HopfCurve:
    with whole_entry(data, "a Hopf curve") as entry:
        arcs = entry("arcs", listed(_read_arc))
        return HopfCurve(
            closed=entry("closed", flag),
            degenerate=entry("degenerate", listed(partial(_read_degenerate, model, arcs))),
            polyline=entry("polyline", listed(pair(real))),
            _arcs=arcs,
            passed=PASSED,
        )


def read_located(model: Model, data: Any) -> Located:
    with whole_entry(data, "a point") as entry:
        simplex, cell = entry.patch()
        return Located(point=fold_or_bautin(model, entry), simplex=simplex, cell=cell, passed=PASSED)
