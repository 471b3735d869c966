"""How many modes the approximate inverse needs, as Z1's tail term asks for."""

import numpy as np
from numpy import fft

from ...proofs.arithmetic.nonnegative import approximate_spectral_radius
from ...proofs.arithmetic.rounding import Array

_TAIL = 0.5  # the share of Z1 that the tail may take
_LADDER = 0.8 ** np.arange(28)


def padding_of(J: Array, delayed: Array, psi: float) -> float:
    """J[point, row, column, time] is the undelayed Jacobian, and `delayed` has the norms of the other blocks.

    The tail inverts the mean of J at the middle of the points. What is left over counts against it.
    """
    spectra = fft.rfft(J, norm="forward")
    mean = spectra[..., 0].real.mean(axis=0)
    rest = (2 * np.abs(spectra[..., 1:]).sum(axis=-1) + np.abs(spectra[..., 0] - mean)).max(axis=0) + delayed
    if not np.isfinite(rest).all():
        return np.inf
    omega = 1.01 * (approximate_spectral_radius(np.abs(mean) + rest / _TAIL) + psi) * _LADDER
    resolvents = np.abs(np.linalg.inv(mean - 1j * omega[:, None, None] * np.eye(len(mean))))
    tails = approximate_spectral_radius(np.maximum.accumulate(resolvents) @ rest)
    return float(np.interp(_TAIL, tails, omega) / psi)
