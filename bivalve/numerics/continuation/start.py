"""From a Hopf point to a zero of F, and to the units in which its surface is of size 1."""

from itertools import product

import numpy as np

from ...compiler.driver import Validator
from ...compiler.system import MEAN, PSI, A, Scalar, System
from ...proofs.arithmetic.rounding import Array
from ..search import HopfCurve, HopfSample
from .lost import Lost
from .nodes import TURN
from .orbit import Orbit, find_orbit
from .problem import problem
from .transform import to_complex
from .units import Units


@np.errstate(all="ignore")
def in_unknowns(system: System, sample: HopfSample) -> HopfSample:
    """With logarithms in place of the states that have them."""
    x, v, j = sample.equilibrium.copy(), sample.eigenvector.copy(), system.logarithms
    x[j], v[j] = np.log(x[j]), v[j] / x[j]
    return HopfSample(sample.parameters, x, sample.frequency, v / np.linalg.norm(v)) if j else sample


def curve_in_unknowns(system: System, curve: HopfCurve) -> HopfCurve:
    """Without the samples whose logarithms do not exist."""
    samples = (in_unknowns(system, sample) for sample in curve.samples)
    return HopfCurve([sample for sample in samples if np.isfinite(sample.equilibrium).all()])


def hopf_invariants(sample: HopfSample) -> Array:
    return np.array([*sample.parameters, 0, sample.frequency, *sample.equilibrium])


def hopf_orbit(validator: Validator, units: Units, sample: HopfSample, across: Array, max_modes: int) -> Orbit:
    """The orbit with a = 0. Its frame rows are a, and the covector `across` on the two parameters."""
    system, F, p = validator.system, problem(validator, 4), hopf_invariants(sample)
    harmonic = sample.eigenvector / np.sqrt(units.weights @ np.abs(sample.eigenvector) ** 2)
    frames = np.zeros((2, system.invariants))
    frames[0, A], frames[1, :2] = 1, across
    side = units.side(frames, frames @ p, harmonic)
    u = np.zeros(F.layout.size)
    z, scalars = F.layout.split(u)
    scalars[: len(p)], z[: system.states, 1], z[: system.states, 2] = p, harmonic.real, harmonic.imag
    for j in range(system.states, F.layout.sequences):
        # An atom is a pure cosine here, and its boundary condition gives its value at any time.
        row = F.layout.finite + system.scalars.index(Scalar("eta", system.sequences[j]))
        now, later = (
            F.residual(F.completed(F.turned(u, angle), side)[None], side[None])[0, row] for angle in (0, np.pi / 2)
        )
        z[j, 1:3] = -now / 2, later / 2
    return find_orbit(validator, units, F.completed(u, side), side, max_modes)


def along_curve(curve: HopfCurve, sample: HopfSample, widths: Array) -> Array:
    """A covector on the parameters that changes along the curve at this sample."""
    points = np.array([s.parameters for s in curve.samples]) / widths
    i = int(np.argmin([np.abs(hopf_invariants(s) - hopf_invariants(sample)).sum() for s in curve.samples]))
    chord = points[min(i + 1, len(points) - 1)] - points[max(i - 1, 0)]
    return (chord / np.linalg.norm(chord) if chord.any() else np.array([0.6, 0.8])) / widths


def _parameter_units(curve: HopfCurve, widths: Array) -> Array:
    """The box's widths, enlarged where a flat box would turn a fold of the Hopf curve into a sharp ridge."""
    points = np.array([hopf_invariants(s) for s in curve.samples])
    ranges, sizes = np.ptp(points, axis=0), np.abs(points).max(axis=0)
    units = np.maximum(ranges, np.maximum(sizes / 2, 1e-9))

    def triangles(factors: tuple[int, ...]) -> float:
        chords = np.diff(points / np.concatenate([widths * factors, units[2:]]), axis=0)
        chords = chords[np.linalg.norm(chords, axis=1) > 1e-6]
        lengths = np.linalg.norm(chords, axis=1)
        turns = (np.diff(chords / lengths[:, None], axis=0) ** 2).sum(axis=1)
        return float((40 + (2 * turns / (lengths[1:] + lengths[:-1])).sum() / TURN**2) * np.sqrt(np.prod(factors)))

    return widths * min(product((1, 2, 4, 8, 16), repeat=2), key=triangles)


def find_units(
    validator: Validator, curve: HopfCurve, sample: HopfSample, max_modes: int, max_amplitude: float
) -> Units:
    """Raises the amplitude until the orbit has changed appreciably, and measures what moved how far."""
    system, p = validator.system, hopf_invariants(sample)
    widths = np.array([float(hi - lo) for lo, hi in system.embedding.model._box.values()])
    widths = _parameter_units(curve, widths)
    ranges = np.ptp([hopf_invariants(s) for s in curve.samples], axis=0)
    v = np.abs(sample.eigenvector)
    rough = np.maximum(np.abs(p[MEAN:]), ranges[MEAN:])
    rough[system.logarithms] = 1
    length = np.min(rough[(v > 1e-6) & (rough > 1e-12)] / v[(v > 1e-6) & (rough > 1e-12)], initial=np.inf)
    length = length if np.isfinite(length) else 1.0
    states = np.maximum(rough, length * np.where(v > 1e-9, v, 1))
    units = Units(np.array([*widths, 1, p[PSI], *states]), np.full(len(v), length**-2))

    start = orbit = hopf_orbit(validator, units, sample, along_curve(curve, sample, widths), max_modes)
    level, step, harmonics = system.invariants, 1e-6, np.zeros(2)
    for _ in range(80):
        side = orbit.side.copy()
        side[level] += step
        try:
            orbit = find_orbit(validator, units, orbit.u + step * orbit.tangents[0], side, max_modes)
        except Lost:
            if (step := step / 4) < max(0.05 * orbit.invariants[A], 1e-15):
                break
            continue
        harmonics = np.abs(to_complex(orbit.F.layout.split(orbit.u)[0][: system.states])) / states[:, None]
        moved = np.abs(orbit.invariants - p)[[0, 1, PSI]] / units.invariants[[0, 1, PSI]]
        change = max(moved.max() / 0.3, harmonics[:, 2:].sum() / harmonics[:, 1].sum() / 0.25)
        if change > 0.8 or orbit.invariants[A] * orbit.shape_amplitude > 0.7 * max_amplitude:
            break
        step = orbit.invariants[A] * (7 if change < 1e-3 else 1 if change < 0.1 else 0.3)
    if orbit is start:
        raise Lost("no orbit grows from the Hopf point")

    swing = 2 * orbit.invariants[A] * harmonics.sum(axis=1) * states
    sizes = np.maximum(2 * np.maximum(swing, np.abs(orbit.invariants - p)[MEAN:]), ranges[MEAN:])
    sizes = np.where(sizes > 1e-9 * states, sizes, states)  # a state that never moves
    reached = np.abs(orbit.invariants[A] * orbit.first_harmonic / sizes)
    # An orbit that has changed less, because a fold came first, gets a smaller a.
    limited = orbit.invariants[A] * orbit.shape_amplitude > 0.7 * max_amplitude
    a = 0.55 * (1 if limited else np.clip(change / 0.8, 0.05, 1) ** 0.75)
    weights = (a / np.linalg.norm(reached) / sizes) ** 2
    return Units(np.array([*widths, 1, max(p[PSI] / 2, ranges[PSI]), *sizes]), weights)
