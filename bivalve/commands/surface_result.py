"""The theorem that `prove` returns."""

from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from textwrap import fill, indent
from typing import Any

from ..enclosure import rounded_up
from ..model import Model
from ..model.printing import model_latex, number
from ..results import Result, Unproven


@dataclass(frozen=True, repr=False)
class Surface(Result):
    """`radius` bounds every error; `complete` and `glued` are as in docs/commands.md."""

    model: Model
    run: Path | None
    _max_amplitude: str | None
    patches: int = 0
    radius: float = 0.0
    glued: bool = False
    complete: bool = False
    points: tuple[Any, ...] = ()
    unproven: tuple[Unproven, ...] = ()

    def _with(self, **changes: Any) -> "Surface":
        return replace(self, **changes)

    def to_json(self) -> dict[str, Any]:
        return {
            "patches": self.patches,
            "complete": self.complete,
            "glued": self.glued,
            "radius": rounded_up(self.radius),
            "points": [point.to_json() for point in self.points],
            "unproven": [entry.to_json() for entry in self.unproven],
        }

    def _claims(self) -> list[str]:
        joined = "glued along all shared edges" if self.glued else "not all of which are shown to join"
        claims = [
            f"has a two-parameter family of real periodic orbits y = x + a z, made of {self.patches} patches, {joined}. "
            "On each patch the family is a smooth surface of rank 2. Where a is not 0 the orbit is not constant, and "
            "its stated period is the least. Where a = 0 it is an equilibrium with a pair of imaginary eigenvalues. "
            f"Parameters, period, mean and orbit lie within {rounded_up(self.radius)} of the saved polynomials "
            "(relative, where they exceed 1)."
        ]
        if self.complete:
            limit = f", above amplitude {number(Fraction(self._max_amplitude))}," if self._max_amplitude else ""
            claims.append(f"The surface ends only outside the box{limit} or past a Hopf curve.")
        return claims

    def __str__(self) -> str:
        parts = ["Nothing is proven."]
        if self.patches:
            parts = [
                "Theorem. The equation",
                indent(str(self.model), "    "),
                *(fill(c, 100) for c in self._claims()),
            ]
        if self.unproven:
            parts.append(
                "Not proven:\n"
                + "\n".join(
                    fill(str(u), 100, initial_indent="  - ", subsequent_indent="    ") for u in self.unproven
                )
            )
        return "\n\n".join(parts)

    def latex(self) -> str:
        if not self.patches:
            return "% Nothing is proven."
        claims = (
            "\n".join(self._claims())
            .replace("y = x + a z", "$y = x + a z$")
            .replace("a = 0", "$a = 0$")
            .replace(" a is", " $a$ is")
        )
        return f"\\begin{{theorem}}\nThe equation\n\\[\n{model_latex(self.model)}\n\\]\n{claims}\n\\end{{theorem}}"
