"""Starting the run of a surface."""

from fractions import Fraction
from typing import Any

import numpy as np

from ..certificate.run import Run
from ..certificate.writer import Writer
from ..compiler.driver import Validator
from ..compiler.saved import embedding_to_json
from ..model import Model
from ..numerics.continuation.reform import Forms, Watch
from ..numerics.continuation.region import Region
from ..numerics.continuation.surface import grow_surfaces, reach_for
from ..numerics.refinement.options import mode_limit
from ..numerics.search import HopfCurve, HopfSample, HopfSearch, nearest_to_guess
from ..progress import announce, stage
from .resuming import supersedes

Starts = list[tuple[HopfCurve, HopfSample]]


def choose_starts(model: Model, search: HopfSearch) -> Starts:
    if model.guess and search.curves:
        return [nearest_to_guess(model, search)]
    return [(curve, curve.samples[len(curve.samples) // 2]) for curve in search.curves]


def start_run(
    writer: Writer, model: Model, starts: Starts, options: dict[str, Any], resumed: Run | None, cut_short: bool
) -> None:
    """`cut_short` says that the time limit has stopped the search for the starts."""
    region, step = Region.of(model, options["max_amplitude"]), options["step"] and float(Fraction(options["step"]))
    equilibria = [np.array([sample.equilibrium for sample in curve.samples]) for curve, _ in starts]
    forms = Forms.of(model, options.get("functions"), equilibria, options["max_amplitude"] is not None)

    def grow(validator: Validator, watch: Watch) -> None:
        modes = mode_limit(validator.system, options["max_modes"], 2)
        reach = reach_for(validator.system, float(Fraction(options["radius"])), options["degree"])
        mesh, seeds, stops = grow_surfaces(validator, region, starts, step, reach, modes, watch)
        embedding = None if mesh is None else embedding_to_json(validator.system)
        saved = {**options, "max_modes": modes, "stops": [stop.note("growth") for stop in stops]}
        if supersedes(mesh, cut := cut_short or growth.stopped, resumed):
            writer.start("prove", model, saved | {"cut_short": cut}, embedding, mesh, seeds.to_json())

    if len(starts) > 3:  # often those of an equilibrium that the user does not care about
        announce(
            f"Starting from all {len(starts)} Hopf curves found in the box. For one surface only, give the model "
            "a guess near its equilibrium."
        )
    outlook = "The proof takes 5 to 20 times as long on one core."
    with stage("growing the mesh", "nodes", share=0.5, outlook=outlook) as growth:
        forms.run(grow)
