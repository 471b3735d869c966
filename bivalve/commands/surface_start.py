"""Starting the run of a surface, or making sure that a saved one can be resumed."""

import sys
from fractions import Fraction
from typing import Any

import numpy as np
from tqdm import tqdm

from ..certificate.run import Run
from ..certificate.writer import Writer
from ..compiler.choose import choose_form
from ..compiler.driver import Validator, compile_model
from ..compiler.saved import embedding_to_json, form_of
from ..errors import InputError
from ..model import Model
from ..model.tree import model_to_json
from ..numerics.continuation.reform import Forms, Watch
from ..numerics.continuation.region import Region
from ..numerics.continuation.surface import grow_surfaces
from ..numerics.refinement.options import mode_limit
from ..numerics.search import HopfCurve, HopfSample, HopfSearch, nearest_to_guess

Starts = list[tuple[HopfCurve, HopfSample]]


def choose_starts(model: Model, search: HopfSearch) -> Starts:
    if model.guess and search.curves:
        return [nearest_to_guess(model, search)]
    return [(curve, curve.samples[len(curve.samples) // 2]) for curve in search.curves]


def start_run(writer: Writer, model: Model, starts: Starts, options: dict[str, Any], progress: bool) -> None:
    region, step = Region.of(model, options["max_amplitude"]), options["step"] and float(Fraction(options["step"]))
    equilibria = [np.array([sample.equilibrium for sample in curve.samples]) for curve, _ in starts]
    forms = Forms.of(model, options.get("functions"), equilibria, options["max_amplitude"] is not None)

    def grow(validator: Validator, watch: Watch) -> None:
        modes = mode_limit(validator.system, options["max_modes"], 2)
        mesh, seeds, stops = grow_surfaces(validator, region, starts, step, modes, watch)
        embedding = None if mesh is None else embedding_to_json(validator.system)
        saved = {**options, "max_modes": modes, "stops": [stop.note("growth") for stop in stops]}
        writer.start("prove", model, saved, embedding, mesh, seeds.to_json())

    if progress and len(starts) > 3:  # often those of an equilibrium that the user does not care about
        print(
            f"Starting from all {len(starts)} Hopf curves found in the box. For one surface only, give the model "
            "a guess near its equilibrium.",
            file=sys.stderr,
        )
    with tqdm(desc="growing", unit=" nodes", disable=None if progress else True) as bar:
        forms.run(grow, bar.update)


def require_same(run: Run, model: Model, options: dict[str, Any]) -> None:
    def essence(model: Model) -> dict[str, Any]:
        return {**model_to_json(model), "guess": None}

    remedy = "Resume with the same model and options, or give -o another folder."
    if run.kind != "prove" or essence(run.model) != essence(model):
        raise InputError(f"{run.folder} holds a run of another model, box or command. {remedy}")
    form = choose_form(model, options.get("functions")) if run.embedding is None else form_of(run.embedding)
    system = compile_model(model, form).system
    if run.embedding not in (None, embedding_to_json(system)):
        raise InputError(
            f"{run.folder} was started by a release that embeds this model differently. Prove it anew."
        )
    for name, value in {**options, "max_modes": mode_limit(system, options["max_modes"], 2)}.items():
        if run.options.get(name) != value:
            raise InputError(
                f"{run.folder} was started with --{name.replace('_', '-')} {run.options.get(name)}. {remedy}"
            )
