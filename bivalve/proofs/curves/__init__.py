"""Hopf curves and points on a saved surface. docs/proofs/hopf-curves.md derives each test."""

from ...claims.curves import HopfCurve, Located
from .curves import prove_hopf_curves
from .locate import approximately_on, locate

__all__ = ["HopfCurve", "Located", "approximately_on", "locate", "prove_hopf_curves"]
