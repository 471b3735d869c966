"""Hopf curves and points on a saved surface. docs/proofs/hopf-curves.md derives each test."""

from .curves import prove_hopf_curves
from .locate import approximately_on, locate
from .records import DegenerateHopf, HopfCurve, Located, ZeroSet

__all__ = ["DegenerateHopf", "HopfCurve", "Located", "ZeroSet", "approximately_on", "locate", "prove_hopf_curves"]
