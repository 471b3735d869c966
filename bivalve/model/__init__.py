"""The user's equation: reading it, refusing what cannot be proven, and storing it as data."""

from . import tree as tree  # makes models picklable
from .model import Model

__all__ = ["Model"]
