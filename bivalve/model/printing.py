"""Models and exact numbers as text and as LaTeX."""

import re
import unicodedata
from decimal import Decimal
from fractions import Fraction

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from .definition import Definition

_GREEK_WORDS = re.findall(
    r"\w+",
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi "
    "psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
)


def number(value: Fraction) -> str:
    """An exact decimal where there is a short one, else a fraction."""
    decimal = Decimal(value.numerator) / Decimal(value.denominator)
    return f"{decimal:g}" if Fraction(decimal) == value else str(value)


def latex_text(words: str) -> str:
    """Words that LaTeX prints and never obeys."""
    named = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    named |= {"<": r"\textless{}", ">": r"\textgreater{}"}
    return "".join(named.get(c, "\\" + c if c in "#$%&_{}" else c) for c in words)


def _greek(letter: str) -> str | None:
    """The LaTeX command for a Greek letter, which pdflatex cannot read as a character."""
    match unicodedata.name(letter, "").split():
        case ["GREEK", "SMALL" | "CAPITAL" as case, "LETTER", word]:
            word = word.replace("LAMDA", "LAMBDA")
            word = word.lower() if case == "SMALL" else word.capitalize()
            printed = sp.latex(sp.Symbol(word))
            return printed if printed != word else None
        case ["MICRO", "SIGN"]:
            return r"\mu"
    return None


def latex_name(name: str) -> str:
    """A name as mathematics where it is a letter with a subscript, and otherwise as text."""
    if name.endswith("'") and name.strip("'"):
        return f"{{{latex_name(name[:-1])}}}'"
    if match := re.fullmatch(r"([^\W\d_]+)(?:([0-9]+)|_([A-Za-z0-9]+))?", name):
        letters, index = match[1], match[2] or match[3]
        if (head := _letter(letters)) is not None:
            return head if index is None else f"{head}_{{{_letter(index) or index}}}"
    pieces = re.split(r"([^\x00-\x7f])", name)
    return "".join(
        f"{{{greek}}}" if len(piece) == 1 and (greek := _greek(piece)) else rf"\text{{{latex_text(piece)}}}"
        for piece in pieces
        if piece
    )


def _letter(word: str) -> str | None:
    if len(word) == 1:
        return word if word.isascii() else _greek(word)
    return "\\" + word if word in _GREEK_WORDS else None


class _Text(StrPrinter):
    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"  # E may be one of the model's names


class _Latex(LatexPrinter):
    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return latex_name(symbol.name)

    def _print_AppliedUndef(self, call: sp.Expr, exp: str | None = None) -> str:
        printed = f"{latex_name(call.func.__name__)}({self._print(call.args[0])})"
        return printed if exp is None else f"{printed}^{{{exp}}}"


def latex(expression: sp.Expr) -> str:
    return _Latex().doprint(expression)


def text(expression: sp.Expr) -> str:
    return _Text().doprint(expression).replace("**", "^")


def _constant(value: sp.Expr, printer: type[_Text] | type[_Latex]) -> str:
    return number(Fraction(int(value.p), int(value.q))) if value.is_Rational else printer().doprint(value)


def model_text(model: Definition) -> str:
    lines = [f"{y}'({model._time}) = {text(f)}" for y, f in model.equations.items()]
    if model.constants:
        lines.append("with " + ", ".join(f"{c} = {_constant(v, _Text)}" for c, v in model.constants.items()))
    if model.parameters:
        box = (f"{p} in [{number(lo)}, {number(hi)}]" for p, (lo, hi) in model.parameters.items())
        lines.append("for " + ", ".join(box))
    return "\n".join(lines)


def model_latex(model: Definition) -> str:
    """An `aligned` block, for use in display mathematics."""
    lines = [f"{{{latex_name(y)}}}'({latex(model._time)}) &= {latex(f)}" for y, f in model.equations.items()]
    facts = [f"{latex_name(c)} = {_constant(v, _Latex)}" for c, v in model.constants.items()]
    facts += [rf"{latex_name(p)} \in [{number(lo)}, {number(hi)}]" for p, (lo, hi) in model.parameters.items()]
    lines += ["& " + r",\quad ".join(facts[i : i + 4]) for i in range(0, len(facts), 4)]
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"
