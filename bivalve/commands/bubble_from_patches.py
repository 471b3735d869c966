"""Proposing branches on saved patches: where a changes sign, and at which Hopf point. None of it is trusted."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy

from ..certificate.records import Patch
from ..certificate.run import Run
from ..claims.orbits import Branch, Limit
from ..compiler.system import MEAN, PSI, A
from ..errors import NotProven
from ..model import Model
from ..numerics.search import HopfSample
from ..proofs.arithmetic import simplex
from ..proofs.arithmetic.rounding import Array
from ..proofs.orbits.branch import prove_branch
from ..proofs.orbits.chain import GRAIN, Chain, joined
from ..proofs.orbits.ends import require_end
from ..proofs.points import prove_hopf
from ..proofs.stability.summary import with_stability
from ..results import Unproven
from .local import degenerate_advice

_CLEAR = 4  # a limit lies where the centre's a is this many errors from 0
_SAMPLES = 32  # of a, on each patch


def _chains(run: Run) -> Iterator[Chain]:
    assert run.mesh is not None
    groups: list[list[Patch]] = []
    for patch in sorted(run.patches(), key=lambda patch: (patch.simplex, patch.cell)):
        if not (groups and joined(run.mesh, groups[-1][-1], patch)):
            groups.append([])
        groups[-1].append(patch)
    return (Chain(run.mesh, group, run.setting.logarithms) for group in groups)


def _snapped(place: float) -> float:
    return round(place / GRAIN) * GRAIN


def _centre(chain: Chain, place: float) -> tuple[Array, Array, float]:
    """The sequences and scalars of the centre, and the error of a."""
    patch, ends = next(chain.parts(_snapped(place), _snapped(place)))
    u = simplex.monomials(ends[:1], patch.degree)[0] @ patch.centre
    return *patch.layout.split(u), float(patch.existence[patch.layout.sequences + A])


def _where(model: Model, chain: Chain, place: float) -> dict[str, float]:
    return dict(zip(model.parameters, _centre(chain, place)[1].tolist()))


def _clearance(place: float, chain: Chain, sign: int) -> float:
    _, scalars, error = _centre(chain, place)
    return sign * float(scalars[A]) - _CLEAR * error


def _near(model: Model, chain: Chain, place: float) -> HopfSample:
    """In the model's own states."""
    z, scalars, _ = _centre(chain, place)
    n, logarithmic = len(model.states), np.array([y in chain.logarithms for y in model.states])
    x, v = scalars[MEAN:][:n].copy(), z[:n, 1] + 1j * z[:n, 2]
    x[logarithmic] = np.exp(x[logarithmic])
    return HopfSample(scalars[:2], x, scalars[PSI], np.where(logarithmic, x * v, v))


def _limit(model: Model, chain: Chain, start: float, step: float, unproven: list[Unproven]) -> Limit:
    """The limit next to `start`, which is clearly positive, while `start + step` is not."""

    def crossing(sign: int, first: float, last: float) -> float:
        return _snapped(scipy.optimize.brentq(_clearance, first, last, args=(chain, sign), xtol=GRAIN, disp=False))

    if not 0 <= start + step <= len(chain.patches):
        return Limit(start)
    inside = crossing(1, start, start + step)
    advice = "Try a smaller --radius."
    try:
        further = (place for k in range(1, _SAMPLES) if 0 <= (place := start + k * step) <= len(chain.patches))
        if (negative := next((place for place in further if _clearance(place, chain, -1) > 0), None)) is None:
            raise NotProven("the amplitude comes near 0, and is not shown to change sign")
        outside = crossing(-1, start, negative)
        advice = degenerate_advice(model)
        point = prove_hopf(model, _near(model, chain, (inside + outside) / 2), chain.fixed, chain.value)
        advice = "Try a smaller --radius."
        require_end(model, chain, outside, inside, point)
    except NotProven as failure:
        unproven.append(Unproven("end of a branch", str(failure), _where(model, chain, inside), advice))
        return Limit(inside)
    return Limit(inside, (point, outside))


def branches_of_run(run: Run) -> tuple[list[Branch], list[Unproven]]:
    """Each stretch of glued patches on which a is positive."""
    model = run.model
    branches: list[Branch] = []
    unproven: list[Unproven] = []
    for chain in _chains(run):
        places = (np.arange(_SAMPLES * len(chain.patches) + 1) / _SAMPLES).tolist()
        clear = [False, *(_clearance(place, chain, 1) > 0 for place in places), False]
        changes = [i for i, (before, after) in enumerate(pairwise(clear)) if before != after]
        for first, last in zip(changes[::2], changes[1::2]):
            limits = [
                _limit(model, chain, places[first], -1 / _SAMPLES, unproven),
                _limit(model, chain, places[last - 1], 1 / _SAMPLES, unproven),
            ]
            try:
                branch = with_stability(model, chain, prove_branch(model, chain, limits))
            except NotProven as failure:
                where = _where(model, chain, places[(first + last) // 2 - 1 if last > first + 1 else first])
                unproven.append(Unproven("branch", str(failure), where, "Try a smaller --radius."))
                continue
            if not any(branch._repeats(other) for other in branches):
                branches.append(branch)
    return branches, unproven
