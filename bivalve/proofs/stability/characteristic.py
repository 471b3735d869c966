"""The polynomial det(mu - M) / (mu - 1), for the product M of some matrices that has the eigenvalue 1."""

from itertools import accumulate, islice

import numpy as np
from flint import arb

from ..arithmetic.restriction import lowered
from ..arithmetic.rounding import Array, require_moderate, up
from ..arithmetic.stacks import Stack
from ..arithmetic.taylor import Space, Taylor

_MOST_STATES = 8  # for compound matrices
_LARGE = 100  # a product with a larger eigenvalue loses its small ones
_FAIR = 1e-3  # on a segment, a larger error is worth a second method
_CRUDE = 5  # the order of the derivatives that weigh the errors


def _even(T: Stack) -> Stack:
    return Stack.joined([T, Stack.identity(T.space, T.rows)]) if len(T) % 2 else T


def _tree(T: Stack) -> list[tuple[Stack, Array]]:
    """Levels, in which each later matrix is multiplied by the one before it; and the errors made on each."""
    levels = [(T, T.radius)]
    while len(levels[-1][0]) > 1:
        T = _even(levels[-1][0])
        levels.append(T[1::2].product(T[0::2]))
    return levels


def _by_traces(M: Stack, count: int) -> list[Taylor]:
    """The recurrence of Faddeev and LeVerrier."""
    coefficients, B = [], M
    for k in range(1, count + 1):
        coefficients.append(c := M.space.constant(arb(-1) / k) * B.traces()[0])
        B = M @ (B + Stack.diagonal(c, M.rows))
    return coefficients


def _coefficients(T: Stack, count: int) -> list[Taylor]:
    """So many of det(mu - M), past the first. Each is the trace of a product of compound matrices."""
    if T.rows > _MOST_STATES:
        return _by_traces(_tree(T)[-1][0], count)
    traces = (_tree(minors)[-1][0].traces()[0] for minors in islice(T.compounds(), count))
    return [trace if k % 2 else -trace for k, trace in enumerate(traces)]


def _gradients(M: Stack) -> Stack:
    """[k]: minus the transposed gradient in M of each later coefficient of the quotient, and then of their sum."""
    adjugate = [Stack.identity(M.space, M.rows)]
    for c in _coefficients(M, M.rows - 2):
        adjugate.append(M @ adjugate[-1] + Stack.diagonal(c, M.rows))
    sums = list(accumulate(adjugate))
    return Stack.joined([*sums, sum(sums[1:], sums[0])])


def _weighed_errors(levels: list[tuple[Stack, Array]]) -> Array:
    """[k] bounds what all errors in the tree do to those, by the mean value theorem and the chain rule."""
    M = levels[-1][0]
    G = _gradients(M) @ Stack.identity(Space(M.space.dimension, _CRUDE, 1.0), M.rows)
    outputs, total = len(G), np.zeros(len(G))
    for (nodes, errors), (below, _) in zip(levels[::-1], [*levels[-2::-1], levels[0]]):
        weights = G.norm().reshape(outputs, *errors.shape)
        total += (weights.swapaxes(-1, -2) * errors).sum(axis=(1, 2, 3))
        if nodes is not below:
            # For N = L R, tr(G dN) is tr(G L dR) + tr(R G dL).
            factors = _even(below)
            both = Stack.joined([G @ factors[1::2], factors[0::2] @ G])
            places = np.arange(len(both)).reshape(2, outputs, -1).transpose(1, 2, 0).reshape(outputs, -1)
            G = both[places[:, : len(below)].reshape(-1)]
    return up(total)


def rate_of(T: Stack) -> list[Taylor]:
    """The derivatives of the coefficients. Each factor has its own derivative below it."""
    n = T.columns
    M, rate = T.block(slice(n)), T.block(slice(n, None))
    while len(M) > 1:
        if len(M) % 2:
            M, rate = _even(M), Stack.joined([rate, Stack.diagonal(T.space.constant(0.0), n)])
        earlier, later = M[0::2], M[1::2]
        M, rate = later @ earlier, later @ rate[0::2] + rate[1::2] @ earlier
    return [T.space.constant(0.0), *(-trace for trace in (_gradients(M)[:-1] @ rate).traces())]


def _tighter(first: Taylor, second: Taylor) -> Taylor:
    return second if second.radius < first.radius else first


def _growth(T: Stack) -> float:
    require_moderate(T.c)
    return float(np.abs(np.linalg.eigvals(T.c[:, 0])).max())


def _by_product(levels: list[tuple[Stack, Array]]) -> tuple[list[Taylor], Taylor]:
    """From the polynomial of the whole product, and what all errors do to the result."""
    M = levels[-1][0]
    # The minors have far larger terms of high degree than their sums.
    higher, one = Space(M.space.dimension, M.space.order + 4, 1.0), M.space.constant(1.0)
    c = (lowered(c, M.space) for c in _coefficients(Stack(higher, M.c, 0 * M.radius), M.rows - 1))
    p, (*errors, last) = list(accumulate([one, *c])), _weighed_errors(levels).tolist()
    return [one, *map(Taylor.inflated, p[1:], errors)], sum(p[1:], one).inflated(last)


def _by_compounds(levels: list[tuple[Stack, Array]]) -> tuple[list[Taylor], Taylor]:
    """From the minors of factors that are short enough to keep their small eigenvalues."""
    space = levels[0][0].space
    short = (T for T, _ in levels[::-1] if len(T) > 8 * (space.dimension < 2) and _growth(T) <= _LARGE)
    c = [one := space.constant(1.0), *_coefficients(next(short, levels[0][0]), levels[0][0].rows)]
    # As 1 is a root, each coefficient of the quotient is a sum from either end.
    p = list(map(_tighter, accumulate(c[:-1]), list(accumulate(-u for u in c[:0:-1]))[::-1]))
    return [one, *p[1:]], sum(p[1:], one)


def nontrivial(T: Stack) -> tuple[list[Taylor], Taylor]:
    """The coefficients, from the highest power down; and the value at 1."""
    levels = _tree(T)
    if not T.space.dimension or _growth(levels[-1][0]) > _LARGE:  # a single orbit wants its small multipliers too
        return _by_compounds(levels)
    p, at_one = _by_product(levels)
    if T.space.dimension == 2 or at_one.radius < _FAIR:
        return p, at_one
    q, other = _by_compounds(levels)
    return list(map(_tighter, p, q)), _tighter(at_one, other)
