"""Bounds on the values that a Fourier sequence takes in time."""

import numpy as np

from . import simplex
from .fourier import waves
from .rounding import Array, gamma, up
from .taylor import Taylor


def samples(u: Taylor, times: int) -> tuple[Array, float, float]:
    """Values [control, time] on an even grid; their error; and how far u can sag between two times."""
    k = np.arange(1, u.modes + 1)
    values = simplex.controls(u.space.dimension, u.degree) @ u.c @ waves(u.modes, times)
    error = up(u.radius + 2 * gamma(len(u.c) + 6 * u.degree + u.c.shape[1] + 8) * u.mass)
    curvature = 2 * float(u.mode_sizes.sum(axis=0)[1:] @ (k * k))
    return values, error, up(curvature * 5 / times**2)  # (2 pi)^2 / 8 < 5


def value_range(u: Taylor, times: int = 256) -> tuple[float, float]:
    """Bounds on u(t) for all t and xi."""
    values, error, sag = samples(u, times)
    slack = up(error + sag)
    return float(np.nextafter(values.min() - slack, -np.inf)), float(np.nextafter(values.max() + slack, np.inf))
