"""The multipliers of an ODE: by the mean trace in the plane, and otherwise by the monodromy matrix."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache

import numpy as np
from flint import acb, arb, ctx

from ...certificate.records import CROSSINGS
from ...errors import NotProven
from ..balls import Array, each, require, vector, widened
from ..simplex import nodes, reference
from ..terms import total
from .characteristic import characteristic
from .flow import MAX_DEGREE, Flow
from .nodal import PRECISION, Dual, Nodal, stacked
from .proposals import pairing
from .rates import Speed
from .roots import boxes, divided, least, outside, proposed, simple_root
from .spectrum import Critical, Spectrum
from .variational import Variational, Wave

CLOSE = 0.3  # two roots that come so near to each other and to the circle are taken together


def _planar(v: Variational) -> Critical:
    """By Liouville's formula, the exponent is the mean of the trace."""
    (matrix,) = v.system.variational.values()
    (trace,) = v.rates([total(g for (row, column), g in matrix.items() if row == column)], [1])
    return Critical("fold", trace.modes.columns([0]), trace.error)


def _steps(v: Variational, matrix: dict[tuple[int, int], Wave], size: int) -> list[Nodal]:
    steps = Flow(matrix, size, v.dimension, v.tolerance).steps()
    degree = min(2 * (steps[0].degree * 2 // 3 + 1), MAX_DEGREE[v.dimension])  # products need more than steps
    return [step.raised(degree) for step in steps]


def polynomial(v: Variational) -> list[Nodal]:
    """Its roots are the multipliers."""
    matrix = v.matrices[0]
    with ctx.workprec(PRECISION if v.dimension else ctx.prec):
        return characteristic(_steps(v, matrix, v.states))


def _moving_polynomial(v: Variational, rate: Variational) -> list[Dual]:
    """The flow of [[C, rate of C], [0, C]] has the rate of C's flow in its corner."""
    n, matrix = v.states, dict(v.matrices[0])
    matrix |= {(row + n, column + n): wave for (row, column), wave in v.matrices[0].items()}
    matrix |= {(row, column + n): wave for (row, column), wave in rate.matrices[0].items()}
    return characteristic([Dual(step[:n, :n], step[:n, n:]) for step in _steps(v, matrix, 2 * n)])


@cache
def _tree(dimension: int, degree: int) -> tuple[Array, Array]:
    """The nodes from the middle of the simplex outwards; and for each node, the nearest that comes before it."""
    points = (nodes(dimension, degree) @ reference(dimension)).astype(float)
    order = np.argsort(np.linalg.norm(points, axis=1))
    parents = np.full(len(order), order[0])
    for place, node in enumerate(order[1:], 1):
        parents[node] = order[np.argmin(np.linalg.norm(points[order[:place]] - points[node], axis=1))]
    return order, parents


def _paths(q: list[Nodal]) -> Array:
    """[root, node], in floats: each root is followed from the middle of the simplex outwards."""
    roots, (order, parents) = proposed(stacked(q).values), _tree(q[0].dimension, q[0].degree)
    near, own = roots[parents, :, None], roots[:, None]
    gaps = np.nan_to_num(abs(near - own) / (1 + abs(near) + abs(own)))
    nearest, places = gaps.argmin(axis=2).tolist(), {order[0]: list(range(roots.shape[1]))}
    for node in order[1:].tolist():
        pairs = nearest[node] if len(set(nearest[node])) == roots.shape[1] else pairing(gaps[node])
        places[node] = [pairs[row] for row in places[parents[node]]]
    return np.take_along_axis(roots, np.array([places[node] for node in range(len(roots))]), axis=1).T


def _kind(path: Array) -> str | None:
    if path.imag.any():
        return "torus" if all(path.imag > 0) else None
    return "fold" if all(path.real > 0) else "period_doubling" if all(path.real < 0) else None


def _choices(q: list[Nodal], kinds: frozenset[str]) -> Iterator[list[Array]]:
    """Proposals for the critical roots, the nearest to the circle first."""

    def distance(path: Array) -> float:
        heights = abs(path) - 1
        return float(max(heights.min(), -heights.max()) - np.ptp(heights) / 8)

    found = _paths(q)
    paths = sorted((path for path in found if _kind(path)), key=distance)
    outer = (abs(found) > 1).sum(axis=0) - sum(CROSSINGS[str(_kind(path))] * (abs(path) > 1) for path in paths)
    require(not np.ptp(outer), "a multiplier that crosses the unit circle is not shown to be simple")
    needed = [distance(path) < (0.1 if _kind(path) in kinds else 1e-3) for path in paths]
    chosen = [path for path, wanted in zip(paths, needed) if wanted]
    yield sorted(chosen, key=lambda path: _kind(path) not in kinds)
    for count in range(len(paths) + 1):
        steady = all(len(set(abs(path) > 1)) == 1 for path in paths[count:])
        near = all(distance(path) < 0.3 for path in paths[:count])
        if steady and near and needed != [i < count for i in range(len(paths))]:
            yield paths[:count]


def _deflated(q: list[Nodal], paths: list[Array]) -> tuple[Spectrum, list[Nodal]]:
    """Each critical root is enclosed, and divided out."""
    critical, roots = [], []
    for path in paths:
        kind, root = str(_kind(path)), simple_root(q, path)
        side = {"fold": 1, "period_doubling": -1, "torus": 1j}[kind]
        require(least(root, side) > 0, "a multiplier near the unit circle is not shown to keep its kind")
        q = divided(q, root)[:-1]
        if kind == "torus":
            q, size = divided(q, _conjugate(root))[:-1], root * _conjugate(root)
        else:
            size = root.scaled(side)
        critical.append(Critical(kind, *size.like(size.values - 1, size.radius).scaled(0.5 / arb.pi()).bound()))
        roots.append(root)
    return Spectrum(outside(q), critical), roots


def _split(q: list[Nodal], kinds: frozenset[str]) -> tuple[Spectrum, list[Nodal]]:
    failures = []
    for paths in _choices(q, kinds):
        try:
            return _deflated(q, paths)
        except NotProven as failure:
            failures.append(failure)
    raise failures[0]


def _by_factor(q: list[Nodal], kind: str | None = None) -> Spectrum:
    """Two roots that nearly meet are ill-conditioned, and their quadratic factor is not."""
    paths, count = _paths(q), 0
    gaps = abs(paths[:, None] - paths).min(axis=2) + np.eye(len(paths))
    pair = np.unravel_index(gaps.argmin(), gaps.shape)
    require(gaps[pair] < CLOSE and abs(abs(paths[list(pair)]) - 1).min() < CLOSE, "no two multipliers nearly meet")
    others = np.delete(paths, pair, axis=0)
    require(not others.imag.any(), "the other multipliers are not real")
    for path in others:
        root = simple_root(q, path)
        excess = (square := root * root).like(square.values - 1, square.radius)
        large = bool(least(excess, 1) > 0)
        require(large or least(excess, -1) > 0, "a third multiplier may be on the unit circle")
        q, count = divided(q, root)[:-1], count + large
    return _of_quadratic(q, count, kind)


def _of_quadratic(q: list[Nodal], count: int, kind: str | None) -> Spectrum:
    """With `count` other roots outside. A band of this kind needs a critical root of that kind."""
    one, minus_u, v = q
    side = 1 if least(minus_u, -1) > 0 else -1
    require(least(minus_u, -side) > 0 and least(v, 1) > 0, "two multipliers may change sides")
    near, excess, apart = one + minus_u.scaled(side) + v, v + one.scaled(-1), minus_u * minus_u + v.scaled(-4)
    if kind in (None, "torus") and least(near, 1) > 0:
        gauge = excess.scaled(0.5 / arb.pi())
        return Spectrum(count, [Critical("torus", *gauge.bound(), apart.scaled(-1).bound())])
    if kind is None and least(near, -1) > 0:
        return Spectrum(count + 1)
    large, own = bool(least(excess, 1) > 0), "fold" if side > 0 else "period_doubling"
    require(
        kind in (None, own) and (large or least(excess, -1) > 0), "two multipliers may meet on the unit circle"
    )
    return Spectrum(count + large, [Critical(own, *near.scaled(1 if large else -1).bound(), apart.bound())])


def split(q: list[Nodal], kinds: frozenset[str]) -> Spectrum:
    if len(q) > 2 and q[0].dimension == 2 and len(kinds) <= 1:
        with suppress(NotProven):
            return _by_factor(q, *kinds)
    return _split(q, kinds)[0]


def spectrum(v: Variational, kinds: frozenset[str]) -> Spectrum:
    return Spectrum(0, [_planar(v)]) if v.states == 2 else split(polynomial(v), kinds)


def _conjugate(f: Nodal) -> Nodal:
    return f.like(each(acb.conjugate, f.values), f.radius)


def _jury(q: Sequence[Dual]) -> Dual:
    """For two or three roots: the product of 1 - mu nu over all their pairs."""
    first = q[0] + q[2].scaled(-1)
    return first + (q[1] + q[3].scaled(-1)) * q[3] if q[3:] else first


def speeds(v: Variational, rate: Variational) -> Callable[[str], list[Speed]]:
    """For each kind. A simple root m of q has the rate -(rate of q)(m) / q'(m)."""
    if v.states == 2:
        return lambda _: [Speed(_planar(v).bound, _planar(rate).bound)]
    both = _moving_polynomial(v, rate)
    q, moving = [c.value for c in both], [c.rate for c in both]

    def of(kind: str) -> Iterator[Speed]:
        if kind != "torus":
            side = q[0].scaled(1 if kind == "fold" else -1)
            yield Speed(divided(q, side)[-1].bound(), divided(moving, side)[-1].bound())
        elif len(q) <= 4:
            yield Speed((jury := _jury(both)).value.bound(), jury.rate.bound())
        else:
            found, roots = _split(q, frozenset([kind]))
            for critical, root in zip(found.critical, roots):
                if critical.kind == kind:
                    slope = divided(divided(q, root)[:-1], root)[-1]
                    yield Speed(critical.bound, (divided(moving, root)[-1] * _conjugate(root * slope)).bound())

    return cache(lambda kind: list(of(kind)))


def require_speed(v: Variational, rate: Variational, kind: str) -> None:
    moves = all(speed.is_nonzero() for speed in speeds(v, rate)(kind))
    require(moves, "the modulus of a multiplier on the unit circle is not shown to change")


def multipliers(v: Variational, floor: float) -> list[acb]:
    """Boxes for all those of a single orbit, whatever the floor."""
    if v.states == 2:
        _, exponent, radius, _ = _planar(v)
        return [acb((2 * arb.pi() * widened(exponent.coefficients[0, 0].real, radius)).exp())]
    return boxes(vector(widened(c.values[0], c.radius) for c in polynomial(v)))
