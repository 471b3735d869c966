"""The floating-point search for Hopf curves. Nothing here is trusted: it only says where to try a proof."""

from .curves import HopfCurve, HopfSample, HopfSearch, find_hopf_curves
from .equilibria import equilibria_at
from .select import hopf_on_line, nearest_to_guess

__all__ = [
    "HopfCurve",
    "HopfSample",
    "HopfSearch",
    "equilibria_at",
    "find_hopf_curves",
    "hopf_on_line",
    "nearest_to_guess",
]
