"""Between a cycle, which is values of the user's states in true time, and a zero of F."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy import fft

from ...certificate.records import Mesh
from ...compiler.choose import choose_form
from ...compiler.driver import Validator
from ...compiler.embed import embed
from ...compiler.form import Form
from ...compiler.system import MEAN, PSI, A, System, build_system
from ...proofs.arithmetic.rounding import Array
from ..search.field import field_of
from ..simulation import Cycle
from .applications import application_values
from .clock import UNIFORM, clock, profile
from .orbit import Orbit, can_warp, correct, require_conditions, rewarped
from .problem import problem
from .reform import Forms
from .surface import Seeds, mesh_from
from .transform import to_packed
from .units import Units
from .warp import best_warp

_TIMES = 8192
_TAIL = 1e-9  # an orbit that passes near an invariant plane magnifies the modes that are cut off


def cycle_of(orbit: Orbit) -> Cycle:
    system, p, times = orbit.F.system, orbit.invariants, max(1024, 32 * orbit.F.layout.modes)
    y = p[MEAN:, None] + p[A] * orbit.shapes(times)[: system.states]
    y[system.logarithms] = np.exp(y[system.logarithms])
    phases = clock(orbit.warp, times)[1]
    return Cycle.closing(np.append(phases, phases[0] + 2 * np.pi) / p[PSI], np.hstack([y, y[:, :1]]))


def _phases(cycle: Cycle) -> Array:
    return 2 * np.pi * cycle.times[:-1] / cycle.period


def _unknowns(system: System, cycle: Cycle) -> Array:
    y = cycle.values[:, :-1].copy()
    y[system.logarithms] = np.log(y[system.logarithms])
    return y


def split_cycle(system: System, parameters: Array, cycle: Cycle, warp: Array = UNIFORM) -> tuple[Array, Array]:
    """The invariants, with a = 1, and the shapes of the states on an even grid in tau."""
    rho, phases = clock(warp, _TIMES)
    y = profile(_phases(cycle), _unknowns(system, cycle))(phases)
    means = y @ rho / _TIMES
    return np.array([*parameters, 1, 2 * np.pi / cycle.period, *means]), y - means[:, None]


def _sizes(system: System, y: Array) -> Array:
    """The swings. A state may hardly move, or never, and its errors still come from the others."""
    natural = np.maximum(field_of(system.embedding.model).sizes, np.abs(y).max(axis=1) / 4)
    natural[system.logarithms] = 1
    swings = np.ptp(y, axis=1) / natural
    return natural * np.where(swings > 1e-7, np.maximum(swings, min(swings.max(), 1) / 50), 1)


def _first_warp(system: System, parameters: Array, cycle: Cycle) -> Array:
    if not can_warp(system):
        return UNIFORM
    field, values, y = field_of(system.embedding.model), cycle.values[:, :-1].T, _unknowns(system, cycle)
    points = np.column_stack([values, np.tile(parameters, (len(values), 1))])
    sizes = np.ones_like(values) / field.sizes
    sizes[:, system.logarithms] *= values[:, system.logarithms]
    J = field.matrices(points)[:, 0] * sizes[:, None] / sizes[..., None]
    J[:, system.logarithms, system.logarithms] -= (field.drift(points) / values)[:, system.logarithms]
    shapes = y / _sizes(system, y)[:, None]
    return best_warp(
        _phases(cycle), shapes, np.nan_to_num(J).transpose(1, 2, 0) * cycle.period / (2 * np.pi), UNIFORM
    )


@np.errstate(all="ignore")
def orbit_of(
    validator: Validator,
    parameters: Array,
    cycle: Cycle,
    max_modes: int,
    held: tuple[int, int] = (0, 1),
    a: float = 1.0,
) -> tuple[Units, Orbit]:
    """With two invariants `held`: by default, both parameters. The weights give the cycle this amplitude."""
    system, model = validator.system, validator.system.embedding.model
    p, z = split_cycle(system, parameters, cycle, warp := _first_warp(system, parameters, cycle))
    rho, phases = clock(warp, _TIMES)
    sizes = _sizes(system, z + p[MEAN:, None])
    weights = (np.linalg.norm(np.abs(z @ (rho * np.exp(-1j * phases)) / _TIMES) / sizes) * sizes / a) ** -2
    widths = [float(hi - lo) for lo, hi in model._box.values()]
    units = Units(np.array([*widths, 1, p[PSI] / 2, *sizes]), weights)

    atoms = [value - mean for w, _, value, mean in application_values(system, p, z) if w.atom]
    spectra, p[A] = fft.rfft([*z, *atoms], norm="forward")[:, : max_modes + 1] / a, a
    spectra[np.abs(spectra) < 1e-8 * np.abs(spectra).max(axis=1, keepdims=True)] = 0  # the simulation's noise
    F = problem(validator, spectra.shape[1] - 1)
    side = units.side(np.eye(len(p))[list(held)], p[list(held)], spectra[: system.states, 1], warp)
    guess = np.concatenate([to_packed(spectra).ravel(), p, np.zeros(F.layout.scalars - len(p))])
    guess = F.completed(guess, side)
    drifts = [F.layout.finite + i for i, scalar in enumerate(system.scalars) if scalar.role == "m"]
    guess[drifts] = F.residual(guess[None], side[None])[0, F.layout.finite + MEAN :][: system.states] / a
    orbit = correct(validator, units, guess, side, max_modes, 1e-6)
    require_conditions(orbit)
    orbit = rewarped(orbit, units, max_modes, _TAIL)
    return units, correct(validator, units, orbit.u, orbit.side, max_modes, _TAIL)


def form_for(forms: Forms, parameters: Array, cycles: Sequence[Cycle]) -> Form:
    """One that suits them all."""
    form = choose_form(forms.model, forms.functions)
    while True:
        system = build_system(embed(forms.model, form))
        wishes = (forms.better(system, *split_cycle(system, parameters, cycle)) for cycle in cycles)
        if (better := next(filter(None, wishes), None)) is None:
            return form
        form = better


def mesh_of_orbits(point: dict[int, Fraction], orbits: Sequence[tuple[Units, Orbit]]) -> tuple[Mesh, Seeds]:
    data = [
        (np.zeros((0, len(units.invariants))), np.zeros(0), units.anchor(o.first_harmonic), units.weights, o.warp)
        for units, o in orbits
    ]
    seeds = Seeds([o.u for _, o in orbits], [units.invariants for units, _ in orbits])
    return mesh_from(point, [[i] for i in range(len(orbits))], data), seeds


def alike(cycle: Cycle, other: Cycle, tolerance: float) -> bool:
    """By what does not depend on the phase."""

    def marks(c: Cycle) -> Array:
        mean = np.trapezoid(c.values, c.times) / c.period
        return np.array([mean, np.sqrt(np.trapezoid((c.values - mean[:, None]) ** 2, c.times) / c.period)])

    swings = np.ptp(cycle.values, axis=1) + 1e-9 * np.abs(cycle.values).max(axis=1)
    same_period = abs(cycle.period - other.period) <= tolerance * cycle.period
    return bool(same_period and np.all(np.abs(marks(cycle) - marks(other)) <= tolerance * swings))
