"""bivalve export."""

import json
from typing import Any

import click

from .loading import loaded


@click.command("export")
@click.argument("run", metavar="RUN")
@click.option("-o", "--output", metavar="FOLDER", help="Where the files go. Default: RUN/export.")
@click.option("--overwrite", is_flag=True, help="Replace files that are already at -o.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(run: str, as_json: bool, **options: Any) -> None:
    """Write a saved run's surface for ParaView, and its curves and points as CSV."""
    from ..commands.export import export

    written = loaded(export)(run, **options)
    click.echo(json.dumps(written.to_json()) if as_json else str(written))
