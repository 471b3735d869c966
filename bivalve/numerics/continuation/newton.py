"""Newton's method on F_s, and the orbits that it finds."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from ...compiler.driver import Validator
from ...compiler.system import PSI, A, Scalar
from ...model.printing import text
from ...proofs.arithmetic.rounding import Array
from .lost import Ends, Lost
from .problem import Problem, problem, to_complex
from .units import Units, modes_needed, per_unknown

MODES_PER_STIFFNESS = 2.0  # of the approximate inverse; it leaves about a half in Z1's tail
_ROUGH = 1e-5


class Factored:
    """The LU factors of a Jacobian, with rows and columns scaled."""

    def __init__(self, transposed: Array, sizes: Array) -> None:
        matrix = (transposed * sizes[:, None]).T
        self.sizes, self.rows = sizes, np.abs(matrix).max(axis=1)
        if not np.all((self.rows > 0) & (self.rows < np.inf)):
            raise Lost("the orbit leaves the domain of a function")
        matrix /= self.rows[:, None]
        self.lu, self.pivots, singular = lapack.dgetrf(matrix, overwrite_a=True)
        if singular:
            raise Lost("the Jacobian is singular")

    def solve(self, right: Array) -> Array:
        """For vectors along the last axis."""
        return lapack.dgetrs(self.lu, self.pivots, (right / self.rows).T)[0].T * self.sizes

    def sensitivity(self) -> float:
        """An estimate of the largest column sum of the scaled inverse, per unknown."""
        return float(1 / max(lapack.dgecon(self.lu, 1.0)[0], 1e-300) / np.sqrt(len(self.rows)))

    def inverse(self) -> Array:
        """Transposed, like the Jacobian."""
        inverse = lapack.dgetri(self.lu, self.pivots, lwork=64 * len(self.rows))[0]
        return inverse.T * self.sizes / self.rows[:, None]


def newton(F: Problem, u: Array, side: Array, sizes: Array, tolerance: float = 1e-9) -> tuple[Array, Factored]:
    """A zero near u, and the factors of a Jacobian that is within about 1e-4 of the one there."""
    factored, moved, previous, jacobians = None, 0.0, np.inf, 0
    for _ in range(40):
        if factored is None:
            factored, moved, jacobians = Factored(F.jacobian(u, side), sizes), 0.0, jacobians + 1
        step = factored.solve(F.residual(u[None], side[None])[0])
        size = float(np.abs(step / sizes).max())
        if moved and not size < 0.25 * previous and not size < tolerance:  # the old Jacobian no longer serves
            factored = None
            continue
        if not np.isfinite(size):
            raise Lost("the orbit leaves the domain of a function")
        if size > 3 or jacobians > 7:
            break
        u, moved = u - step, moved + size
        if size < tolerance and moved < 1e-4:
            return u, factored
        if size < 1e-5 and moved >= 1e-4:
            factored = None
        previous = size
    raise Lost("Newton's method does not converge")


@dataclass(frozen=True, eq=False)
class Orbit:
    """A zero of F, with the derivatives of u in the levels of its two frame rows."""

    F: Problem
    u: Array
    side: Array
    tangents: Array
    sizes: Array  # of each unknown
    sensitivity: float = 1.0  # how much a relative error in F is magnified

    @property
    def invariants(self) -> Array:
        return self.F.layout.split(self.u)[1][: self.F.system.invariants]

    @property
    def first_harmonic(self) -> np.ndarray:
        return to_complex(self.F.layout.split(self.u)[0][: self.F.system.states, :3])[:, 1]

    @property
    def shape_amplitude(self) -> float:
        return float(shape_amplitude(self.F, self.u))


def shape_amplitude(F: Problem, u: Array) -> Array:
    """The amplitude of z; that of the orbit is |a| times as large."""
    z = to_complex(F.layout.like(u).split(u)[0][..., : F.system.states, :])
    return np.sqrt(2 * (np.abs(z * np.arange(z.shape[-1])) ** 2).sum(axis=(-1, -2)))


def _sharp(F: Problem, u: Array, scales: Array) -> str:
    """Why an orbit needs many modes. Every function with a domain brings a reciprocal, which shows its edge."""
    (z, scalars), system = F.layout.split(u), F.system
    sharpest = np.abs(z[:, -4:]).sum(axis=1) / scales[: len(z)]
    for w in system.domains:
        if w.function == "reciprocal" and sharpest[j := system.sequences.index(w.name)] > sharpest.max() / 10:
            wave = fft.irfft(to_complex(z[j]), F.times, norm="forward")
            values = np.abs(scalars[system.scalars.index(Scalar("W", w.name))] + scalars[A] * wave)
            if values.max() > 3 * values.min():
                return f"brings {text(w.argument)} within {1 / values.max():.2g} of 0, the edge of a domain"
    return "has sharp features"


def find_orbit(
    validator: Validator, units: Units, guess: Array, side: Array, max_modes: int, tail: float = _ROUGH
) -> Orbit:
    """Corrects a guess with any number of modes. It keeps as many as leave a relative `tail`."""
    layout = problem(validator, 1).layout.like(guess)
    scales = units.scales(validator.system, layout, guess)
    modes = min(max(4, modes_needed(layout, guess, tail * scales) + 2), max_modes)
    while True:
        F = problem(validator, modes)
        sizes = per_unknown(F.layout, scales)
        guess, factored = newton(F, F.layout.resized(guess), side, sizes)
        needed = modes_needed(F.layout, guess, tail * scales)
        if needed <= modes or modes == max_modes:
            break
        modes = min(needed + 2, max_modes)
    psi, needed = F.layout.split(guess)[1][PSI], modes_needed(F.layout, guess, _ROUGH * scales)
    if psi <= 0:
        raise Lost("the frequency falls to 0")
    # A proof needs more than this rough orbit does, and its patch reaches further.
    stiff = 1.2 * MODES_PER_STIFFNESS * F.stiffness(guess[None], side[None])
    if max(stiff, 2 * needed) > max_modes:
        cause = "is long for the model's fastest rate" if stiff > 2 * needed else _sharp(F, guess, scales)
        raise Ends(
            f"the orbit, of period {2 * np.pi / psi:.4g}, {cause}: it needs about {max(stiff, 2 * needed):.0f} "
            f"modes, and the limit is {max_modes}"
        )
    tangents = factored.solve(np.eye(2, F.layout.size, F.layout.finite))
    return Orbit(F, guess, side, tangents, sizes, factored.sensitivity())
