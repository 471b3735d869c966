"""What `prove` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..enclosure import rounded_up
from ..model import Model
from ..proofs.curves import HopfCurve, Located
from ..proofs.points import BautinPoint, Fold
from ..proofs.points.theorems import Stated, Text
from ..results import Unproven
from .surface_theorem import surface_claims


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
    _max_amplitude: str | None = None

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
        return surface_claims(self.model, self.to_json(), self._max_amplitude, self.points, style)
