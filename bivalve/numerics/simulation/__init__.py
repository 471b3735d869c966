"""Periodic orbits from simulation, in floating point: where to start Newton's method."""

from .closing import closed_cycle
from .flow import Cycle, can_simulate
from .settling import settled_cycle

__all__ = ["Cycle", "can_simulate", "closed_cycle", "settled_cycle"]
