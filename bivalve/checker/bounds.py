"""Y and Z2 of docs/proofs/bounds.md. A function of xi is its interpolant, plus what a majorant leaves."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .arithmetics import TOP
from .balls import Array, entries, exact, floats, real_matrix, upper, vector, zeros
from .blocks import BITS, powers_of_two
from .expansion import SPLITS, Expansion
from .inverse import Inverse
from .linearisation import Envelope
from .neighbourhood import Neighbourhood
from .samples import Samples, round_all, units_for
from .simplex import leak, lowest_order, nodes
from .strip import Strips
from .suprema import falling_norms, largest_norms
from .system import Entry
from .terms import Reading, Term


class Defect(NamedTuple):
    Y: Array
    least: Array  # a hint of what a higher order would give


def defect(inverse: Inverse, rows: Sequence[Term], cost: Array) -> Defect:
    """The norms of A times the vector with these rows. It aims to overestimate by an e with `cost` e < 1."""
    whole = exact(np.eye(inverse.centre.dimension + 1))
    Y, excess = _defect(inverse, rows, cost, inverse.strips, whole, SPLITS)
    return Defect(Y, np.maximum(0, floats(Y) - 1.5 * floats(excess)))


def _defect(
    inverse: Inverse, rows: Sequence[Term], cost: Array, strips: Strips, piece: Array, splits: int
) -> Array:
    """Y, and what it has for the interpolation, on the part of the simplex with these barycentric corners."""
    centre, K, dimension = strips.centre, inverse.padding, inverse.centre.dimension
    gains, sequences = abs(cost @ inverse.norms().astype(float)).max(axis=0), inverse.system.sequences
    expansion = Expansion(strips, rows, 1 / (2 ** (2 + 3 * dimension) * sequences * gains))
    majorants = expansion.majorants
    norms = [inverse.part_norms(p) for p in range(inverse.degree + 1)]

    tails = np.array([m.tails for m in majorants]).T
    costs = [cost @ floats(norm) for norm in norms]
    costs[0][:, :sequences] += cost[:, :sequences] @ floats(inverse.tail.norm)

    def rest(order: int) -> Array:
        result: Any = sum(norm @ vector(m.beyond(order - p) for m in majorants) for p, norm in enumerate(norms))
        result[:sequences] += inverse.tail.norm @ vector(m.beyond(order) for m in majorants[:sequences])
        return result

    def miss(order: int) -> float:
        return float(np.max(sum(own @ tails[order - p + 1] for p, own in enumerate(costs))))

    order = lowest_order(range(4, TOP + 1, 2), dimension, miss)
    if splits and order >= (22 if dimension == 2 else TOP):  # the halves need far lower orders
        halves = [_defect(inverse, rows, cost, part, half @ piece, splits - 1) for half, part in strips.halves]
        return upper(np.array(halves)).max(axis=0)
    samples, excess = expansion.at(nodes(dimension, order) @ centre.simplex), rest(order) * leak(dimension, order)
    Y = excess + _finite_defect(inverse, samples, nodes(dimension, order) @ piece, order)
    top = max(f.modes for f in samples)
    for f, weights in zip(samples, np.moveaxis(2 * inverse.tail.weighted(centre.nu, max(K + 1, top)), 1, 0)):
        if f.modes > K:
            (values,), spare = round_all([f[K + 1 :]]), floats(Y[:sequences]) / (8 * sequences)
            Y[:sequences] += falling_norms(values, weights[:, : f.modes - K], dimension, order, spare)
    return np.array([Y, excess])


def _finite_defect(inverse: Inverse, samples: Sequence[Samples], shares: Array, order: int) -> Array:
    """The norms of the interpolant of A F on the finite modes. F is rounded to integers, in the units of A."""
    slots, dimension, rows = inverse.slots, inverse.centre.dimension, inverse.units.rows
    finite = [f[: own.stop - own.start] for f, own in zip(samples, slots.of)]
    unit = int(units_for(np.ldexp([f.sizes.max() for f in finite], -rows).max(), min(BITS, inverse.bits + 4)))
    found = round_all(finite, (rows + unit).tolist())
    distances = vector(int(f.distances.max()) for f in found) * powers_of_two(rows + unit)
    Y = inverse.sums @ distances * (leak(dimension, order) - 1)
    re, im = integers = np.zeros((2, len(shares), slots.count), np.int64)
    for f, own in zip(found, slots.of):
        integers[:, :, own.start : own.start + f.modes + 1] = f.integers
    for band, values in zip(inverse.bands, inverse.times(np.vstack([re.T, im.T[slots.waves]]), shares)):
        Y[band.components] += largest_norms(values, band.weights.scaled(unit), dimension, order)
    return Y


def curvature(inverse: Inverse, envelopes: dict[Entry, Envelope], ball: Neighbourhood) -> Array:
    """Z2 on the ball. The rough terms hold the time derivative of a sequence that is not band-limited."""
    centre, system, R = inverse.centre, inverse.system, ball.radii
    plain, rough, C = zeros(system.size, system.size), zeros(system.size, system.size), 1 + centre.kappa / 2
    for e, change in zip(system.entries, ball.changes([e.factor for e in system.entries])):
        row, j, source, _ = e
        plain[row, j] += change * (ball.gain(source) if source else 1)
        if source and source.order:  # only -psi dz
            rough[row, j] += R[system.psi]
            rough[row, system.psi] += R[j]
        elif isinstance(source, Reading) and source.phase is not None:  # only a sample, whose factor is 1
            plain[row, j] += centre.kappa * R[source.phase]
        elif source and source.phase is not None:
            modes, missed = envelopes[e]
            G = (modes * centre.weights(len(modes))) @ vector(C.min(1 + m) for m in range(len(modes))) + C * missed
            rough[row, j] += G * R[source.phase]
            rough[row, source.phase] += (G + C * change) * R[j]
    return entries(
        real_matrix(inverse.norms()) * real_matrix(plain) + real_matrix(inverse.norms(True)) * real_matrix(rough)
    )
