"""Proven points as theorems, in plain text and in LaTeX."""

import textwrap
from abc import abstractmethod
from collections.abc import Sequence
from decimal import Context, Decimal
from fractions import Fraction

from ...enclosure import Enclosure
from ...model import Model
from ...model.printing import latex_name, latex_text, model_latex, model_text, number
from ...results import Result
from .records import BautinPoint, Fold, HopfPoint, Point


def _decimal(value: Fraction) -> Decimal:
    """Exact, since the ends of a stored enclosure are decimals."""
    exact = Context(prec=value.numerator.bit_length() + value.denominator.bit_length() + 1)
    return exact.divide(Decimal(value.numerator), Decimal(value.denominator))


class Text:
    """The words of a theorem are written once; a style spells its symbols."""

    def name(self, name: str) -> str:
        return name

    def math(self, text: str, latex: str | None = None) -> str:
        return text

    def value(self, enclosure: Enclosure) -> str:
        if not enclosure.width:
            return number(enclosure.lo)
        middle, radius = _decimal((enclosure.lo + enclosure.hi) / 2), _decimal(enclosure.width / 2)
        return f"{middle:g} +/- {radius:e}"

    def table(self, rows: Sequence[tuple[str, Enclosure]]) -> str:
        width = max(len(name) for name, _ in rows)
        return "\n".join(f"    {name:<{width}} = {self.value(enclosure)}" for name, enclosure in rows)

    def paragraph(self, words: str) -> str:
        return textwrap.fill(words, 100, break_long_words=False, break_on_hyphens=False)

    def theorem(self, model: Model, claims: Sequence[str]) -> str:
        equation = textwrap.indent(model_text(model), "    ")
        numbered = [f"({i})\n{claim}" for i, claim in enumerate(claims, 1)] if claims[1:] else claims
        return "\n\n".join([f"Theorem. Consider\n{equation}", *numbered])

    def remark(self, words: str) -> str:
        return words


class Markdown(Text):
    """For Jupyter, which renders formulas but no LaTeX environment around words."""

    def name(self, name: str) -> str:
        return latex_name(name)

    def math(self, text: str, latex: str | None = None) -> str:
        return f"${latex or text}$"

    def value(self, enclosure: Enclosure) -> str:
        words = [word.partition("e") for word in super().value(enclosure).split(" +/- ")]
        powers = [rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits for digits, _, power in words]
        return r" \pm ".join(power.removeprefix(r"1 \cdot ") for power in powers)

    def display(self, formula: str) -> str:
        return f"$$\n{formula}\n$$"

    def table(self, rows: Sequence[tuple[str, Enclosure]]) -> str:
        lines = " \\\\\n".join(f"{name} &= {self.value(enclosure)}" for name, enclosure in rows)
        return self.display(f"\\begin{{aligned}}\n{lines}\n\\end{{aligned}}")

    def paragraph(self, words: str) -> str:
        return words

    def theorem(self, model: Model, claims: Sequence[str]) -> str:
        return "\n\n".join([f"**Theorem.** Consider\n{self.display(model_latex(model))}", *claims])

    def remark(self, words: str) -> str:
        return "".join(f"&#{ord(c)};" if c in "\\`*_[]<>&$#!|~" else c for c in words)


class Latex(Markdown):
    """Needs amsmath and a `theorem` environment."""

    def display(self, formula: str) -> str:
        return f"\\[\n{formula}\n\\]"

    def theorem(self, model: Model, claims: Sequence[str]) -> str:
        items = "".join(f"\\item {claim}\n" for claim in claims)
        body = f"\\begin{{enumerate}}\n{items}\\end{{enumerate}}" if claims[1:] else claims[0]
        return f"\\begin{{theorem}}\nConsider\n{self.display(model_latex(model))}\n{body}\n\\end{{theorem}}"

    def remark(self, words: str) -> str:
        return latex_text(words)


def _roots(point: Point, style: Text) -> str:
    pair = style.math("+/- i*frequency", r"\pm i \cdot \text{frequency}")
    words = f"The characteristic roots {pair} are simple"
    if isinstance(point, Fold) and point.zero_root:
        words += ", and one real root is at or near zero (as at a zero-Hopf point)"
    words += ". Of the other roots, none lies on the imaginary axis"
    if point.unstable_roots is None:
        return f"{words}. (The equation is not proven retarded here, so unstable roots are not counted.)"
    count = {0: "none has", 1: "exactly one has"}.get(point.unstable_roots, f"exactly {point.unstable_roots} have")
    return f"{words}, and {count} positive real part."


def _hopf(point: HopfPoint, other: str, style: Text) -> tuple[str, str]:
    beta = style.math(style.name(other))
    speed, lyapunov = (style.math(style.value(c)) for c in (point.crossing_speed, point.first_lyapunov))
    return f"a {point.criticality} Hopf bifurcation in {beta}", (
        f"The pair crosses the axis at speed {speed} as {beta} grows. The first Lyapunov coefficient is "
        f"{lyapunov}. One branch of periodic orbits is born, for {beta} {point.side} this value."
    )


def _fold(point: Fold, other: str, style: Text) -> tuple[str, str]:
    alpha, beta = style.math(style.name(other)), style.math(style.name(point.extremal))
    curvature, growth = (style.math(style.value(c)) for c in (point.curvature, point.amplitude_coefficient))
    inner, outer = ("above", "below") if point.extremum == "minimum" else ("below", "above")
    words = (
        "What follows holds near these parameters, this equilibrium and this frequency. "
        f"The Hopf curve gives {beta} as a function of {alpha}, with a {point.extremum} here and second "
        f"derivative {curvature}. On the small periodic orbits, {beta} is a function of {alpha} and of the "
        f"squared modulus of the first Fourier coefficient of {style.math(style.name(point.pivot))}, with "
        f"derivative {growth} in the latter. So for {beta} slightly {inner} this value, "
    )
    # The real root can stay at zero along the whole curve, and then no point of it is a plain Hopf bifurcation.
    caveat = " The points of this Hopf curve may all have a root at zero too." if point.zero_root else ""
    if point.kind == "bubble":
        return "a bubble bifurcation with quadratic fold", (
            f"{words}one branch of small orbits joins two Hopf points; for {beta} at or slightly {outer} it, "
            f"there is no small orbit.{caveat}"
        )
    return "a quadratic fold of the Hopf curve of saddle type", (
        f"{words}the branches from the two Hopf points lead away from each other; for {beta} slightly {outer} "
        f"it, they form one branch without a Hopf point. No bubble is born.{caveat}"
    )


def _bautin(point: BautinPoint, style: Text) -> tuple[str, str]:
    return "a non-degenerate Bautin bifurcation", (
        f"The pair crosses the axis at nonzero speed as {style.math(style.name(point.transversal))} varies. "
        "Along the Hopf curve, the first Lyapunov coefficient has a simple zero here. The second is "
        f"{style.math(style.value(point.second_lyapunov))}. A curve of folds of periodic orbits ends here."
    )


def claim(point: Point, style: Text) -> str:
    """What is proven of one point."""

    def other(name: str) -> str:
        return next(p for p in point.parameters if p != name)

    if isinstance(point, HopfPoint):
        what, words = _hopf(point, other(point.fixed), style)
    elif isinstance(point, Fold):
        what, words = _fold(point, other(point.extremal), style)
    else:
        assert isinstance(point, BautinPoint)
        what, words = _bautin(point, style)
    rows = [(style.name(name), value) for name, value in (point.parameters | point.equilibrium).items()]
    table = style.table([*rows, (style.name("frequency"), point.frequency)])
    opening = style.paragraph(f"There is {what}, at an equilibrium with")
    return "\n".join([opening, table, style.paragraph(f"{_roots(point, style)} {words}")])


class Stated(Result):
    """A result whose claims are written once, and spelled as text, Markdown or LaTeX."""

    model: Model

    @abstractmethod
    def _claims(self, style: Text) -> list[str]: ...

    def _statement(self, style: Text) -> str:
        """The theorem, then what is not proven, then what was searched."""
        claims, search = self._claims(style), getattr(self, "search", "")
        theorem = style.theorem(self.model, claims) if claims else "Nothing is proven."
        remarks = [f"Not proven: {entry}" for entry in self.unproven]
        if search and not any(search in remark for remark in remarks):
            remarks.append(search)
        return "\n\n".join([theorem, *map(style.remark, remarks)])

    def latex(self) -> str:
        return self._statement(Latex())

    def __str__(self) -> str:
        return self._statement(Text())

    __repr__ = __str__

    def _repr_markdown_(self) -> str:
        return self._statement(Markdown())
