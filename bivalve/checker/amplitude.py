"""A lower bound of the amplitude of z in true time, by Cauchy and Schwarz (docs/proofs/hopf-curves.md)."""

import numpy as np
from flint import acb, acb_poly, arb

from .balls import Array, real_part, upper, vector
from .cells import Family


def _direction(z: Array, rho: Array) -> Array:
    """[state, mode] of about z' / rho. Any real sequences would do."""
    z, rho = z.astype(complex), rho.astype(complex)
    speed = z * 1j * np.arange(z.shape[1])
    if rho[1:].any():
        modes = 2 * (z.shape[1] + len(rho))
        times = 4 * modes
        speed = np.fft.rfft(np.fft.irfft(speed, times) / np.fft.irfft(rho, times))[:, :modes] / times
    speed[:, 0] = speed[:, 0].real
    return vector(map(acb, speed.ravel().tolist())).reshape(speed.shape)


def _square(modes: Array, count: int) -> Array:
    """The modes 0, 1, ... of the square of a real sequence."""
    square = acb_poly([*(c.conjugate() for c in modes[:0:-1]), *modes]) ** 2
    return vector(square[2 * (len(modes) - 1) + k] for k in range(count))


def _mean_of_product(u: Array, v: Array) -> Array:
    """<u v> for real sequences with the modes 0, 1, ...; u may be a table of them."""
    return real_part(u @ vector((2 if k else 1) * c.conjugate() for k, c in enumerate(v)))


def least_amplitude(family: Family, states: int, piece: Array) -> arb:
    """<sum chi z'> / <rho sum chi^2>^(1/2). The first mean is linear in z, and the second in xi."""
    width, k = family.width, np.arange(family.width).astype(object)
    z = family.polynomials.columns(list(range(states * width))).controls(piece).reshape(-1, states, width)
    rho = np.array([family.rho(corner) for corner in piece])
    chi = _direction(z.sum(axis=0) / len(z), rho.sum(axis=0) / len(rho))
    along = np.sum([_mean_of_product(z[:, j] * k * acb(0, 1), chi[j, :width]) for j in range(states)], axis=0)
    decay = vector(m / family.nu**m for m in range(chi.shape[1]))
    error = sum(r * upper(abs(modes) * decay).max() for r, modes in zip(family.radii, chi))
    squares = np.sum([_square(modes, rho.shape[1]) for modes in chi], axis=0)
    length = upper(_mean_of_product(rho, squares)).max().sqrt()
    least = (-upper(-along).max() - error) / length
    return least.lower() if least > 0 else arb(0)
