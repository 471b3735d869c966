"""What a run's summary claims, read back to be quoted. Nothing is proven again here."""

from dataclasses import fields
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from os import PathLike
from types import SimpleNamespace
from typing import Any

from markupsafe import Markup

from ..certificate.facets import Name
from ..certificate.files import floats, integer
from ..certificate.records import Array
from ..certificate.run import Run, reading
from ..commands.surface_theorem import surface_claims
from ..enclosure import Enclosure
from ..errors import InputError
from ..proofs.orbits.theorems import branch_claim, orbit_claim
from ..proofs.points import BautinPoint, Fold, HopfPoint, Point
from ..proofs.points.theorems import claim
from ..results import Result, Unproven
from .wording import Html

_RECORDS = {"hopf": HopfPoint, "bubble": Fold, "saddle": Fold, "bautin": BautinPoint}


def open_run(source: Any) -> Run:
    """From a folder, or from a result that knows its folder."""
    if isinstance(source, Result) and (source := getattr(source, "run", None)) is None:
        raise InputError(
            "This result does not name a saved run. Prove it with output=FOLDER, and give that folder."
        )
    if not isinstance(source, str | PathLike):
        raise InputError(f"A run is the folder that `bivalve prove -o` saved, not a {type(source).__name__}.")
    return Run(source)


def _decimal(text: str) -> Fraction:
    try:
        if abs((value := Decimal(text)).adjusted()) < 10_000 and len(text) < 10_000:
            return Fraction(value)
    except ArithmeticError:
        pass
    raise ValueError(f"{text[:30]!r} is not a number of a sensible size")


def _read(value: Any) -> Any:
    """JSON with its enclosures restored."""
    match value:
        case [str(lo), str(hi)]:
            if (enclosure := Enclosure(_decimal(lo), _decimal(hi))).width < 0:
                raise ValueError("an enclosure is empty")
            return enclosure
        case list():
            return tuple(map(_read, value))
        case dict():
            return {key: _read(entry) for key, entry in value.items()}
    return value


def _quoted(record: Any, **changes: Any) -> Any:
    """Stands in for a record in a theorem's wording."""
    return SimpleNamespace(**_read(record) | changes)


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("a flag must be true or false")
    return value


class Claims:
    """`theorem` is the list of its parts; `facts` are a few words each. An unfinished run claims nothing."""

    def __init__(self, run: Run) -> None:
        self.run, self.model, self.finished = run, run.model, run.summary is not None
        self.theorem: list[Markup] = []
        self.facts: list[str] = []
        self.points: list[Point] = []
        self.orbits: list[Any] = []
        self.hopf_curves: list[Array] = []
        self.unproven: list[Unproven] = []
        self.search, self._whole = "", True
        # A patch of an `orbit` run counts only once its orbit is listed: it could be an equilibrium.
        self.only: set[Name] | None = set() if run.kind == "orbit" else None
        if run.summary is not None:
            with reading(run.folder / "run.json"):
                self._read_summary(run.summary)

    def _read_summary(self, summary: dict[str, Any]) -> None:
        style = Html()
        self.search = str(summary.get("search", ""))
        for entry in summary["unproven"]:
            place = {name: float(floats(v, (), "a place")) for name, v in entry["parameters"].items()}
            self.unproven.append(Unproven(str(entry["stage"]), str(entry["reason"]), place, str(entry["advice"])))
        readers = {"prove": self._surface, "bubble": self._branches, "orbit": self._orbits}
        self.theorem = [style.finish(part) for part in readers.get(self.run.kind, self._local)(summary, style)]

    def _point(self, data: dict[str, Any]) -> Any:
        """Records refuse to be built without a proof. This copy gives only words and numbers, never a result."""
        record, values = _RECORDS[data["kind"]], _read(data)
        for key, names in (("parameters", self.model.parameters), ("equilibrium", self.model.states)):
            values[key] = {name: values[key][name] for name in names}
        if record is HopfPoint:
            values["parameters"][data["fixed"]] = Enclosure(
                *[self._at({data["fixed"]: data["fixed_value"]})[0]] * 2
            )
        point: Any = object.__new__(record)
        point.__dict__.update({field.name: values[field.name] for field in fields(record)})
        self.points.append(point)
        return point

    def _at(self, at: dict[str, str]) -> list[Fraction]:
        return list(self.model._read_at(at).values())

    def _count(self, count: int, thing: str, things: str = "") -> None:
        if count:
            self.facts.append(f"{count:,} proven {thing if count == 1 else things or thing + 's'}")

    def _local(self, summary: dict[str, Any], style: Html) -> list[str]:
        self._count(len(summary[self.run.kind]), "point")
        return [claim(self._point(point), style) for point in summary[self.run.kind]]

    def _orbits(self, summary: dict[str, Any], style: Html) -> list[str]:
        at = dict(zip(self.model.parameters, self._at(summary["at"]), strict=True))
        self.orbits = [_quoted(orbit, parameters=at) for orbit in summary["orbits"]]
        self.only = {(orbit.simplex, orbit.cell) for orbit in self.orbits}
        self._count(len(self.orbits), "orbit")
        return [orbit_claim(orbit, style) for orbit in self.orbits]

    def _branches(self, summary: dict[str, Any], style: Html) -> list[str]:
        (fixed,), (value,) = summary["at"], self._at(summary["at"])
        self._count(len(summary["bubbles"]), "bubble")
        self._count(len(summary["branches"]), "branch", "branches")
        branches = (
            _quoted(
                {},
                fixed=fixed,
                value=value,
                ends=[self._point(end) for end in branch["ends"]],
                tips=[_quoted(tip) for tip in branch["tips"]],
                extent=_quoted(branch["extent"]),
                radius=_decimal(summary["radius"]),
            )
            for branch in (*summary["bubbles"], *summary["branches"])
        )
        return [branch_claim(self.model, branch, style) for branch in branches]

    def _surface(self, summary: dict[str, Any], style: Html) -> list[str]:
        patches = integer(summary["patches"], 0, 10**9, "patches")
        glued, complete = _flag(summary["glued"]), _flag(summary["complete"])
        self._whole = glued and complete
        if not patches:
            return []
        self._count(patches, "patch", "patches")
        self.facts += ["glued"] * glued + ["complete"] * complete + [f"error ≤ {summary['radius']}"]
        for curve in summary.get("hopf_curves", ()):
            self.hopf_curves.append(floats(curve["polyline"], (len(curve["polyline"]), 2), "a polyline"))
        points = [self._point(point) for point in summary["points"]]
        return surface_claims(self.model, summary, self.run.options["max_amplitude"], points, style)

    def require_patches(self, count: int) -> None:
        """A theorem must not stand above a picture of other patches than its own."""
        claimed = len(self.only) if self.only is not None else (self.run.summary or {}).get("patches", count)
        with reading(self.run.folder):
            if claimed != count:
                raise ValueError(f"its summary speaks of {claimed} patches, but it holds {count}")

    def places(self, kind: str) -> list[list[float]]:
        return [[float(value) for value in p.parameters.values()] for p in self.points if p.kind == kind]

    def unproven_places(self) -> list[tuple[int, list[float]]]:
        """With each entry's number in the list."""
        return [
            (number, [entry.parameters[name] for name in self.model.parameters])
            for number, entry in enumerate(self.unproven, 1)
            if entry.parameters.keys() == self.model.parameters.keys()
        ]

    @cached_property
    def caveat(self) -> str:
        if not self.finished:
            return "Unfinished run: no theorem"
        if not self.theorem:
            return "No theorem"
        return "Not everything is proven" if self.unproven or not self._whole else ""

    @property
    def notes(self) -> list[str]:
        return [*([f"{self.caveat}."] if self.caveat else []), *(f"Not proven: {u}" for u in self.unproven)]
