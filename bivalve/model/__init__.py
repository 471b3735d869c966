"""The user's equation: reading it, refusing what cannot be proven, and storing it as data."""

from .model import Model

__all__ = ["Model"]
