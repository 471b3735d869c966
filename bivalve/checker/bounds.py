"""Y and Z2 of docs/proofs/bounds.md. A function of xi is its interpolant, plus what a majorant leaves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import ctx

from .arithmetics import TOP
from .balls import Array, entries, exact, real_matrix, upper, vector, zeros
from .expansion import SPLITS, Expansion
from .inverse import Inverse
from .linearisation import Envelope
from .neighbourhood import Neighbourhood
from .simplex import controls, leak, lowest_order, nodes
from .strip import Strips
from .system import Entry
from .terms import Reading, Term


def defect(inverse: Inverse, rows: Sequence[Term], cost: Array) -> Array:
    """Y: the norms of A times the vector with these rows. It aims to overestimate by an e with `cost` e < 1."""
    return _defect(inverse, rows, cost, inverse.strips, exact(np.eye(inverse.centre.dimension + 1)), SPLITS)


def _defect(
    inverse: Inverse, rows: Sequence[Term], cost: Array, strips: Strips, piece: Array, splits: int
) -> Array:
    """On the part of the simplex with these barycentric corners."""
    centre, K, dimension, slots = strips.centre, inverse.padding, inverse.centre.dimension, inverse.slots
    gains, sequences = abs(cost @ inverse.norms().astype(float)).max(axis=0), inverse.system.sequences
    expansion = Expansion(strips, rows, 1 / (2 ** (2 + 3 * dimension) * len(rows) * gains))
    majorants = expansion.majorants
    norms = [np.array([inverse.reach(j, p)[:, 0] for j in range(len(rows))]).T for p in range(inverse.degree + 1)]

    def rest(order: int) -> Array:
        result: Any = sum(norm @ vector(m.beyond(order - p) for m in majorants) for p, norm in enumerate(norms))
        result[:sequences] += inverse.tail.norm @ vector(m.beyond(order) for m in majorants[:sequences])
        return result

    order = lowest_order(range(4, TOP + 1, 2), dimension, lambda n: (cost @ rest(n).astype(float)).max())
    if splits and order >= (20 if dimension == 2 else TOP):  # the halves need far lower orders
        parts = [_defect(inverse, rows, cost, part, half @ piece, splits - 1) for half, part in strips.halves]
        return upper(np.array(parts)).max(axis=0)
    samples, Y = expansion.at(nodes(dimension, order) @ centre.simplex), rest(order) * leak(dimension, order)
    sides = [K if j < sequences else 0 for j in range(len(rows))]
    values = np.array([np.concatenate([f.window(0, k) for f, k in zip(row, sides)]) for row in samples])
    with ctx.workprec(56):  # the cancellation is past
        moduli = abs(controls(inverse.times(values.T, nodes(dimension, order) @ piece).T, dimension, order, True))
        Y += vector(upper(moduli[:, own] @ inverse.weights[own]).max() for own in slots.of)
        top = max(K + 1, *(f.modes for f in samples[0]))
        for j, weights in enumerate(np.moveaxis(2 * inverse.tail.weighted(centre.nu, top), 0, -1)):
            modes = np.array([row[j].window(K + 1, max(K + 1, row[j].modes)) for row in samples])
            spare = Y[:sequences].astype(float) / (8 * sequences)
            Y[:sequences] += _supremum(modes, weights[: modes.shape[1]], dimension, order, spare)
    return Y


def _supremum(values: Array, weights: Array, dimension: int, order: int, spare: Array) -> Array:
    """Of the moduli of the interpolant of [node, mode], times `weights` as [mode, component]. The last modes,
    worth `spare` in each component, go crudely."""
    moduli, lebesgue = abs(values), leak(dimension, order) - 1
    shares = (weights.astype(float) / np.maximum(spare, 1e-300)).max(axis=1)
    hints = np.cumsum((moduli.astype(float) * shares)[:, ::-1], axis=1).max(axis=0)
    cut = int((hints * float(lebesgue) > 1).sum())

    def largest(table: Array, part: Array) -> Array:
        return upper(entries(real_matrix(table) * real_matrix(part))).max(axis=0)

    result = lebesgue * largest(moduli[:, cut:], weights[cut:]) if cut < len(weights) else zeros(len(spare))
    if cut:
        result += largest(abs(controls(values[:, :cut], dimension, order, True)), weights[:cut])
    return result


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
