"""Models and exact numbers as text and as LaTeX."""

import re
from decimal import Decimal
from fractions import Fraction

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from .model import Model


def number(value: Fraction) -> str:
    """An exact decimal where there is a short one, else a fraction."""
    decimal = Decimal(value.numerator) / Decimal(value.denominator)
    return f"{decimal:g}" if Fraction(decimal) == value else str(value)


def latex_text(words: str) -> str:
    """Words that LaTeX prints and never obeys."""
    named = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    return "".join(named.get(c, "\\" + c if c in "#$%&_{}" else c) for c in words)


def latex_name(name: str) -> str:
    if re.fullmatch(r"[^\W_]+(_[^\W_]+)*", name):
        letters = re.sub(r"(?<=\D)\d+$", "", name.split("_")[0])
        printed = sp.latex(sp.Symbol(name))
        if len(letters) == 1 or printed.startswith("\\" + letters):
            return printed
    return rf"\text{{{latex_text(name)}}}"


class _Latex(LatexPrinter):
    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return latex_name(symbol.name)

    def _print_AppliedUndef(self, call: sp.Expr, exp: str | None = None) -> str:
        printed = f"{latex_name(call.func.__name__)}({self._print(call.args[0])})"
        return printed if exp is None else f"{printed}^{{{exp}}}"


def latex(expression: sp.Expr) -> str:
    return _Latex().doprint(expression)


def text(expression: sp.Expr) -> str:
    return StrPrinter().doprint(expression).replace("**", "^")


def _constant(value: sp.Expr, printer: type[StrPrinter] | type[_Latex]) -> str:
    return number(Fraction(int(value.p), int(value.q))) if value.is_Rational else printer().doprint(value)


def model_text(model: Model) -> str:
    lines = [f"{y}'({model._time}) = {text(f)}" for y, f in model.equations.items()]
    if model.constants:
        lines.append("with " + ", ".join(f"{c} = {_constant(v, StrPrinter)}" for c, v in model.constants.items()))
    box = (f"{p} in [{number(lo)}, {number(hi)}]" for p, (lo, hi) in model.parameters.items())
    return "\n".join([*lines, "for " + ", ".join(box)])


def model_latex(model: Model) -> str:
    """An `aligned` block, for use in display mathematics."""
    lines = [f"{{{latex_name(y)}}}'({latex(model._time)}) &= {latex(f)}" for y, f in model.equations.items()]
    facts = [f"{latex_name(c)} = {_constant(v, _Latex)}" for c, v in model.constants.items()]
    facts += [rf"{latex_name(p)} \in [{number(lo)}, {number(hi)}]" for p, (lo, hi) in model.parameters.items()]
    lines += ["& " + r",\quad ".join(facts[i : i + 4]) for i in range(0, len(facts), 4)]
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"
