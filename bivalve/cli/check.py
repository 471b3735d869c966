from typing import Any

import click

from .common import prints_result
from .loading import loaded
from .options import scheduler_option, time_limit_option, workers_option


@click.command("check")
@click.argument("run")
@click.option("--sample", type=int, metavar="N", help="Prove only N patches, chosen at random. That is no proof.")
@workers_option
@scheduler_option
@time_limit_option
@prints_result
def command(run: str, **options: Any) -> Any:
    """Prove a saved run again, with a second, independent program.

    Exit status: 0, it is valid; 1, it is not or time ran out, and the output says why; 2, it cannot be read.
    """
    from ..commands.check import check

    return loaded(check)(run, **options)
