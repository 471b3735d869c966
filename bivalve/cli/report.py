"""bivalve report."""

import json
from collections.abc import Sequence
from typing import Any

import click

from .common import assignments
from .loading import loaded


@click.command("report")
@click.argument("run", metavar="RUN")
@click.option("-o", "--output", metavar="PATH", help="The page, or the figures' folder. Default: inside RUN.")
@click.option("--format", type=click.Choice(["html", "pdf", "png"]), default="html", help="A page, or figures.")
@click.option("--at", multiple=True, metavar="NAME=VALUE", help="The line along which the surface is cut.")
@click.option("--state", metavar="NAME", help="The state that is drawn. Default: the first.")
@click.option(
    "--colour",
    type=click.Choice(["stability", "period", "error"]),
    help="Of the surface: by default its stability, if the run has that, or else its period.",
)
@click.option("--overwrite", is_flag=True, help="Replace files that are already at -o.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(run: str, at: Sequence[str], as_json: bool, **options: Any) -> None:
    """Draw a saved run: a web page that works offline, or figures for a paper."""
    from ..commands.report import report

    written = loaded(report)(run, at=assignments(at, "--at"), **options)
    click.echo(json.dumps(written.to_json()) if as_json else str(written))
