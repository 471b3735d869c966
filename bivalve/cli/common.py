"""Options and output that the subcommands share."""

import functools
import json
import sys
from collections.abc import Callable, Sequence
from typing import Any

import click

from ..errors import InputError
from ..results import Result
from .loading import defer_unused

Command = Callable[..., Any]

RESUMING = "bivalve.resuming"  # in Click's `meta`: what to say after an interrupt


def offer_resuming(overwrite: bool) -> None:
    click.get_current_context().meta[RESUMING] = (
        " The patches proven so far are saved. To go on, repeat the command with --resume"
        f"{' in place of --overwrite' * overwrite}."
    )


def assignments(words: Sequence[str], option: str, form: str = "NAME=VALUE") -> dict[str, str]:
    values: dict[str, str] = {}
    for word in words:
        name, equals, value = word.rpartition("=")
        if not (equals and name.strip() and value.strip()):
            raise InputError(f"{option} {word} is not of the form {option} {form}.")
        if name.strip() in values:
            raise InputError(f"{option} names {name} twice. Give it once.")
        values[name.strip()] = value.strip()
    return values


def read_model(
    path: str, box: Sequence[str], constants: Sequence[str], use: Sequence[str], time: str | None
) -> Any:
    from ..model.load import load

    defer_unused()
    ends = {name: tuple(text.split(":")) for name, text in assignments(box, "--box", "NAME=LO:HI").items()}
    for name, pair in ends.items():
        if len(pair) != 2:
            raise InputError(f"--box {name} needs two ends: --box {name}=LO:HI.")
    return load(path, box=ends, constants=assignments(constants, "--set"), use=use, time=time)


def model_options(command: Command) -> Command:
    """Adds --box, --set, --use and --time, as the arguments `box`, `constants`, `use` and `time`."""
    for option in (
        click.option("--time", metavar="T", help="Freeze a stimulus protocol at this time."),
        click.option("--use", multiple=True, metavar="NAME", help="Apply a `set` of an .ode file."),
        click.option("--set", "constants", multiple=True, metavar="NAME=VALUE", help="Change a constant."),
        click.option("--box", multiple=True, metavar="NAME=LO:HI", help="The range of a parameter."),
    ):
        command = option(command)
    return command


def takes_model(command: Command) -> Command:
    """Adds MODEL and its options; the command gets the loaded `model`."""

    @click.argument("path", metavar="MODEL")
    @model_options
    @functools.wraps(command)
    def wrapped(
        path: str, box: Sequence[str], constants: Sequence[str], use: Sequence[str], time: str | None, **rest: Any
    ) -> Any:
        return command(model=read_model(path, box, constants, use, time), **rest)

    return wrapped


def saves_run(command: Command) -> Command:
    """Adds -o and --overwrite, as the arguments `output` and `overwrite`."""
    command = click.option("--overwrite", is_flag=True, help="Replace a run that is already there.")(command)
    return click.option("-o", "--output", metavar="RUN", help="Save the run in this folder.")(command)


def prints_result(command: Command) -> Command:
    """Adds --json and --latex, prints the returned Result, and exits with 1 if anything is unproven."""

    @click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
    @click.option("--latex", "as_latex", is_flag=True, help="Print the theorem as LaTeX.")
    @functools.wraps(command)
    def wrapped(as_json: bool, as_latex: bool, **rest: Any) -> None:
        if as_json and as_latex:
            raise InputError("--json and --latex exclude each other. Give one.")
        result: Result = command(**rest)
        click.echo(json.dumps(result.to_json()) if as_json else result.latex() if as_latex else str(result))
        sys.exit(1 if result.unproven else 0)

    return wrapped
