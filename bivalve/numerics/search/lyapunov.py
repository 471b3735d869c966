"""The sign of the first Lyapunov coefficient, by the classical formula in floating point."""

import numpy as np
from flint import acb, arb, ctx

from ...errors import NotProven
from ...model import Model
from ...proofs.points.balance import S
from ...proofs.points.jets import Z, shape
from ...proofs.points.proofs import unknowns
from .curves import HopfSample
from .field import Field


def lyapunov_estimate(model: Model, field: Field, sample: HopfSample) -> float:
    """Re c_1 over the size of the terms that make it up, so that rounding error is recognised. NaN at a pole."""
    point = np.concatenate([sample.equilibrium, sample.parameters, [sample.frequency]])
    A, mu, root, sizes = field.matrices(point), field.shifts(point), 1j * sample.frequency, field.sizes
    identity = np.eye(field.n)
    delta = [k * root * identity - np.tensordot(np.exp(k * root * mu), A, 1) for k in range(3)]
    slope = identity - np.tensordot(mu * np.exp(root * mu), A, 1)
    balance, U = unknowns(model, sample)
    v = sample.eigenvector / sample.eigenvector[balance.pivot] / sizes

    def forcing(mean: np.ndarray, second: np.ndarray) -> np.ndarray:
        series = {0: U, S: [*map(arb, (mean * sizes).tolist()), *[0] * (len(U) - field.n)]}
        R = balance.residual(shape(z=2, zbar=1), series, {2 * Z: list(map(acb, (second * sizes).tolist()))})
        return np.array([[-complex(r[m]) for r in R] for m in (S, 2 * Z, S + Z)]) / sizes

    try:
        with ctx.workprec(64):
            g11, g20, cubic = forcing(np.zeros(field.n), np.zeros(field.n))
            mean, second = np.linalg.solve(delta[0], g11).real, np.linalg.solve(delta[2], g20)
            quadratic = forcing(mean, second)[2] - cubic
        bordered = delta[1].copy()
        bordered[:, balance.pivot] = slope @ v
        adjoint = np.linalg.solve(bordered.T, identity[balance.pivot])  # w Delta = 0 and w Delta' v = 1
    except (NotProven, np.linalg.LinAlgError):
        return np.nan
    # The last two terms give a scale where the others vanish together, as in a normal form.
    size = np.abs(adjoint) @ (np.abs(cubic) + np.abs(quadratic)) + (np.abs(adjoint) @ np.abs(g20)) ** 2 / abs(root)
    size += 1e-3 * abs(root) * np.abs(v / np.hypot(1, sample.equilibrium / sizes)).max() ** 2
    return float((adjoint @ (cubic + quadratic)).real / size)
