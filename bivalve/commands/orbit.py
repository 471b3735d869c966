"""bivalve.orbit: the periodic orbits at one point of the box."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

from ..bifurcation.theorems import Latex, Markdown, Text
from ..certificate.run import Run
from ..errors import InputError
from ..model import Model
from ..model.load import Source
from ..orbits.orbit import PeriodicOrbit
from ..orbits.theorems import orbit_claim, statement
from ..results import Result, Unproven
from .orbit_from_run import orbits_of_run


@dataclass(frozen=True, repr=False)
class OrbitResult(Result):
    """The proven orbits, which all differ, smallest first. `search` says where they were looked for."""

    model: Model
    _at: dict[int, Fraction]
    orbits: tuple[PeriodicOrbit, ...]
    unproven: tuple[Unproven, ...]
    search: str

    def to_json(self) -> dict[str, Any]:
        return {
            "at": {name: str(self._at[i]) for i, name in enumerate(self.model.parameters)},
            "orbits": [orbit.to_json() for orbit in self.orbits],
            "unproven": [entry.to_json() for entry in self.unproven],
            "search": self.search,
        }

    def _statement(self, style: Text) -> str:
        claims = [orbit_claim(orbit, style) for orbit in self.orbits]
        return statement(self.model, claims, self.unproven, self.search, style)

    def latex(self) -> str:
        return self._statement(Latex())

    def __str__(self) -> str:
        return self._statement(Text())

    __repr__ = __str__

    def _repr_markdown_(self) -> str:
        return self._statement(Markdown())


def _read_point(model: Model, at: Mapping[Any, Any]) -> dict[int, Fraction]:
    point = model._read_at(at)
    if len(point) != 2:
        raise InputError("orbit needs both parameters: --at {}=VALUE --at {}=VALUE.".format(*model.parameters))
    return point


def orbit(source: Source, *, at: Mapping[Any, Any]) -> OrbitResult:
    """Encloses the periodic orbits of a saved run where both parameters have the exact values `at`."""
    assert isinstance(source, str | PathLike)
    run = Run(Path(source))
    point = _read_point(run.model, at)
    search = "These enclosures rest on the run's saved patches, which `bivalve check` proves again."
    return OrbitResult(run.model, point, *orbits_of_run(run, point), search)
