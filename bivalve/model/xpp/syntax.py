"""The grammar of a formula, and XPPAUT's own names."""

import functools

import sympy as sp
from lark import Lark, Tree, UnexpectedInput

from ..functions import NAME_OF
from .lines import Line, quoted

NAME = r"[A-Za-z_][A-Za-z0-9_]*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

SMOOTH = {name: function for function, name in NAME_OF.items()} | {"ln": sp.log}  # log is natural too
UNPROVABLE = {
    **dict.fromkeys(
        ("heav", "sign", "abs", "flr", "ceil", "mod", "max", "min", "if", "not"),
        "is not smooth. Replace it by a smooth function such as tanh, or by the branch that the orbits stay on.",
    ),
    **dict.fromkeys(
        ("ran", "normal", "poisson"), "is noise, which cannot be proven. Set its amplitude to 0 with --set."
    ),
    **dict.fromkeys(("sum", "shift", "ishift", "del_shft"), "is not supported. Write its terms out."),
    **dict.fromkeys(
        ("asin", "acos", "atan2", "erf", "erfc", "besselj", "bessely", "besseli", "lgamma", "hom_bcs"),
        f"is not supported. Use sqrt, log10, {', '.join(SMOOTH)}.",
    ),
}
RESERVED = {"t", "pi", "delay", "sqrt", "log10", "then", "else", *SMOOTH, *UNPROVABLE} - {"ceil"}

# A comparison binds loosest here, unlike in XPPAUT. It never gets a value, so this only refuses more.
_GRAMMAR = rf"""
?test: sum (COMPARE sum)*
?sum: product (SIGN product)*
?product: signed (TIMES signed)*
?signed: SIGN signed | power
?power: atom (POWER exponent)*
?exponent: SIGN atom -> signed | atom
?atom: NUMBER -> number | NAME -> name | call | call call+ -> chain | "(" test ")" -> group
call: NAME "(" test ("," test)* ")"

COMPARE: /[<>]=?|[=!]=|[&|]/
SIGN: /[-+]/
TIMES: /\*(?!\*)|\//
POWER: /\^|\*\*/
NUMBER: /{NUMBER}/
NAME: /{NAME}'?/
%ignore " "
"""


@functools.cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="test", parser="lalr")


def parse(line: Line, formula: str) -> Tree:
    try:
        return _parser().parse(formula)
    except UnexpectedInput as error:
        if getattr(getattr(error, "token", None), "type", None) == "$END":
            raise line.refusal(
                "the formula ends too early. Close its brackets, or continue the line with a backslash."
            ) from None
        raise line.refusal(
            f"the formula cannot be read at {quoted(formula[error.pos_in_stream :])}. Check its brackets, and "
            "write * for each product."
        ) from None
