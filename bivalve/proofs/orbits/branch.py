"""A proven branch of orbits, and a bubble."""

from collections.abc import Sequence
from dataclasses import InitVar, dataclass
from fractions import Fraction
from typing import Any

from flint import arb, ctx

from ...certificate.records import Cell
from ...compiler.system import PSI
from ...enclosure import Enclosure
from ...errors import NotProven
from ...model import Model
from ..points import HopfPoint
from .chain import Chain
from .ends import require_end
from .family import PRECISION, within
from .orbit import PASSED, stated


@dataclass(frozen=True)
class Extent:
    """Holds the parameter that varies, and the least period, of some orbits of a branch."""

    parameter: Enclosure
    period: Enclosure

    def to_json(self) -> dict[str, Any]:
        return {"parameter": self.parameter.to_json(), "period": self.period.to_json()}


@dataclass(frozen=True)
class Limit:
    """A proposed end of a branch, as a place on a chain; for a Hopf point, also a place beyond it."""

    inside: float
    hopf: tuple[HopfPoint, float] | None = None


@dataclass(frozen=True, kw_only=True)
class Branch:
    """A continuous path of non-constant periodic orbits, on which the parameter `fixed` equals `value`.

    Each of its two ends is a Hopf point, in `ends`, or the last orbit that is proven, in `tips`.
    A bubble has two Hopf points. `extent` holds all the orbits, whose error is at most `radius`.
    """

    fixed: str
    value: Fraction
    ends: tuple[HopfPoint, ...]
    tips: tuple[Extent, ...]
    extent: Extent
    radius: float
    _patches: tuple[tuple[int, Cell], ...]
    _limits: tuple[Limit, ...]
    passed: InitVar[object]

    def __post_init__(self, passed: object) -> None:
        if passed is not PASSED:
            raise TypeError("A Branch is a proof: only bivalve's tests construct one.")

    def to_json(self) -> dict[str, Any]:
        places = [limit.inside for limit in self._limits if limit.hopf is None]
        return {
            "ends": [point.to_json() for point in self.ends],
            "tips": [{"place": place, **tip.to_json()} for place, tip in zip(places, self.tips)],
            "extent": self.extent.to_json(),
            "patches": [[simplex, list(cell)] for simplex, cell in self._patches],
            "span": [limit.inside for limit in self._limits],
            "crossings": [[limit.hopf[1], limit.inside] for limit in self._limits if limit.hopf],
        }


def _extent(chain: Chain, start: float, stop: float) -> Extent:
    lo, hi = (bounds.tolist() for bounds in chain.ranges(start, stop, 16))
    if not lo[PSI] > 0:
        raise NotProven("the frequency is not shown to be positive")
    radii = [patch.existence[patch.layout.sequences :] for patch, _ in chain.parts(start, stop)]

    def enclosure(index: int, value: Any) -> Enclosure:
        error = within(max(float(r[index]) for r in radii))
        first, last = (value(arb(end) + error) for end in (lo[index], hi[index]))
        return stated(first.union(last), Fraction(1, 2 if start == stop else 200))

    with ctx.workprec(PRECISION):
        return Extent(enclosure(1 - chain.fixed, arb), enclosure(PSI, lambda psi: 2 * arb.pi() / psi))


def prove_branch(model: Model, chain: Chain, limits: Sequence[Limit]) -> Branch:
    """The branch between two limits, in the chain's order."""
    first, last = limits
    beyond = [limit.hopf[1] if limit.hopf else limit.inside for limit in limits]
    if not beyond[0] <= first.inside < last.inside <= beyond[1]:
        raise NotProven("the ends of the branch are not in order")
    if not chain.is_positive(first.inside, last.inside):
        raise NotProven("the amplitude is not shown to stay positive")
    ends = tuple(limit.hopf[0] for limit in limits if limit.hopf)
    for limit, outside in zip(limits, beyond):
        if limit.hopf:
            require_end(model, chain, outside, limit.inside, limit.hopf[0])
    if len(ends) == 2 and ends[0]._overlaps(ends[1]):
        raise NotProven("the two Hopf points are not shown to differ")
    return Branch(
        fixed=list(model.parameters)[chain.fixed],
        value=chain.value,
        ends=ends,
        tips=tuple(_extent(chain, limit.inside, limit.inside) for limit in limits if limit.hopf is None),
        extent=_extent(chain, *beyond),
        radius=max(patch.radius for patch in chain.patches),
        _patches=tuple((patch.simplex, patch.cell) for patch in chain.patches),
        _limits=(first, last),
        passed=PASSED,
    )
