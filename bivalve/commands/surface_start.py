"""Starting the run of a surface, or making sure that a saved one can be resumed."""

import sys
from fractions import Fraction
from typing import Any

import numpy as np
from tqdm import tqdm

from ..certificate.run import Run
from ..certificate.writer import Writer
from ..compiler.driver import Validator
from ..compiler.saved import embedding_to_json
from ..errors import InputError
from ..model import Model
from ..model.tree import model_to_json
from ..numerics.continuation.lost import Ends
from ..numerics.continuation.region import Region
from ..numerics.continuation.surface import Stop, grow_surfaces
from ..numerics.refinement.advice import Note
from ..numerics.search import HopfCurve, HopfSample, HopfSearch, nearest_to_guess

Starts = list[tuple[HopfCurve, HopfSample]]


def choose_starts(model: Model, search: HopfSearch) -> Starts:
    if model.guess and search.curves:
        return [nearest_to_guess(model, search)]
    return [(curve, curve.samples[len(curve.samples) // 2]) for curve in search.curves]


def start_run(
    writer: Writer, validator: Validator, starts: Starts, options: dict[str, Any], progress: bool
) -> None:
    model = validator.system.embedding.model
    limit, step = (options[key] and float(Fraction(options[key])) for key in ("max_amplitude", "step"))
    if progress and len(starts) > 3:  # often those of an equilibrium that the user does not care about
        print(
            f"Starting from all {len(starts)} Hopf curves found in the box. For one surface only, give the model "
            "a guess near its equilibrium.",
            file=sys.stderr,
        )
    with tqdm(desc="growing", unit=" triangles", disable=None if progress else True) as bar:
        mesh, seeds, stops = grow_surfaces(
            validator, Region.of(model, limit or np.inf), starts, step, options["max_modes"], bar.update
        )
    embedding = None if mesh is None else embedding_to_json(validator.system)
    writer.start("prove", model, {**options, "stops": list(map(_note, stops))}, embedding, mesh, seeds.to_json())


def _note(stop: Stop) -> Note:
    cause = "domain" if "domain" in str(stop.reason) else "modes" if isinstance(stop.reason, Ends) else "other"
    return "growth", cause, str(stop.reason), stop.parameters.tolist()


def require_same(run: Run, validator: Validator, options: dict[str, Any]) -> None:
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
