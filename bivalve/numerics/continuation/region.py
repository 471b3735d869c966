"""The part of a surface that is asked for: in the box, with a >= 0, and below the amplitude limit."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...compiler.system import A
from ...model import Model
from ...proofs.arithmetic.rounding import Array


@dataclass(frozen=True, eq=False)
class Region:
    box: Array  # [parameter, (lo, hi)]
    max_amplitude: float

    @classmethod
    def of(cls, model: Model, max_amplitude: str | Fraction | None = None) -> "Region":
        limit = np.inf if max_amplitude is None else float(Fraction(max_amplitude))
        return cls(np.array([[float(end) for end in ends] for ends in model._box.values()]), limit)

    def depth(self, invariants: Array, shape_amplitude: Array, units: Array) -> Array:
        """How far outside these points are, in these units; negative inside."""
        p, a = invariants[..., :2], invariants[..., A]
        beyond = (np.maximum(self.box[:, 0] - p, p - self.box[:, 1]) / units[:2]).max(axis=-1)
        return np.maximum(beyond, np.maximum(-a, a - self.max_amplitude / shape_amplitude) / units[A])
