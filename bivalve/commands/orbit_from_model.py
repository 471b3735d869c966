"""The orbits of a model at given parameters: found in floating point, then proven one by one."""

from collections.abc import Mapping
from dataclasses import asdict
from fractions import Fraction
from typing import Any

import numpy as np

from ..certificate.run import Run
from ..certificate.writer import Writer
from ..claims.orbits import PeriodicOrbit
from ..compiler.driver import compile_model
from ..compiler.saved import embedding_to_json
from ..errors import InputError
from ..model import Model
from ..model.exact import rational
from ..model.model import match_names
from ..numerics.continuation.cycles import form_for, mesh_of_orbits, orbit_of
from ..numerics.continuation.lost import Lost
from ..numerics.continuation.orbit import Orbit
from ..numerics.continuation.reform import Forms
from ..numerics.continuation.units import Units
from ..numerics.finder import Finder
from ..numerics.refinement.advice import offered, orbit_advice
from ..numerics.refinement.options import mode_limit
from ..numerics.refinement.refine import prove_simplex
from ..numerics.refinement.task import Task
from ..numerics.simulation import can_simulate
from ..parallel import open_pool
from ..progress import announce, checkpoint, stage
from ..proofs.arithmetic.rounding import Array
from ..results import Unproven
from .local import search_in_time
from .orbit_from_run import orbits_of_run

_AIM = 5e-11  # for the radius. An enclosure is about four radii wide, and a period is wanted to 1e-9.


def read_start(model: Model, point: Array, given: Mapping[Any, Any]) -> Array:
    """The state of --from. The guess fills in what it leaves out."""
    if gone := [y for y in map(str, given) if y in model._eliminated]:
        raise InputError(f"{gone[0]} follows from the other states by a conservation law. Leave it out of --from.")
    values = {
        y: float(rational(value, f"--from {y}")) for y, value in match_names(given, model.states, "state").items()
    }
    if missing := [y for y in model.states if y not in values and y not in model.guess]:
        raise InputError(f"--from gives no value for {', '.join(missing)}. Add --from {missing[0]}=VALUE.")
    if not can_simulate(model, point):
        raise InputError("This equation looks ahead in time, so it cannot be simulated. Leave out --from.")
    return np.array([values[y] if y in values else model.guess[y] for y in model.states])


def search_from(finder: Finder, start: Array, period: float | None) -> tuple[str, Unproven | None]:
    """What was searched, in words; and what was not found, if anything."""
    words = "An orbit was sought " + (
        "near the given state and period." if period else "by a simulation from the given state."
    )
    try:
        with stage("simulating"):
            finder.from_state(start, period)
    except Lost as reason:
        advice = "Give a state nearer to the orbit, and " + (
            "a closer --period; or leave that out if the orbit is stable."
            if period
            else "--period if it is unstable."
        )
        return words, Unproven("search", str(reason), {}, advice)
    return words, None


def _search_advice(finder: Finder) -> str:
    """Only what bears on the way in which the search fell short."""
    remedies = []
    if modes := [stop.reason.modes for stop in finder.stops if stop.reason.modes]:
        remedies.append(f"give --max-modes {max(modes)} to follow the branches further")
    if can_simulate(finder.model, finder.point):
        remedies.append("give a state near an orbit with --from, and --period if it is unstable")
    if finder.region.max_amplitude < np.inf:
        remedies.append("leave out --max-amplitude")
    if not finder.model.parameters:
        remedies += ["let a constant vary with --box, to follow branches from its Hopf points"] * bool(
            finder.model.constants
        )
    elif not finder.stops:
        remedies.append("widen the --box to hold a Hopf point")
    return offered(remedies or ["change the model, or the point"])


def search_widely(finder: Finder) -> tuple[str, Unproven | None]:
    model, ways, after = finder.model, [], ""
    if model.parameters:
        hopf = search_in_time(model, dict(enumerate(finder.point.tolist())), 0.5)
        ways.append(
            "on the branches from the Hopf points" + " on the two lines through this point" * (not model._idle)
        )
        with stage("following branches", "steps", share=0.5):
            finder.along_lines(hopf)
            if not (finder.found or model._idle):
                ways.append("on a few others")
                finder.by_detours(hopf)
        for stop in finder.stops[:3]:
            near = ", ".join(f"{name} = {value:.6g}" for name, value in zip(model.parameters, stop.parameters))
            after += f" A branch was lost near {near}: {stop.reason}."
        after += f" {hopf.description}"
    if can_simulate(model, finder.point):
        ways.append("by simulations from the guess and from beside equilibria")
        with stage("simulating", share=0.5):
            finder.by_simulation()
    words = f"Orbits were sought {', and '.join(ways)}.{after}" if ways else "There was no way to search."
    advice = _search_advice(finder)
    if finder.found and finder.lost_own and not finder.found_own:
        reason = "the orbits found belong to other equilibria than the one by the guess, whose branch was lost: "
        return words, Unproven("search", reason + str(finder.lost_own.reason), {}, advice)
    return words, None if finder.found else Unproven("search", "no periodic orbit was found", {}, advice)


def _outlook(orbits: list[Orbit], limit: int) -> str:
    unknowns = max(2 * o.F.layout.sequences * int(min(limit, max(o.F.layout.modes, o.padding))) for o in orbits)
    cost = "seconds" if unknowns < 1500 else "up to a minute" if unknowns < 3000 else "minutes"
    count = "1 orbit" if len(orbits) == 1 else f"{len(orbits)} orbits"
    return f"Found {count}, with up to about {unknowns} unknowns. The proof of such an orbit takes {cost}."


def prove_cycles(
    writer: Writer, finder: Finder, point: dict[int, Fraction], options: dict[str, Any], workers: int | None
) -> tuple[tuple[PeriodicOrbit, ...], list[tuple[str, str, str]]]:
    """Each orbit is a simplex of dimension 0. What fails comes as stage, reason and advice."""
    model, limited = finder.model, options["max_amplitude"] is not None
    forms = Forms.of(model, finder.functions, [cycle.values.T for cycle in finder.found], limited)
    validator = compile_model(model, form := form_for(forms, finder.point, finder.found))
    options = {
        **options,
        "max_modes": (modes := mode_limit(validator.system, options["max_modes"], 0)),
        "stops": [],
    }
    found: list[tuple[Units, Orbit]] = []
    failures = []
    with stage("refining", "orbits", len(finder.found), share=0.5) as refining:
        for cycle in finder.found:
            if found:  # the first may take all the time
                checkpoint()
            try:
                found.append(orbit_of(validator, finder.point, cycle, modes))
            except Lost as reason:
                words = f"a cycle of period {cycle.period:.6g} was seen, but {reason}"
                failures.append(
                    (
                        "continuation",
                        words,
                        orbit_advice(model, reason.cause, {"modes": reason.modes} if reason.modes else {}),
                    )
                )
            refining.advance()
    if not found:
        writer.start("orbit", model, options)
        return (), failures

    mesh, seeds = mesh_of_orbits(point, found)
    writer.start("orbit", model, options, embedding_to_json(validator.system), mesh, seeds.to_json())
    radius = float(np.nextafter(float(Fraction(options["radius"])), 0))
    aim, stability = min(_AIM, radius), not options.get("no_stability")
    tasks = (
        Task(model, form, i, mesh.part(i), [orbit.u], units, None, radius, modes, aim=aim, stability=stability)
        for i, (units, orbit) in enumerate(found)
    )
    proven = False
    announce(_outlook([orbit for _, orbit in found], modes))
    with open_pool(workers if found[1:] else 1) as pool, stage("proving", "orbits", len(found)) as proving:
        for outcome in pool(prove_simplex, tasks):
            writer.save_simplex(outcome.simplex, outcome.patches, list(map(asdict, outcome.failures)))
            failures += [("validation", f.reason, orbit_advice(model, f.cause, f.hints)) for f in outcome.failures]
            proven |= bool(outcome.patches)
            proving.advance()
    orbits, doubts = orbits_of_run(Run(writer.folder), point) if proven else ((), ())
    return orbits, failures + [(doubt.stage, doubt.reason, orbit_advice(model, "other", {})) for doubt in doubts]
