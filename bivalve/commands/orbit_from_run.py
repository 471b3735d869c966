"""The orbits of a saved run at given parameters. The search here only says where to try the test."""

from collections.abc import Iterable, Mapping
from fractions import Fraction

import numpy as np

from ..certificate.records import CORE, VERTICES, Patch
from ..certificate.run import Run
from ..claims.orbits import PeriodicOrbit
from ..compiler.system import A
from ..errors import InputError, NotProven
from ..model.printing import number
from ..proofs.arithmetic import simplex
from ..proofs.arithmetic.rounding import Array
from ..proofs.orbits.orbit import enclose_orbit
from ..proofs.patches.slopes import approximate_derivative
from ..results import Unproven
from .check import require_undamaged

_DEPTH, _MOST_PIECES = 14, 48


class _Miss:
    """The centre's free parameters less their target, in units of the patch's error."""

    def __init__(self, patch: Patch, free: Mapping[int, Fraction]) -> None:
        scalars, radii = patch.layout.split(patch.centre)[1], patch.existence[patch.layout.sequences :]
        self.degree, self.dimension, self.a, self.a_error = patch.degree, len(free), scalars[:, A], radii[A]
        self.polynomial = scalars[:, list(free)]
        self.polynomial[0] -= [float(value) for value in free.values()]
        self.polynomial /= radii[list(free)]

    def may_vanish(self, corners: Array) -> bool:
        """Orbits with a < 0 are left out: they repeat those with a > 0."""
        basis = simplex.bernstein(corners, self.degree)
        controls = basis @ self.polynomial
        if (basis @ self.a).max() < -self.a_error or not np.isfinite(controls).all():
            return False
        # Near a fold the image is thin and slanted, so look along its own axes too.
        axes = np.hstack([np.eye(self.dimension), np.linalg.svd(controls - controls.mean(axis=0))[2].T])
        values, errors = controls @ axes, np.abs(axes).sum(axis=0)
        return bool(np.all((values.min(axis=0) <= errors) & (values.max(axis=0) >= -errors)))

    def pieces(self) -> list[Array]:
        """The small parts of the cell on which the true parameters may have their target."""
        if np.any(np.abs(self.polynomial[0]) > np.abs(self.polynomial[1:]).sum(axis=0) + 1):
            return []
        pieces = [CORE * VERTICES[self.dimension]]
        for _ in range(_DEPTH):
            pieces = [piece for piece in pieces if self.may_vanish(piece)]
            if len(pieces) > _MOST_PIECES:
                return pieces
            pieces = [half for piece in pieces for half in simplex.halves(piece)]
        return [piece for piece in pieces if self.may_vanish(piece)]

    def zero(self, start: Array) -> Array:
        """By Newton's method; `start` if that fails."""
        directions, xi = range(self.dimension), start
        slopes = [approximate_derivative(self.polynomial, self.dimension, self.degree, i) for i in directions]
        for _ in range(40):
            row = simplex.monomials(xi[None], self.degree)[0]
            step = np.linalg.lstsq(np.array([row[: len(s)] @ s for s in slopes]).T, row @ self.polynomial)[0]
            xi = xi - step
            if not np.abs(xi).max() < 1:
                break
            if np.abs(step).max() < 1e-10:
                return xi
        return start


@np.errstate(all="ignore")
def _places(patch: Patch, free: Mapping[int, Fraction]) -> list[tuple[Array, bool]]:
    """Each xi to try, and whether it is next to a = 0."""
    if not free:
        return [(np.zeros(0), False)]
    miss = _Miss(patch, free)
    places: list[tuple[Array, bool]] = []
    for piece in miss.pieces():
        xi = miss.zero(piece.mean(axis=0))
        if all(np.abs(xi - other).max() > 1e-7 for other, _ in places):
            a = simplex.monomials(xi[None], patch.degree)[0] @ miss.a
            places.append((xi, bool(abs(a) < 0.05 * np.abs(miss.a[1:]).sum() + miss.a_error)))
    return places


def distinct(orbits: Iterable[PeriodicOrbit]) -> tuple[PeriodicOrbit, ...]:
    """Orbits that are proven to differ, smallest first. Of those that may be one orbit, the tightest."""
    kept: list[PeriodicOrbit] = []
    for orbit in sorted(orbits, key=lambda o: sum(e.width for e in o.max.values())):
        if not any(orbit._overlaps(other) for other in kept):
            kept.append(orbit)
    return tuple(sorted(kept, key=lambda o: sum(o.max[y].lo - o.min[y].lo for y in o.max)))


def orbits_of_run(run: Run, at: Mapping[int, Fraction]) -> tuple[tuple[PeriodicOrbit, ...], tuple[Unproven, ...]]:
    if run.mesh is None:
        raise InputError(f"{run.folder} holds no patches. Give the model, or a run of prove, bubble or orbit.")
    names, fixed = list(run.model.parameters), run.mesh.fixed
    for i, value in fixed.items():
        if at[i] != value:
            raise InputError(
                f"{run.folder} is proven only at {names[i]} = {number(value)}. Give that value, or the model."
            )
    free, where = {i: at[i] for i in at if i not in fixed}, {name: float(at[i]) for i, name in enumerate(names)}
    orbits, doubts = [], {}
    for patch in run.patches():
        for xi, small in _places(patch, free):
            try:
                orbits.append(enclose_orbit(run, patch, at, xi))
            except NotProven as failure:
                doubts["a Hopf point" if small else "a fold of the orbits"] = failure
    advice = "Give the model in place of the run, or prove the run with a smaller --radius."
    unproven = [
        Unproven("orbit", f"next to {what}, an orbit is neither proven nor excluded: {failure}", where, advice)
        for what, failure in doubts.items()
    ]
    if not orbits and not unproven:
        advice = "Give the model in place of the run, to search beyond them."
        unproven.append(Unproven("search", "no orbit was found on the saved patches", where, advice))
    kept = distinct(orbits)
    require_undamaged(run, {orbit._patch for orbit in kept})
    return kept, tuple(unproven)
