"""Proven orbits and branches in words."""

from collections.abc import Sequence

from ..bifurcation.theorems import Text
from ..model import Model
from ..model.printing import number
from ..results import Unproven
from .orbit import PeriodicOrbit


def orbit_claim(orbit: PeriodicOrbit, style: Text) -> str:
    place = " and ".join(style.math(f"{style.name(p)} = {number(v)}") for p, v in orbit.parameters.items())
    rows = [(style.name("period"), orbit.period)]
    for y in orbit.mean:
        rows += [(f"{style.name(key)}({style.name(y)})", getattr(orbit, key)[y]) for key in ("mean", "min", "max")]
    opening = f"At {place} there is a non-constant periodic solution, whose least period and values are"
    return f"{style.paragraph(opening)}\n{style.table(rows)}"


def statement(model: Model, claims: Sequence[str], unproven: Sequence[Unproven], search: str, style: Text) -> str:
    """The theorem, then what is not proven, then what was searched."""
    theorem = style.theorem(model, claims) if claims else "Nothing is proven."
    return "\n\n".join([theorem, *map(style.remark, [*(f"Not proven: {entry}" for entry in unproven), search])])
