"""One patch: the radii theorem, the embedding's hypotheses, the rank, the stated errors, and its tiles."""

import json
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx

from ..certificate.records import Mesh, Patch
from ..errors import InputError, NotProven
from ..model.tree import model_from_json
from .balls import PRECISION, Array, floats, require, upper, vector, widened, zeros
from .bounds import curvature, defect
from .centre import Centre, stored_polynomials
from .embedding import Embedding
from .inverse import Inverse
from .linearisation import contraction
from .neighbourhood import Neighbourhood
from .simplex import Polynomials, everywhere, halves, reference
from .stability.speeds import check_speeds
from .stability.tiles import check_tiles
from .system import System
from .terms import RHO, Term, term

MAX_SLOTS = (11_000, 7000, 4500)  # of the approximate inverse, by dimension: about 4 GiB


class Task(NamedTuple):
    """All that a worker needs."""

    equations: str  # the model and the embedding, as JSON
    mesh: Mesh  # the patch's simplex alone
    patch: Patch


class FarOff(NotProven):
    """A bound misses its claim by so much that more modes alone will not do."""


def _require_below(mine: arb, stated: Any, what: str) -> None:
    if not mine <= stated:
        failure = FarOff if mine > 50 * stated else NotProven
        raise failure(f"{what} comes to {float(mine):.3g}, not {float(stated):.3g}")


def title(simplex: int, cell: tuple[int, ...]) -> str:
    return f"the patch of simplex {simplex}" + (f", cell {list(cell)}" if cell else "")


@lru_cache(maxsize=4)
def _system(equations: str, fixed: tuple[tuple[int, Fraction], ...], warp_modes: int) -> System:
    model, embedding = json.loads(equations)
    return System(Embedding(model_from_json(model), embedding), dict(fixed), warp_modes)


def check_patch(task: Task) -> str | None:
    """None if the patch is proven, and otherwise the reason."""
    equations, mesh, patch = task
    try:
        with ctx.workprec(PRECISION), np.errstate(all="ignore"):
            system = _system(equations, tuple(mesh.fixed.items()), mesh.warps.shape[1] // 2 * mesh.is_warped(0))
            require(patch.slopes is None or not system.warp_modes, "it has slopes, but its time is warped")
            require(all(patch.existence > 0) and all(patch.existence < patch.uniqueness), "0 < r < R is false")
            require((mesh.weights == mesh.weights[0]).all(), "the weights differ between its nodes")
            polynomials = stored_polynomials(patch, mesh, 0)
            tangents = _prove(system, patch, polynomials, reference(mesh.dimension), -1)
            check_tiles(system, patch, polynomials)
            check_speeds(system, patch, polynomials, tangents)
    except NotProven as failure:
        return f"{title(patch.simplex, patch.cell)}: {failure}"
    return None


def require_feasible(patch: Patch, dimension: int) -> None:
    if patch.layout.modes > _most_modes(patch, dimension):
        raise InputError(
            f"In {title(patch.simplex, patch.cell)}, the inverse has more than the checker's "
            f"{MAX_SLOTS[dimension]} rows. If the run is not damaged, prove it again with a lower --max-modes."
        )


def _slots(patch: Patch, padding: int) -> int:
    return patch.layout.sequences * (2 * padding + 1) + patch.layout.scalars


def _most_modes(patch: Patch, dimension: int) -> int:
    return ((MAX_SLOTS[dimension] - patch.layout.scalars) // patch.layout.sequences - 1) // 2


def _prove(
    system: System,
    patch: Patch,
    polynomials: Polynomials,
    corners: Array,
    effort: int,
    centre: Centre | None = None,
) -> Array:
    """The first try, at effort -1, cuts corners. Effort 1 takes more modes, and later ones take parts of the
    simplex, since every claim is about each xi by itself. It returns the errors of tangents, as `_radii` does."""
    padding, more = patch.method.padding, 2 + patch.method.padding * min(effort, 2) // 3
    if effort < 0 and _slots(patch, padding) > 100:
        padding = min(padding, max(patch.layout.modes + 1, 3 * padding // 4))
    elif effort > 0:
        padding += more
    padding = min(padding, _most_modes(patch, system.dimension))
    try:
        centre = centre or Centre(system, patch, polynomials, corners if effort > 1 else None)
        inverse = Inverse(
            centre, padding, max(2, patch.method.inverse_degree), patch.existence, thrifty=effort < 0
        )
        at_centre = Neighbourhood(inverse.strips, zeros(system.size))
        require(not system.warp_modes or at_centre.sign(term(RHO)) > 0, "its warp rho is not shown to be positive")
        radii, tangents = _radii(inverse, patch, {-1: 0.4, 0: 0.2}.get(effort, 0.04))
        _hypotheses(Neighbourhood(inverse.strips, radii))
        _require_below(_error(at_centre, radii), patch.radius, "the largest of its errors")
    except NotProven as failure:
        effort += 2 if isinstance(failure, FarOff) and effort >= 0 else 1
        if effort > (3 if system.dimension else 2):
            raise
        if effort < 2 or not system.dimension:
            return _prove(system, patch, polynomials, corners, effort, centre)
        return np.array([_prove(system, patch, polynomials, part, effort) for part in halves(corners)]).max(axis=0)
    if patch.slopes is None:
        a = polynomials.columns([system.a + system.sequences * patch.layout.modes])
        nonzero = everywhere(corners, lambda piece: abs(widened(a.bounds(piece)[0], radii[system.a])) > 0)
        require(nonzero, "it has no slopes, yet a is not shown to be nonzero")
    return tangents


def _solution(Z: Array, Y: Array, scales: Array, what: str) -> Array:
    """Some b > 0 with Y + Z b < b, near the least."""
    matrix = np.eye(len(Z)) - (upper(Z) * scales / scales[:, None]).astype(float)
    try:
        hint = np.linalg.solve(matrix, (upper(Y) / scales).astype(float) * (1 + 1e-6) + 1e-9)
    except np.linalg.LinAlgError:
        raise NotProven(what) from None
    b = vector(map(arb, hint.tolist())) * scales
    b = upper(b) if np.isfinite(hint).all() else b
    require(all(b > 0) and all(Y + Z @ b < b), what)
    return b


def _radii(inverse: Inverse, patch: Patch, slack: float) -> tuple[Array, Array]:
    """Proves the stated radii and slopes. It returns radii of existence that are no larger; and if a tile is
    transversal, [direction, component]: how far a curve of orbits' tangent is from the centre's derivative."""
    centre, system = inverse.centre, inverse.system
    r, R = (vector(map(arb, radii.tolist())) for radii in (patch.existence, patch.uniqueness))
    wide = Neighbourhood(inverse.strips, R)
    wide.require_analytic()
    (Z1, envelopes), narrow = contraction(inverse, r, slack), Neighbourhood(inverse.strips, r, wide)
    _solution(Z1 + curvature(inverse, envelopes, wide), R, R, "its ball of uniqueness shows no contraction")
    Z2 = curvature(inverse, envelopes, narrow)
    Z = Z1 + Z2
    spread = np.linalg.inv(np.eye(len(r)) - floats(Z))

    def errors(rows: list[Term], more: Any, chosen: slice, stated: Array, what: str) -> Array:
        """Some b with Y + `more` + Z b < b. If it misses what is stated for those components, and a higher order
        of Y seems to mend that, this is tried."""
        for gain in 1, 8, 64:
            Y, least = defect(inverse, rows, gain / slack * spread[chosen] / stated[:, None])
            found = _solution(Z, Y + more, r, what)
            if all(floats(found[chosen]) < stated) or any(spread[chosen] @ (least + floats(more)) > stated):
                break
        return found

    found = errors(system.rows, zeros(len(r)), slice(None), patch.existence, "its ball shows no contraction")
    for name, mine, stated in sorted(zip(system.names, found, r), key=lambda row: -float(row[1] / row[2])):
        _require_below(mine, stated, f"the radius of {name}")

    def moved(j: int, explicit: list[Term]) -> Array:
        speeds = vector(centre.norm(c, along=j) for c in range(system.size))
        return inverse.norms() @ narrow.changes(explicit) + Z2 @ speeds

    chosen, failure = slice(system.sequences, system.sequences + 3), "its slopes show no contraction"
    for j, stated in enumerate(() if patch.slopes is None else patch.slopes):
        require(min(stated) > 0, "a slope's error is not positive")
        more = moved(j, [system.explicit(f, j) for f in system.rows])
        own = errors(system.along(j), more, chosen, stated, failure)[chosen]
        for name, mine, claimed in zip(system.names[chosen], own, stated.tolist()):
            _require_below(mine, claimed, f"the error in the slope of {name}")
    tangents = []
    for j in range(system.dimension if any(tile.transversal for tile in patch.tiles) else 0):
        rows, explicit = system.moving(j)
        Y = defect(inverse, rows, spread / patch.existence[:, None] / (16 * slack)).Y
        tangents.append(_solution(Z, Y + moved(j, explicit), r, failure))
    return found, np.array(tangents, dtype=object)


def _hypotheses(ball: Neighbourhood) -> None:
    system = ball.centre.system
    psi = ball.range(system.psi)
    require(psi > 0, "the frequency is not shown to be positive")
    for function, argument in system.domains:
        sign = ball.sign(argument)
        require(sign > 0 or (sign and function != "log"), f"an argument of {function} may leave its domain")
    for eta in system.windings:
        require(abs(ball.range(system.a) * ball.range(eta)) < psi, "cos and sin may wind against their argument")
    # A cell keeps the orientation of its simplex, so -F_xi in the frame rows has the sign of det N.
    N = [[system.explicit(row, j) for j in range(system.dimension)] for row in system.frame_rows]
    if N:
        sign = ball.sign(N[0][0] * N[1][1] - N[0][1] * N[1][0]) if N[1:] else -ball.sign(N[0][0])
        require(sign > 0, "det N is not shown to be positive")


def _error(at_centre: Neighbourhood, r: Array) -> arb:
    """The largest of the user's errors."""
    centre = at_centre.centre
    system, psi = centre.system, centre.psi

    def relative(error: arb, component: int) -> arb:
        return error / centre.range(component).abs_lower().max(1)

    errors = [relative(r[c], c) for c in (system.sequences, system.sequences + 1)]
    errors.append(r[system.psi] / (psi - r[system.psi]) * (2 * arb.pi() / psi).min(1))
    for j, state in enumerate(system.embedding.field):
        x, a = system.psi + 1 + j, system.a
        e = r[x] + (centre.norm(a) + r[a]) * r[j] + r[a] * centre.norm(j)
        if state in system.embedding.logarithms:
            require(e < 1, f"the error of log {state} is not below 1")
            peak = at_centre.span(system.value(state), lambda _, chord: chord < 0.01).upper()
            errors.append(e / (1 - e) * (peak - centre.range(x).lower().max(0)).exp())
        else:
            errors.append(relative(e, x))
    return upper(vector(errors)).max()
