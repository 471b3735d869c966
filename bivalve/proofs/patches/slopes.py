"""Enclosures of the derivatives of the true family in xi."""

import numpy as np

from ...compiler.system import ALPHA, BETA, PSI, READINGS, A
from ...errors import NotProven
from ..arithmetic import simplex
from ..arithmetic.nonnegative import approximate_radii
from ..arithmetic.rounding import Array, gamma, up
from ..arithmetic.taylor import Taylor, time_derivative
from .candidate import chart
from .centre import at_time_zero
from .curvature import z2
from .inverse import Inverse, total
from .linearisation import Linearisation
from .radii import SPARE_Y, Contracts


def approximate_derivative(coefficients: Array, dimension: int, degree: int, direction: int) -> Array:
    """The derivative of a polynomial in one xi, with each coefficient rounded once."""
    e = simplex.exponents(dimension, max(degree - 1, 0)) + np.eye(dimension, dtype=np.intp)[direction]
    return coefficients[simplex.position(e)] * e[:, direction, None] if degree else np.zeros_like(coefficients)


def _mean(u: Taylor) -> Taylor:
    return Taylor(u.space, u.c[:, :1].copy(), u.radius)


def along(df: Linearisation, w: Array) -> tuple[dict[int, Taylor], Array]:
    """DF_s(centre) w by rows, and the norms of the components of w."""
    centre, space = df.centre, df.centre.space
    z, scalars = centre.candidate.layout.split(w)
    sequences = [space.polynomial(z[:, j]).trimmed() for j in range(z.shape[1])]
    values = [space.polynomial(c[:, None]) for c in scalars.T]
    leaves = centre.turned(sequences)
    parts = [(row, g * leaves[leaf]) for row, leaf, g in df.blocks]
    for row, j, kernel, errors in df.readings:
        first = space.polynomial(z[:, j, :3])  # in uniform time, a kernel has one mode
        parts.append((row, _mean(kernel * first).inflated(float(errors.max()) * first.norm())))
    parts += [(row, entry * value) for column, value in zip(df.columns, values) for row, entry in column.items()]
    parts += [(j, -(centre.scalars[PSI] * time_derivative(space, z[:, j]))) for j in range(len(sequences))]
    parts += [(row, at_time_zero(leaves[leaf])) for row, leaf in centre.system.samples]
    rows: dict[int, Taylor] = {}
    for row, part in parts:
        rows[row] = rows[row] + part if row in rows else part
    return rows, np.array([component.norm() for component in sequences + values])


def _side_rates(df: Linearisation, radii: Array, direction: int) -> dict[int, Taylor]:
    """dF_s/dxi at fixed unknowns, anywhere in the ball. Only the frames and the phase depend on xi."""
    centre, mesh, system = df.centre, df.centre.candidate.mesh, df.centre.system
    sequences, weights = len(centre.sequences), chart(mesh.dimension, centre.candidate.cell)[1 + direction]
    true = [
        value.inflated(radii[component]) for value, (component, _) in zip(centre.coordinates, system.coordinates)
    ]

    def rate(at_nodes: Array) -> Taylor:
        values = at_nodes[mesh.simplices[0]]
        return centre.space.constant(float(weights @ values)).inflated(
            gamma(6) * float(np.abs(weights) @ np.abs(values))
        )

    rows = {}
    for row in range(mesh.dimension):
        terms = (rate(mesh.frames[:, row, i]) * true[i] for i in range(system.invariants))
        rows[sequences + row] = sum(terms, -rate(mesh.levels[:, row]))
    rows[sequences + PSI] = centre.space.constant(0.0)
    for j in range(system.states):
        _, re, im = true[len(centre.scalars) + len(READINGS) * j :][:3]
        rows[sequences + PSI] += rate(mesh.anchors[:, j, 0]) * im - rate(mesh.anchors[:, j, 1]) * re
    return rows


def _room(df: Linearisation, Z: Array, curved: Array) -> float:
    """Z2 on a strip differs widely between two proofs. It gets room, while a's slope keeps three digits."""
    if not df.centre.pointwise:
        return 1
    rise = np.abs(df.centre.scalars[A].c[1 : df.centre.space.dimension + 1]).max(initial=0)
    error = 2 * SPARE_Y * approximate_radii(Z, curved)[len(df.centre.sequences) + A]
    return float(np.clip(1e-3 * rise / error, 1, 100))


def slope_errors(df: Linearisation, inverse: Inverse, Z1: Array, proof: Contracts, degree: int) -> Array:
    """[direction, (alpha, beta, a)] bounds the distance from the centre's derivative to the true one."""
    candidate, dimension = df.centre.candidate, df.centre.space.dimension
    if candidate.warped:  # F_xi would have more rows, and the kernels more modes
        raise NotProven("the amplitude may vanish where time is warped")
    Z2, errors = z2(df, inverse, proof.existence), []
    for direction in range(dimension):
        w = approximate_derivative(candidate.centre, dimension, degree, direction)
        rows, sizes = along(df, w)
        for row, value in _side_rates(df, proof.existence, direction).items():
            rows[row] += value
        Z, curved = up(Z1 + Z2), Z2 @ sizes
        Y = up(total(inverse.apply(rows)) + _room(df, Z, curved) * curved)
        bound = approximate_radii(Z, 2 * SPARE_Y * Y + 1e-3 * proof.existence)  # a floor, as the radii have
        if not np.all(up(Y + Z @ bound) < bound):
            raise NotProven("the derivatives of the family cannot be enclosed")
        rounding = gamma(1) * np.abs(candidate.layout.split(w)[1]).sum(axis=0)
        errors.append(up(bound[candidate.layout.sequences :] + rounding)[[ALPHA, BETA, A]])
    return np.array(errors)
