"""bivalve orbit."""

from collections.abc import Sequence
from typing import Any

import click

from ..results import Result
from .common import assignments, prints_result


@click.command("orbit")
@click.argument("path", metavar="RUN")
@click.option("--at", multiple=True, metavar="NAME=VALUE", help="The exact value of a parameter. Give both.")
@prints_result
def command(path: str, at: Sequence[str], **options: Any) -> Result:
    """Enclose the periodic orbits at one point of the box."""
    from ..commands.orbit import orbit

    return orbit(path, at=assignments(at, "--at"), **options)
