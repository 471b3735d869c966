"""bivalve.orbit: the periodic orbits at one point of the box."""

from collections.abc import Mapping
from dataclasses import asdict
from fractions import Fraction
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from tqdm import tqdm

from ..certificate.run import MAX_MODES, MAX_UNKNOWNS, Run
from ..certificate.writer import Writer, require_free, writing
from ..claims.orbits import PeriodicOrbit
from ..claims.results import OrbitResult
from ..compiler.driver import compile_model
from ..compiler.saved import embedding_to_json
from ..errors import InputError
from ..model import Model
from ..model.load import Source, load
from ..numerics.continuation.branch import mesh_of
from ..numerics.continuation.region import Region
from ..numerics.refinement.options import mode_limit, proof_options, whole
from ..numerics.refinement.refine import Failure, Task
from ..numerics.search import find_hopf_curves
from ..parallel import Pool, open_pool
from ..proofs.arithmetic.rounding import require_ieee
from ..results import Unproven
from .orbit_from_model import Finder, prove_tightly
from .orbit_from_run import orbits_of_run


def is_run(source: Source) -> bool:
    return isinstance(source, str | PathLike) and Path(source).is_dir()


def orbit(
    source: Source,
    *,
    at: Mapping[Any, Any] | None = None,
    output: str | PathLike[str] | None = None,
    radius: Any = None,
    max_amplitude: Any = None,
    max_modes: int | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> OrbitResult:
    """The periodic orbits where both parameters have the exact values `at`, as in {"R0": "2.2", "p": "1.8"}.

    `source` is a model, whose orbits are found and proven tightly, and saved in the folder `output` if one
    is given; or the folder of a saved run, whose patches enclose them. The options are those of `prove`.
    """
    whole(workers, "--workers", 1, 100_000)
    if is_run(source):
        given = {"-o": output, "--radius": radius, "--max-amplitude": max_amplitude, "--max-modes": max_modes}
        if unused := [option for option, value in given.items() if value is not None]:
            raise InputError(f"{unused[0]} has no effect on a saved run. Leave it out, or give the model.")
        run = Run(str(source))
        point = _read_point(run.model, at)
        search = "These enclosures rest on the run's saved patches, which `bivalve check` proves again."
        return OrbitResult(run.model, point, *orbits_of_run(run, point), search, run.setting)

    model = load(source)
    point = _read_point(model, at)
    options = proof_options("1e-6" if radius is None else radius, max_amplitude, None, None, max_modes)
    if output is not None:
        require_free(output, overwrite)
    require_ieee()
    validator = compile_model(model)
    system, limit = validator.system, options["max_amplitude"]
    modes = mode_limit(system, max_modes)
    # One orbit is cheap beside a surface, and ten digits need more modes than the search does.
    most = min(MAX_MODES, (MAX_UNKNOWNS - len(system.scalars)) // (2 * len(system.sequences)))
    options["max_modes"] = max_modes or min(2 * modes, most)

    hopf = find_hopf_curves(model, {i: float(value) for i, value in point.items()})
    with tqdm(desc="following", unit=" steps", disable=None if progress else True) as bar:
        region = Region.of(model, float(Fraction(limit)) if limit else np.inf)
        finder = Finder(validator, region, point, modes, bar.update)
        finder.along_lines(hopf)
        stops = list(finder.stops)
        if detoured := not finder.found:
            finder.by_detours(hopf)
    search = "Orbits were sought on the branches from the Hopf points on the two lines through this point"
    search += ", and on a few others. " if detoured else ". "
    for stop in stops[:3]:
        near = ", ".join(f"{name} = {value:.6g}" for name, value in zip(model.parameters, stop.parameters))
        search += f"A branch was lost near {near}: {stop.reason}. "

    where = {name: float(point[i]) for i, name in enumerate(model.parameters)}
    orbits: tuple[PeriodicOrbit, ...] = ()
    with TemporaryDirectory() as scratch, writing(scratch if output is None else output, overwrite) as writer:
        if finder.found:
            with open_pool(workers if finder.found[1:] else 1) as pool:
                failures = _prove(writer, pool, finder, {**options, "stops": []})
            unproven = [Unproven("validation", f.reason, where, _ADVICE.get(f.cause, _SINGULAR)) for f in failures]
            if len(failures) < len(finder.found):
                orbits, doubts = orbits_of_run(Run(writer.folder), point)
                unproven += [Unproven(d.stage, d.reason, where, _SINGULAR) for d in doubts]
            unproven += _too_wide(orbits, where) if radius is None else []
        else:
            writer.start("orbit", model, {**options, "stops": []})
            reason = "no periodic orbit was found" if hopf.curves else "no Hopf point was found in the box"
            unproven = [Unproven("search", reason, where, "Widen the --box, or give a guess near an equilibrium.")]
        result = OrbitResult(
            model, point, orbits, tuple(unproven), search + hopf.description, Run(writer.folder).setting
        )
        writer.finish(result.to_json())
    return result


_SINGULAR = "The orbit is ill-conditioned, as near a fold, a Hopf point or an invariant plane. Move the point."
_ADVICE = {
    "Y": "Allow a larger --radius, or raise --max-modes.",
    "modes": "Raise --max-modes (time grows with its cube).",
    "domain": "The equation is not smooth past that edge.",
}


def _read_point(model: Model, at: Mapping[Any, Any] | None) -> dict[int, Fraction]:
    point = model._read_at({} if at is None else at)
    if len(point) != 2:
        wanted = " ".join(f"--at {name}=VALUE" for name in model.parameters)
        raise InputError(f"orbit needs {'both parameters' if not model._idle else 'the parameter'}: {wanted}.")
    return point


def _prove(writer: Writer, pool: Pool, finder: Finder, options: dict[str, Any]) -> list[Failure]:
    """Each orbit is a simplex of dimension 0."""
    system = finder.validator.system
    model, radius = system.embedding.model, float(np.nextafter(float(Fraction(options["radius"])), 0))
    mesh, seeds = mesh_of(finder.point, [(units, [node]) for units, node in finder.found])
    writer.start("orbit", model, options, embedding_to_json(system), mesh, seeds.to_json())
    tasks = (
        Task(model, i, mesh.part(i), [node.orbit.u], units, None, radius, options["max_modes"])
        for i, (units, node) in enumerate(finder.found)
    )
    failures = []
    for outcome in pool(prove_tightly, tasks):
        writer.save_simplex(outcome.simplex, outcome.patches, [asdict(failure) for failure in outcome.failures])
        failures += outcome.failures
    return failures


def _too_wide(orbits: tuple[PeriodicOrbit, ...], where: dict[str, float]) -> list[Unproven]:
    return [
        Unproven(
            "accuracy",
            f"the period {float(o.period):.6g} is proven, but not to 1e-9",
            where,
            "The orbit is ill-conditioned, or needs a higher --max-modes. Give a --radius to accept this.",
        )
        for o in orbits
        if o.period.width * 10**9 > max(Fraction(1), o.period.lo)
    ]
