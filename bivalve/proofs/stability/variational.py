"""The linearisation about the true orbits of a tile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...certificate.records import Cell, Mesh, Patch
from ...compiler.field import Field
from ...compiler.system import MEAN, PSI, A
from ...errors import NotProven
from ..arithmetic.grid import Grid
from ..arithmetic.restriction import lowered, restricted
from ..arithmetic.rotation import Rotation
from ..arithmetic.rounding import up
from ..arithmetic.taylor import Space, Taylor, time_derivative
from ..patches.candidate import warp_of
from ..patches.curvature import kappa
from ..patches.tangent import Tangent
from . import sampled
from .orders import at_order, space_of


class LooksAhead(NotProven):
    """A shift may be positive."""


@dataclass(frozen=True)
class Variational:
    """u'(tau) = sum_j matrices[j](tau) u(tau + phases[j]), with the period 2 pi. `tangent` is z', which solves it.

    The first phase is None, for no shift; the others are not positive. Missing entries are 0. The radius of a
    sequence bounds the supremum in time of what its polynomial misses.
    """

    space: Space
    phases: list[Taylor | None]
    matrices: list[dict[tuple[int, int], Taylor]]
    tangent: Sequence[Taylor]

    @property
    def states(self) -> int:
        return len(self.tangent)

    def _each(self, space: Space, change: Callable[[Taylor], Taylor]) -> "Variational":
        phases = [None if phase is None else change(phase) for phase in self.phases]
        matrices = [{place: change(u) for place, u in matrix.items()} for matrix in self.matrices]
        return Variational(space, phases, matrices, list(map(change, self.tangent)))

    def half(self, child: int) -> "Variational":
        return self._each(self.space, lambda u: restricted(u, (child,)))

    def at_order(self, order: int) -> "Variational":
        space = Space(self.space.dimension, order, 1.0, self.space.trim, self.space.accuracy)
        return self._each(space, lambda u: lowered(u, space))


class _OnDemand(Sequence[Taylor]):
    """An ODE's multipliers need only the number of the entries of z'."""

    def __init__(self, count: int, entry: Callable[[int], Taylor]) -> None:
        self.indices, self.entry, self.known = range(count), entry, dict[int, Taylor]()

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, index: Any) -> Any:
        if (j := self.indices[index]) not in self.known:
            self.known[j] = self.entry(j)
        return self.known[j]


class _Place(NamedTuple):
    """The true orbits on a tile. `inputs` are those of the field."""

    scalars: list[Taylor]
    z: list[Taylor]
    tangent: Sequence[Taylor]
    shifts: list[Taylor]
    phases: list[Taylor]
    turns: list[Rotation]
    inputs: dict[int, Taylor]


@dataclass(frozen=True, eq=False)
class Orbits:
    """The true orbits of a proven patch, which lies on simplex 0 of `mesh`."""

    field: Field
    mesh: Mesh
    patch: Patch

    def _on(self, path: Cell, space: Space, c: np.ndarray, radius: float) -> Taylor:
        whole = restricted(Taylor(space_of(space.dimension, self.patch.degree + 1), c, radius), path)
        return at_order(whole, space).trimmed()

    def scalar(self, index: int, path: Cell, space: Space) -> Taylor:
        column = self.patch.layout.finite + index
        radius = float(self.patch.existence[self.patch.layout.sequences + index])
        return self._on(path, space, self.patch.centre[:, column : column + 1].copy(), radius)

    def _sequences(self, path: Cell, space: Space) -> tuple[list[Taylor], Sequence[Taylor]]:
        """z and z' of each state."""
        z, n = self.patch.layout.split(self.patch.centre)[0], len(self.field.rates)
        radii = self.patch.existence[:n].tolist()

        def rate_of(j: int) -> Taylor:
            rate, radius = time_derivative(space_of(space.dimension, self.patch.degree), z[:, j].copy()), radii[j]
            return self._on(path, space, rate.c, up(rate.radius + kappa(self.patch.method.nu) * radius))

        return [self._on(path, space, z[:, j].copy(), radii[j]) for j in range(n)], _OnDemand(n, rate_of)

    @cached_property
    def _periods(self) -> dict[tuple[Cell, int], Grid]:
        return {}

    def _period(self, path: Cell, space: Space) -> Taylor:
        """Over 2 pi."""
        if (key := (path, space.order)) not in self._periods:
            self._periods[key] = Grid.of(space.constant(1.0)).over(Grid.of(self.scalar(PSI, path, space)))
        period = self._periods[key]
        return Taylor(space, period.c, float(period.radius[0]))

    def clock(self, path: Cell, space: Space) -> Taylor:
        """dt/dtau."""
        if not self.mesh.is_warped(0):
            return self._period(path, space)
        rho = warp_of(self.mesh, self.patch.cell)[0].model(Space(space.dimension, 1, 1.0))
        return self._on(path, space, rho.c, rho.radius) * self._period(path, space)

    def _shifts(self, path: Cell, space: Space) -> list[Taylor]:
        parameters = [self.scalar(i, path, space) for i in range(2)] if self.field.shifts else []
        return (
            sampled.scalars(self.field, self.field.shifts, self.field.inputs(parameters), space)
            if parameters
            else []
        )

    def looks_ahead(self) -> bool:
        """Whether the equation is of mixed type on the whole patch."""
        try:
            return any(shift.range(2)[0] > 0 for shift in self._shifts((), Space(self.mesh.dimension, 6, 1.0)))
        except NotProven:
            return False

    def _space(self, order: int, accuracy: float) -> Space:
        return Space(self.mesh.dimension, order, 1.0, accuracy / 30, accuracy / 100)

    def _place(self, path: Cell, space: Space) -> "_Place":
        shifts = self._shifts(path, space)
        if not all(shift.range(2)[1] < 0 for shift in shifts):
            raise LooksAhead("a shift in time may be positive")
        scalars = [self.scalar(i, path, space) for i in range(MEAN + len(self.field.rates))]
        z, tangent = self._sequences(path, space)
        phases = [scalars[PSI] * shift for shift in shifts]
        turns = [Rotation(phase, self.patch.layout.modes) for phase in phases]
        y = [x + scalars[A] * u for x, u in zip(scalars[MEAN:], z)]
        arguments = [y[j] if shift is None else turns[shift](y[j]) for j, shift in self.field.arguments]
        return _Place(scalars, z, tangent, shifts, phases, turns, self.field.inputs(scalars[:2], arguments))

    def _linear(
        self, space: Space, phases: list[Taylor], entries: list[Taylor], z: Sequence[Taylor]
    ) -> Variational:
        matrices: list[dict[tuple[int, int], Taylor]] = [{} for _ in range(1 + len(phases))]
        for (row, (column, shift)), entry in zip(self.field.jacobian, entries):
            matrices[0 if shift is None else 1 + shift][row, column] = entry
        return Variational(space, [None, *phases], matrices, z)

    def variational(self, path: Cell, order: int, accuracy: float) -> Variational:
        """On the tile `path`, in Taylor models of this order, cut in time at about the relative `accuracy`."""
        space = self._space(order, accuracy)
        here, clock = self._place(path, space), self.clock(path, space)
        slopes = sampled.sequences(self.field, list(self.field.jacobian.values()), here.inputs, space)
        return self._linear(space, here.phases, [clock * slope for slope in slopes], here.tangent)

    def moving(self, path: Cell, order: int, accuracy: float, tangent: Tangent) -> tuple[Variational, Variational]:
        """The same, and the derivative of each of its parts along the tangent."""
        field, space = self.field, self._space(order, accuracy)
        here, clock = self._place(path, space), self.clock(path, space)
        rates = replace(self, patch=replace(self.patch, centre=tangent.centre, existence=tangent.errors))
        scalars = [rates.scalar(i, path, space) for i in range(len(here.scalars))]
        (z, z_rates), a = rates._sequences(path, space), here.scalars[A]
        inputs = here.inputs | {field.direction(p, "tangent"): rate for p, rate in zip(field.parameters, scalars)}
        fixed = {node: u for node, u in inputs.items() if not field.tables.varying[node]}
        shifts = sampled.scalars(field, field.along(field.shifts, "tangent"), fixed, space)
        phases = [scalars[PSI] * old + here.scalars[PSI] * new for old, new in zip(here.shifts, shifts)]
        for (j, shift), node in field.arguments.items():
            y = scalars[MEAN + j] + scalars[A] * here.z[j] + a * z[j]
            turned = y if shift is None else here.turns[shift](y + phases[shift] * a * here.tangent[j])
            inputs[field.direction(node, "tangent")] = turned
        nodes = list(field.jacobian.values())
        values = sampled.sequences(field, [*nodes, *field.along(nodes, "tangent")], inputs, space)
        slowing = self._on(path, space, tangent.warp, 0.0) - scalars[PSI] * self._period(path, space)
        entries = [clock * slope for slope in values[: len(nodes)]]
        changes = [clock * change + slowing * entry for change, entry in zip(values[len(nodes) :], entries)]
        return self._linear(space, here.phases, entries, here.tangent), self._linear(
            space, phases, changes, z_rates
        )
