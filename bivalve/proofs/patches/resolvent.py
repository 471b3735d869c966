"""Bounds on the tail of A: the inverse of J - i omega, for all omega from some value on."""

import numpy as np

from ..arithmetic.nonnegative import approximate_spectral_radius
from ..arithmetic.rounding import Array, gamma, modulus, require_moderate, up
from .radii import TooLarge

_RATIO = 1.02  # of the ends of one interval of omega
_MOST_INTERVALS = 1000


def _resonance() -> TooLarge:
    return TooLarge("Z1", "tail", 2, "the mean Jacobian resonates with a mode in the tail")


def neumann(E: Array, C: Array) -> Array:
    """Some X with C + E X < X, for stacks of nonnegative matrices. It bounds the sum of E^n C."""
    series, power = np.eye(E.shape[-1]) + 0 * E, E
    for _ in range(7):
        series, power = series + power @ series, power @ power
        if power.max(initial=0) < 1e-14:
            break
    X = series @ (C + 1e-6 * (series @ C) + 1e-80)
    if not (np.all(np.inf > X) and np.all(up(C + E @ X) < X)):
        raise _resonance()
    return X


class Resolvent:
    """Entry by entry. Each bound holds for all later omega too."""

    def __init__(self, J: Array, lowest: float) -> None:
        require_moderate(J)
        identity, span = np.eye(len(J)), 50 * approximate_spectral_radius(np.abs(J)) / lowest
        count = int(min(np.ceil(np.log(max(span, 1)) / np.log(_RATIO)), _MOST_INTERVALS))
        self._ends = ends = np.cumprod([lowest, *[_RATIO] * count])
        # Past the last end, omega times the resolvent is at most the sum of (|J| / omega)^n.
        self._far = neumann(up(np.abs(J) / ends[-1]), identity)
        middles = (ends[1:] + ends[:-1])[:, None, None] / 2
        matrices = J - 1j * middles * identity
        try:
            C = np.linalg.inv(matrices)
        except np.linalg.LinAlgError:
            raise _resonance() from None
        moves = np.maximum(ends[1:, None, None] - middles, middles - ends[:-1, None, None])
        rounding = gamma(4 * len(J) + 4) * (modulus(C) @ modulus(matrices) + identity)
        on_intervals = neumann(
            up(modulus(identity - C @ matrices) + rounding + moves * modulus(C)), up(modulus(C))
        )
        bounds = np.concatenate([on_intervals, up(self._far / ends[-1])[None]])
        self._from = np.maximum.accumulate(bounds[::-1])[::-1]
        self.times_omega: Array = up(np.max([self._far, *(on_intervals * ends[1:, None, None])], axis=0))

    def __call__(self, omega: Array) -> Array:
        """[omega, row, column]."""
        if not np.all(omega >= self._ends[0]):
            raise ValueError("the bound starts at a higher frequency")
        interval = np.searchsorted(self._ends, omega, side="right") - 1
        far = (interval == len(self._ends) - 1)[:, None, None]
        return np.where(far, up(self._far / omega[:, None, None]), self._from[interval])
