"""The `bivalve` command. Each subcommand is the `command` of the module with its name."""

import gc
import os
import sys
from importlib import import_module
from typing import Any

import click

from ..errors import InputError
from ..parallel.threads import ONE_THREAD
from .common import RESUMING
from .loading import before_loading

_COMMANDS = ("diagram", "prove", "inspect", "hopf", "points", "bubble", "orbit", "check", "report", "export")


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        return import_module(f".{name}", __name__).command if name in _COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:  # Click would exit with 1, which says that the command ran
            click.echo(f"\nInterrupted.{ctx.meta.get(RESUMING, '')}", err=True)
            sys.exit(130)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="bivalve-hopf")
def group() -> None:
    """Prove periodic orbits, Hopf bubbles and Bautin points of an ODE or delay equation.

    MODEL is a Python file that defines `model`, or an XPPAUT .ode file. Exit status: 0, all is proven;
    1, something is not, and the output says why; 2, bad input or set-up; 130, interrupted.
    """


def main() -> None:
    # Work is shared among processes. The idle threads of a BLAS would only slow the start.
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    before_loading()
    try:
        group(prog_name="bivalve")
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2)
    except MemoryError:
        click.echo("Error: out of memory. Lower --workers, or prove a smaller --box.", err=True)
        sys.exit(2)
    except OSError as error:
        click.echo(f"Error: {error}. Check the path, its permissions and the free space.", err=True)
        sys.exit(2)
    finally:
        gc.freeze()  # nothing is gained by collecting on the way out
