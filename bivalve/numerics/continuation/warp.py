"""The warp that suits an orbit: it spreads the shape and the fast rates over the whole turn."""

import numpy as np
import scipy
from numpy import fft

from ...proofs.arithmetic.rounding import Array
from .clock import UNIFORM, WARP_MODES, bases, clock, profile
from .padding import padding_of

# A warp fades in between these needs of modes in uniform time, so that it varies gently along a family.
UNWARPED, _WHOLLY_WARPED = 40, 90
_STIFF_SHARE = 0.4  # of the cost; the rest is the shape's
_POWER = 4  # of the norms in both costs: high enough to stand for a maximum
_FREE_PADDING = 6  # an oscillation of the Jacobian that asks for fewer modes costs nothing
_BARRIER, _LEAST_RHO = 0.05, 1e-4  # keep rho from 0
_MOST_TIMES = 2**15


class _Cost:
    """The logarithm of the modes that a warp leaves to the shape, and to the oscillation of the Jacobian."""

    def __init__(
        self,
        shape: "scipy.interpolate.CubicSpline",
        jacobian: "scipy.interpolate.CubicSpline",
        times: int,
        power: int,
    ) -> None:
        self.shape, self.jacobian, self.times = shape, jacobian, times
        self.weights = np.minimum(np.arange(times // 2 + 1.0), times / 3) ** (2 * power)
        self.shares = (1 - _STIFF_SHARE) / power, _STIFF_SHARE / _POWER

    def __call__(self, warp: Array) -> tuple[float, Array]:
        """With its gradient."""
        (rho, phases), (d_rho, d_phases) = clock(warp, self.times), bases(WARP_MODES, self.times)
        spectrum = fft.rfft(self.shape(phases), norm="forward")
        roughness = float((np.abs(spectrum) ** 2 * self.weights).sum())
        in_phase = (fft.irfft(spectrum * self.weights, self.times) * self.shape(phases, 1)).sum(axis=0)
        in_phase *= self.shares[0] / roughness

        J = self.jacobian(phases)
        swing = rho * J - (rho * J).mean(axis=1, keepdims=True)
        squares = (swing**2).sum(axis=0) + _FREE_PADDING**2
        stiffness = float((squares**_POWER).sum())
        pull = 2 * _POWER * self.shares[1] / stiffness * squares ** (_POWER - 1) * swing
        pull -= pull.mean(axis=1, keepdims=True)
        in_phase += rho * (pull * self.jacobian(phases, 1)).sum(axis=0)
        floor = np.maximum(rho, _LEAST_RHO)  # below it, the barrier goes on along its tangent
        in_rho = (pull * J).sum(axis=0) - _BARRIER / self.times / floor
        value = np.log([roughness, stiffness]) @ self.shares - _BARRIER * (np.log(floor) + rho / floor - 1).mean()
        return float(value), d_rho @ in_rho + d_phases @ in_phase

    def minimum(self, warp: Array, tolerance: float) -> Array:
        k = np.repeat(np.arange(1, WARP_MODES + 1), 2)
        options = {"gtol": tolerance, "maxiter": 400, "hess_inv0": np.diag(0.05 / k**2)}
        found = scipy.optimize.minimize(self, warp, jac=True, method="BFGS", options=options).x
        return found if clock(found, 4 * self.times)[0].min() > 0 else warp


def _resolving(shape: "scipy.interpolate.CubicSpline", warp: Array) -> tuple[int, float]:
    """A grid that resolves the shape under this warp, and the modes that leave 1e-4 of it."""
    times = 128
    while True:
        moduli = np.abs(fft.rfft(shape(clock(warp, times)[1]), norm="forward")).max(axis=0)
        tails = np.cumsum(moduli[::-1]) + 1e-300
        modes = float(np.interp(np.log(1e-4), np.log(tails), np.arange(len(tails))[::-1]))
        if 5 * modes < times or times >= _MOST_TIMES:
            return times, modes
        times *= 2


def _balanced(J: Array, phases: Array) -> Array:
    """[row, column, time], in units of the states that make it least, by Osborne's iteration."""
    squares, sizes = np.trapezoid(J * J, phases), np.ones(len(J))
    squares = squares * (1 - np.eye(len(J))) + 1e-12 * np.trace(squares) * (1 - np.eye(len(J))) + 1e-300
    for _ in range(12):
        for i in range(len(J)):
            sizes[i] = ((squares[i] @ sizes**2) / (squares[:, i] @ sizes**-2)) ** 0.25
    return J * (sizes / sizes[:, None])[..., None]


def _even_arcs(shape: "scipy.interpolate.CubicSpline") -> Array:
    """A first warp, in which the orbit moves at a more even speed."""
    phases = shape.x
    speeds = np.linalg.norm(shape(phases, 1), axis=0)
    tau = scipy.integrate.cumulative_trapezoid(
        speeds + 0.5 * np.trapezoid(speeds, phases) / (2 * np.pi), phases, initial=0
    )
    tau *= 2 * np.pi / tau[-1]
    tau += np.trapezoid(phases - tau, tau) / (2 * np.pi)  # the lag has mean 0
    k = np.arange(1, WARP_MODES + 1)
    modes = np.trapezoid(np.exp(-1j * k[:, None] * tau), phases) / (2 * np.pi)
    # Jackson's kernel is positive, so rho stays so.
    sines = np.sin(np.pi * np.arange(1, WARP_MODES + 2) / (WARP_MODES + 2))
    window = np.correlate(sines, sines, "full")[WARP_MODES:]
    return (modes * window[1:] / window[0]).view(float)


def best_warp(phases: Array, shapes: Array, J: Array, start: Array) -> Array:
    """For shapes[sequence, time] of size about 1, and the Jacobian over the frequency, at these true phases."""
    shape, jacobian = profile(phases, shapes), profile(phases, _balanced(J, phases).reshape(-1, len(phases)))
    times, modes = _resolving(shape, UNIFORM)
    uniform = jacobian(clock(UNIFORM, times)[1]).reshape(1, len(J), len(J), times)
    need = max(2.2 * modes, padding_of(uniform, 0 * J[..., 0], 1.0))
    strength = min(np.log(need / UNWARPED) / np.log(_WHOLLY_WARPED / UNWARPED), 1)
    if not strength > 0:
        return UNIFORM
    warp = start / strength if start.any() else _even_arcs(shape)
    warp = warp if clock(warp, 256)[0].min() > 0 else start
    for power in (_POWER,) if start.any() else (2, 3, _POWER):  # a low power has no false minima
        warp = _Cost(shape, jacobian, _resolving(shape, warp)[0], power).minimum(
            warp, 0.03 if power == _POWER else 0.1
        )
    return strength * warp
