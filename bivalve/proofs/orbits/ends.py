"""A proven Hopf point is the only point at which a can vanish on a short part of a chain."""

from typing import Any

import numpy as np
from flint import acb, arb, arb_mat, ctx

from ...compiler.system import MEAN, PSI, A
from ...errors import NotProven
from ...model import Model
from ..arithmetic.rounding import above, up
from ..points import HopfPoint
from ..points.balance import Balance
from .chain import Chain
from .family import PRECISION, Family, exact, within


def _on_patch(family: Family, states: int, pivot: int, logarithms: list[int]) -> list[Any]:
    """The unknowns of `Balance`, with the eigenvector read from the first harmonic."""
    first = [acb(z[1] + within(r), z[2] + within(r)) for z, r in zip(family.sequences[:states], family.errors)]
    x = family.scalars[MEAN:][:states]
    for j in logarithms:
        x[j] = x[j].exp()
        first[j] *= x[j]
    v = [c / first[pivot] for j, c in enumerate(first) if j != pivot]
    if first[pivot].contains(0):
        raise NotProven("the branch is not shown to oscillate as the Hopf point's eigenvector does")
    scalars = family.scalars
    return [*x, *(c.real for c in v), *(c.imag for c in v), scalars[PSI], *scalars[:2]]


def _of_point(model: Model, point: HopfPoint) -> list[Any]:
    v = [point.eigenvector[y][part] for part in (0, 1) for y in model.states if y != point.pivot]
    x = (point.equilibrium[y] for y in model.states)
    return [enclosure._ball() for enclosure in (*x, *v, point.frequency, *point._place)]


def all_invertible(matrix: Any) -> bool:
    """True proves that every matrix in the ball is invertible: |I - C matrix| w < w for some w > 0."""
    size = matrix.nrows()
    identity = arb_mat(np.eye(size).tolist())
    try:
        defect = identity - matrix.mid().solve(identity, algorithm="approx").mid() * matrix
        Z = np.array([[above(entry) for entry in row] for row in defect.tolist()])
        w = np.linalg.solve(np.eye(size) - Z, np.ones(size))
        w = w + 1e-6 * np.linalg.solve(np.eye(size) - Z, w)
    except (ZeroDivisionError, np.linalg.LinAlgError):
        return False
    return bool(np.all(w > 0) and np.all(up(Z @ w) < w))


def require_end(model: Model, chain: Chain, outside: float, inside: float, point: HopfPoint) -> None:
    """Proves that a goes from negative to positive between these places, and vanishes there only at `point`."""
    if point._line != (chain.fixed, chain.value):
        raise NotProven("the Hopf point lies on another line")
    if not (chain.ranges(outside, outside)[1][A] < 0 < chain.ranges(inside, inside)[0][A]):
        raise NotProven("the amplitude is not shown to change sign")
    states, pivot = len(model.states), model.states.index(point.pivot)
    logarithms = [model.states.index(y) for y in chain.logarithms]
    with ctx.workprec(PRECISION):
        box = _of_point(model, point)
        for patch, ((first,), (last,)) in chain.parts(outside, inside):
            family = Family(patch, [arb(float(first)).union(arb(float(last)))])
            box = [ours.union(theirs) for ours, theirs in zip(box, _on_patch(family, states, pivot, logarithms))]
        held = len(box) - 2 + chain.fixed
        box[held] = exact(chain.value)
        if not all_invertible(Balance(model, pivot).jacobian(box, [j for j in range(len(box)) if j != held])):
            raise NotProven("within the branch's error, the Hopf point is not shown to be the only one")
