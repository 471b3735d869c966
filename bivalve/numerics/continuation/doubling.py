"""Where a branch seems to double its period, and a cycle on the doubled branch."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ...compiler.system import PSI, A
from ...progress import out_of_time
from ...proofs.arithmetic.rounding import Array
from ..simulation import Cycle
from .branch import Node, Path
from .cycles import cycle_of
from .lost import Lost
from .orbit import Orbit
from .problem import problem
from .transform import to_complex, to_packed
from .units import per_unknown

SPLIT = 0.05  # how far the two turns of the first doubled cycle are apart, as a share of its swing


def _spread(coefficients: np.ndarray) -> np.ndarray:
    """Mode k becomes mode 2 k."""
    spread = np.zeros((*coefficients.shape[:-1], 2 * coefficients.shape[-1] - 1), dtype=complex)
    spread[..., ::2] = coefficients
    return spread


def _twice(orbit: Orbit) -> Orbit:
    """The same orbit, run through twice. It has no first harmonic, so it is no zero of F."""
    F, (z, scalars) = problem(orbit.F.validator, 2 * orbit.F.layout.modes), orbit.F.layout.split(orbit.u.copy())
    scalars[PSI] /= 2
    warp = to_packed(_spread(to_complex(np.append(0, orbit.warp))))[1:]
    side = np.concatenate([orbit.side[: len(orbit.side) - len(orbit.warp)], warp])
    u = F.completed(np.concatenate([to_packed(_spread(to_complex(z))).ravel(), scalars]), side)
    sizes = per_unknown(F.layout, np.append(orbit.scales, orbit.F.layout.split(orbit.sizes)[1]))
    return replace(orbit, F=F, u=u, side=side, sizes=sizes)


def _antiperiodic(twice: Orbit) -> tuple[float, Array]:
    """The odd modes of the linearisation are singular just where -1 is a multiplier.

    Returns the sign of their determinant times about their least singular value, and the direction of that.
    """
    layout = twice.F.layout
    odd = np.flatnonzero(np.tile((np.arange(layout.width) + 1) // 2 % 2, layout.sequences))
    sizes = twice.sizes[odd]
    block = twice.F.jacobian(twice.u, twice.side)[np.ix_(odd, odd)].T * sizes / sizes[:, None]
    if not np.isfinite(block).all():
        raise Lost("the linearisation is not finite")
    factors, v, growth = lu_factor(block), np.ones(len(odd)), 1.0
    for _ in range(2):
        v = lu_solve(factors, lu_solve(factors, v / np.linalg.norm(v), trans=1))
        growth = float(np.linalg.norm(v))
    sign = np.prod(np.sign(factors[0].diagonal())) * (-1) ** np.count_nonzero(factors[1] != np.arange(len(odd)))
    direction = np.zeros(layout.size)
    direction[odd] = v / growth * sizes
    return float(sign / np.sqrt(growth)), direction


def _measure(node: Node) -> float:
    return _antiperiodic(_twice(node.orbit))[0]


def _doubled_cycle(orbit: Orbit) -> Cycle:
    twice, n = _twice(orbit), orbit.F.system.states
    direction, times = _antiperiodic(twice)[1], 4 * twice.F.times
    swings, moved = (np.ptp(replace(twice, u=u).shapes(times)[:n], axis=1) for u in (twice.u, direction))
    size = (moved / (swings + 1e-3 * twice.scales[:n])).max()
    return cycle_of(replace(twice, u=twice.u + SPLIT / size * direction))


def doublings(path: Path) -> Iterator[tuple[Array, Cycle]]:
    """Both parameters and a rough doubled cycle, wherever a real multiplier passes -1 between two nodes."""
    system = path.line.validator.system
    if system.states < 3 and not system.delayed:
        return
    known: list[tuple[Node, float]] = []
    for node in path.nodes:
        if out_of_time():
            return
        with suppress(Lost):
            known.append((node, _measure(node)))
    for (first, before), (second, after) in pairwise(known):
        if before * after < 0 and not out_of_time():
            with suppress(Lost):
                orbit = path.line.between(first, second, _measure, 1e-4).orbit
                if orbit.invariants[A] > 0:
                    yield orbit.invariants[:2].copy(), _doubled_cycle(orbit)
