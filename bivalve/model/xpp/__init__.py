"""XPPAUT .ode files (docs/manual/xppaut.md). They are read, never run."""

from .reader import read_ode

__all__ = ["read_ode"]
