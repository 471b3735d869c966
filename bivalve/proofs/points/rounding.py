"""Balls as short decimal intervals, with room for a second proof to land inside."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

from ...enclosure import Enclosure
from ...errors import NotProven


def decimal_enclosure(ball: Any, digits: int) -> Enclosure:
    """Two decimal units wide: below 10^-digits of the value, or of 1 if the value may be zero."""
    tight = Enclosure._of(ball)
    middle = (tight.lo + tight.hi) / 2
    size = abs(middle) if tight.width * 10 ** (digits + 3) < abs(middle) else Fraction(1)
    unit = Fraction(10) ** ((Decimal(size.numerator) / size.denominator).adjusted() - digits - 1)
    if not tight.width < unit / 2:
        raise NotProven(f"the problem is too ill-conditioned for an enclosure to {digits} digits")
    nearest = round(middle / unit)
    return Enclosure((nearest - 1) * unit, (nearest + 1) * unit)


def nonzero_enclosure(ball: Any, failure: str) -> Enclosure:
    """A coefficient to six digits, which excludes zero; otherwise NotProven(failure)."""
    if not (ball.is_finite() and ball.rad() * 10**10 < abs(ball.mid())):
        raise NotProven(failure)
    return decimal_enclosure(ball, 6)
