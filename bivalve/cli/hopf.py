"""bivalve hopf."""

from collections.abc import Sequence
from typing import Any

import click

from ..results import Result
from .common import assignments, prints_result, saves_run, takes_model
from .loading import loaded


@click.command("hopf")
@click.option("--at", multiple=True, metavar="NAME=VALUE", help="The line: one parameter and its exact value.")
@click.option("--digits", default=20, show_default=True, metavar="N", help="Enclose to N digits.")
@saves_run
@prints_result
@takes_model
def command(model: Any, at: Sequence[str], **options: Any) -> Result:
    """Prove the Hopf points on a line through the box."""
    from ..commands.hopf import hopf

    return loaded(hopf)(model, at=assignments(at, "--at"), **options)
