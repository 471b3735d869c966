"""A warp of time in floating point. It is packed as [Re rho_1, Im rho_1, Re rho_2, ...]; none is uniform time."""

from functools import lru_cache

import numpy as np
import scipy

from ...proofs.arithmetic.rounding import Array

WARP_MODES = 16
UNIFORM = np.zeros(0)


def even_times(times: int) -> Array:
    return np.linspace(0, 2 * np.pi, times, endpoint=False)


@lru_cache(maxsize=32)
def bases(modes: int, times: int) -> tuple[Array, Array]:
    """[slot, time]: from a warp to rho - 1, and to the lag of the true phase."""
    k = np.arange(1, modes + 1)[:, None]
    cos, sin = (2 * f(k * even_times(times)) for f in (np.cos, np.sin))
    return np.stack([cos, -sin], 1).reshape(-1, times), np.stack([sin / k, cos / k], 1).reshape(-1, times)


def clock(warp: Array, times: int) -> tuple[Array, Array]:
    """rho and the true phase, as [..., time]."""
    rho, lag = bases(warp.shape[-1] // 2, times)
    return 1 + warp @ rho, even_times(times) + warp @ lag


def turned_warp(warp: Array, angle: float) -> Array:
    turns = np.exp(1j * angle * np.arange(1, len(warp) // 2 + 1))
    return ((warp[::2] + 1j * warp[1::2]) * turns).view(float)


def stacked_warps(warps: list[Array]) -> Array:
    """[warp, slot], with zeros for uniform time."""
    width = max(map(len, warps))
    return np.array([np.pad(warp, (0, width - len(warp))) for warp in warps])


def profile(phases: Array, values: Array) -> "scipy.interpolate.CubicSpline":
    """A function of the true phase, from values[..., time] over one turn without its end."""
    closed = np.concatenate([values, values[..., :1]], axis=-1)
    return scipy.interpolate.CubicSpline(
        np.append(phases, phases[0] + 2 * np.pi), closed, axis=-1, bc_type="periodic"
    )
