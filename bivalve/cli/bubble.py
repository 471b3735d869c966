"""bivalve bubble."""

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


@click.command("bubble")
@click.option("--at", multiple=True, metavar="NAME=VALUE", help="The line: one parameter and its exact value.")
@saves_run
@click.option("--radius", default="1e-6", show_default=True, metavar="R", help="The largest error allowed.")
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
def command(model: Any, at: Sequence[str], **options: Any) -> Result:
    """Prove the branches of periodic orbits from one Hopf point to the next, on a line through the box."""
    from ..commands.bubble import bubble

    if options["output"] is not None:
        offer_resuming(options["overwrite"])
    return loaded(bubble)(model, at=assignments(at, "--at"), **options)
