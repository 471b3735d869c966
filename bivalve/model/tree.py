"""Expressions and models as JSON trees (docs/run-format.md). Reading one executes nothing."""

import re
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import InputError
from .functions import NAME_OF
from .grammar import MAX_DEPTH, MAX_TERMS
from .model import Model

_CLASS_OF = {name: function for function, name in NAME_OF.items()}
_MAX_BITS = 100_000


def to_tree(e: sp.Expr) -> Any:
    if e.is_Rational:
        return str(e)
    if e in (sp.pi, sp.E):
        return ["pi"] if e == sp.pi else ["exp", "1"]
    if e.is_Symbol:
        return ["symbol", e.name]
    if isinstance(e, AppliedUndef):
        return ["call", e.func.__name__, to_tree(e.args[0])]
    head = "+" if e.is_Add else "*" if e.is_Mul else "^" if e.is_Pow else NAME_OF[e.func]
    return [head, *map(to_tree, e.args)]


def _bits(e: sp.Expr) -> int:
    return max((abs(q.p).bit_length() + q.q.bit_length() for q in e.atoms(sp.Rational)), default=1)


def from_tree(tree: Any) -> sp.Expr:
    budget = [MAX_TERMS * 4]

    def read(node: Any, depth: int) -> sp.Expr:
        budget[0] -= 1
        if depth > 2 * MAX_DEPTH or budget[0] < 0:
            raise InputError("A saved expression is absurdly large. The run is damaged: prove it again.")
        match node:
            case str() if re.fullmatch(r"-?\d{1,4000}(/[1-9]\d{0,4000})?", node):
                return sp.Rational(*map(int, node.split("/")))
            case ["pi"]:
                return sp.pi
            case ["symbol", str(name)]:
                return sp.Symbol(name)
            case ["call", str(name), argument]:
                return sp.Function(name)(read(argument, depth + 1))
            case ["+" | "*" as head, *parts] if parts:
                return (sp.Add if head == "+" else sp.Mul)(*(read(part, depth + 1) for part in parts))
            case ["^", base, exponent]:
                base, exponent = read(base, depth + 1), read(exponent, depth + 1)
                if not exponent.is_Rational or abs(exponent) * _bits(base) <= _MAX_BITS:
                    return sp.Pow(base, exponent)
            case [str(name), argument] if name in _CLASS_OF:
                return _CLASS_OF[name](read(argument, depth + 1))
        raise InputError(f"A saved expression cannot be read at {str(node)[:60]}. The run is damaged.")

    return read(tree, 0)


def model_to_json(model: Model) -> dict[str, Any]:
    return {
        "time": model._time.name,
        "equations": [[y, to_tree(f)] for y, f in model.equations.items()],
        "parameters": [[p, str(lo), str(hi)] for p, (lo, hi) in model.parameters.items()],
        "constants": [[c, to_tree(value)] for c, value in model.constants.items()],
        "guess": dict(model.guess),
    }


def model_from_json(data: Any) -> Model:
    try:
        time = sp.Symbol(data["time"])
        return Model(
            {sp.Function(y)(time): from_tree(f) for y, f in data["equations"]},
            {p: (lo, hi) for p, lo, hi in data["parameters"]},
            {c: from_tree(value) for c, value in data["constants"]},
            data["guess"],
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"The saved model cannot be read ({error}). The run is damaged.") from None
