"""That a multiplier's modulus changes wherever it is 1, from the Bernstein controls of two functions."""

from dataclasses import dataclass

import numpy as np
from flint import arb, arb_mat

from ...certificate.records import Cell
from ..balls import entries, real_matrix
from ..simplex import Polynomials, reference, subdivisions
from .signs import controls_on
from .spectrum import Bound

HALVINGS = 6


@dataclass(frozen=True)
class Speed:
    """Where a multiplier is on the unit circle, `level` is 0, and `rate` is a multiple of its modulus' rate."""

    level: Bound
    rate: Bound

    def is_nonzero(self, part: Cell = (), band: Polynomials | None = None) -> bool:
        """On this part of the simplex; and only where |band| < 1, which is in the part's own coordinates."""
        functions, radii = [self.level[0], self.rate[0]], [self.level[1], self.rate[1]]
        dimension, degree = functions[0].dimension, max(f.degree for f in (*functions, band or functions[0]))
        whole, maps = reference(dimension), subdivisions(dimension, degree) if dimension else []
        table = real_matrix(np.hstack([controls_on(f, whole, degree) for f in functions]))
        for child in part:
            table = maps[child] * table
        if band is not None:
            table = real_matrix(np.hstack([entries(table), controls_on(band, whole, degree)]))
            radii.append(arb(1))

        def holds(controls: arb_mat, halvings: int) -> bool:
            columns = entries(controls).T
            if any(all(column > radius) or all(column < -radius) for column, radius in zip(columns, radii)):
                return True
            hopeless = all(abs(column[0]) < radius for column, radius in zip(columns, radii))  # at a corner
            return (
                bool(maps and halvings)
                and not hopeless
                and all(holds(half * controls, halvings - 1) for half in maps)
            )

        return holds(table, HALVINGS)
