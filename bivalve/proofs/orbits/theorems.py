"""Proven orbits and branches in words."""

from fractions import Fraction

from ...enclosure import Enclosure, rounded_up
from ...model import Model
from ...model.printing import number
from ..points.theorems import Text, claim
from .branch import Branch
from .orbit import PeriodicOrbit


def orbit_claim(orbit: PeriodicOrbit, style: Text) -> str:
    place = " and ".join(style.math(f"{style.name(p)} = {number(v)}") for p, v in orbit.parameters.items())
    rows = [(style.name("period"), orbit.period)]
    for y in orbit.mean:
        rows += [(f"{style.name(key)}({style.name(y)})", getattr(orbit, key)[y]) for key in ("mean", "min", "max")]
    there = f"At {place} there" if place else "There"
    opening = f"{there} is a non-constant periodic solution, whose least period and values are"
    return f"{style.paragraph(opening)}\n{style.table(rows)}"


def _interval(enclosure: Enclosure, style: Text) -> str:
    ends = (style.value(Enclosure(end, end)) for end in (enclosure.lo, enclosure.hi))
    return style.math("[{}, {}]".format(*ends))


def branch_claim(model: Model, branch: Branch, style: Text) -> str:
    line = style.math(f"{style.name(branch.fixed)} = {number(branch.value)}")
    free = style.name(next(name for name in model.parameters if name != branch.fixed))
    stops = ["the Hopf point below"] * len(branch.ends) + [
        f"an orbit with {style.math(f'{free} = {style.value(tip.parameter)}')} "
        f"and period {style.math(style.value(tip.period))}"
        for tip in branch.tips
    ]
    course = " to ".join(stops) if branch.tips else "one to the other of the two Hopf points below: a bubble"
    radius = Fraction(rounded_up(branch.radius))
    words = (
        f"At {line} a continuous branch of non-constant periodic solutions leads from {course}. Along it, "
        f"{style.math(free)} stays in {_interval(branch.extent.parameter, style)} and the least period in "
        f"{_interval(branch.extent.period, style)}. The solutions are known to within "
        f"{style.math(style.value(Enclosure(radius, radius)))} (relative, where values exceed 1)."
    )
    return "\n\n".join([style.paragraph(words), *(claim(point, style) for point in branch.ends)])
