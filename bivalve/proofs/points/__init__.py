"""Proofs of Hopf points, folds and Bautin points, in Arb alone. docs/proofs/bifurcations.md derives each test."""

from ...claims.points import BautinPoint, Fold, HopfPoint, Point
from .proofs import prove_bautin, prove_fold, prove_hopf

__all__ = ["BautinPoint", "Fold", "HopfPoint", "Point", "prove_bautin", "prove_fold", "prove_hopf"]
