"""bivalve orbit."""

from collections.abc import Sequence
from typing import Any

import click

from ..errors import InputError
from ..results import Result
from .common import assignments, model_options, prints_result, read_model, saves_run
from .loading import loaded
from .options import (
    functions_option,
    max_amplitude_option,
    max_modes_option,
    stability_option,
    time_limit_option,
    workers_option,
)


@click.command("orbit")
@click.argument("path", metavar="MODEL|RUN")
@click.option("--at", multiple=True, metavar="NAME=VALUE", help="The exact value of a parameter. Give each.")
@click.option(
    "--from",
    "start",
    multiple=True,
    metavar="NAME=VALUE",
    help="Simulate from this state, and look for no other orbit.",
)
@click.option(
    "--period",
    metavar="T",
    help="With --from: the state is near an orbit of about this period, which may be unstable.",
)
@saves_run
@model_options
@click.option("--radius", metavar="R", help="The largest error allowed. Default: 1e-6, and a period to 1e-9.")
@max_amplitude_option
@max_modes_option
@workers_option
@time_limit_option
@functions_option
@stability_option
@prints_result
def command(
    path: str,
    at: Sequence[str],
    start: Sequence[str],
    box: Sequence[str],
    constants: Sequence[str],
    use: Sequence[str],
    time: str | None,
    **options: Any,
) -> Result:
    """Prove the periodic orbits at one point of the box.

    Given a MODEL, they are found along branches from Hopf points and by simulation, and proven tightly.
    Given a saved RUN, they are enclosed from its patches alone.
    """
    from ..commands.orbit import is_run, orbit

    point, options["from_"] = assignments(at, "--at"), assignments(start, "--from")
    if not is_run(path):
        return loaded(orbit)(read_model(path, box, constants, use, time), at=point, **options)
    if box or constants or use or time:
        raise InputError(
            "--box, --set, --use and --time cannot change a saved run. Leave them out, or give the model."
        )
    return loaded(orbit)(path, at=point, **options)
