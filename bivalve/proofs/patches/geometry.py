"""What turns a family of zeros of F_s into a true surface of the user's orbits."""

from functools import lru_cache

import numpy as np
from flint import arb

from ...compiler.system import ALPHA, BETA, MEAN, PSI, A, Scalar
from ...errors import NotProven, OutsideDomain
from ...model.functions import FUNCTIONS
from ...model.printing import text
from ..arithmetic.rounding import Array, above, up
from ..arithmetic.taylor import Space, Taylor
from ..arithmetic.waveform import value_range
from .candidate import Candidate
from .centre import Centre


def require_forward_time(candidate: Candidate) -> None:
    """rho > 0. The bounds on the readings rest on it, and so does the meaning of a zero."""
    if candidate.warped:
        rho = candidate.warp()[0].model(Space(candidate.mesh.dimension, 1, candidate.method.nu))
        if not value_range(rho, 2048)[0] > 0:
            raise NotProven("the warp is not shown to move time forward")


def _true_scalars(centre: Centre, radii: Array) -> list[Taylor]:
    return [scalar.inflated(r) for scalar, r in zip(centre.scalars, radii[len(centre.sequences) :].tolist())]


def require_embedding(centre: Centre, radii: Array) -> None:
    """The hypotheses under which the unfolding parameters vanish."""
    system, scalars = centre.system, _true_scalars(centre, radii)
    psi = scalars[PSI].range()[0]
    if not psi > 0:
        raise NotProven("the frequency is not positive")
    for w in system.embedding.applications:
        if w.function == "sin" and w.atom:
            eta = scalars[system.scalars.index(Scalar("eta", w.name))]
            if not up(scalars[A].norm() * eta.norm()) < psi:
                raise NotProven("the unfolding parameter of sin and cos is not small enough")
    if not system.domains:
        return
    if centre.pointwise and system.form.evaluated:  # a function refuses a disc that leaves its domain
        centre.pointwise.strip.evaluate("arguments", centre.moves(radii))
        return
    inputs = [leaf.inflated(move) for leaf, move in zip(centre.leaves, centre.leaf_moves(radii))] + scalars
    arguments = centre.candidate.validator.module.arguments(inputs + centre.inputs[len(inputs) :])
    for w, u in zip(system.domains, arguments):
        lo, hi = value_range(u)
        if not (lo > 0 or (hi < 0 and FUNCTIONS[w.function].domain == "nonzero")):
            raise OutsideDomain(
                f"{text(w.argument)}, the argument of a {w.function}, comes too near 0, the edge of its domain"
            )


def require_rank(centre: Centre, radii: Array) -> None:
    """det(Phi(s) dp/ds) > 0, where p are the invariants: the family has full rank, and the mesh's orientation."""
    mesh, constant = centre.candidate.mesh, centre.space.constant
    first, *others = mesh.simplices[0]
    if np.any(mesh.weights[others] != mesh.weights[first]) or not np.all(mesh.weights[first] >= 0):
        raise NotProven("the normalisation differs between the nodes of a simplex")
    p = _true_scalars(centre, radii)[: centre.system.invariants]

    def entry(row: int, node: int) -> Taylor:
        value = constant(mesh.levels[node, row]) - constant(mesh.levels[first, row])
        for here, there, invariant in zip(mesh.frames[node, row], mesh.frames[first, row], p):
            value -= (constant(here) - constant(there)) * invariant
        return value

    N = [[entry(row, node) for node in others] for row in range(mesh.dimension)]
    if N and not (N[0][0] if len(N) == 1 else N[0][0] * N[1][1] - N[0][1] * N[1][0]).range()[0] > 0:
        raise NotProven("the family may fold back on itself")


def user_errors(least: Array, largest: Array, sizes: Array, radii: Array, peaks: dict[int, float]) -> Array:
    """The errors of both parameters, the period and each state; relative where the value exceeds 1.

    `least` and `largest` bound the moduli of the invariants, and `sizes` the norms of the sequences.
    For each state with a logarithm, `peaks` bounds the state's largest value over max(1, its mean).
    """
    states = len(least) - MEAN
    z, r = radii[:states], radii[len(sizes) :]
    means = slice(MEAN, MEAN + states)
    errors = up(r[means] + (largest[A] + r[A]) * z + r[A] * sizes[:states])
    orbit = errors / np.maximum(1, least[means])
    for j, peak in peaks.items():
        orbit[j] = errors[j] / (1 - errors[j]) * peak if errors[j] < 0.5 else np.inf
    period = r[PSI] / (least[PSI] - r[PSI]) * min(1, 6.2832 / least[PSI]) if r[PSI] < least[PSI] / 2 else np.inf
    return up(np.array([*(r[i] / max(1, least[i]) for i in (ALPHA, BETA)), period, *orbit]))


@lru_cache(maxsize=1)
def _peaks(candidate: Candidate) -> dict[int, float]:
    """By Jensen's inequality, the mean of y is at least exp(x). A tenth more leaves room for a second proof."""
    space, peaks = Space(candidate.mesh.dimension, candidate.degree + 2, candidate.method.nu), {}
    z, scalars = candidate.layout.split(candidate.centre)
    for j in candidate.validator.system.logarithms:
        x, a = (space.polynomial(scalars[:, i, None]) for i in (MEAN + j, A))
        highest = value_range(x + a * space.polynomial(z[:, j]), 1024)[1]
        peaks[j] = 1.1 * above((arb(highest) - max(x.range()[0], 0)).exp())
    return peaks


def radius(centre: Centre, radii: Array) -> float:
    lo, hi = centre.ranges
    least, largest = np.maximum(0, np.maximum(lo, -hi)), np.maximum(hi, -lo)
    return float(user_errors(least, largest, centre.moments[0], radii, _peaks(centre.candidate)).max())
