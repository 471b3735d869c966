"""Orbits in floating point: corrected, with the modes and the warp that they need."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import fft

from ...compiler.driver import Validator
from ...compiler.embed import Application
from ...compiler.system import PSI, A, System
from ...model.functions import FUNCTIONS
from ...model.printing import text
from ...proofs.arithmetic.rounding import Array
from .applications import application_values
from .clock import WARP_MODES, clock, profile
from .lost import Ends, EndsAtDomain, Lost
from .modes import more_modes, most_modes
from .newton import newton
from .norms import modes_needed
from .problem import Problem, problem
from .transform import fast_length, to_complex, to_packed
from .units import Units, per_unknown
from .warp import UNWARPED, best_warp

ROUGH = 1e-5


@dataclass(frozen=True, eq=False)
class Orbit:
    """A zero of F, with the derivatives of u in the levels of its two frame rows."""

    F: Problem
    u: Array
    side: Array
    tangents: Array
    sizes: Array  # of each unknown
    sensitivity: float = 1.0  # how much a relative error in F is magnified

    @cached_property
    def invariants(self) -> Array:
        return self.F.layout.split(self.u)[1][: self.F.system.invariants]

    @property
    def warp(self) -> Array:
        return self.F.warp(self.side)

    @property
    def scales(self) -> Array:
        """Of each sequence."""
        return self.F.layout.split(self.sizes)[0][:, 0]

    def shapes(self, times: int) -> Array:
        """[sequence, time], on an even grid in tau."""
        return fft.irfft(to_complex(self.F.layout.split(self.u)[0]), times, norm="forward")

    @cached_property
    def first_harmonic(self) -> np.ndarray:
        """In tau: it sets the phase."""
        return to_complex(self.F.layout.split(self.u)[0][: self.F.system.states, :3])[:, 1]

    @cached_property
    def shape_amplitude(self) -> float:
        return float(shape_amplitude(self.F, self.u, self.warp))

    @property
    def amplitude(self) -> float | None:
        """As --max-amplitude measures it. That option rules logarithms out."""
        return None if self.F.system.logarithms else float(self.invariants[A]) * self.shape_amplitude

    @cached_property
    def padding(self) -> float:
        return self.F.padding(self.u[None], self.side[None])

    @cached_property
    def rough_modes(self) -> int:
        return modes_needed(self.F.layout, self.u, ROUGH * self.scales)


def shape_amplitude(F: Problem, u: Array, warp: Array) -> Array:
    """The amplitude of z in true time; that of the orbit is |a| times as large."""
    z = to_complex(F.layout.like(u).split(u)[0][..., : F.system.states, :])
    rates = fft.irfft(1j * z * np.arange(z.shape[-1]), times := 4 * z.shape[-1], norm="forward")
    return np.sqrt(((rates**2).sum(axis=-2) / clock(warp, times)[0]).mean(axis=-1))


def correct(
    validator: Validator, units: Units, guess: Array, side: Array, max_modes: int, tail: float = ROUGH
) -> Orbit:
    """From a guess with any number of modes. It keeps as many as leave a relative `tail`."""
    F = problem(validator, 1)
    scales = units.scales(validator.system, layout := F.layout.like(guess), guess)
    fewest = WARP_MODES + 4 if F.warp(side).any() else 4
    modes = min(max(fewest, modes_needed(layout, guess, tail * scales) + 2), max_modes)
    while True:
        F = problem(validator, modes)
        sizes = per_unknown(F.layout, scales)
        guess, factored = newton(F, F.layout.resized(guess), side, sizes)
        needed = modes_needed(F.layout, guess, tail * scales)
        if needed <= modes or modes == max_modes:
            break
        modes = min(needed + 2, max_modes)
    if F.layout.split(guess)[1][PSI] <= 0:
        raise Lost("the frequency falls to 0")
    tangents = factored.solve(np.eye(2, F.layout.size, F.layout.finite))
    return Orbit(F, guess, side, tangents, sizes, factored.sensitivity())


def in_warp(orbit: Orbit, units: Units, warp: Array, max_modes: int, tail: float) -> Orbit:
    """The same orbit, at the same levels of the frames."""
    F, times = orbit.F, fast_length(16 * orbit.F.layout.modes)
    shape = profile(clock(orbit.warp, times)[1], orbit.shapes(times))
    z = fft.rfft(shape(clock(warp, times)[1]), norm="forward")[:, : min(4 * F.layout.modes, max_modes) + 1]
    guess = np.concatenate([to_packed(z).ravel(), F.layout.split(orbit.u)[1]])
    rows = orbit.side[: 2 * (F.system.invariants + 1)].reshape(2, -1)
    side = units.side(rows[:, :-1], rows[:, -1], z[: F.system.states, 1], warp)
    guess = problem(F.validator, z.shape[1] - 1).completed(guess, side)
    return correct(F.validator, units, guess, side, max_modes, tail)


def can_warp(system: System) -> bool:
    """Atoms need a large nu, which a grid in time cannot bear."""
    return not (system.delayed or system.samples)


def rewarped(orbit: Orbit, units: Units, max_modes: int, tail: float = ROUGH) -> Orbit:
    """In the warp that suits it."""
    F = orbit.F
    if not can_warp(F.system) or not (orbit.warp.any() or max(2 * orbit.rough_modes, orbit.padding) > UNWARPED):
        return orbit
    fine = problem(F.validator, 3 * F.layout.modes)
    rho, phases = clock(orbit.warp, fine.times)
    J = fine.blocks(fine.layout.resized(orbit.u)[None], orbit.side[None])[0][0] / rho / orbit.invariants[PSI]
    shapes = orbit.shapes(fine.times)
    swings = np.ptp(shapes, axis=1) + 1e-3 * orbit.scales
    warp = best_warp(phases, shapes / swings[:, None], J, orbit.warp)
    return in_warp(orbit, units, warp, max_modes, tail) if warp.any() or orbit.warp.any() else orbit


def _arguments(orbit: Orbit) -> Iterator[tuple[Application, Array]]:
    """Of the functions that have a domain, in time."""
    system = orbit.F.system
    for w, u, *_ in application_values(system, orbit.invariants, orbit.shapes(4 * orbit.F.times)[: system.states]):
        if FUNCTIONS[w.function].domain != "real":
            yield w, u


def require_conditions(orbit: Orbit) -> None:
    """A condition such as a switch's is no part of F, so Newton's method does not notice it."""
    for w, u in _arguments(orbit) if orbit.F.system.embedding.model._domains else ():
        positive = FUNCTIONS[w.function].domain == "positive"
        if not (np.min(u) > 0 or (np.max(u) < 0 and not positive)):
            condition = f"{text(orbit.F.system.embedding.spelled(w.argument))} {'>' if positive else '!='} 0"
            raise EndsAtDomain(f"the orbit leaves the domain of the equation, which needs {condition}")


def require_affordable(orbit: Orbit, max_modes: int) -> None:
    """A proof needs more than this rough orbit does, and its patch reaches further."""
    require_conditions(orbit)
    stiff, sharp = 1.2 * orbit.padding, 2 * orbit.rough_modes
    if max(stiff, sharp) <= max_modes:
        return
    opening = f"the orbit, of period {2 * np.pi / orbit.invariants[PSI]:.4g},"
    needed, most = max(stiff, sharp), most_modes(orbit.F.system)
    need, modes = (
        f"it needs more modes than the limit of {max_modes}",
        more_modes(orbit.F.system, max_modes, needed),
    )
    if needed > most:
        need = f"it needs more modes than the {most} that any proof of this model may have"
    elif needed > 1.5 * max_modes:
        need = f"it needs about {needed:.0f} modes, and the limit is {max_modes}"
    for w, u in _arguments(orbit):
        if (least := np.abs(u).min()) < np.abs(u).max() / (10 if stiff > sharp else 3):
            argument = text(orbit.F.system.embedding.spelled(w.argument))
            edge = f"brings {argument} within {least:.2g} of 0, the edge of a domain"
            raise EndsAtDomain(f"{opening} {edge}: {need}", modes)
    cause = "is long for the model's fastest rate" if stiff > sharp else "has sharp features"
    raise Ends(f"{opening} {cause}: {need}", modes)


def find_orbit(
    validator: Validator, units: Units, guess: Array, side: Array, max_modes: int, tail: float = ROUGH
) -> Orbit:
    """In the warp of `side`, and within the limit."""
    require_affordable(orbit := correct(validator, units, guess, side, max_modes, tail), max_modes)
    return orbit
