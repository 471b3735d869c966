"""Between packed sequences and their values on an even grid in time, in floating point."""

from functools import lru_cache

import numpy as np
from numpy import fft

from ...proofs.arithmetic.rounding import Array

_DENSE = 192  # up to so many times, a product with a table is faster than a fast transform


def to_complex(z: Array) -> np.ndarray:
    parts = np.empty((*z.shape[:-1], z.shape[-1] + 1))
    parts[..., 0], parts[..., 1], parts[..., 2:] = z[..., 0], 0, z[..., 1:]
    return parts.view(complex)


def to_packed(z: np.ndarray) -> Array:
    packed = np.ascontiguousarray(z).view(float)[..., 1:].copy()
    packed[..., 0] = z[..., 0].real
    return packed


def fast_length(least: int) -> int:
    if least <= _DENSE:
        return -(-least // 4) * 4
    from scipy.fft import next_fast_len  # slow to import, and small orbits do without

    return int(next_fast_len(least, real=True))


@lru_cache(maxsize=64)
def _tables(times: int) -> tuple[Array, Array]:
    """[slot, time] and [time, slot]."""
    to_slots = to_packed(fft.rfft(np.eye(times), norm="forward")[:, : (times + 1) // 2])
    to_times = 2 * times * to_slots.T.copy()
    to_times[0] = 1
    return to_times, to_slots


def values_of(z: Array, times: int) -> Array:
    """[..., time]. The grid must resolve the modes."""
    if times <= _DENSE:
        return z @ _tables(times)[0][: z.shape[-1]]
    return np.ascontiguousarray(fft.irfft(to_complex(z), times, norm="forward"))


def spectra_of(values: Array, modes: int) -> Array:
    """[..., slot]."""
    if (times := values.shape[-1]) <= _DENSE:
        return values @ _tables(times)[1][:, : 2 * modes + 1]
    return to_packed(fft.rfft(values, norm="forward")[..., : modes + 1])
