"""What `orbit`, `bubble` and `prove` return."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from ..commands.surface_theorem import surface_claims
from ..enclosure import rounded_up
from ..model import Model
from ..proofs.curves import HopfCurve, Located
from ..proofs.orbits.branch import Branch
from ..proofs.orbits.orbit import PeriodicOrbit
from ..proofs.orbits.theorems import branch_claim, orbit_claim
from ..proofs.points import BautinPoint, Fold
from ..proofs.points.theorems import Stated, Text
from ..results import Unproven
from .setting import Setting


@dataclass(frozen=True, repr=False)
class OrbitResult(Stated):
    """The proven orbits, which all differ, smallest first. `search` says where they were looked for."""

    model: Model
    _at: dict[int, Fraction]
    orbits: tuple[PeriodicOrbit, ...]
    unproven: tuple[Unproven, ...]
    search: str
    _setting: Setting = Setting()

    def to_json(self) -> dict[str, Any]:
        return {
            "at": {name: str(self._at[i]) for i, name in enumerate(self.model.parameters)},
            "orbits": [orbit.to_json() for orbit in self.orbits],
            "unproven": [entry.to_json() for entry in self.unproven],
            "search": self.search,
        }

    def _claims(self, style: Text) -> list[str]:
        return [orbit_claim(orbit, style) for orbit in self.orbits]


@dataclass(frozen=True, repr=False)
class BubbleResult(Stated):
    """`bubbles` join two Hopf points. `branches` are the others, as far as they are proven."""

    model: Model
    _at: dict[int, Fraction]
    search: str
    unproven: tuple[Unproven, ...]
    bubbles: tuple[Branch, ...] = ()
    branches: tuple[Branch, ...] = ()
    patches: int = 0
    radius: float = 0.0
    _setting: Setting = Setting()

    def to_json(self) -> dict[str, Any]:
        return {
            "at": {name: str(self._at[i]) for i, name in enumerate(self.model.parameters) if i in self._at},
            "bubbles": [branch.to_json() for branch in self.bubbles],
            "branches": [branch.to_json() for branch in self.branches],
            "patches": self.patches,
            "radius": rounded_up(self.radius),
            "unproven": [entry.to_json() for entry in self.unproven],
            "search": self.search,
        }

    def _claims(self, style: Text) -> list[str]:
        return [branch_claim(self.model, branch, style) for branch in (*self.bubbles, *self.branches)]


@dataclass(frozen=True, repr=False, kw_only=True)
class Surface(Stated):
    """A proven surface of periodic orbits. It prints as a theorem.

    `patches` is their number, and `radius` bounds their errors in parameters, period, mean and orbit.
    If `glued`, all patches that share an edge hold the same orbits on it. If `complete`, the surface also has
    no hole, and ends only outside the box, past a Hopf curve or above the amplitude limit.
    `hopf_curves` are where its amplitude is zero, and `points` are the folds and Bautin points on it.
    `run` is the folder that it is saved in, if any.
    """

    model: Model
    run: Path | None
    patches: int = 0
    radius: float = 0.0
    glued: bool = False
    complete: bool = False
    hopf_curves: tuple[HopfCurve, ...] = ()
    unproven: tuple[Unproven, ...] = ()
    _located: tuple[Located, ...] = ()
    _all_hopf_curves: bool = False
    _setting: Setting = Setting()

    @property
    def points(self) -> tuple[Fold | BautinPoint, ...]:
        return tuple(entry.point for entry in self._located)

    def to_json(self) -> dict[str, Any]:
        return {
            "patches": self.patches,
            "complete": self.complete,
            "glued": self.glued,
            "radius": rounded_up(self.radius),
            "points": [entry.to_json() for entry in self._located],
            "unproven": [entry.to_json() for entry in self.unproven],
            "hopf_curves_complete": self._all_hopf_curves,
            "hopf_curves": [curve.to_json() for curve in self.hopf_curves],
        }

    def _claims(self, style: Text) -> list[str]:
        limit = self._setting.amplitude_limit
        return surface_claims(
            self.model, self.to_json(), None if limit is None else str(limit), self.points, style
        )
