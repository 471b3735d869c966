"""The least and the greatest value in time of a Fourier sequence."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from flint import acb, acb_poly, arb, ctx

from .family import PRECISION, within

_MOST_ARCS = 8192


def extremes(slots: Sequence[Any], error: float) -> tuple[Any, Any]:
    """Encloses min and max of each sequence within `error`, in the norm, of one whose slots lie in `slots`."""
    with ctx.workprec(PRECISION + len(slots)):  # Horner's rule loses half a bit to each turn of a rectangle
        modes = [acb(slots[0]), *(2 * acb(re, im) for re, im in zip(slots[1::2], slots[2::2]))]
        centre = [c.mid() for c in modes]
        spread = within(sum((abs(c - m).abs_upper() for c, m in zip(modes, centre)), arb(error)))
        curvature = sum((k * k * c.abs_upper() for k, c in enumerate(centre)), arb(0))
        wave, tolerance = acb_poly(centre), spread.rad() / 8
        return spread - _greatest(-wave, curvature, tolerance), spread + _greatest(wave, curvature, tolerance)


def _greatest(wave: Any, curvature: Any, tolerance: Any) -> Any:
    """Halves the arcs that may hold the maximum of Re wave(exp(i t)). Times are dyadic, in half turns."""

    @cache
    def value(time: float) -> Any:
        return wave(acb(time).exp_pi_i()).real

    length, arcs = 1 / 16, [i / 16 for i in range(32)]
    while True:
        sag = curvature * (arb.pi() * length) ** 2 / 8
        tops = [max(value(t).upper(), value(t + length).upper()) for t in arcs]
        attained = max(value(t + end).lower() for t in arcs for end in (0, length))
        if not sag > tolerance or len(arcs) > _MOST_ARCS or length < 2.0**-40:
            return attained.union(max(tops) + sag)
        length /= 2
        arcs = [t + half for t, top in zip(arcs, tops) if not top + sag < attained for half in (0, length)]
