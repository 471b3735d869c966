"""Z2: how much A DF_s changes between the centre and any point of a ball."""

import numpy as np

from ...compiler.system import PSI
from ..arithmetic.ball import Ball
from ..arithmetic.elementary import Suprema
from ..arithmetic.rounding import Array, up
from ..arithmetic.taylor import Taylor
from .inverse import Inverse
from .linearisation import Linearisation


def kappa(nu: float) -> float:
    """Bounds k / nu^k, since log nu >= 1 - 1/nu."""
    return up(nu / (nu - 1) / 2.718)


def commutator(g: Taylor) -> float:
    """G, with ||g h' / max(1, |K|)|| <= G ||h||."""
    C_nu = 1 + kappa(g.space.nu) / 2
    factors = np.minimum(1 + np.arange(g.modes + 1), C_nu) * g.space.weights(g.modes)
    return up(float(g.mode_sizes.sum(axis=0) @ factors) + C_nu * g.radius)


def _ball(scalar: Taylor, radius: float = 0.0) -> Ball:
    return Ball(scalar.c.item(0), up(scalar.variation() + radius))


def _changes(df: Linearisation, radii: Array) -> list[float]:
    """Bounds on the change of each table of the Jacobian."""
    centre, system = df.centre, df.centre.system
    moves = centre.moves(radii)
    if centre.pointwise:
        strip = centre.pointwise.strip
        return list(map(strip.norm, strip.evaluate("curvature", moves)))
    inputs = [Ball(0, up(centre.moments[0, leaf.sequence] + radii[leaf.sequence])) for leaf in system.leaves]
    inputs += [*map(_ball, centre.coordinates, moves[len(inputs) :]), *map(_ball, centre.side)]
    direction = [Ball(0, move) for move in moves]
    return [change.norm() for change in centre.candidate.validator.module.curvature(inputs, direction)]


def z2(df: Linearisation, inverse: Inverse, radii: Array) -> Array:
    """[i, j] bounds the block of A (DF_s(centre + delta) - DF_s(centre)), for all ||delta_l|| <= radii[l].

    For t <= 1, t times the result is a bound on the ball t radii.
    """
    centre, system, nu = df.centre, df.centre.system, inverse.space.nu
    sequences, (_, Kz, KKz) = len(centre.sequences), centre.moments
    # [row, column]. What is `rough` holds K on a sequence that is not band-limited, and meets A max(1, |K|).
    plain, rough = np.zeros((2, inverse.components, inverse.components))
    C_nu = 1 + kappa(nu) / 2
    factors = {(row, leaf): g for row, leaf, g in df.blocks}

    for (row, variable), change in zip(system.entries, _changes(df, radii)):
        if variable >= len(system.leaves):
            plain[row, system.coordinates[variable - len(system.leaves)][0]] += change
            continue
        j, phase = system.leaves[variable].sequence, system.leaves[variable].phase
        plain[row, j] += change
        if phase is not None:
            g, theta = factors[row, variable], sequences + phase
            G = commutator(g)
            rough[row, j] += G * radii[theta]  # the K h term
            plain[row, theta] += change * Kz[j]
            plain[row, theta] += g.norm() * radii[theta] * KKz[j]
            rough[row, theta] += (G + C_nu * change) * radii[j]  # the K delta term
    for j in range(sequences):
        rough[j, j] += radii[sequences + PSI]
        rough[j, sequences + PSI] += radii[j]
    for row, leaf in system.samples:
        j, phase = system.leaves[leaf].sequence, system.leaves[leaf].phase
        if phase is not None:
            plain[row, j] += kappa(nu) * radii[sequences + phase]
            plain[row, sequences + phase] += radii[sequences + phase] * KKz[j] + kappa(nu) * radii[j]
    for f in system.functions:
        u, v = sequences + f.u, sequences + (f.u if f.v is None else f.v)
        ranges = [centre.scalars[i - sequences].inflated(radii[i]).range() for i in (u, v)]
        largest = Suprema(f.function, ranges[0], ranges[1], 4)
        if f.v is None:
            plain[f.row, u] += 2 * largest(3, 0) * radii[u]
        else:
            plain[f.row, u] += 2 * largest(3, 1) * radii[u] + largest(2, 2) * radii[v]
            plain[f.row, v] += 2 * largest(1, 3) * radii[v] + largest(2, 2) * radii[u]
    return up(inverse.norm @ up(plain) + inverse.rough_norm @ up(rough))
