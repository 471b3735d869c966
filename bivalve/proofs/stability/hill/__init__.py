"""Floquet exponents of retarded equations, as the zeros of Hill's operator (docs/proofs/stability-delays.md)."""

from .engine import Moving, Retarded
from .spectrum import multipliers, require_speed, split

__all__ = ["Moving", "Retarded", "multipliers", "require_speed", "split"]
