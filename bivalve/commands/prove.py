"""bivalve.prove."""

from fractions import Fraction
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from tqdm import tqdm

from ..arithmetic.rounding import require_ieee
from ..certificate.run import Run
from ..certificate.writer import Writer, require_free, writing
from ..compiler.driver import Validator, compile_model
from ..compiler.saved import embedding_to_json
from ..continuation.newton import Ends
from ..continuation.region import Region
from ..continuation.surface import Stop, grow_surfaces
from ..errors import InputError
from ..model import Model
from ..model.load import Source, load
from ..model.tree import model_to_json
from ..parallel import open_pool
from ..proving.advice import Note, summarise
from ..proving.assemble import assemble, open_facets, place
from ..proving.options import mode_limit, proof_options, whole
from ..results import Unproven
from ..search import HopfSearch, find_hopf_curves, nearest_to_guess
from .surface_result import Surface


def prove(
    model: Source,
    output: str | PathLike[str] | None = None,
    *,
    radius: Any = "1e-6",
    max_amplitude: Any = None,
    degree: int | None = None,
    step: Any = None,
    max_modes: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> Surface:
    """Proves the surface of periodic orbits born at Hopf points in the model's box.

    The run is saved in the folder `output`, if one is given. The options are those of `bivalve prove`;
    `scheduler` may also be a Dask Client.
    """
    model, options = load(model), proof_options(radius, max_amplitude, degree, step, max_modes)
    whole(workers, "--workers", 1, 100_000)
    if resume and (overwrite or output is None):
        raise InputError("--resume needs -o RUN, and excludes --overwrite.")
    if output is not None:
        require_free(output, overwrite, resume)
    require_ieee()
    validator = compile_model(model)
    options["max_modes"] = mode_limit(validator.system, max_modes)

    with TemporaryDirectory() as scratch, open_pool(workers, scheduler) as pool:
        with writing(scratch if output is None else output, overwrite, resume) as writer:
            search = find_hopf_curves(model)
            if resume and (writer.folder / "run.json").exists():
                _require_same(Run(writer.folder), validator, options)
            else:
                _start(writer, validator, search, options, progress)
            run = Run(writer.folder)
            notes: list[Note] = [tuple(note) for note in run.options["stops"]]
            result = Surface(model, None if output is None else Path(output), options["max_amplitude"])
            if run.mesh is not None:
                assembly = assemble(writer, pool, progress)
                loose = open_facets(run, assembly)
                notes += [("validation", f.cause, f.reason, f.parameters) for f in assembly.failures]
                notes += [
                    ("gluing", "Z2", "two patches are not shown to agree", place(run, f))
                    for f, *_ in assembly.unglued
                ]
                complete = assembly.glued and not loose and not assembly.failures
                if not complete and not notes:
                    notes += [
                        ("coverage", "other", "an edge of the surface is not outside the box", place(run, f))
                        for f in loose
                    ]
                result = result._with(
                    patches=len(assembly.patches), radius=assembly.radius, glued=assembly.glued, complete=complete
                )
            unproven = summarise(model, notes)
            if not search.curves:
                advice = "Try a larger --box, or give a guess near an equilibrium."
                unproven.append(
                    Unproven(
                        "search",
                        f"no Hopf point was found in the box. {search.description}".rstrip("."),
                        {},
                        advice,
                    )
                )
            result = result._with(unproven=tuple(unproven))
            writer.finish(result.to_json())
    return result


def _start(
    writer: Writer, validator: Validator, search: HopfSearch, options: dict[str, Any], progress: bool
) -> None:
    model = validator.system.embedding.model
    if model.guess and search.curves:
        starts = [nearest_to_guess(model, search)]
    else:
        starts = [(curve, curve.samples[len(curve.samples) // 2]) for curve in search.curves]
    limit, step = (options[key] and float(Fraction(options[key])) for key in ("max_amplitude", "step"))
    with tqdm(desc="growing", unit=" triangles", disable=None if progress else True) as bar:
        mesh, seeds, stops = grow_surfaces(
            validator, Region.of(model, limit or np.inf), starts, step, options["max_modes"], bar.update
        )
    embedding = None if mesh is None else embedding_to_json(validator.system)
    writer.start("prove", model, {**options, "stops": list(map(_note, stops))}, embedding, mesh, seeds.to_json())


def _note(stop: Stop) -> Note:
    cause = "domain" if "domain" in str(stop.reason) else "modes" if isinstance(stop.reason, Ends) else "other"
    return "growth", cause, str(stop.reason), stop.parameters.tolist()


def _require_same(run: Run, validator: Validator, options: dict[str, Any]) -> None:
    def essence(model: Model) -> dict[str, Any]:
        return {**model_to_json(model), "guess": None}

    remedy = "Resume with the same model and options, or give -o another folder."
    if run.kind != "prove" or essence(run.model) != essence(validator.system.embedding.model):
        raise InputError(f"{run.folder} holds a run of another model, box or command. {remedy}")
    if run.embedding not in (None, embedding_to_json(validator.system)):
        raise InputError(
            f"{run.folder} was started by a release that embeds this model differently. Prove it anew."
        )
    for name, value in options.items():
        if run.options.get(name) != value:
            raise InputError(
                f"{run.folder} was started with --{name.replace('_', '-')} {run.options.get(name)}. {remedy}"
            )
