"""From an .ode file and the user's choices to a Model."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import sympy as sp

from ...errors import InputError
from ..build import rebuild
from ..limits import MAX_STATES
from ..model import Model, exact_constant, match_names
from .declarations import OdeFile, require_continuous
from .formulas import TIME, Formulas, decimal
from .lines import Line, quoted, statements


def read_ode(
    path: Path, box: Mapping[Any, Any], constants: Mapping[Any, Any], sets: Sequence[str], time: sp.Expr | None
) -> Model:
    """The file's model. `box` chooses the parameters; `sets` apply in order, and `constants` after them."""
    try:
        file = OdeFile()
        file.read(statements(path))
        return _model(path, file, box, constants, sets, time)
    except InputError as error:
        raise InputError(f"{path}{',' if str(error).startswith('line ') else ':'} {error}") from None


def _model(
    path: Path,
    file: OdeFile,
    box: Mapping[Any, Any],
    constants: Mapping[Any, Any],
    sets: Sequence[str],
    time: sp.Expr | None,
) -> Model:
    states = file.of_kind("state")
    if not states:
        raise InputError("it has no differential equation. Write one as x'=formula or dx/dt=formula.")
    if len(states) > MAX_STATES:
        raise states[MAX_STATES].line.refusal(f"there are {len(states)} states; the limit is {MAX_STATES}.")
    known = [entry.name for entry in file.of_kind("parameter", "number")]
    box, constants = match_names(box, known, "parameter"), match_names(constants, known, "constant")
    if len(box) > 2:
        raise InputError(f"at most two parameters may vary, not {len(box)}. Leave out a --box option.")
    if both := [name for name in box if name in constants]:
        raise InputError(f"{both[0]} is given both a box and a value. Give it one of them.")

    values: dict[str, sp.Expr] = {}
    for name in sets:
        values |= _use(file, name)
    values |= {name.lower(): exact_constant(value, f"The constant {name}") for name, value in constants.items()}
    formulas = Formulas(file, list(box), {k: v for k, v in values.items() if file.names[k].name not in box}, time)
    sides = {state.name: formulas.equation(state) for state in states}

    # Changing an amplitude later would not bring its term back, so it must not remain a constant.
    fixed = {symbol: formulas.constants[symbol] for symbol in formulas.amplitudes}
    sides = {y: rebuild(f, lambda leaf: fixed.get(leaf, leaf), f"The equation of {y}") for y, f in sides.items()}
    used = {symbol.name for side in sides.values() for symbol in side.free_symbols} - set(box)
    guess = {file.names[key].name: formulas.start(line) for key, line in file.starts.items()}
    model = Model(
        {sp.Function(y)(TIME): side for y, side in sides.items()},
        box,
        {name: formulas.constants[sp.Symbol(name)] for name in known if name in used},
        {y: guess.get(y, 0.0) for y in sides} if guess else {},
    )
    model._how_to_vary = _how_to_vary(file, box)
    return model


def _use(file: OdeFile, name: str) -> dict[str, sp.Expr]:
    """The parameter values of a set. Its initial values go into the file."""
    if name.lower() not in file.sets:
        raise InputError(f"it has no set {name}. Its sets are: {', '.join(file.sets) or 'none'}.")
    line, *others = file.sets[name.lower()]
    if others:
        raise others[0].refusal(f"the set {name} is already defined on line {line.number}. Rename one.")
    require_continuous(line)
    values = {}
    for item in re.findall(r"[^ ,;]+", line.text):
        key, _, text = item.lower().partition("=")
        if not (key and text):
            raise line.refusal(f"XPPAUT skips {quoted(item)} in this set. Write name=number, without spaces.")
        entry = file.names.get(key)
        if entry is None:
            continue  # an option, such as total=100
        if entry.kind == "state":
            file.starts[key] = Line(line.number, text)
        elif entry.kind == "parameter":
            values[key] = decimal(line, entry.name, text)
        else:
            raise line.refusal(f"XPPAUT does not let a set change {entry.name}. Declare it with par.")
    return values


def _how_to_vary(file: OdeFile, box: Mapping[str, Any]) -> str:
    entries = [entry for entry in file.of_kind("parameter") + file.of_kind("number") if entry.name not in box]
    if not entries:
        return "Declare a parameter in the file, as in par a=1, and give it a range with --box a=LO:HI."
    listed = ", ".join(f"{entry.name}={entry.text or 0}" for entry in entries)
    options = " ".join(f"--box {entry.name}={_range_around(entry.text)}" for entry in entries[: 2 - len(box)])
    return (
        f"Each --box NAME=LO:HI makes a parameter vary (in Python, box={{name: (lo, hi)}}), as in {options}. "
        f"The file has: {listed}."
    )


def _range_around(text: str) -> str:
    try:
        value = float(text)
    except ValueError:
        value = 0
    lo, hi = sorted((value / 2, value * 2)) if value else (0, 1)
    return f"{lo:g}:{hi:g}"
