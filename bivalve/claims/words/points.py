"""Points in words."""

from ..points import ZERO_ROOT, BautinPoint, Fold, HopfPoint, Point
from .style import Text


def _roots(point: Point, style: Text) -> str:
    pair = style.math("+/- i*frequency", r"\pm i \cdot \text{frequency}")
    words = f"The characteristic roots {pair} are simple"
    if isinstance(point, Fold) and point.zero_root:
        small = style.math(style.number(ZERO_ROOT))
        words += f", and one real root is at most {small} times the frequency in size (as at a zero-Hopf point)"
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

    def other(name: str | None) -> str:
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
