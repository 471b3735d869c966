"""The side conditions read a sequence z as the mean of kernel * z. These are the kernels of READINGS."""

from typing import Any

import numpy as np

# 1, cos(tau) and -sin(tau), as packed sequences: they read z_0, Re z_1 and Im z_1.
UNIFORM = [np.array([[1.0]]), np.array([[0, 0.5, 0]]), np.array([[0, 0, 0.5]])]
SLOTS = (0, 1, 2, 1, 2)  # what each reading is in uniform time


def warped_kernels(rho: Any, lag: Any, cos: Any, minus_sin: Any) -> list[Any]:
    """In any arithmetic of values in time. The last two are rho exp(-i (tau + lag))."""
    c, s = lag.coefficient("cos", 0), lag.coefficient("sin", 0)
    return [rho, cos, minus_sin, rho * (cos * c + minus_sin * s), rho * (minus_sin * c - cos * s)]
