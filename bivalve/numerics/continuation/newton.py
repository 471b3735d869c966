"""Newton's method on F_s."""

import numpy as np
from scipy.linalg import lapack

from ...proofs.arithmetic.rounding import Array
from .lost import LeavesDomain, Lost
from .norms import equilibrated, largest_ratio
from .problem import Problem


class Factored:
    """The LU factors of a Jacobian, with rows and columns scaled."""

    def __init__(self, transposed: Array, sizes: Array) -> None:
        self.sizes, (matrix, self.rows) = sizes, equilibrated(transposed, sizes)
        if not 0 < self.rows.min() <= self.rows.max() < np.inf:
            raise LeavesDomain
        self.lu, self.pivots, singular = lapack.dgetrf(matrix.T, overwrite_a=True)
        if singular:
            raise Lost("the Jacobian is singular")

    def solve(self, right: Array) -> Array:
        """For vectors along the last axis."""
        return lapack.dgetrs(self.lu, self.pivots, (right / self.rows).T)[0].T * self.sizes

    def sensitivity(self) -> float:
        """An estimate of the largest column sum of the scaled inverse, per unknown."""
        return float(1 / max(lapack.dgecon(self.lu, 1.0)[0], 1e-300) / np.sqrt(len(self.rows)))

    def inverse(self) -> Array:
        """Transposed, like the Jacobian."""
        inverse = lapack.dgetri(self.lu, self.pivots, lwork=64 * len(self.rows))[0]
        return inverse.T * self.sizes / self.rows[:, None]


def newton(
    F: Problem, u: Array, side: Array, sizes: Array, tolerance: float = 1e-9, drift: float = 1e-4
) -> tuple[Array, Factored]:
    """A zero near u, and the factors of a Jacobian that is within about `drift` of the one there."""
    factored, moved, previous, jacobians = None, 0.0, np.inf, 0
    for _ in range(40):
        if factored is None:
            factored, moved, jacobians = Factored(F.jacobian(u, side), sizes), 0.0, jacobians + 1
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
        if size < drift / 10 and moved >= drift:
            factored = None
        previous = size
    raise Lost("Newton's method does not converge")
