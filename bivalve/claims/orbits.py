"""Orbits and branches."""

from ..proofs.orbits.orbit import PeriodicOrbit

__all__ = ["PeriodicOrbit"]
