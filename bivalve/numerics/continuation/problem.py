"""F_s and its Jacobian on finitely many modes, through the generated module."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...certificate.records import Layout
from ...compiler.driver import Validator
from ...compiler.system import PSI
from ...proofs.arithmetic.rounding import Array
from ...proofs.patches.readings import SLOTS
from .assembly import Assembly
from .clock import clock
from .padding import padding_of
from .transform import fast_length, spectra_of, to_complex, to_packed, values_of


class _Outputs(NamedTuple):
    """Those of a routine that are `varying` are waves, and the others are values. `places` are for `Assembly`."""

    varying: np.ndarray
    places: np.ndarray
    waves: int

    @classmethod
    def of(cls, flags: list[bool]) -> "_Outputs":
        varying = np.array(flags)
        return cls(varying, np.where(varying, np.cumsum(varying) - 1, -np.cumsum(~varying)), sum(flags))


class _Tables(NamedTuple):
    """A routine's outputs at some points."""

    leaves: Array  # [point and leaf, slot]
    kernels: Array | None  # [point, reading, time], under a warp
    places: np.ndarray
    waves: Array  # [point and wave, time]
    values: Array  # [point, value]


@lru_cache(maxsize=256)
def problem(validator: Validator, modes: int) -> "Problem":
    return Problem(validator, modes)


@lru_cache(maxsize=16)
def _outputs(validator: Validator, name: str) -> tuple[_Outputs, _Outputs]:
    """In uniform time, and under a warp."""
    system = validator.system
    rows = range(system.components) if name == "residual" else [row for row, _ in system.floating_entries]
    varying = [system.tables.varying[table] for table in getattr(system, name)]
    varying += [False] * (len(rows) - len(varying))
    return _Outputs.of(varying), _Outputs.of([row < len(system.sequences) for row in rows])


class Problem:
    """Unknowns come as [point, unknown] and side data as [point, input], followed by the warp.

    Outside a domain, values are NaN.
    """

    def __init__(self, validator: Validator, modes: int) -> None:
        self.validator, self.system = validator, (system := validator.system)
        self.layout = Layout(len(system.sequences), len(system.scalars), modes)
        self.times, self.ik = fast_length(3 * modes + 4), 1j * np.arange(modes + 1)
        constants = [*map(float, validator.constants), 1.0]
        self._side = len(system.inputs) - len(system.leaves) - len(system.coordinates) - len(constants)
        leaves = [(leaf.sequence, -1 if leaf.phase is None else leaf.phase) for leaf in system.leaves]
        coordinates = [(component, SLOTS[which], which) for component, which in system.coordinates]
        self._assembly = Assembly(
            self.layout, PSI, leaves, coordinates, system.samples, system.floating_entries, self._side, constants
        )

    def warp(self, side: Array) -> Array:
        return side[..., self._side :]

    def _kernels(self, warp: Array) -> Array:
        (rho, phases), tau = clock(warp, self.times), clock(0 * warp, self.times)[1]
        return np.stack([rho, np.cos(tau), -np.sin(tau), rho * np.cos(phases), -rho * np.sin(phases)], axis=1)

    def _evaluate(self, name: str, u: Array, side: Array) -> _Tables:
        (leaves, inputs), kernels, points = self._assembly.gather(u, side), None, len(u)
        if side.shape[1] > self._side and self.warp(side).any():
            kernels = self._kernels(self.warp(side))
            states = values_of(self.layout.split(u)[0][:, : self.system.states], self.times)
            readings = (states @ kernels.swapaxes(1, 2)).reshape(points, -1) / self.times
            inputs[:, self.layout.scalars : len(self.system.coordinates)] = readings
        (varying, places, count), warped = _outputs(self.validator, name)
        waves, values = np.empty((points * count, self.times)), np.empty((points, len(places) - count))
        getattr(self.validator.module, name + "_on_grid")(values_of(leaves, self.times), inputs, waves, values)
        if kernels is None:
            return _Tables(leaves, None, places, waves, values)
        outputs = np.empty((points, len(places), self.times))
        outputs[:, varying], outputs[:, ~varying] = waves.reshape(points, count, self.times), values[..., None]
        waves = (outputs[:, warped.varying] * kernels[:, :1]).reshape(-1, self.times)
        return _Tables(leaves, kernels, warped.places, waves, outputs[:, ~warped.varying, 0].copy())

    @np.errstate(all="ignore")
    def residual(self, u: Array, side: Array) -> Array:
        leaves, _, places, waves, values = self._evaluate("residual", u, side)
        return self._assembly.residual(u, leaves, spectra_of(waves, self.layout.modes), values, places)

    @np.errstate(all="ignore")
    def jacobian(self, u: Array, side: Array) -> Array:
        """At one point; transposed, as [unknown, row]."""
        _, kernels, places, waves, values = self._evaluate("jacobian", u[None], side[None])
        if kernels is not None:
            kernels = spectra_of(kernels[0], self.layout.modes)
            kernels[:, 1:] *= 2
        spectra = spectra_of(waves, (self.times - 1) // 2)
        return self._assembly.jacobian(np.ascontiguousarray(u, float), spectra, values[0], places, kernels)

    @np.errstate(all="ignore")
    def blocks(self, u: Array, side: Array) -> tuple[Array, Array]:
        """The undelayed Jacobian [point, row, column, time] times rho; the largest norms of the delayed ones."""
        *_, places, waves, values = self._evaluate("jacobian", u, side)
        count, leaves, waves = self.layout.sequences, self.system.leaves, waves.reshape(len(u), -1, self.times)
        J, delayed = np.zeros((len(u), count, count, self.times)), np.zeros((count, count))
        for (row, variable), place in zip(self.system.entries, places.tolist()):
            if variable >= len(leaves):
                continue
            g, leaf = values[:, -1 - place, None] if place < 0 else waves[:, place], leaves[variable]
            if leaf.phase is None:
                J[:, row, leaf.sequence] = g
            else:
                delayed[row, leaf.sequence] += np.abs(np.fft.fft(g, norm="forward")).sum(axis=-1).max()
        return J, delayed

    def padding(self, u: Array, side: Array) -> float:
        """The modes that one approximate inverse needs for all these points."""
        return padding_of(*self.blocks(u, side), float(np.abs(self.layout.split(u)[1][:, PSI]).min()))

    def completed(self, u: Array, side: Array) -> Array:
        """u, with each scalar that others define set to its definition."""
        u = u.copy()
        for i, scalar in enumerate(self.system.scalars, self.layout.finite):
            if scalar.role in ("U", "W", "V", "Q", "theta", "sample"):
                u[i] -= self.residual(u[None], side[None])[0, i] * (-1 if scalar.role == "sample" else 1)
        return u

    def turned(self, u: Array, angle: float) -> Array:
        """The same orbit at another phase; its scalars still have to be completed."""
        z, scalars = self.layout.split(u)
        return np.concatenate([to_packed(to_complex(z) * np.exp(angle * self.ik)).ravel(), scalars])
