"""bivalve.hopf: the Hopf points on a line through the box."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from os import PathLike
from typing import Any

from ..certificate.writer import require_free, save_results
from ..errors import InputError, NotProven
from ..model import Model
from ..model.load import Source, load
from ..model.printing import number
from ..numerics.search import HopfSearch, find_hopf_curves, hopf_on_line
from ..proofs.points import HopfPoint, prove_hopf
from ..proofs.points.theorems import Stated, Text, claim
from ..results import Unproven
from .local import outside_box, place, read_digits, require_at


@dataclass(frozen=True, repr=False)
class HopfResult(Stated):
    """The proven Hopf points. `search` says what was searched, which is not everything."""

    model: Model
    hopf: tuple[HopfPoint, ...]
    unproven: tuple[Unproven, ...]
    search: str

    def to_json(self) -> dict[str, Any]:
        return {
            "hopf": [point.to_json() for point in self.hopf],
            "unproven": [entry.to_json() for entry in self.unproven],
            "search": self.search,
        }

    def _claims(self, style: Text) -> list[str]:
        return [claim(point, style) for point in self.hopf]


def prove_line(
    model: Model, search: HopfSearch, fixed: int, value: Fraction, digits: int = 20
) -> tuple[tuple[HopfPoint, ...], tuple[Unproven, ...]]:
    """The Hopf points where the curves meet the line, and those that are not proven."""
    proven: list[HopfPoint] = []
    unproven = []
    for sample in hopf_on_line(model, search, fixed, float(value)):
        try:
            point = prove_hopf(model, sample, fixed, value, digits)
            require_at(model, point, sample)
        except NotProven as failure:
            advice = "Move the line a little, or fix the other parameter; `points` treats folds and Bautin points."
            unproven.append(Unproven("Hopf point", str(failure), place(model, sample), advice))
            continue
        if not outside_box(model, point) and not any(point._overlaps(other) for other in proven):
            proven.append(point)
    return tuple(proven), tuple(unproven)


def hopf(
    model: Source,
    *,
    at: Mapping[Any, Any],
    digits: int = 20,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
) -> HopfResult:
    """Proves the Hopf points on the line where one parameter has the exact value `at`, as in {"p": "1.8"}.

    Enclosures are at most 10^-digits wide, relative to values above 1. `output` is a folder to save the
    run in.
    """
    model, digits = load(model), read_digits(digits)
    line = model._read_at(at)
    if len(line) != 1:
        raise InputError(
            f"hopf needs the value of one parameter, {' or '.join(model.parameters)}: --at NAME=VALUE."
        )
    ((fixed, value),) = line.items()
    if output is not None:
        require_free(output, overwrite)
    search = find_hopf_curves(model, {fixed: float(value)})
    proven, unproven = prove_line(model, search, fixed, value, digits)
    if not proven and not unproven:
        reason = f"no Hopf point was found with {list(model.parameters)[fixed]} = {number(value)} in the box"
        advice = f"{search.description} Move the line, widen the box, or give a guess near the equilibrium."
        unproven = (Unproven("search", reason, advice=advice),)
    result = HopfResult(model, proven, unproven, search.description)
    if output is not None:
        save_results(output, "hopf", model, {"digits": digits}, result.to_json(), overwrite)
    return result
