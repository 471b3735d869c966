"""Z1: the norms of I - A DF at the centre, term by term."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx

from .arithmetics import TOP, Majorant
from .balls import Array, entries, floats, real_matrix, require, upper, vector, zeros
from .blocks import BITS, Sizes, highest, powers_of_two
from .expansion import Expansion
from .interpolants import Interpolants
from .inverse import Band, Inverse
from .jacobian import Jacobians, pieces
from .packing import Rows, combination
from .samples import Rounded, Samples, round_all, units_for
from .simplex import leak, lowest_order, nodes, whole_bernstein
from .suprema import largest_moduli
from .system import Entry
from .terms import Leaf, Reading

MAX_ORDER = 12  # of the interpolants in xi


class Envelope(NamedTuple):
    """For all xi, a sequence is one whose modes 0, 1, ... are at most `modes`, plus one of norm `missed`."""

    modes: Array
    missed: arb


def contraction(inverse: Inverse, radii: Array, slack: float) -> tuple[Array, dict[Entry, Envelope]]:
    """Z1, and the envelopes of the factors that multiply a sequence. It aims to add `slack` * `radii`."""
    centre, system, K, dimension = inverse.centre, inverse.system, inverse.padding, inverse.centre.dimension
    gains = (inverse.norms().astype(float) / radii.astype(float)[:, None]).max(axis=0)
    tolerances = [
        slack / (2 * len(system.entries) * gains[e.row] * float(radii[e.column])) for e in system.entries
    ]
    expansion = Expansion(inverse.strips, [e.factor for e in system.entries], np.array(tolerances))
    majorants = dict(zip(system.entries, expansion.sharpened()))
    cut = _Cut(inverse, majorants)
    order = cut.order(radii, slack, MAX_ORDER)
    samples = expansion.at(nodes(dimension, order) @ centre.simplex)
    missed = {e: leak(dimension, order) * g.beyond(order) for e, g in majorants.items()}
    factors = {
        e: g
        for e, g in zip(system.entries, samples)
        if (e.row < system.sequences and e.source is None) or (type(e.source) is Leaf and not e.source.order)
    }
    allowed = dict(zip(system.entries, tolerances))
    envelopes = {
        e: _envelope(inverse, modes, missed[e], allowed[e])
        for e, modes in _largest_modes(inverse, factors, order).items()
    }
    Z1, lower = zeros(system.size, system.size), order
    if (
        order > inverse.degree + 2
    ):  # the factors' interpolants take their place, since their parts are known better
        interpolants = Interpolants(centre, samples, order)
        cut = _Cut(inverse, dict(zip(system.entries, interpolants.majorants())))
        samples = list(interpolants.at_nodes(lower := cut.order(radii, 0.75 * slack, order)))
        replaced = _replaced(inverse, missed)
    else:
        replaced = zeros(system.size, system.size)
    jacobians = inverse.jacobians(nodes(dimension, lower) @ centre.simplex, samples, inverse.bits)
    lost = leak(dimension, lower)
    finite = (_finite(inverse, jacobians, lower) + _rounding(inverse, jacobians)) * (lost - 1)
    finite += cut.columns(lower) * lost + replaced[:, inverse.slots.owner]
    tail = inverse.tail.weighted(centre.nu, K + 2 * max(len(envelope.modes) for envelope in envelopes.values()))
    for c, slots in enumerate(inverse.slots.of):
        own = {e: envelope for e, envelope in envelopes.items() if e.column == c}
        if c < system.sequences:
            columns = _spread(inverse, tail, own)
            columns[:, K + 1 :] += _boundary_tail(inverse, {e: g for e, g in majorants.items() if e.column == c})
        else:
            columns = _scalar_tail(inverse, tail, own)
        columns[:, : slots.stop - slots.start] += finite[:, slots]
        Z1[:, c] = upper(columns).max(axis=1)
    return Z1, envelopes


def _replaced(inverse: Inverse, missed: dict[Entry, arb]) -> Array:
    """[component, column]: A times a change of each factor by this much, in norm."""
    plain, rough = (arb_mat(inverse.system.size, inverse.system.size) for _ in range(2))
    for e, change in missed.items():
        (rough if e.source and e.source.order else plain)[e.row, e.column] += change
    return entries(real_matrix(inverse.norms()) * plain + real_matrix(inverse.norms(True)) * rough)


class _Cut:
    """How far the finite part of A DF is from a polynomial of some order."""

    def __init__(self, inverse: Inverse, majorants: dict[Entry, Majorant]) -> None:
        self.inverse, self._turned = inverse, {}
        self._scalars = {e: g for e, g in majorants.items() if e.source is None and g.parts.length()}
        for e, g in majorants.items():
            if e.source is not None and e.source.phase is not None:
                self._turned[e] = [g * inverse.centre.turn(e.source.phase, k) for k in range(inverse.padding + 1)]
            elif e.source is not None and g.parts.length():
                self._turned[e] = [g]

    def _gains(self, e: Entry) -> Array:
        k = np.arange(self.inverse.padding + 1)
        gains = k if e.source and e.source.order else np.ones_like(k)
        return (
            gains * (k == abs(e.source.mode))
            if isinstance(e.source, Reading) and e.source.mode is not None
            else gains
        )

    def order(self, radii: Array, slack: float, most: int) -> int:
        """The least at which it seems to add no more than `slack` * `radii`."""
        orders = range(self.inverse.degree + 1, most + 1)
        hints = (self._hints([*orders, TOP]) @ floats(radii) / floats(radii)).max(axis=1) / slack
        return lowest_order(orders, self.inverse.centre.dimension, lambda n: hints[n - orders[0]] - hints[-1])

    def _hints(self, orders: Sequence[int]) -> Array:
        """[order, component, column]: about the largest of `columns`."""
        inverse, system = self.inverse, self.inverse.system
        result = np.zeros((len(orders), system.size, system.size, inverse.padding + 1))
        beyond = np.zeros((TOP + 2, system.size, system.size))
        for e, g in self._scalars.items():
            beyond[:, e.row, e.column] = g.tails
        turned = {e: np.array([g.tails for g in own]).T * self._gains(e) for e, own in self._turned.items()}
        for p in range(inverse.degree + 1):
            degrees = np.array(orders) - p + 1
            result[..., 0] += floats(inverse.part_norms(p)) @ beyond[degrees]
            reach = {row: floats(inverse.reach(row, p)[:, :-1]) for row in {e.row for e in turned}}
            for e, tails in turned.items():
                result[:, :, e.column] += reach[e.row] * tails[degrees, None]
        return result.max(axis=3)

    def columns(self, order: int) -> Array:
        """[component, slot]."""
        inverse, system, slots = self.inverse, self.inverse.system, self.inverse.slots
        result, scalars = zeros(system.size, slots.count), arb_mat(system.size, system.size)
        for p in range(inverse.degree + 1):
            beyond = arb_mat(system.size, system.size)
            for e, g in self._scalars.items():
                beyond[e.row, e.column] += g.beyond(order - p)
            scalars += real_matrix(inverse.part_norms(p)) * beyond
            for e, own in self._turned.items():
                tails = vector(g.beyond(order - p) for g in own) * self._gains(e).astype(object)
                k = np.flatnonzero([not x.is_zero() for x in tails])
                result[:, slots.of[e.column].start + k] += inverse.reach(e.row, p)[:, k] * tails[k]
        result[:, slots.of[system.sequences].start :] = entries(scalars)[:, system.sequences :]
        return result


def _finite(inverse: Inverse, jacobians: Jacobians, order: int) -> Array:
    """[component, slot]: the largest columns of I - A DF on the finite modes at a node, per unit of norm."""
    slots, (basis, bits) = inverse.slots, whole_bernstein(nodes(inverse.centre.dimension, order), inverse.degree)
    reach = max(control.reach for band in inverse.bands for control in band.controls) << bits
    result = zeros(inverse.system.size, slots.count)
    for columns in pieces(slice(0, slots.count), inverse.tile):
        images: list[list[Sizes]] = [[] for _ in inverse.bands]
        for factors, strip in zip(basis, jacobians.strips(columns), strict=True):
            right = Rows(strip.reshape(len(strip), -1), reach)
            one = bits + inverse.bits - right.shift  # 2^one stands for 1 in a row whose exponent is 0
            for band, found in zip(inverse.bands, images):
                product = right.under(combination(band.controls, factors)).reshape(2, -1, *strip.shape[1:])
                _take_identity(product, band, columns, one, slots.mode)
                found.append(band.norms(product, -one, 2))  # the product and the identity are rounded down
        for band, found in zip(inverse.bands, images):
            result[band.components, columns] += highest(found).balls()
    return result * (powers_of_two(-inverse.units.columns[slots.owner]) / inverse.weights)


def _take_identity(product: Array, band: Band, columns: slice, one: int, mode: Array) -> None:
    shared = np.arange(max(band.rows.start, columns.start), min(band.rows.stop, columns.stop))
    i, j = shared - band.rows.start, shared - columns.start
    bits = one - band.exponents[i]
    require((bits <= 55).all(), "the derivative at the centre is singular")
    units = (1 << np.maximum(bits, 0)) * (bits >= 0)
    product[0, i, 0, j] -= units
    product[1, i, 1, j] -= units * (mode[shared] > 0)


def _rounding(inverse: Inverse, jacobians: Jacobians) -> Array:
    """[component, slot]: A times what the integers miss at any node. A column has that error in every row."""
    return entries(real_matrix(inverse.sums) * real_matrix(jacobians.errors))[:, inverse.slots.owner]


def _largest_modes(inverse: Inverse, factors: dict[Entry, Samples], order: int) -> dict[Entry, Array]:
    """Of the interpolant of each factor, less its entry of J, which the tail of A inverts.
    In a scalar's column only the modes past K are wanted, and the others are given as 0."""
    J, firsts = inverse.tail.J, {e: 0 if e.source else inverse.padding + 1 for e in factors}
    means = {e: J[e.row, e.column] for e in factors if e.row < len(J) and e.source == Leaf(e.column)}
    wanted = {e: g[firsts[e] :] for e, g in factors.items() if g.modes >= firsts[e]}
    listed, found = dict(zip(wanted, round_all(list(wanted.values())))), {e: zeros(1) for e in factors}
    for e, mean in means.items():
        listed[e] = _less(listed[e], mean)
    if listed:
        moduli = largest_moduli(Rounded.joined(list(listed.values())), inverse.centre.dimension, order)
        for e, own in zip(listed, np.split(moduli, np.cumsum([g.modes + 1 for g in listed.values()]))):
            found[e] = np.concatenate([zeros(firsts[e]), own])
    return found


def _less(g: Rounded, constant: float) -> Rounded:
    exponents = g.exponents.copy()
    exponents[0] = max(exponents[0], units_for(np.abs(constant), BITS))
    result = g.rounded(exponents)
    result.integers[0, :, 0] -= round(Fraction(constant) / Fraction(2) ** int(exponents[0]))
    result.distances[0] += 1
    return result


def _envelope(inverse: Inverse, modes: Array, missed: arb, tolerance: float) -> Envelope:
    """The last modes count as missed."""
    norms = modes * inverse.centre.weights(len(modes))
    kept = max(1, int((np.cumsum(floats(norms)[::-1]) > tolerance / 4).sum()))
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
