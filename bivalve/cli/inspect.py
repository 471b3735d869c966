from typing import Any

import click

from .common import prints_result, takes_model
from .loading import loaded
from .options import functions_option


@click.command("inspect")
@takes_model
@click.option(
    "--stage",
    "stages",
    multiple=True,
    metavar="NAME",
    help="Show only: embedding, blow-up, terms, derivatives or source.",
)
@functions_option
@prints_result
def command(model: Any, stages: tuple[str, ...], functions: str | None) -> Any:
    """Show what the compiler makes of the model, stage by stage."""
    from ..commands.inspect import STAGES, inspect

    return loaded(inspect)(model, stages=stages or STAGES, functions=functions)
