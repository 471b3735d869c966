"""Intervals with exact ends, as results hold and print them."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

from flint import arb, fmpq

from .errors import NotProven


def _decimal(value: Fraction, digits: int, rounding: str) -> Decimal:
    return Context(prec=digits, rounding=rounding).divide(Decimal(value.numerator), Decimal(value.denominator))


def rounded_up(value: float | Fraction, digits: int = 3) -> str:
    """A short decimal that is at least `value`."""
    return f"{_decimal(Fraction(value), digits, ROUND_CEILING):g}"


def _dyadic(point: arb) -> Fraction:
    mantissa, exponent = map(int, point.man_exp())
    if exponent < -100_000 or exponent > 100_000:
        raise NotProven("a number is too large or too small to print")
    return mantissa * Fraction(2) ** exponent


@dataclass(frozen=True)
class Enclosure:
    """The closed interval [lo, hi], which contains a true value."""

    lo: Fraction
    hi: Fraction

    @classmethod
    def _of(cls, ball: arb) -> "Enclosure":
        if not ball.is_finite():
            raise NotProven("an enclosure is not finite")
        middle, radius = _dyadic(ball.mid()), _dyadic(ball.rad())
        return cls(middle - radius, middle + radius)

    def _ball(self) -> arb:
        return arb(fmpq(*self.lo.as_integer_ratio())).union(arb(fmpq(*self.hi.as_integer_ratio())))

    @property
    def width(self) -> Fraction:
        return self.hi - self.lo

    def __float__(self) -> float:
        return float((self.lo + self.hi) / 2)

    def __contains__(self, value: float | Fraction) -> bool:
        return self.lo <= Fraction(value) <= self.hi

    def to_json(self) -> list[str]:
        """Both ends as decimals, rounded outward by at most a tenth of the width."""
        size = max(abs(self.lo), abs(self.hi))
        digits = _decimal(size / self.width, 2, ROUND_CEILING).adjusted() + 4 if self.width else 200
        ends = _decimal(self.lo, digits, ROUND_FLOOR), _decimal(self.hi, digits, ROUND_CEILING)
        # Ends that are hardly longer are kept, so that an enclosure that was read is written as it was.
        kept = _decimal(self.lo, digits + 3, ROUND_FLOOR), _decimal(self.hi, digits + 3, ROUND_CEILING)
        return [f"{end:g}" for end in (kept if kept == (self.lo, self.hi) else ends)]

    def _as_saved(self) -> "Enclosure":
        return Enclosure(*map(Fraction, self.to_json()))

    def __str__(self) -> str:
        return "[{}, {}]".format(*self.to_json())
