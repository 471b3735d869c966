"""Proving one simplex: a failed cell is split, and a proven one gets its stability."""

import logging
import os
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np

from ...certificate.records import Cell, Patch
from ...compiler.field import field_of
from ...compiler.system import A
from ...errors import NotProven, OutsideDomain
from ...proofs.arithmetic import simplex
from ...proofs.arithmetic.rounding import require_ieee
from ...proofs.curves.arcs import Chords
from ...proofs.patches.radii import TooLarge
from ...proofs.patches.tangent import prove_tangent
from ...proofs.stability.bands import is_blurred
from ...proofs.stability.tiles import Blurred, tiles_of
from ...proofs.stability.transversal import with_speeds
from ...proofs.stability.variational import Orbits
from ..continuation import fit
from ..continuation.fit import Polynomial
from ..continuation.lost import Lost
from ..continuation.orbit import shape_amplitude
from ..continuation.problem import problem
from ..continuation.units import per_unknown
from .cell import DRIFT, GRID, SHARP, CellProver
from .task import Failure, Outcome, Task

log = logging.getLogger("bivalve")

_DEPTHS = (0, 6, 4)  # by dimension. More splits cost more than a finer mesh would.
_ENOUGH = 7e-9  # a radius below which a second proof of a triangle decides little more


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


class _Refiner(CellProver):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.outcome = Outcome(task.simplex)
        self.max_depth = task.cuts + _DEPTHS[self.dimension] if task.max_depth is None else task.max_depth

    def run(self) -> Outcome:
        layout = self.any.layout.like(max(self.task.seeds, key=len))
        guess = fit.linear(seeds := np.array([layout.resized(u) for u in self.task.seeds]))
        if self.task.cuts:  # a rough solution shows which cells are outside
            with suppress(Lost):
                sizes = per_unknown(layout, self.task.units.scales(self.system, layout, seeds.mean(axis=0)))
                solver = fit.Solver(problem(self.validator, layout.modes), self.side, sizes, (), guess)
                solver.fit_inverse(1, DRIFT)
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
            tiles = tiles_of(orbits, demanding=self.surface and not self.sharp and patch.radius > _ENOUGH)
        except Blurred:
            if sharper := self._sharper(patch, patch.radius / 10, 1):
                return sharper
            tiles = tiles_of(orbits)
        patch = replace(patch, tiles=with_speeds(orbits, tiles, partial(prove_tangent, self.bounds, patch)))
        if self.dimension == 1 and not self.sharp and is_blurred(patch) and not orbits.looks_ahead():
            sharper = self._sharper(patch, min(SHARP, task.radius), 3)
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

    def _outside(self, cell: Cell, solution: Polynomial) -> bool:
        if self.task.region is None:
            return False
        u, units = self._sample(cell, solution, GRID), self.task.units.invariants
        p = self.any.layout.like(u).split(u)[1][:, : len(units)]
        size = np.linalg.norm(np.ptp(p, axis=0) / units)
        amplitudes = shape_amplitude(self.any, u, self.any.warp(self._sides(cell, GRID)))
        return bool(self.task.region.depth(p, amplitudes, units).min() > 0.03 * size)
