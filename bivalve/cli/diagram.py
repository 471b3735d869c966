"""bivalve diagram."""

from collections.abc import Sequence
from typing import Any

import click

from ..results import Result
from .common import assignments, offer_resuming, prints_result, saves_run, takes_model
from .loading import loaded
from .options import (
    degree_option,
    functions_option,
    max_amplitude_option,
    max_modes_option,
    resume_option,
    scheduler_option,
    stability_option,
    time_limit_option,
    workers_option,
)


@click.command("diagram")
@click.option("--at", multiple=True, metavar="NAME=VALUE", help="With two parameters: the one that is held.")
@click.option(
    "--from",
    "start",
    multiple=True,
    metavar="NAME=VALUE",
    help="A state, and the free parameter: also follow the orbit that a simulation from there tends to.",
)
@click.option("--period", metavar="T", help="With --from: the state is near an orbit of about this period.")
@saves_run
@click.option("--radius", default="1e-6", show_default=True, metavar="R", help="The largest error of an orbit.")
@max_amplitude_option
@degree_option
@max_modes_option
@workers_option
@scheduler_option
@time_limit_option
@resume_option
@functions_option
@stability_option
@prints_result
@takes_model
def command(model: Any, at: Sequence[str], start: Sequence[str], **options: Any) -> Result:
    """Prove the bifurcation diagram in one parameter: equilibria, periodic orbits and their stability."""
    from ..commands.diagram import diagram

    if options["output"] is not None:
        offer_resuming(options["overwrite"])
    return loaded(diagram)(model, at=assignments(at, "--at"), from_=assignments(start, "--from"), **options)
