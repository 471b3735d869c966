"""One periodic orbit of a patch, in the user's quantities."""

from collections.abc import Mapping
from dataclasses import InitVar, dataclass
from decimal import Decimal
from fractions import Fraction
from math import ceil, floor
from typing import Any

from flint import arb, ctx

from ...certificate.records import Cell, Patch
from ...compiler.system import MEAN, PSI, A
from ...enclosure import Enclosure
from ...errors import NotProven
from ...model import Model
from ..arithmetic.rounding import Array
from .crossing import crossing
from .extremes import extremes
from .family import PRECISION, Family

PASSED = object()


def stated(ball: Any, share: Fraction = Fraction(1, 2)) -> Enclosure:
    """Short decimals, this share of the width beyond each end: room for a second proof to land inside."""
    tight = Enclosure._of(ball)
    room = max(tight.width * share, abs(tight.hi) / 10**15, Fraction(1, 10**40))
    unit = Fraction(10) ** ((Decimal(room.numerator) / room.denominator).adjusted() - 1)
    return Enclosure(floor((tight.lo - room) / unit) * unit, ceil((tight.hi + room) / unit) * unit)


@dataclass(frozen=True, kw_only=True)
class PeriodicOrbit:
    """At exactly these `parameters` there is a non-constant periodic solution with this least `period`.

    `mean`, `min` and `max` map each state to an enclosure of that value over one period.
    """

    parameters: dict[str, Fraction]
    period: Enclosure
    mean: dict[str, Enclosure]
    min: dict[str, Enclosure]
    max: dict[str, Enclosure]
    _patch: tuple[int, Cell]
    passed: InitVar[object]

    def __post_init__(self, passed: object) -> None:
        if passed is not PASSED:
            raise TypeError("A PeriodicOrbit is a proof: only bivalve's tests construct one.")

    def to_json(self) -> dict[str, Any]:
        return {
            "period": self.period.to_json(),
            **{key: {y: e.to_json() for y, e in getattr(self, key).items()} for key in ("mean", "min", "max")},
            "simplex": self._patch[0],
            "cell": list(self._patch[1]),
        }

    def _overlaps(self, other: "PeriodicOrbit") -> bool:
        """False proves that the two orbits differ."""
        ours, theirs = ([o.period, *o.mean.values(), *o.min.values(), *o.max.values()] for o in (self, other))
        return all(a.lo <= b.hi and b.lo <= a.hi for a, b in zip(ours, theirs))


def enclose_orbit(
    model: Model, patch: Patch, fixed: Mapping[int, Fraction], at: Mapping[int, Fraction], near: Array
) -> PeriodicOrbit:
    """The orbit of a proven patch at both parameters `at`, near that xi. `fixed` is that of the patch's mesh."""
    if any(at[i] != value for i, value in fixed.items()):
        raise NotProven("the patch is proven at other parameter values")
    with ctx.workprec(PRECISION):
        family = Family(patch, crossing(patch, {i: at[i] for i in (0, 1) if i not in fixed}, near))
        a, psi, means = family.scalars[A], family.scalars[PSI], family.scalars[MEAN:]
        if not (a > 0 or a < 0):
            raise NotProven("the amplitude is not shown to differ from 0")
        if not psi > 0:
            raise NotProven("the frequency is not shown to be positive")
        lowest, highest = {}, {}
        for y, x, slots, error in zip(model.states, means, family.sequences, family.errors):
            ends = [stated(x + a * z) for z in extremes(slots, error)]
            lowest[y], highest[y] = ends if a > 0 else ends[::-1]
        return PeriodicOrbit(
            parameters={name: at[i] for i, name in enumerate(model.parameters)},
            period=stated(2 * arb.pi() / psi),
            mean={y: stated(x) for y, x in zip(model.states, means)},
            min=lowest,
            max=highest,
            _patch=(patch.simplex, patch.cell),
            passed=PASSED,
        )
