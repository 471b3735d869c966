"""Newton's method on F_s."""

import numpy as np
from scipy.linalg import lapack

from ...proofs.arithmetic.kernels import to_single
from ...proofs.arithmetic.rounding import Array
from .lost import LeavesDomain, Lost
from .norms import equilibrated, largest_ratio
from .problem import Problem

_WELL_CONDITIONED = 3e4  # binary32 then leaves three digits


class Factored:
    """The LU factors of a Jacobian, with rows and columns scaled. `rough` ones are in binary32, if that serves."""

    def __init__(self, transposed: Array, sizes: Array, rough: bool = False) -> None:
        self.sizes, (matrix, self.rows) = sizes, equilibrated(transposed, sizes)
        if not 0 < self.rows.min() <= self.rows.max() < np.inf:
            raise LeavesDomain
        if rough:
            self.lu, self.pivots, singular = lapack.sgetrf(to_single(matrix).T, overwrite_a=True)
            self._getrs, self._getri = lapack.sgetrs, lapack.sgetri
            if not singular and lapack.sgecon(self.lu, 1.0)[0] > 1 / _WELL_CONDITIONED:
                return
        self.lu, self.pivots, singular = lapack.dgetrf(matrix.T, overwrite_a=True)
        self._getrs, self._getri = lapack.dgetrs, lapack.dgetri
        if singular:
            raise Lost("the Jacobian is singular")

    def solve(self, right: Array) -> Array:
        """For vectors along the last axis."""
        return self._getrs(self.lu, self.pivots, (right / self.rows).T)[0].T * self.sizes

    def sensitivity(self) -> float:
        """An estimate of the largest column sum of the scaled inverse, per unknown."""
        return float(1 / max(lapack.dgecon(self.lu, 1.0)[0], 1e-300) / np.sqrt(len(self.rows)))

    def inverse(self) -> Array:
        """Transposed, like the Jacobian."""
        inverse = self._getri(self.lu, self.pivots, lwork=64 * len(self.rows))[0].T * self.sizes
        inverse *= 1 / self.rows[:, None]
        return inverse


def newton(
    F: Problem, u: Array, side: Array, sizes: Array, tolerance: float = 1e-9, drift: float = 1e-4
) -> tuple[Array, Factored]:
    """A zero near u, and the factors of a Jacobian that is within about `drift` of the one there."""
    factored, moved, previous, jacobians = None, 0.0, np.inf, 0
    for _ in range(40):
        if factored is None:
            factored, moved, jacobians = Factored(F.jacobian(u, side), sizes, drift > 1e-3), 0.0, jacobians + 1
        step = factored.solve(F.residual(u[None], side[None])[0])
        size = largest_ratio(step, sizes)
        if moved and not size < 0.25 * previous and not size < tolerance:  # the old Jacobian no longer serves
            factored = None
            continue
        if not np.isfinite(size):
            raise LeavesDomain
        if size > 3 or jacobians > 7:
            break
        u, moved = u - step, moved + size
        if size < tolerance and moved < drift:
            return u, factored
        if size < drift / 2 and moved >= drift:
            factored = None
        previous = size
    raise Lost("Newton's method does not converge")
