"""Z1: the norms of I - A DF at the centre, term by term."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from flint import acb_poly, arb, arb_mat, arb_poly, ctx

from .arithmetics import TOP, Majorant, Series
from .balls import Array, entries, real_matrix, upper, vector, zeros
from .blocks import BITS, Blocks, combination, integer_matrix
from .expansion import Expansion
from .inverse import Band, Inverse, pieces
from .jacobian import Jacobian
from .simplex import SHORT, bernstein, control_factors, leak, lowest_order, nodes
from .system import Entry
from .terms import Leaf, Reading


class Envelope(NamedTuple):
    """For all xi, a sequence is one whose modes 0, 1, ... are at most `modes`, plus one of norm `missed`."""

    modes: Array
    missed: arb


def contraction(inverse: Inverse, radii: Array, slack: float) -> tuple[Array, dict[Entry, Envelope]]:
    """Z1, and the envelopes of the factors that multiply a sequence. It aims to add `slack` * `radii`."""
    centre, system, K, dimension = inverse.centre, inverse.system, inverse.padding, inverse.centre.dimension
    gains = (inverse.norms().astype(float) / radii.astype(float)[:, None]).max(axis=0)
    tolerances = [
        slack / (8 * len(system.entries) * gains[e.row] * float(radii[e.column])) for e in system.entries
    ]
    expansion = Expansion(inverse.strips, [e.factor for e in system.entries], np.array(tolerances))
    majorants = dict(zip(system.entries, expansion.sharpened()))
    cut = _cut(inverse, majorants)

    @cache
    def miss(order: int) -> arb:
        return upper(np.array([upper(c).max(axis=1) for c in cut(order)]).T @ radii / radii).max() / slack

    order = lowest_order(range(inverse.degree + 2, 10), dimension, lambda n: miss(n) - miss(TOP))
    shares, lost = nodes(dimension, order), leak(dimension, order)
    samples = expansion.at(shares @ centre.simplex)
    jacobians = inverse.jacobians(shares @ centre.simplex, samples)
    finite = _finite(inverse, jacobians, order) + _rounding(inverse, jacobians) * lost
    envelopes = {
        e: _envelope(inverse, e, values, order, lost * majorants[e].beyond(order), tolerance)
        for e, values, tolerance in zip(system.entries, zip(*samples), tolerances)
        if (e.row < system.sequences and e.source is None) or (type(e.source) is Leaf and not e.source.order)
    }
    longest = max(len(envelope.modes) for envelope in envelopes.values())
    tail = inverse.tail.weighted(centre.nu, K + 2 * longest)
    Z1 = zeros(system.size, system.size)
    for c, missed in enumerate(cut(order)):
        own = {e: envelope for e, envelope in envelopes.items() if e.column == c}
        if c < system.sequences:
            columns = _spread(inverse, tail, own)
            columns[:, K + 1 :] += _boundary_tail(inverse, {e: g for e, g in majorants.items() if e.column == c})
        else:
            columns = _scalar_tail(inverse, tail, own)
        columns[:, : missed.shape[1]] += missed * lost + finite[:, inverse.slots.of[c]]
        Z1[:, c] = upper(columns).max(axis=1)
    return Z1, envelopes


def _cut(inverse: Inverse, majorants: dict[Entry, Majorant]) -> Callable[[int], list[Array]]:
    """By column component, [component, k]: how far the finite part of A DF is from a polynomial of an order."""
    centre, system, K = inverse.centre, inverse.system, inverse.padding
    turned = {}
    for e, g in majorants.items():
        if e.source is not None and e.source.phase is not None:
            turned[e] = [g * centre.turn(e.source.phase, k) for k in range(K + 1)]
        elif g.parts.length():
            turned[e] = [g]

    @cache
    def cut(order: int) -> list[Array]:
        result = [zeros(system.size, K + 1 if c < system.sequences else 1) for c in range(system.size)]
        for (row, column, source, _), factors in turned.items():
            k = np.arange(result[column].shape[1]).astype(object)
            gain = k if source and source.order else 1
            if isinstance(source, Reading) and source.mode is not None:
                gain = (k == abs(source.mode)).astype(int).astype(object)
            for p in range(inverse.degree + 1):
                beyond = vector(g.beyond(order - p) for g in factors)
                if not all(map(arb.is_zero, beyond)):
                    result[column] += inverse.reach(row, p)[:, : len(k)] * (beyond * gain)
        return result

    return cut


def _finite(inverse: Inverse, jacobians: list[Jacobian], order: int) -> Array:
    """[component, slot]: the columns of the interpolant of I - A DF on the finite modes, per unit of norm."""
    slots, dimension, denominator = inverse.slots, inverse.centre.dimension, SHORT**inverse.degree
    basis = bernstein(nodes(dimension, order), inverse.degree, exactly=True) * denominator
    assert all(x.denom() == 1 for x in basis.flat)
    factors, units = control_factors(dimension, order), inverse.units.columns[slots.owner] * denominator
    images = zeros(len(factors), inverse.system.size, slots.count)
    with ctx.workprec(BITS):
        for columns in pieces(slice(0, slots.count), inverse.tile):
            strips = [jacobian.strip(columns).map(integer_matrix) for jacobian in jacobians]
            for band in inverse.bands:
                products = (
                    combination(band.controls, [x.numer() for x in row]) @ J for row, J in zip(basis, strips)
                )
                values = [_less_identity(P.map(arb_mat), band, columns, units, slots.mode) for P in products]
                for image, row in zip(images, factors):
                    image[band.components, columns] += combination(values, row).images(band.weights)
    return upper(images).max(axis=0) / (units * inverse.weights)


def _less_identity(product: Blocks, band: Band, columns: slice, units: Array, mode: Array) -> Blocks:
    for slot in range(max(band.rows.start, columns.start), min(band.rows.stop, columns.stop)):
        i, j = slot - band.rows.start, slot - columns.start
        for part in (product.a, product.d) if mode[slot] else (product.a,):
            part[i, j] -= units[slot] / band.units[i]
    return product


def _rounding(inverse: Inverse, jacobians: list[Jacobian]) -> Array:
    """[component, slot]: A times what the integers miss at any node. A column has that error in every row."""
    counts = np.minimum(inverse.slots.mode + 1, 2).astype(object)
    sums = np.array([inverse.largest[:, own] @ counts[own] for own in inverse.slots.of]).T
    errors = upper(np.array([jacobian.errors for jacobian in jacobians])).max(axis=0)
    return entries(real_matrix(sums) * real_matrix(errors))[:, inverse.slots.owner]


def _envelope(inverse: Inverse, e: Entry, values: Any, order: int, missed: arb, tolerance: float) -> Envelope:
    """Of a factor, less its entry of J, which the tail of A inverts. Its last modes count as missed."""
    centre = inverse.centre
    if e.row < inverse.system.sequences and e.source == Leaf(e.column):
        values = [g + Series(acb_poly([-float(inverse.tail.J[e.row, e.column])])) for g in values]
    modes = upper(abs(centre.envelope(values, order))).max(axis=0)
    norms = modes * centre.weights(len(modes))
    kept = max(1, int((np.cumsum(norms.astype(float)[::-1]) > tolerance / 4).sum()))
    return Envelope(modes[:kept], missed + norms[kept:].sum())


def _mirrored(values: Array, middle: Array) -> arb_poly:
    return arb_poly([*values[::-1], *middle, *values])


def _spread(inverse: Inverse, tail: Array, envelopes: dict[Entry, Envelope]) -> Array:
    """[component, k]: the images under A of the g e_k / nu^k, apart from the finite rows of the finite columns.

    Past the last of these columns only the tail is met, and the last one's bound holds.
    """
    system, K, top = inverse.system, inverse.padding, inverse.padding + tail.shape[-1]
    count = K + 1 + max((len(envelope.modes) for envelope in envelopes.values()), default=1)
    result, scale = zeros(system.size, count), vector(inverse.centre.nu**-k for k in range(count))

    def convolved(images: arb_poly, reach: int, modes: Array) -> Array:
        """The sum over l of image_l g_|l - k| / nu^k, where the images are listed from l = -`reach`."""
        product = images * _mirrored(modes[1:], modes[:1])
        listed = product.right_shift(reach + len(modes) - 1).truncate(count).coeffs()
        return vector(listed + [arb(0)] * (count - len(listed))) * scale

    with ctx.workprec(30):
        for e, (modes, missed) in envelopes.items():
            result[:, K + 1 :] += inverse.reach(e.row)[:, K + 1 :] * missed
            for i, images in enumerate(inverse.largest[:, inverse.slots.of[e.row]] if len(modes) > 1 else ()):
                result[i, K + 1 :] += convolved(_mirrored(images[1:], images[:1]), len(images) - 1, modes)[K + 1 :]
            for i in range(system.sequences if e.row < system.sequences else 0):
                images = _mirrored(tail[i, e.row], zeros(2 * K + 1))
                result[i] += convolved(images, top, modes) + inverse.tail.norm[i, e.row] * missed
    return result


def _scalar_tail(inverse: Inverse, tail: Array, envelopes: dict[Entry, Envelope]) -> Array:
    """[component, 1]: the image of a scalar's column in the tail."""
    result = zeros(inverse.system.size, 1)
    for e, (modes, missed) in envelopes.items():
        far = 2 * modes[inverse.padding + 1 :]
        result[: len(tail), 0] += tail[:, e.row, : len(far)] @ far + inverse.tail.norm[:, e.row] * missed
    return result


def _boundary_tail(inverse: Inverse, majorants: dict[Entry, Majorant]) -> Any:
    """[component, 1]: a sample reads every mode past K."""
    return sum(
        inverse.reach(e.row)[:, inverse.padding + 1 :] * (abs(g.constant) + g.parts(1))
        for e, g in majorants.items()
        if isinstance(e.source, Reading) and e.source.mode is None
    )
