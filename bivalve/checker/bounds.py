"""Y, Z1 and Z2 of docs/proofs/bounds.md. A function of xi is its interpolant, plus what a majorant leaves."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import arb, ctx

from .arithmetics import TOP
from .balls import Array, coarse, complex_matrix, entries, offsets, real_matrix, upper, vector, zeros
from .inverse import Inverse
from .neighbourhood import Neighbourhood
from .simplex import controls, graded, leak, nodes
from .system import Entry
from .terms import Reading, Term

Envelope = tuple[Array, arb]  # bounds on the modes 0, 1, ... of a sequence, and on the norm of what they miss


def _lowest(orders: range, dimension: int, miss: Callable[[int], Any]) -> int:
    """The first order at which interpolation seems to miss little. The choice affects only the cost."""
    return next((n for n in orders if miss(n) * 2.0 ** (1.5 + dimension * n * n / 100) < 1), orders[-1])


def defect(inverse: Inverse, rows: Sequence[Term], cost: Array) -> Array:
    """Y: the norms of A times the vector with these rows. It aims to overestimate by an e with `cost` e < 1."""
    centre, K, dimension = inverse.centre, inverse.padding, inverse.centre.dimension
    majorants, sequences = centre.majorants(rows), inverse.system.sequences
    norms = [np.array([inverse.reach(j, p)[:, 0] for j in range(len(rows))]).T for p in range(inverse.degree + 1)]

    def rest(order: int) -> Array:
        result: Any = sum(norm @ vector(m.beyond(order - p) for m in majorants) for p, norm in enumerate(norms))
        result[:sequences] += vector(m.beyond(order) for m in majorants[:sequences]) * inverse.tail
        return result

    order = _lowest(range(4, TOP + 1, 2), dimension, lambda n: (cost @ rest(n).astype(float)).max())
    points = nodes(dimension, order) @ centre.simplex
    samples, Y = centre.sample(rows, points), rest(order) * leak(dimension, order)
    sides = [K if j < sequences else 0 for j in range(len(rows))]
    values = np.array([np.concatenate([f.window(-k, k) for f, k in zip(row, sides)]) for row in samples])
    with ctx.workprec(56):  # the cancellation is past
        columns = coarse(
            complex_matrix(values.T), offsets(abs(values.astype(complex)).max(axis=1), values.T.shape)
        )
        factors = graded(points, inverse.degree).T
        product: Any = sum(
            entries(matrix * columns) * factor for matrix, factor in zip(inverse.coefficients, factors)
        )
        Y += upper(inverse.image(controls(product.T, dimension, order, True).T)).max(axis=1)
        for j in range(sequences):
            top = max(K + 1, samples[0][j].modes)
            modes = np.array([row[j].window(K + 1, top) for row in samples])
            weights = vector(2 * centre.nu**k / k / centre.psi for k in range(K + 1, top + 1))
            Y[j] += _supremum(modes, weights, dimension, order, float(Y[j]) / 8)
    return Y


def _supremum(values: Array, weights: Array, dimension: int, order: int, spare: float) -> arb:
    """Of the weighted moduli of the interpolant of [node, column]. The last columns, worth `spare`, go crudely."""
    moduli, lebesgue = abs(values), leak(dimension, order) - 1
    hints = np.cumsum((moduli.astype(float) * weights.astype(float))[:, ::-1], axis=1).max(axis=0)
    cut = int((hints * float(lebesgue) > spare).sum())
    result = lebesgue * upper(moduli[:, cut:] @ weights[cut:]).max() if cut < len(weights) else arb(0)
    if cut:
        result += upper(abs(controls(values[:, :cut], dimension, order, True)) @ weights[:cut]).max()
    return result


def contraction(inverse: Inverse, radii: Array, slack: float) -> tuple[Array, dict[Entry, Envelope]]:
    """Z1, and the envelopes of the factors in the rows of the sequences. It aims to add `slack` * `radii`."""
    centre, system, K, dimension = inverse.centre, inverse.system, inverse.padding, inverse.centre.dimension
    majorants = dict(zip(system.entries, centre.majorants(e.factor for e in system.entries)))
    turned = {
        e: [g * centre.turn(e.source.phase, k) for k in range(K + 1)] if e.source and e.source.phase else [g]
        for e, g in majorants.items()
        if g.parts.length() or (e.source and e.source.phase)
    }

    def rest(order: int) -> list[Array]:
        """By column component, [component, k]: how far A DF is from a polynomial, on the finite modes."""
        result = [zeros(system.size, K + 1 if c < system.sequences else 1) for c in range(system.size)]
        for (row, column, source, _), factors in turned.items():
            k = np.arange(result[column].shape[1]).astype(object)
            gain = k if source and source.order else 1
            if isinstance(source, Reading) and source.mode is not None:
                gain = (k == abs(source.mode)).astype(int).astype(object)
            for p in range(inverse.degree + 1):
                beyond = vector(g.beyond(order - p) for g in factors) * gain
                result[column] += inverse.reach(row, p)[:, : len(k)] * beyond
        return result

    def miss(order: int) -> arb:
        return upper(np.array([upper(c).max(axis=1) for c in rest(order)]).T @ radii / radii).max() / slack

    order = _lowest(range(inverse.degree + 2, 10), dimension, miss)
    points, lost = nodes(dimension, order) @ centre.simplex, leak(dimension, order)
    jacobians, samples = inverse.jacobians(points)
    finite = _finite(inverse, points, jacobians, order)
    envelopes = {
        e: (upper(abs(centre.envelope([row[i] for row in samples], order))).max(axis=0), lost * g.beyond(order))
        for i, (e, g) in enumerate(majorants.items())
        if e.row < system.sequences and not (e.source and e.source.order)
    }
    Z1 = zeros(system.size, system.size)
    for c, missed in enumerate(rest(order)):
        own = {e: envelope for e, envelope in envelopes.items() if e.column == c}
        count = K + 1 + max((len(modes) for modes, _ in own.values()), default=1) if c < system.sequences else 1
        columns = zeros(system.size, count)  # past the last, a column meets only the tail, and its image falls
        columns[:, : missed.shape[1]] = missed * lost + finite[:, inverse.slots[c][-missed.shape[1] :]]
        for e, envelope in own.items():
            columns += _spread(inverse, e.row, envelope, count)
        for e, g in majorants.items():
            if e.column == c and isinstance(e.source, Reading) and e.source.mode is None:
                columns[:, K + 1 :] += inverse.reach(e.row)[:, K + 1 :] * (abs(g.constant) + g.parts(1))
        Z1[:, c] = upper(columns).max(axis=1)
    return Z1, envelopes


def _finite(inverse: Inverse, points: Array, jacobians: Any, order: int) -> Array:
    """[component, slot]: the columns of the interpolant of I - A DF on the finite modes, per unit of norm."""
    shape, values = (len(inverse.kept), len(inverse.mode)), list[Array]()
    with ctx.workprec(52):
        for factors, jacobian in zip(graded(points, inverse.degree), jacobians):
            if not values:
                offset = offsets(abs(jacobian.astype(complex)).max(axis=0), jacobian.shape)
            A = coarse(inverse.combined(factors), inverse.offset)
            product = entries(A * coarse(complex_matrix(jacobian), offset))
            product[range(shape[0]), inverse.kept] -= 1
            values.append(product)
        stacked, images = np.array(values), []
        for start in range(0, shape[1], 64):  # in strips, to save memory
            strip = stacked[:, :, start : start + 64].reshape(len(values), -1)
            found = controls(strip, inverse.centre.dimension, order)
            images.append([inverse.image(control) for control in found])
        folded = np.array([inverse.folded(np.hstack(strips)) for strips in zip(*images)])
        return upper(folded).max(axis=0) / inverse.nu[np.abs(inverse.mode)]


def _spread(inverse: Inverse, row: int, envelope: Envelope, count: int) -> Array:
    """[component, k]: the image under A of g e_k / nu^k, apart from the finite rows of the finite columns."""
    (modes, missed), K, nu = envelope, inverse.padding, inverse.centre.nu
    far, k = count + len(modes) + K, np.arange(count)
    padded, scale = np.concatenate([modes, zeros(1)]), vector(nu**-j for j in range(count))

    def toeplitz(rows: Any, columns: Any) -> Any:
        return real_matrix(padded[np.minimum(abs(np.subtract.outer(rows, columns)), len(modes))])

    result, rows = zeros(inverse.system.size, count), [l for l in range(-K - len(modes), far) if abs(l) > K]
    tail = real_matrix(vector(nu ** abs(l) / abs(l) for l in rows)[None])
    result[row] = entries(tail * toeplitz(rows, k))[0] * scale / inverse.centre.psi + missed * inverse.tail
    if count > K + 1:
        images = real_matrix(inverse.largest[:, inverse.slots[row]]) * toeplitz(range(-K, K + 1), k[K + 1 :])
        result[:, K + 1 :] += entries(images) * scale[K + 1 :] + inverse.reach(row)[:, K + 1 :] * missed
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
