"""The names of states, parameters and constants, as users give them."""

from collections.abc import Collection, Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import InputError


def name_of(key: Any) -> str:
    if isinstance(key, AppliedUndef):
        return key.func.__name__
    if isinstance(key, sp.Symbol | sp.core.function.UndefinedFunction):
        return key.name
    if isinstance(key, str):
        return key
    if isinstance(key, sp.Derivative):
        raise InputError(f"The key {key} is a derivative, and no state of the model. Name a state.")
    raise InputError(
        f"{key!r} is not a name. Use a sympy.Symbol; SymPy's own I, E, pi, gamma and beta are not symbols."
    )


def named(given: Any, what: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict, not {type(given).__name__}.")
    by_name = {name_of(key): value for key, value in given.items()}
    if len(by_name) < len(given):
        raise InputError(f"A name appears twice in {what}. Give each once.")
    for name in by_name:
        if not name or len(name) > 100 or not name.isprintable():
            raise InputError(f"The name {name[:100]!r} in {what} is empty, too long or not printable. Rename it.")
    return by_name


def match_names(given: Any, known: Collection[str], role: str) -> dict[str, Any]:
    """`given` under the spellings in `known`. Case is ignored where that leaves one candidate."""
    matched = {}
    for name, value in named(given, f"the {role}s").items():
        found = [name] if name in known else [k for k in known if k.casefold() == name.casefold()]
        if len(found) != 1:
            raise InputError(f"{name} is not a {role} of the model, which has: {', '.join(known) or 'none'}.")
        if found[0] in matched:
            raise InputError(f"The {role} {found[0]} is given twice. Give it once.")
        matched[found[0]] = value
    return matched


def split_box(given: Any, parameters: Collection[str], states: Collection[str]) -> tuple[dict[str, Any], ...]:
    """The entries of a box that are for parameters, and those that are for states."""
    box, folded = named(given, "the parameters"), {y.casefold() for y in states}
    folded -= {p.casefold() for p in parameters}
    ranges = {name: box.pop(name) for name in list(box) if name in states or name.casefold() in folded}
    return match_names(box, parameters, "parameter"), match_names(ranges, states, "state")
