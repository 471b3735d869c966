"""Typical sizes of the unknowns, so that no decision depends on the user's units."""

from dataclasses import dataclass

import numpy as np

from ...certificate.records import Layout
from ...compiler.system import MEAN, PSI, Scalar, System
from ...model.functions import FUNCTIONS
from ...proofs.arithmetic.rounding import Array
from .applications import derivatives
from .clock import UNIFORM
from .lost import LeavesDomain
from .norms import largest_norms


@dataclass(frozen=True, eq=False)
class Units:
    """`invariants` holds the sizes of alpha, beta, a, psi and the means. `weights` normalise z."""

    invariants: Array
    weights: Array

    @np.errstate(all="ignore")
    def scales(self, system: System, layout: Layout, u: Array) -> Array:
        """[component], near the orbit u."""
        scalars = layout.split(u)[1]
        sizes = np.ones(layout.scalars)
        sizes[: system.invariants] = self.invariants
        for f in system.functions:
            at, own = scalars[f.u], f.row - layout.sequences
            length, phi = 1.0 if FUNCTIONS[f.function].domain == "real" else abs(at), derivatives(f.function)[0]
            if f.v is None:
                nearby = phi(np.array([at, at + np.copysign(length, at)]))
                sizes[f.u], sizes[own] = length, np.abs(nearby).max(initial=1e-30)
            else:
                W = system.scalars.index(Scalar("W", system.scalars[own].of))
                sizes[W] = max(sizes[W], abs(phi(scalars[f.v])))
                sizes[f.v], sizes[own] = length, sizes[W] / length
        of = {s.of: size for s, size in zip(system.scalars, sizes) if s.role in ("x", "W")}
        of = {name: max(of[name], norm) for name, norm in zip(system.sequences, largest_norms(layout, u))}
        for i, scalar in enumerate(system.scalars):
            if scalar.role in ("m", "eta", "sample"):
                sizes[i] = of[scalar.of] * (1 if scalar.role == "sample" else abs(scalars[PSI]))
        scales = np.concatenate([list(of.values()), sizes])
        if not (np.all(np.isfinite(scales) & (scales > 0)) and np.isfinite(u).all()):
            raise LeavesDomain
        return scales

    def side(self, frames: Array, levels: Array, first_harmonic: np.ndarray, warp: Array = UNIFORM) -> Array:
        """The module's side data for two frame rows, with the phase of this harmonic; and then the warp."""
        return np.concatenate(
            [np.column_stack([frames, levels]).ravel(), self.anchor(first_harmonic).ravel(), self.weights, warp]
        )

    def anchor(self, first_harmonic: np.ndarray) -> Array:
        return np.column_stack([first_harmonic.real, first_harmonic.imag]) * self.weights[:, None]

    @property
    def states(self) -> int:
        return len(self.invariants) - MEAN


def per_unknown(layout: Layout, scales: Array) -> Array:
    return np.concatenate([np.repeat(scales[: layout.sequences], layout.width), scales[layout.sequences :]])
