"""The words of the theorem about a surface. They come from its summary, so that a saved run can be quoted too."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from ..enclosure import Enclosure, rounded_up
from ..model import Model
from ..model.exact import rational
from ..model.printing import number
from ..proofs.points import Fold, Point
from ..proofs.points.theorems import Text, claim

Summary = dict[str, Any]


def _unused(model: Model, letter: str, style: Text) -> str:
    """The theorem's own symbols must not be the model's."""
    taken = {model._time.name, *model.states, *model.parameters, *model.constants}
    return style.name(next(n for n in (letter, *(f"{letter}{i}" for i in range(len(taken)))) if n not in taken))


def _number(text: str, style: Text) -> str:
    digits, _, power = text.partition("e")
    return style.math(text, rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits)


def _family(model: Model, summary: Summary, max_amplitude: str | None, style: Text) -> str:
    x, a, z = (_unused(model, letter, style) for letter in "xaz")
    nonzero, zero, negative = (
        style.math(f"{a} != 0", rf"{a} \neq 0"),
        style.math(f"{a} = 0"),
        style.math(f"{a} < 0"),
    )
    count, radius = int(summary["patches"]), _number(rounded_up(rational(summary["radius"], "The radius")), style)
    joined = "which agree on all shared edges" if summary["glued"] else "not all of which are shown to join"
    made = "one patch" if count == 1 else f"{count} patches, {joined}"
    words = (
        f"There is a two-parameter family of real periodic solutions {style.math(f'{x} + {a} {z}')}, with mean "
        f"{style.math(x)} and normalised shape {style.math(z)}. It consists of {made}. Each patch is a "
        f"{style.math('C1', 'C^1')} surface, on which the parameters, the period, the mean and the solution lie "
        f"within {radius} of explicit approximations (relative, where they exceed 1). Where {nonzero}, the "
        f"solution is not constant and that period is its least. Where {zero}, it is an equilibrium with a pair "
        "of imaginary characteristic roots."
    )
    if summary["complete"]:
        ends = ["a parameter is outside its range", negative]
        meaning = ""
        if max_amplitude:
            meaning = " The amplitude is the root mean square of the solution's speed, with the period scaled to "
            meaning += style.math("2 pi", r"2\pi") + "."
            ends.append(f"the amplitude exceeds {_number(number(rational(max_amplitude, 'The limit')), style)}")
        words += (
            f" At every point of the surface's boundary, {', or '.join(ends)}. (Changing the sign of "
            f"{style.math(a)} only shifts a solution by half a period.){meaning}"
        )
    return style.paragraph(words)


def _curves(model: Model, summary: Summary, style: Text) -> str:
    count, closed = len(summary["hopf_curves"]), sum(curve["closed"] is True for curve in summary["hopf_curves"])
    zero, kind = style.math(f"{_unused(model, 'a', style)} = 0"), f"{style.math('C1', 'C^1')} curve"
    curves = f"one connected {kind} of such equilibria, a Hopf curve"
    if count > 1:
        curves = f"{count} connected {kind}s of such equilibria, the Hopf curves (not necessarily distinct)"
    end = ""
    if closed:
        end = f" {'It is' if count == 1 else 'One of them is' if closed == 1 else f'{closed} of them are'} closed."
    if summary["hopf_curves_complete"]:
        return style.paragraph(f"The points of the surface with {zero} all lie on {curves}.{end}")
    return style.paragraph(f"The patches hold {curves}.{end} Other points with {zero} are not excluded.")


def _degenerate(model: Model, entry: Summary, folds: Sequence[Fold], style: Text) -> list[str]:
    box = {
        p: Enclosure(*(rational(end, "An enclosure") for end in entry["parameters"][p])) for p in model.parameters
    }
    extremal, extremum = entry["extremal"], {"minimum": "minimum", "maximum": "maximum"}[entry["extremum"]]
    (other,) = set(model.parameters) - {extremal}
    for fold in folds:  # a proven fold says more
        if fold.extremal == extremal and all(_middle(fold.parameters[p]) in box[p] for p in box):
            return []
    alpha, beta, a = map(style.math, (style.name(other), style.name(extremal), _unused(model, "a", style)))
    opening = "On a Hopf curve of this surface, there is a degenerate Hopf bifurcation with"
    words = (
        f"Near it, {alpha} and {a} are coordinates on the surface. The Hopf curve gives {beta} as a function of "
        f"{alpha}, with a local {extremum} there."
    )
    table = style.table([(style.name(name), value) for name, value in box.items()])
    return ["\n".join([style.paragraph(opening), table, style.paragraph(words)])]


def _middle(enclosure: Enclosure) -> Fraction:
    return (enclosure.lo + enclosure.hi) / 2


def surface_claims(
    model: Model, summary: Summary, max_amplitude: str | None, points: Sequence[Point], style: Text
) -> list[str]:
    """The parts of the theorem. `max_amplitude` is as in a run's options; `points` are the summary's."""
    if not summary["patches"]:
        return []
    curves, folds = summary.get("hopf_curves", []), [point for point in points if isinstance(point, Fold)]
    claims = [_family(model, summary, max_amplitude, style), *([_curves(model, summary, style)] if curves else [])]
    claims += [f"{claim(point, style)}\n{style.paragraph('This point lies on the surface.')}" for point in points]
    for entry in (entry for curve in curves for entry in curve["degenerate"]):
        claims += _degenerate(model, entry, folds, style)
    return claims
