"""bivalve.inspect."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from textwrap import fill, indent
from typing import Any

from ..compiler import display
from ..compiler.choose import choose_form
from ..compiler.display import Code, Formula, Line
from ..compiler.embed import embed
from ..compiler.emit import outline
from ..compiler.system import System, build_system
from ..errors import InputError
from ..model import Model
from ..model.load import Source, load
from ..model.printing import latex, latex_text, model_latex, naming, text
from ..model.tree import model_from_json, model_to_json
from ..results import Result, Unproven
from ..turns import exclusive

STAGES = ("embedding", "blow-up", "terms", "derivatives", "source")


def _as_text(line: Line) -> str:
    if isinstance(line, Formula):
        return f"    {text(line.left)} = {text(line.right)}"
    return indent(line.text, "    ") if isinstance(line, Code) else fill(line, 100)


def _as_latex(line: Line) -> str:
    if isinstance(line, Formula):
        return rf"\[ {latex(line.left)} = {latex(line.right)} \]"
    if isinstance(line, Code):  # not verbatim, which a user's name could end
        rows = (r"\mbox{}" + latex_text(row).replace("  ", "~~") for row in line.text.splitlines())
        return "\\begin{flushleft}\\ttfamily\\small\n" + "\\\\\n".join(rows) + "\n\\end{flushleft}"
    return latex_text(line)


@dataclass(frozen=True, repr=False)
class Inspection(Result):
    """What the compiler makes of a model. str() shows the stages; `source` is the generated module."""

    model: Model
    source: str
    _stages: dict[str, list[Line]]
    unproven: tuple[Unproven, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {**self._texts(), "warnings": list(self.model._warnings)}

    def _texts(self) -> dict[str, str]:
        texts = {name: "\n".join(map(_as_text, lines)) for name, lines in self._stages.items()}
        return texts | ({"source": self.source} if "source" in self._stages else {})

    def __str__(self) -> str:
        if list(self._stages) == ["source"]:
            return self.source.rstrip("\n")
        parts = [f"{name.capitalize()}\n{'-' * len(name)}\n{body}" for name, body in self._texts().items()]
        return "\n\n".join([str(self.model), *parts])

    __repr__ = __str__

    def latex(self) -> str:
        parts = [rf"\[ {model_latex(self.model)} \]"]
        with naming(self.model):
            for name, lines in self._stages.items():
                parts += [rf"\subsection*{{{name.capitalize()}}}", *map(_as_latex, lines)]
        return "\n".join(parts)


@exclusive()
def inspect(model: Source, *, stages: str | Sequence[str] = STAGES, functions: str | None = None) -> Inspection:
    """Shows the compiler's stages, or some of them. It needs no C compiler."""
    wanted = [stages] if isinstance(stages, str) else list(stages)
    if unknown := [stage for stage in wanted if stage not in STAGES]:
        raise InputError(f"There is no stage {unknown[0]}. Choose from {', '.join(STAGES)}.")
    saved = model_from_json(model_to_json(model := load(model)))  # as `prove` compiles it
    system = build_system(embed(saved, choose_form(saved, functions)))
    source = outline(system).source()
    shows: tuple[Callable[[System], list[Line]], ...] = (
        display.embedding_lines,
        display.blow_up_lines,
        display.term_lines,
        display.derivative_lines,
        lambda _: [Code(source)],
    )
    return Inspection(model, source, {name: show(system) for name, show in zip(STAGES, shows) if name in wanted})
