"""Proving one cell: a failed try gets what its largest bound asks for."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from numpy import fft

from ...certificate.records import Cell, Method, Patch
from ...compiler.driver import compile_model
from ...compiler.system import MEAN, A
from ...progress import checkpoint
from ...proofs.arithmetic import simplex
from ...proofs.arithmetic.rounding import Array
from ...proofs.patches.candidate import Candidate, is_pointwise, side_data
from ...proofs.patches.geometry import user_errors
from ...proofs.patches.patch import Bounds, validate
from ...proofs.patches.radii import TooLarge
from ..continuation import fit
from ..continuation.fit import Polynomial
from ..continuation.lost import Ends, LeavesDomain, Lost
from ..continuation.modes import more_modes
from ..continuation.norms import largest_norms, modes_needed
from ..continuation.problem import Problem, problem
from ..continuation.transform import to_complex
from ..continuation.units import per_unknown
from .task import Task

log = logging.getLogger("bivalve")

GRID = 11  # the degree of the grid of Newton solutions; the centre's degree is lower
_LINEAR_MISS = 0.2  # at the middle of a cell; Z1's finite term is over twice that
DRIFT = 8e-3  # from a solution on a surface to where its Jacobian is taken
_HIGHEST_ORDER = 22
SHARP = 4e-11  # the radius to try on a segment whose crossings are blurred by its error
_LARGE = 600  # unknowns of an inverse that costs more than all else
_ROOM = 0.6  # for the terms of Z1 other than the finite one, if that is to be had in binary32
# Of the radius over the error that the fit shows. The second serves where Z2 is small and the patches are many.
_INFLATION = 20, 8
_FINER = 12  # a monodromy matrix magnifies the error of a patch


@dataclass(frozen=True)
class _Effort:
    """What earlier attempts on this simplex have taught."""

    padding: float = 1.0
    accuracy: float = 1.0
    inverse_degree: int = 1


class CellProver:
    def __init__(self, task: Task) -> None:
        self.task, self.validator = task, compile_model(task.model, task.form)
        self.system, self.dimension = self.validator.system, task.mesh.dimension
        self.side, self.any = np.hstack([side_data(task.mesh), task.mesh.warps]), problem(self.validator, 1)
        self.pointwise, self.surface = is_pointwise(self.validator, task.mesh), self.dimension == 2
        self.highest_inverse_degree = 0 if not self.dimension else 1 if (task.degree or GRID) <= 2 else 2
        # A polynomial model's Jacobian varies so little that a linear inverse usually serves.
        first = min(
            self.highest_inverse_degree, 1 if self.surface or not (self.system.samples or self.pointwise) else 2
        )
        self.effort = _Effort(inverse_degree=first)
        self.best: Polynomial  # the most accurate solution known on the current cell
        self.bounds: Bounds  # of the last candidate
        self.sharp = bool(task.aim or task.degree)  # no second proof of that candidate would be more accurate
        monodromy = task.stability and self.system.states > 2 and not self.system.delayed
        self.finer = _FINER if monodromy and self.surface and not (self.sharp or self.pointwise) else 1

    def _sample(self, cell: Cell, polynomial: Polynomial, grid: int) -> Array:
        return polynomial.at(fit.barycentric(cell, fit.nodes(self.dimension, grid)))

    def _sides(self, cell: Cell, grid: int) -> Array:
        return fit.barycentric(cell, fit.nodes(self.dimension, grid)) @ self.side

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
        return (
            np.maximum(relative / _INFLATION[self.surface and not self.pointwise] * self.effort.accuracy, 1e-14)
            * scales
        )

    def _stiffness(self, cell: Cell) -> int:
        """The modes that the tail of Z1 asks for."""
        layout = self.any.layout.like(u := self._sample(cell, self.best, 2))
        if not np.isfinite(stiff := problem(self.validator, layout.modes).padding(u, self._sides(cell, 2))):
            raise LeavesDomain
        # On a surface the tail may take more of Z1, since the time goes with the cube of the modes.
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
                values = self._solve(solver, float((allowed / scales).min()) / self.finer)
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
        grid, highest = self.task.degree or GRID, self.highest_inverse_degree
        drift, tolerance = (DRIFT, max(0.05 * accuracy, 1e-12)) if self.surface else (1e-4, 1e-12)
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
        for degree in range(3, GRID):
            centre = fit.fitting(dimension, GRID, degree) @ values
            misfit = simplex.monomials(fit.nodes(dimension, GRID), degree) @ centre - values
            if (excess := float((largest_norms(layout, misfit, nu) / allowed).max())) <= 1:
                return degree, centre, min(1, -np.log(excess + 1e-9) / np.log(6))
        raise TooLarge("Y", "degree", excess, f"a centre of degree {degree} misses the orbits by too much")

    def _sharpest_centre(
        self, F: Problem, values: Array, scales: Array, allowed: Array
    ) -> tuple[int, Array, float]:
        """An accurate centre costs less than a second proof for stability, if that is likely or large."""
        task = self.task
        self.sharp = bool(task.aim or task.degree)
        if self.finer > 1:
            with suppress(TooLarge):
                return self._centre(F, values, allowed / self.finer)
        if task.stability and self.dimension == 1 and not self.sharp and F.layout.size > _LARGE:
            with suppress(TooLarge):
                found = self._centre(F, values, np.minimum(self._allowed(values, scales, SHARP), allowed))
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
            # Each order makes the remainder of Y about 3.5 times smaller, and A magnifies it.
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
