"""Hopf points, folds and Bautin points."""

from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any

from ..enclosure import Enclosure
from ..model import Model
from .reading import Entry, count, enclosure, exact, flag, named, one_of, optional, pair, whole_entry
from .record import PASSED, Record, overlap, require, to_json

ZERO_ROOT = Fraction(1, 10**20)  # a root that is called zero is at most this share of the frequency

_IDLE = Enclosure(Fraction(0), Fraction(0))
_CRITICALITY = one_of("supercritical", "subcritical")


@dataclass(frozen=True, kw_only=True)
class Point(Record):
    """The enclosures contain an equilibrium with a simple root i * frequency and its eigenvector v.

    `eigenvector` maps each state to the real and imaginary part of v, and v is 1 in the state `pivot`.
    `unstable_roots` counts roots with positive real part; it is None unless the equation is retarded.
    """

    kind: str
    parameters: dict[str, Enclosure]
    equilibrium: dict[str, Enclosure]
    frequency: Enclosure
    eigenvector: dict[str, tuple[Enclosure, Enclosure]]
    pivot: str
    unstable_roots: int | None

    def to_json(self) -> dict[str, Any]:
        return {field.name: to_json(getattr(self, field.name)) for field in fields(self)}

    @property
    def _place(self) -> list[Enclosure]:
        """Both parameters of the proofs, of which one may be idle."""
        return [*self.parameters.values(), _IDLE][:2]

    def _overlaps(self, other: "Point") -> bool:
        """False proves that the two points differ."""
        return overlap(*([*p.parameters.values(), *p.equilibrium.values(), p.frequency] for p in (self, other)))


@dataclass(frozen=True, kw_only=True)
class HopfPoint(Point):
    """A Hopf bifurcation in the parameter that is not `fixed`. In a model with one parameter, that is None.

    `crossing_speed` is the derivative of the root's real part in that parameter. Small orbits exist on
    one `side` of it, "above" or "below", where it has moved by `amplitude_coefficient` a^2 + O(a^4).
    """

    fixed: str | None
    criticality: str
    side: str
    crossing_speed: Enclosure
    first_lyapunov: Enclosure
    amplitude_coefficient: Enclosure

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"fixed_value": None if self.fixed is None else str(self._line[1])}

    @property
    def _line(self) -> tuple[int, Fraction]:
        """The index and the value of the parameter that is held."""
        index = 1 if self.fixed is None else list(self.parameters).index(self.fixed)
        return index, self._place[index].lo


@dataclass(frozen=True, kw_only=True)
class Fold(Point):
    """A quadratic fold of the Hopf curve, of kind "bubble" or "saddle".

    On the small orbits, the `extremal` parameter has moved by curvature d^2 / 2 + amplitude_coefficient a^2
    and higher terms, when the other has moved by d. With `zero_root`, one real root is at most 1e-20 times the
    frequency in size; `unstable_roots` leaves it out, and there is no `criticality`.
    """

    extremal: str
    extremum: str
    curvature: Enclosure
    amplitude_coefficient: Enclosure
    criticality: str | None
    zero_root: bool


@dataclass(frozen=True, kw_only=True)
class BautinPoint(Point):
    """A simple zero of the first Lyapunov coefficient on a Hopf curve that `transversal` crosses."""

    transversal: str
    second_lyapunov: Enclosure


def _shared(model: Model, entry: Entry, *kinds: str) -> dict[str, Any]:
    return {
        "kind": entry("kind", one_of(*kinds)),
        "parameters": entry("parameters", named(model.parameters, enclosure)),
        "equilibrium": entry("equilibrium", named(model.states, enclosure)),
        "frequency": entry("frequency", enclosure),
        "eigenvector": entry("eigenvector", named(model.states, pair(enclosure))),
        "pivot": entry("pivot", one_of(*model.states)),
        "unstable_roots": entry("unstable_roots", optional(count)),
        "passed": PASSED,
    }


def read_hopf(model: Model, data: Any) -> HopfPoint:
    with whole_entry(data, "a Hopf point") as entry:
        shared = _shared(model, entry, "hopf")
        fixed, value = entry("fixed", optional(one_of(*model.parameters))), entry("fixed_value", optional(exact))
        held = len(model.parameters) - 1
        require((fixed is not None) == (value is not None) == held, "a Hopf point must leave one parameter free")
        if fixed is not None and value is not None:
            require(value in shared["parameters"][fixed], "a Hopf point is not on its line")
            shared["parameters"][fixed] = Enclosure(value, value)
        return HopfPoint(
            fixed=fixed,
            criticality=entry("criticality", _CRITICALITY),
            side=entry("side", one_of("above", "below")),
            crossing_speed=entry("crossing_speed", enclosure),
            first_lyapunov=entry("first_lyapunov", enclosure),
            amplitude_coefficient=entry("amplitude_coefficient", enclosure),
            **shared,
        )


def fold_or_bautin(model: Model, entry: Entry) -> Fold | BautinPoint:
    require(len(model.parameters) == 2, "a fold or a Bautin point needs two parameters")
    shared = _shared(model, entry, "bubble", "saddle", "bautin")
    if shared["kind"] == "bautin":
        transversal = entry("transversal", one_of(*model.parameters))
        return BautinPoint(transversal=transversal, second_lyapunov=entry("second_lyapunov", enclosure), **shared)
    return Fold(
        extremal=entry("extremal", one_of(*model.parameters)),
        extremum=entry("extremum", one_of("minimum", "maximum")),
        curvature=entry("curvature", enclosure),
        amplitude_coefficient=entry("amplitude_coefficient", enclosure),
        criticality=entry("criticality", optional(_CRITICALITY)),
        zero_root=entry("zero_root", flag),
        **shared,
    )


def read_fold_or_bautin(model: Model, data: Any) -> Fold | BautinPoint:
    with whole_entry(data, "a point") as entry:
        return fold_or_bautin(model, entry)
