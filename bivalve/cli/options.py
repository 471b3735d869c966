"""Options of the commands that compile a validator."""

import click

functions_option = click.option(
    "--functions",
    type=click.Choice(["embed", "evaluate"]),
    help="How to treat terms that are not polynomial. Default: the compiler chooses.",
)
