"""What the tests prove. Only proofs.py constructs these."""

from dataclasses import InitVar, dataclass, fields
from typing import Any

from ...enclosure import Enclosure

_PASSED = object()


def _json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _json(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return [_json(entry) for entry in value]
    return value.to_json() if isinstance(value, Enclosure) else value


@dataclass(frozen=True, kw_only=True)
class Point:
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
    passed: InitVar[object]

    def __post_init__(self, passed: object) -> None:
        if passed is not _PASSED:
            raise TypeError(f"A {type(self).__name__} is a proof: only bivalve's tests construct one.")

    def to_json(self) -> dict[str, Any]:
        return {field.name: _json(getattr(self, field.name)) for field in fields(self)}

    def _overlaps(self, other: "Point") -> bool:
        """False proves that the two points differ."""
        ours, theirs = ([*p.parameters.values(), *p.equilibrium.values(), p.frequency] for p in (self, other))
        return all(a.lo <= b.hi and b.lo <= a.hi for a, b in zip(ours, theirs))


@dataclass(frozen=True, kw_only=True)
class HopfPoint(Point):
    """A Hopf bifurcation in the parameter that is not `fixed`.

    `crossing_speed` is the derivative of the root's real part in that parameter. Small orbits exist on
    one `side` of it, "above" or "below", where it has moved by `amplitude_coefficient` a^2 + O(a^4).
    """

    fixed: str
    criticality: str
    side: str
    crossing_speed: Enclosure
    first_lyapunov: Enclosure
    amplitude_coefficient: Enclosure

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"fixed_value": str(self.parameters[self.fixed].lo)}


@dataclass(frozen=True, kw_only=True)
class Fold(Point):
    """A quadratic fold of the Hopf curve, of kind "bubble" or "saddle".

    On the small orbits, the `extremal` parameter has moved by curvature d^2 / 2 + amplitude_coefficient a^2
    and higher terms, when the other has moved by d. With `zero_root`, one real root is not separated from
    zero; `unstable_roots` leaves it out, and there is no `criticality`.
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
