"""bivalve points."""

from typing import Any

import click

from ..results import Result
from .common import prints_result, saves_run, takes_model
from .loading import loaded


@click.command("points")
@click.option("--digits", default=20, show_default=True, metavar="N", help="Enclose to N digits.")
@saves_run
@prints_result
@takes_model
def command(model: Any, **options: Any) -> Result:
    """Prove the bubbles, saddles and Bautin points in the box."""
    from ..commands.points import points

    return loaded(points)(model, **options)
