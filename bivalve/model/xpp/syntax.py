"""The grammar of a formula, and XPPAUT's own names."""

import functools

import sympy as sp
from lark import Lark, Tree, UnexpectedInput

from ..functions import NAME_OF
from .lines import Line, quoted

# A name may start with digits, unless it could be the start of a number such as 2e-3.
NAME = r"(?:[0-9]+(?![eE](?![A-Za-z_])))?[A-Za-z_][A-Za-z0-9_]*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

SMOOTH = {name: function for function, name in NAME_OF.items()} | {"ln": sp.log}  # log is natural too
SWITCHES = {"heav": 1, "sign": 1, "abs": 1, "flr": 1, "mod": 2, "max": 2, "min": 2}  # with their arguments
UNPROVABLE = {
    "ceil": "is not XPPAUT's. Write -flr(-x).",
    "not": "is not supported. Turn the comparison round.",
    **dict.fromkeys(("ran", "normal", "poisson"), "is noise, which cannot be proven. Remove it."),
    **dict.fromkeys(("sum", "shift", "ishift", "del_shft"), "is not supported. Write its terms out."),
    **dict.fromkeys(
        ("asin", "acos", "atan2", "erf", "erfc", "besselj", "bessely", "besseli", "lgamma", "hom_bcs"),
        f"is not supported. Use sqrt, log10, {', '.join(SMOOTH)}.",
    ),
}
RESERVED = {"t", "pi", "delay", "sqrt", "log10", "if", "then", "else", *SMOOTH, *SWITCHES, *UNPROVABLE} - {"ceil"}

# Tests bind as in mathematics. Where XPPAUT binds them otherwise, `Formulas` asks for brackets.
_GRAMMAR = rf"""
?test: both ("|" both)*
?both: comparison ("&" comparison)*
?comparison: sum (COMPARE sum)*
?sum: product (SIGN product)*
?product: signed (TIMES signed)*
?signed: SIGN signed | power
?power: atom (POWER exponent)*
?exponent: SIGN atom -> signed | atom
?atom: NUMBER -> number | NAME -> name | call | call call+ -> chain | "(" test ")" -> group
call: NAME "(" test ("," test)* ")"

COMPARE: /[<>]=?|[=!]=/
SIGN: /[-+]/
TIMES: /\*(?!\*)|\//
POWER: /\^|\*\*/
NUMBER: /{NUMBER}/
NAME.2: /{NAME}'?/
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
