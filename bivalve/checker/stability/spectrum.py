"""What an engine shows of the multipliers on a simplex: those of the true orbits, less one trivial 1."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb

from ..simplex import Polynomials

Bound = tuple[Polynomials, arb]  # a real function is within the radius of the real part


class Critical(NamedTuple):
    """One simple multiplier at each eta: positive for a fold, negative for period_doubling, and for a torus a pair
    that is not real. It is outside the unit circle where `gauge` > `radius`, and inside where `gauge` < -`radius`.

    For a fold, |log(multiplier)| / 2 pi is at most 2 (|gauge| + radius), if that is below 1/16.
    With `apart`, only the count is as the gauge says. The multiplier is simple and of its kind where that
    polynomial exceeds its radius.
    """

    kind: str
    gauge: Polynomials  # one real column
    radius: arb
    apart: Bound | None = None

    @property
    def bound(self) -> Bound:
        return self.gauge, self.radius


class Spectrum(NamedTuple):
    """The `critical` ones are distinct. Of the others, `outside` are outside the circle, and the rest inside."""

    outside: int
    critical: Sequence[Critical] = ()
