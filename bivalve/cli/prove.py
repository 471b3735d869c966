import shlex
from pathlib import Path
from typing import Any

import click

from .common import model_options, offer_resuming, prints_result, read_model, saves_run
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


@click.command("prove")
@click.argument("path", metavar="MODEL")
@saves_run
@model_options
@click.option("--radius", default="1e-6", show_default=True, metavar="R", help="The largest error allowed.")
@max_amplitude_option
@degree_option
@click.option("--step", metavar="S", help="The longest edge, in the model's units. Default: adaptive.")
@max_modes_option
@workers_option
@scheduler_option
@time_limit_option
@resume_option
@functions_option
@stability_option
@prints_result
def command(
    path: str,
    box: list[str],
    constants: list[str],
    use: list[str],
    time: str | None,
    output: str | None,
    **options: Any,
) -> Any:
    """Prove the surface of periodic orbits born at Hopf points in the box.

    Without -o, the run is saved in the current folder, as the model's name with .run.
    """
    model, output = read_model(path, box, constants, use, time), output or f"{Path(path).stem}.run"
    from ..commands.prove import prove

    offer_resuming(options["overwrite"])
    result = loaded(prove)(model, output, **options)
    if result.patches:
        run = shlex.quote(output)
        note = f"\nSaved in {output}. See it: bivalve report {run}. Prove it again: bivalve check {run}."
        click.get_current_context().call_on_close(lambda: click.echo(note, err=True))
    return result
