"""Proving one simplex: a failed cell gets what its largest bound asks for, or is split."""

import logging
import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import product
from math import ceil

import numpy as np
from numpy import fft

from ...certificate.records import Cell, Mesh, Method, Patch
from ...compiler.driver import compile_model
from ...compiler.field import field_of
from ...compiler.form import Form
from ...compiler.system import MEAN, A
from ...errors import NotProven, OutsideDomain
from ...model import Model
from ...progress import checkpoint
from ...proofs.arithmetic import simplex
from ...proofs.arithmetic.rounding import Array, require_ieee
from ...proofs.curves.arcs import Chords
from ...proofs.patches.candidate import Candidate, is_pointwise, side_data
from ...proofs.patches.geometry import user_errors
from ...proofs.patches.patch import Bounds, validate
from ...proofs.patches.radii import TooLarge
from ...proofs.patches.tangent import prove_tangent
from ...proofs.stability.bands import is_blurred
from ...proofs.stability.tiles import Blurred, tiles_of
from ...proofs.stability.transversal import with_speeds
from ...proofs.stability.variational import Orbits
from ..continuation import fit
from ..continuation.fit import Polynomial
from ..continuation.lost import Ends, LeavesDomain, Lost
from ..continuation.modes import more_modes
from ..continuation.norms import largest_norms, modes_needed
from ..continuation.orbit import shape_amplitude
from ..continuation.problem import Problem, problem
from ..continuation.region import Region
from ..continuation.transform import to_complex
from ..continuation.units import Units, per_unknown

log = logging.getLogger("bivalve")

_GRID = 11  # the degree of the grid of Newton solutions; the centre's degree is lower
_LINEAR_MISS = 0.2  # at the middle of a cell; Z1's finite term is over twice that
_DRIFT = 8e-3  # from a solution on a surface to where its Jacobian is taken
_HIGHEST_ORDER = 22
_DEPTHS = (0, 6, 4)  # by dimension. More splits cost more than a finer mesh would.
_SHARP = 4e-11  # the radius to try on a segment whose crossings are blurred by its error
_LARGE = 600  # unknowns of an inverse that costs more than all else
_ROOM = 0.6  # for the terms of Z1 other than the finite one, if that is to be had in binary32
_INFLATION = 8  # of the proven radius over the error that the fit shows


@dataclass(frozen=True, eq=False)
class Task:
    """All that the proof of one simplex needs. `mesh` is that simplex alone."""

    model: Model
    form: Form
    simplex: int
    mesh: Mesh
    seeds: list[Array]  # a rough orbit at each node
    units: Units
    region: Region | None  # cells outside it are left out
    radius: float
    max_modes: int
    degree: int | None = None
    max_depth: int | None = None  # of a cell; by default, what suits the dimension
    aim: float | None = None  # a smaller radius, which is tried for but not required
    stability: bool = False
    cuts: int = 0  # the depth of the cells that are tried first


@dataclass(frozen=True)
class Failure:
    cell: Cell
    parameters: list[float]
    cause: str  # "Y", "Z1", "Z2", "modes", "domain", "end" or "other"
    reason: str
    hints: dict[str, float] = field(default_factory=dict)  # for the advice


@dataclass
class Outcome:
    simplex: int
    patches: list[Patch] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)


@dataclass(frozen=True)
class _Effort:
    """What earlier attempts on this simplex have taught."""

    padding: float = 1.0
    accuracy: float = 1.0
    inverse_degree: int = 1


@cache
def _probe_blas(process: int) -> None:
    """Once in each process. Every patch probes its own thread again."""
    require_ieee()


def prove_simplex(task: Task) -> Outcome:
    _probe_blas(os.getpid())
    with np.errstate(all="ignore"):
        return _Refiner(task).run()


def _hides_hopf_curve(patch: Patch) -> bool:
    """A Hopf curve is followed through a patch only if a is seen to grow in one direction."""
    if patch.slopes is None:
        return False
    a, count = patch.layout.split(patch.centre)[1][:, A], len(patch.slopes)
    bend, rise = np.abs(a[count + 1 : simplex.count(count, 2)]).max(initial=0), np.abs(a[1 : count + 1]).max()
    if (error := patch.slopes[:, 2].max()) + bend <= 0.3 * rise:
        return False
    if count == 1 or error > 0.03 * rise:
        return True
    try:
        chords = Chords(patch)
    except NotProven:
        return True
    return bool(chords.mu < 0.25 * chords.direction @ a[1:3])


def _decided(patches: list[Patch]) -> float:
    """The share of a segment that their tiles cover."""
    return sum(2.0 ** -len(patch.cell + tile.path) for patch in patches for tile in patch.tiles)


def _cause(error: Exception) -> str:
    if isinstance(error, TooLarge):
        return error.bound
    return error.cause if isinstance(error, Lost) else "domain" if isinstance(error, OutsideDomain) else "other"


class _Refiner:
    def __init__(self, task: Task) -> None:
        self.task, self.validator = task, compile_model(task.model, task.form)
        self.system, self.dimension = self.validator.system, task.mesh.dimension
        self.side, self.any = np.hstack([side_data(task.mesh), task.mesh.warps]), problem(self.validator, 1)
        self.max_depth = task.cuts + _DEPTHS[self.dimension] if task.max_depth is None else task.max_depth
        self.pointwise, self.surface = is_pointwise(self.validator, task.mesh), self.dimension == 2
        self.highest_inverse_degree = 0 if not self.dimension else 1 if (task.degree or _GRID) <= 2 else 2
        # A polynomial model's Jacobian varies so little that a linear inverse usually serves.
        first = min(
            self.highest_inverse_degree, 1 if self.surface or not (self.system.samples or self.pointwise) else 2
        )
        self.outcome, self.effort = Outcome(task.simplex), _Effort(inverse_degree=first)
        self.best: Polynomial  # the most accurate solution known on the current cell
        self.bounds: Bounds  # of the last candidate
        self.sharp = bool(task.aim or task.degree)  # no second proof of that candidate would be more accurate

    def run(self) -> Outcome:
        layout = self.any.layout.like(max(self.task.seeds, key=len))
        guess = fit.linear(seeds := np.array([layout.resized(u) for u in self.task.seeds]))
        if self.task.cuts:  # a rough solution shows which cells are outside
            with suppress(Lost):
                sizes = per_unknown(layout, self.task.units.scales(self.system, layout, seeds.mean(axis=0)))
                solver = fit.Solver(problem(self.validator, layout.modes), self.side, sizes, (), guess)
                solver.fit_inverse(1, _DRIFT)
                solver.solve(6, 1e-6)
                guess = solver.best
        for cell in product(range(2**self.dimension), repeat=self.task.cuts):
            if not (guess.degree > 1 and self._outside(cell, guess)):
                self._cell(cell, guess)
        return self.outcome

    def _cell(self, cell: Cell, guess: Polynomial, before: float = np.inf) -> None:
        """`before` is by how much Z2 was too large on the cell of which this is a part."""
        self.best = guess
        try:
            patch = self._prove(cell)
            if len(cell) < self.max_depth - 1 and not self.task.degree and _hides_hopf_curve(patch):
                raise NotProven("the derivatives of the amplitude are too uncertain")
            self._keep(patch)
            return
        except (Lost, NotProven) as error:
            log.debug("simplex %d, cell %s is not proven: %s", self.task.simplex, cell, error)
            failure = self._failure(cell, error)
            excess = error.excess if isinstance(error, TooLarge) and error.bound == "Z2" else np.inf
        best, depth = self.best, self.task.cuts + 1 if failure.cause == "modes" else self.max_depth
        futile = self.dimension == 1 and before / 2 < excess < np.inf  # rounding errors do not fall with the size
        if not self.dimension or futile or len(cell) >= depth or len(self.outcome.failures) >= 12:
            self.outcome.failures.append(failure)
            return
        for child in range(2**self.dimension):
            if not (best.cell == cell and best.degree > 1 and self._outside((*cell, child), best)):
                self._cell((*cell, child), best, excess)

    def _sharper(self, patch: Patch, aim: float, splits: int) -> list[Patch]:
        """The patch's cell again, with a smaller radius; nothing if that fails."""
        sharper = _Refiner(replace(self.task, aim=aim, max_depth=len(patch.cell) + splits))
        sharper.effort = self.effort if self.surface else sharper.effort
        sharper._cell(patch.cell, self.best)
        return [] if sharper.outcome.failures else sharper.outcome.patches

    def _with_stability(self, patch: Patch) -> list[Patch]:
        task = self.task
        orbits = Orbits(field_of(task.model, task.form.logarithms), task.mesh, patch)
        try:
            tiles = tiles_of(orbits, demanding=self.surface and not self.sharp)
        except Blurred:
            if sharper := self._sharper(patch, patch.radius / 10, 1):
                return sharper
            tiles = tiles_of(orbits)
        patch = replace(patch, tiles=with_speeds(orbits, tiles, partial(prove_tangent, self.bounds, patch)))
        if self.dimension == 1 and not self.sharp and is_blurred(patch) and not orbits.looks_ahead():
            sharper = self._sharper(patch, min(_SHARP, task.radius), 3)
            if sharper and _decided(sharper) >= _decided([patch]):
                return sharper
        return [patch]

    def _keep(self, patch: Patch) -> None:
        patches = self._with_stability(patch) if self.task.stability else [patch]
        self.outcome.patches += [replace(part, simplex=self.task.simplex) for part in patches]

    def _failure(self, cell: Cell, error: Exception) -> Failure:
        middle = self._sample(cell, self.best, 0)[0]
        parameters = self.any.layout.like(middle).split(middle)[1][:2].tolist()
        return Failure(cell, parameters, _cause(error), str(error), self._hints(error))

    def _hints(self, error: Exception) -> dict[str, float]:
        task, hints = self.task, dict[str, float]()
        if isinstance(error, Lost) and error.modes:
            hints["modes"] = error.modes
        if isinstance(error, TooLarge) and error.bound == "Y" and task.radius * error.excess < 1e-2:
            hints["radius"] = task.radius * error.excess
        if task.degree:
            hints["degree"] = task.degree
        return hints

    def _sample(self, cell: Cell, polynomial: Polynomial, grid: int) -> Array:
        return polynomial.at(fit.barycentric(cell, fit.nodes(self.dimension, grid)))

    def _sides(self, cell: Cell, grid: int) -> Array:
        return fit.barycentric(cell, fit.nodes(self.dimension, grid)) @ self.side

    def _outside(self, cell: Cell, solution: Polynomial) -> bool:
        if self.task.region is None:
            return False
        u, units = self._sample(cell, solution, _GRID), self.task.units.invariants
        p = self.any.layout.like(u).split(u)[1][:, : len(units)]
        size = np.linalg.norm(np.ptp(p, axis=0) / units)
        amplitudes = shape_amplitude(self.any, u, self.any.warp(self._sides(cell, _GRID)))
        return bool(self.task.region.depth(p, amplitudes, units).min() > 0.03 * size)

    def _nu(self, padding: int) -> float:
        """A boundary condition sees the tail with weight nu^-padding. Otherwise nu only serves Z2, and
        on a grid it magnifies the remainders."""
        reach = 300 if self.system.samples else 3 if not self.pointwise else 2 if self.system.delayed else 1.3
        return round(min(1.15 if self.pointwise else 1.5, reach ** (1 / padding)), 6)

    def _peak(self, u: Array, state: int) -> float:
        z, scalars = self.any.layout.like(u).split(u)
        wave = fft.irfft(to_complex(z[:, state]), 2 * z.shape[-1], norm="forward") * scalars[:, A, None]
        return float(np.exp(wave.max(axis=1) + np.minimum(scalars[:, MEAN + state], 0)).max())

    def _allowed(self, u: Array, scales: Array, aim: float | None = None) -> Array:
        """The error that each component of the centre may have."""
        layout, count = self.any.layout.like(u), self.system.invariants
        scalars = np.abs(layout.split(u)[1][:, :count])
        sizes = largest_norms(layout, u)[: layout.sequences]
        peaks = {j: self._peak(u, j) for j in self.system.logarithms}
        error = user_errors(scalars.min(axis=0), scalars.max(axis=0), sizes, 1e-9 * scales, peaks).max()
        relative = (aim or self.task.aim or self.task.radius) / max(error / 1e-9, 0.3)
        return np.maximum(relative / _INFLATION * self.effort.accuracy, 1e-14) * scales

    def _stiffness(self, cell: Cell) -> int:
        """The modes that the tail of Z1 asks for."""
        layout = self.any.layout.like(u := self._sample(cell, self.best, 2))
        if not np.isfinite(stiff := problem(self.validator, layout.modes).padding(u, self._sides(cell, 2))):
            raise LeavesDomain
        return max(ceil(0.88 * stiff if self.surface else stiff), 6)

    def _padding(self, u: Array, stiff: int, allowed: Array) -> int:
        layout, padding = self.any.layout.like(u), stiff
        for _ in range(3):
            padding = max(stiff, modes_needed(layout, u, allowed, self._nu(padding)) + (0 if self.surface else 2))
        return ceil(self.effort.padding * padding)

    def _prove(self, cell: Cell) -> Patch:
        middle = self._sample(cell, self.best, 0)[0]
        scales = self.task.units.scales(self.system, self.any.layout.like(middle), middle)
        padding, solver, limit, stiff = 0, None, self.task.max_modes, self._stiffness(cell)
        for attempt in range(8):
            checkpoint()
            allowed = self._allowed(u := self._sample(cell, self.best, 2), scales)
            if self.surface and self.system.samples:  # Z2 grows with the modes, and then limits the error
                allowed *= min(0.6, (18 / stiff) ** 2)
            needed = self._padding(u, stiff, allowed)
            padding = min(needed + 1, limit) if needed > padding else padding
            try:
                if solver is None or solver.F.layout.modes != padding:
                    F = problem(self.validator, padding)
                    solver = fit.Solver(F, self.side, per_unknown(F.layout, scales), cell, self.best)
                values = self._solve(solver, float((allowed / scales).min()))
                stiff = stiff if self.surface else self._stiffness(cell)
                if min(self._padding(values, stiff, allowed), limit) > padding:
                    continue
                return self._validate(solver, values, scales, allowed)
            except TooLarge as error:
                log.debug("simplex %d, cell %s, %d modes: %s", self.task.simplex, cell, padding, error)
                if padding == limit and "tail" in error.term:
                    reason = f"the orbits need more modes than the limit of {limit}: {error}"
                    raise Ends(reason, more_modes(self.system, limit)) from None
                if attempt > 4 or not self._learn(error, solver.degree if solver else 0):
                    raise
        raise Lost("the number of modes does not settle")

    def _learn(self, error: TooLarge, inverse_degree: int) -> bool:
        """Whether more effort on the same cell can help."""
        effort = self.effort
        if error.bound == "Z1" and "tail" in error.term and effort.padding < 8:
            self.effort = replace(effort, padding=effort.padding * float(np.clip(1.2 * error.excess, 1.3, 2)))
        elif error.bound == "Z1" and inverse_degree < self.highest_inverse_degree and error.excess < 8:
            self.effort = replace(effort, inverse_degree=inverse_degree + 1)
        elif error.bound != "Z1" and error.term in ("finite", "tail") and effort.accuracy > 1e-4:
            self.effort = replace(effort, accuracy=effort.accuracy / float(np.clip(3 * error.excess, 5, 30)))
            return not self.task.degree
        else:
            return False
        return True

    def _solve(self, solver: fit.Solver, accuracy: float) -> Array:
        """Fits the approximate inverse, and returns the solutions on the grid."""
        grid, highest = self.task.degree or _GRID, self.highest_inverse_degree
        drift, tolerance = (_DRIFT, max(0.05 * accuracy, 1e-12)) if self.surface else (1e-4, 1e-12)
        if self.surface and solver.degree < 0 and highest > 1:  # its many patches are worth a cheaper try
            solver.fit_inverse(1, drift)
            with suppress(Lost):
                values, self.best = solver.solve(grid, tolerance), solver.best
                if self.effort.inverse_degree > 1 or solver.miss() > _LINEAR_MISS:
                    solver.fit_inverse(highest, drift)
                return values
            solver.fit_inverse(highest, drift)
        if solver.degree < self.effort.inverse_degree:
            solver.fit_inverse(self.effort.inverse_degree, drift)
        values, self.best = solver.solve(grid, tolerance), solver.best
        return values

    def _centre(self, F: Problem, values: Array, allowed: Array) -> tuple[int, Array, float]:
        """The lowest degree and the fewest modes that are accurate enough; and the share of a degree to spare."""
        nu, dimension = self._nu(F.layout.modes), self.dimension
        layout = replace(F.layout, modes=min(modes_needed(F.layout, values, allowed, nu), F.layout.modes))
        values = layout.resized(values)
        if self.task.degree or not dimension:
            degree = (self.task.degree or 0) if dimension else 0
            return degree, fit.fitting(dimension, degree, degree) @ values, 0
        for degree in range(3, _GRID):
            centre = fit.fitting(dimension, _GRID, degree) @ values
            misfit = simplex.monomials(fit.nodes(dimension, _GRID), degree) @ centre - values
            if (excess := float((largest_norms(layout, misfit, nu) / allowed).max())) <= 1:
                return degree, centre, min(1, -np.log(excess + 1e-9) / np.log(6))
        raise TooLarge("Y", "degree", excess, f"a centre of degree {degree} misses the orbits by too much")

    def _sharpest_centre(
        self, F: Problem, values: Array, scales: Array, allowed: Array
    ) -> tuple[int, Array, float]:
        """Where the inverse is large, an accurate centre costs little, and a second proof for stability much."""
        task = self.task
        self.sharp = bool(task.aim or task.degree)
        if task.stability and self.dimension == 1 and not self.sharp and F.layout.size > _LARGE:
            with suppress(TooLarge):
                found = self._centre(F, values, np.minimum(self._allowed(values, scales, _SHARP), allowed))
                self.sharp = True
                return found
        return self._centre(F, values, allowed)

    def _validate(self, solver: fit.Solver, values: Array, scales: Array, allowed: Array) -> Patch:
        checkpoint()
        F, cell = solver.F, solver.cell
        degree, centre, spare = self._sharpest_centre(F, values, scales, allowed)
        # A fit errs about 2^degree times less than a Taylor polynomial, so the models need a higher order.
        order = degree + max(3, degree - 1) + bool(self.system.samples or self.pointwise)
        padding = F.layout.modes
        method = Method(self._nu(padding), padding, solver.degree, min(order, _HIGHEST_ORDER) if degree else 0)
        candidate = Candidate(self.validator, self.task.mesh, cell, F.layout.like(centre), centre, method)
        self.bounds = bounds = Bounds(candidate, solver.inverse, _ROOM if self.surface else 0)
        if self.surface and not (self.task.degree or self.pointwise):
            bounds.require_contraction()
            magnified = np.log(bounds.contraction.condition() / 20) / np.log(3.5) + 0.8 * self.system.delayed
            order = min(max(round(2.3 * (degree - spare) - 1.4 + magnified), degree + 3), _HIGHEST_ORDER)
            candidate = replace(candidate, method=(method := replace(method, order=order)))
        log.debug("simplex %d, cell %s: degree %d, %s", self.task.simplex, cell, degree, method)
        try:
            return validate(candidate, degree, bounds, scales, self.task.radius)
        except TooLarge as error:
            order = method.order
            order += 3 if error.bound == "Z2" else 1 + ceil(np.log(min(error.excess, 1e30)) / np.log(3.5))
            if error.bound == "Z1" or error.term != "remainder" or order > _HIGHEST_ORDER or not degree:
                raise
            log.debug("simplex %d, cell %s: %s", self.task.simplex, cell, error)
        candidate = replace(candidate, method=replace(method, order=order))
        return validate(candidate, degree, bounds, scales, self.task.radius)
