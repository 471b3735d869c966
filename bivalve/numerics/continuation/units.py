"""Typical sizes of the unknowns, so that no decision depends on the user's units."""

from dataclasses import dataclass

import numpy as np

from ...certificate.records import Layout
from ...compiler.system import MEAN, PSI, Scalar, System
from ...proofs.arithmetic.rounding import Array
from .clock import UNIFORM
from .lost import LeavesDomain
from .problem import derivatives, natural_length, to_complex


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
            length, phi = float(natural_length(f.function, at)), derivatives(f.function)[0]
            if f.v is None:
                nearby = phi(np.array([at, at + np.copysign(length, at)]))
                sizes[f.u], sizes[own] = length, np.abs(nearby).max(initial=1e-30)
            else:
                W = system.scalars.index(Scalar("W", system.scalars[own].of))
                sizes[W] = max(sizes[W], abs(phi(scalars[f.v])))
                sizes[f.v], sizes[own] = length, sizes[W] / length
        of = {s.of: size for s, size in zip(system.scalars, sizes) if s.role in ("x", "W")}
        norms = 2 * np.abs(to_complex(layout.split(u)[0])).sum(axis=1)
        of = {name: max(of[name], norm) for name, norm in zip(system.sequences, norms)}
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


def component_norms(layout: Layout, u: Array, nu: float = 1.0) -> Array:
    """[..., component]."""
    z, scalars = layout.split(u)
    weights = 2 * nu ** np.arange(layout.modes + 1.0)
    weights[0] = 1
    return np.concatenate([np.abs(to_complex(z)) @ weights, np.abs(scalars)], axis=-1)


def modes_needed(layout: Layout, u: Array, allowed: Array, nu: float = 1.0) -> int:
    """How many modes keep what is lost of each sequence below `allowed`; extrapolated if u has too few."""
    moduli = np.abs(to_complex(layout.split(np.atleast_2d(u))[0])).max(axis=0) / allowed[: layout.sequences, None]
    tails = np.cumsum((2 * moduli.max(axis=0) * nu ** np.arange(layout.modes + 1.0))[::-1])[::-1]
    last = max(layout.modes - 1, 1)  # two modes, as a symmetry can make every other one vanish
    if tails[last] <= 1:
        return max(1, int(np.count_nonzero(tails > 1)) - 1)
    middle = last // 2
    decay = np.log(tails[middle] / tails[last]) / (last - middle)
    return int(min(last + 2 + np.log(tails[last]) / max(decay, 1e-3), 3 * layout.modes + 4))
