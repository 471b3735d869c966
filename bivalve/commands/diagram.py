"""bivalve.diagram: equilibria, periodic orbits and their stability, against one parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..certificate.run import Run
from ..certificate.writer import writing
from ..claims.diagram import DiagramResult
from ..claims.equilibria import EquilibriumBranch
from ..claims.points import HopfPoint
from ..claims.record import meets_box
from ..claims.results import BubbleResult
from ..errors import InputError
from ..model import Model
from ..model.load import Source, load
from ..model.names import match_names
from ..numerics.continuation.chains import Sighting, Starts
from ..numerics.continuation.region import Region
from ..numerics.finder import Finder
from ..numerics.refinement.options import positive, proof_options, whole
from ..numerics.search import HopfCurve, HopfSample
from ..numerics.search.field import field_of
from ..numerics.sightings import Simulations
from ..parallel import open_pool
from ..progress import stage, timed
from ..proofs.arithmetic.rounding import require_ieee
from ..results import Unproven
from ..turns import exclusive
from .branches import save_mesh, with_branches
from .equilibria import equilibria_of
from .local import read_line
from .orbit_from_model import read_start, search_from
from .resuming import has_whole_mesh, left_for_later, require_usable, resumed_run

_ORBITS = (
    "Orbits were followed from each Hopf point, and sought by simulation at the guess and where nothing stable "
    "was known. From each period doubling of those, the doubled branch was followed; it starts a little way off, "
    "and is not proven to join. There may be other branches of either kind."
)


@exclusive()
def diagram(
    model: Source,
    *,
    at: Mapping[Any, Any] | None = None,
    from_: Mapping[Any, Any] | None = None,
    period: Any = None,
    output: str | PathLike[str] | None = None,
    radius: Any = "1e-6",
    max_amplitude: Any = None,
    degree: int | None = None,
    max_modes: int | None = None,
    functions: str | None = None,
    stability: bool = True,
    workers: int | None = None,
    scheduler: Any = None,
    time_limit: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> DiagramResult:
    """Proves the bifurcation diagram in the one parameter that `at`, such as {"p": "1.8"}, leaves free.

    A model with one parameter needs no `at`. `from_` holds a value of the free parameter and a state: the branch
    through the orbit that `orbit` finds from there, with `period` if given, is followed too.
    The run is saved in the folder `output`, if one is given. The other options are those of `prove`.
    """
    model = load(model)
    options = proof_options(radius, max_amplitude, degree, None, max_modes, functions, stability)
    whole(workers, "--workers", 1, 100_000)
    fixed, value = read_line(model, at, "diagram")
    line, region = {fixed: value}, Region.of(model, options["max_amplitude"])
    given = _read_from(model, line, from_, period := positive(period, "--period"))
    if given is not None:  # so that a run is not resumed with another
        options["from"] = " ".join(f"{x:.17g}" for x in (*given[0], *given[1], float(Fraction(period or 0))))
    require_usable(output, overwrite, resume)
    require_ieee()

    with (
        timed(time_limit, progress) as timer,
        TemporaryDirectory() as scratch,
        open_pool(workers, scheduler) as pool,
        writing(scratch if output is None else output, overwrite, resume) as writer,
    ):
        resumed = resumed_run(writer, "diagram", model, options, line) if resume else None
        with stage("proving the equilibria", share=0.5):
            equilibria, unproven, search = equilibria_of(model, fixed, value)
        cycles: list[Sighting] = []
        if given is not None:
            finder = Finder(model, functions, region, given[0], max_modes)
            _, missed = search_from(finder, given[1], float(Fraction(period)) if period else None)
            cycles, unproven = (
                [(given[0], cycle) for cycle in finder.found],
                unproven + ([missed] if missed else []),
            )
        points, passed_over = _hopf_points(model, equilibria)
        if not has_whole_mesh(resumed):
            starts = _starts(model, line, region, equilibria, points, cycles)
            save_mesh(writer, "diagram", model, starts, line, options, resumed, bool(timer.stopped))
        run = Run(writer.folder)
        orbits = with_branches(
            BubbleResult(model, line, f"{search} {_ORBITS}{passed_over}", (), _setting=run.setting), writer, pool
        )
        unproven = [*left_for_later(timer, run, output is not None, overwrite), *unproven, *orbits.unproven]
        if not (equilibria or orbits._all or unproven):
            advice = "Give a guess near an equilibrium, or a state near an orbit with --from."
            unproven.append(Unproven("search", "no equilibrium and no periodic orbit was found", {}, advice))
        folder = None if output is None else Path(output)
        result = DiagramResult(tuple(equilibria), replace(orbits, unproven=tuple(unproven)), folder)
        writer.finish(result.to_json())
    return result


def _read_from(
    model: Model, line: dict[int, Fraction], from_: Mapping[Any, Any] | None, period: Any
) -> tuple[np.ndarray, np.ndarray] | None:
    """Both parameters, and the state."""
    if not from_:
        if period:
            raise InputError("--period needs a state on the orbit. Add --from NAME=VALUE for each state.")
        return None
    name = list(model.parameters)[1 - next(iter(line))]
    given = match_names(from_, [*model.states, *model._eliminated, name], "state or free parameter")
    if name not in given:
        raise InputError(f"--from needs the value of {name} at which to start. Add --from {name}=VALUE.")
    values = line | model._read_at({name: given.pop(name)})
    point = np.array([float(values[i]) for i in range(2)])
    return point, read_start(model, point, given)


def _hopf_start(model: Model, point: HopfPoint) -> tuple[HopfCurve, HopfSample]:
    """As in a model with one parameter, whose Hopf curve runs straight along the idle one."""
    v = np.array([complex(float(re), float(im)) for re, im in point.eigenvector.values()])
    place, x = (np.array(list(map(float, values))) for values in (point._place, point.equilibrium.values()))
    sample, fixed = HopfSample(place, x, float(point.frequency), v / np.linalg.norm(v)), point._line[0]
    lo, hi = list(model._box.values())[fixed]
    return HopfCurve([sample, replace(sample, parameters=place + float(hi - lo) * np.eye(2)[fixed])]), sample


def _leaves_range(model: Model, point: HopfPoint) -> str | None:
    """A state that lies at an end of its range there, and swings about it on the small orbits."""
    sizes = dict(zip(model.states, field_of(model).sizes))
    swings = {y: abs(complex(*map(float, v))) / sizes[y] for y, v in point.eigenvector.items()}
    for y in filter(sizes.__contains__, model._ranges):
        at_end = any(abs(float(point.equilibrium[y]) - end) < 1e-9 * sizes[y] for end in model._ranges[y])
        if at_end and swings[y] > 1e-6 * max(swings.values()):
            return y
    return None


def _hopf_points(model: Model, equilibria: Sequence[EquilibriumBranch]) -> tuple[list[HopfPoint], str]:
    """Those from which orbits are followed, and words on the others."""
    points = [point for branch in equilibria for point in branch.hopf if meets_box(model, point.parameters)]
    states = [_leaves_range(model, point) for point in points]
    names = ", ".join(dict.fromkeys(filter(None, states)))
    words = f" No orbits were followed from a Hopf point at an end of the range of {names}, since they leave it."
    return [point for point, state in zip(points, states) if not state], words * bool(names)


def _starts(
    model: Model,
    line: dict[int, Fraction],
    region: Region,
    equilibria: Sequence[EquilibriumBranch],
    points: Sequence[HopfPoint],
    cycles: list[Sighting],
) -> Starts:
    ((fixed, value),) = line.items()
    stable = (s for branch in equilibria for s in branch.stretches if s.unstable_roots == 0)
    calm = [(float(s.ends[0].parameters[s.parameter]), float(s.ends[1].parameters[s.parameter])) for s in stable]
    simulations = Simulations(model, fixed, float(value), region, calm)
    if not (points or cycles):  # without an orbit, nothing is compiled
        with stage("simulating", share=0.5):
            cycles = list(islice(simulations([]), 1))
    return Starts([_hopf_start(model, point) for point in points], cycles, simulations, doubled=True)
