"""Stage 4: write the tables out as a Cython module. No constant's value enters the source."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from textwrap import wrap
from typing import NamedTuple

from .floating import Functions, floating_functions
from .system import System
from .tables import Flat, Tables


class Step(NamedTuple):
    name: str
    enclosed: str
    floating: str


@dataclass(frozen=True)
class Block:
    """The steps that one output adds to those before it."""

    heading: list[str]
    steps: list[Step]
    result: str
    varying: bool
    place: int  # among the outputs of its kind


@dataclass(frozen=True)
class Routine:
    name: str
    purpose: str
    inputs: list[tuple[str, str, int]]  # name, list, position
    leaves: list[tuple[str, int]]
    scalars: list[tuple[str, int]]
    temporaries: list[str]
    blocks: list[Block]
    hoisted: list[Step]  # the scalar steps, which the loop over time leaves out
    looped: list[str]
    functions: list[str]  # in floating point, what the rows of an embedding's scalar functions add
    waves: int
    values: int


class Outline(NamedTuple):
    """All that the templates are given. Its `repr` shows all of it."""

    functions: Functions | None
    routines: dict[str, Routine]
    leaves: int
    scalars: int

    def fingerprint(self) -> str:
        """It determines the source, and takes far less time."""
        templates = (path for path in files("bivalve.templates").iterdir() if path.name.endswith(".pyx.j2"))
        texts = sorted((path.name, path.read_text("utf-8")) for path in (*templates, Path(__file__)))
        return repr([self, texts, version("jinja2")])

    def source(self) -> str:
        from jinja2 import Environment, PackageLoader, StrictUndefined

        loader = PackageLoader("bivalve.templates", ".")
        environment = Environment(loader=loader, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
        return environment.get_template("validator.pyx.j2").render(self._asdict())


def _signed_sum(terms: Iterable[tuple[int, str]]) -> str:
    words = [
        ("- " if c < 0 else "+ ") + (f"{abs(c)}*{p}" if abs(c) != 1 and p else p or str(abs(c))) for c, p in terms
    ]
    text = " ".join(sorted(words, key=lambda word: word[0] == "-"))
    return text[2:] if text.startswith("+") else "-" + text[2:]


def table_text(tables: Tables, node: int) -> str:
    if f := tables.functions.get(node):
        nodes = ", ".join([tables.names[f.u]] * f.i + [tables.names[f.v]] * f.j)
        return f"{f.function}({nodes})" if f.i + f.j == 1 else f"{f.function}[{nodes}]"
    terms = tables.terms[node]
    return (
        _signed_sum((c, "*".join(tables.names[f] for f in factors)) for c, factors in terms) if terms else "0*one"
    )


def _step(tables: Tables, node: int) -> Step:
    if (f := tables.functions.get(node)) is None:
        return Step(tables.names[node], *[table_text(tables, node)] * 2)
    u, v = tables.names[f.u], tables.names[f.v]
    if f.j:
        enclosed, floating = f'{u}.divided("{f.function}", {f.i}, {v}, {f.j})', f"{f.i}{f.j}({u}, {v})"
    else:
        enclosed, floating = f'{u}.coefficient("{f.function}", {f.i - 1})', f"{f.i}({u})"
    return Step(tables.names[node], enclosed, f"phi_{f.function}_{floating}")


def flat_text(tables: Tables, flat: Flat) -> str:
    def monomial(factors: tuple[int, ...]) -> str:
        return "*".join(tables.names[f] + (f"^{n}" if n > 1 else "") for f, n in Counter(factors).items())

    return _signed_sum((c, monomial(factors)) for factors, c in flat.items()) if flat else "0"


def titles(system: System) -> dict[str, list[str]]:
    """What each output of each routine is."""
    names = system.tables.names
    first = [f"d({system.row_names[row]}) / d {names[system.inputs[v]]}" for row, v in system.entries]
    return {
        "residual": list(system.row_names),
        "jacobian": first,
        "curvature": [f"change of {title}" for title in first],
        "arguments": [
            title
            for w in system.domains
            for title in (
                (f"{w.function} at the means", f"{w.function} in time")
                if system.form.evaluated
                else (f"argument of {w.function}",)
            )
        ],
    }


def _function_rows(system: System, name: str, blocks: list[Block]) -> list[str]:
    """The derivatives come after all other values."""
    lines, first = list[str](), sum(not block.varying for block in blocks)
    for f in system.functions:
        nodes = ", ".join(f"scalar[{scalar}]" for scalar in (f.u, f.v) if scalar is not None)
        if name == "residual":
            lines.append(f"value[{blocks[f.row].place}] -= phi_{f.function}_{1 if f.v is None else 11}({nodes})")
        elif name == "jacobian":
            for index in (2,) if f.v is None else (21, 12):
                lines.append(f"value[{first + len(lines)}] = -phi_{f.function}_{index}({nodes})")
    return lines


def _routine(system: System, name: str, purpose: str, titles: Sequence[str], flat: list[Flat | None]) -> Routine:
    t, outputs = system.tables, getattr(system, name)
    done: set[int] = set()
    blocks: list[Block] = []
    for title, output in zip(titles, outputs):
        new = [node for node in t.below([t.one, output]) if node not in done]
        done.update(new)
        formula = flat[output]
        heading = f"{title} = {table_text(t, output) if formula is None else flat_text(t, formula)}"
        steps = [_step(t, node) for node in new if not t.is_input(node)]
        place = sum(block.varying == t.varying[output] for block in blocks)
        blocks.append(
            Block(wrap(heading, 100, subsequent_indent="    "), steps, t.names[output], t.varying[output], place)
        )
    looped = {t.names[node] for node in done if t.varying[node]}
    used = [(t.names[node], i) for i, node in enumerate(system.inputs) if node in done]
    functions, waves = _function_rows(system, name, blocks), sum(block.varying for block in blocks)
    return Routine(
        name=name,
        purpose=purpose,
        inputs=[(name, "inputs", i) for name, i in used]
        + [(t.names[node], "direction", i) for i, node in enumerate(system.directions) if node in done],
        leaves=[(name, i) for name, i in used if name in looped],
        scalars=[(name, i - len(system.leaves)) for name, i in used if name not in looped],
        temporaries=wrap(", ".join(t.names[node] for node in sorted(done)), 96),
        blocks=blocks,
        hoisted=[step for block in blocks for step in block.steps if step[0] not in looped],
        looped=sorted(looped),
        functions=functions,
        waves=waves,
        values=len(blocks) - waves + len(functions) * (name == "jacobian"),
    )


def outline(system: System) -> Outline:
    purposes = {
        "residual": "The part of F that the model gives, for Y.",
        "jacobian": "Its first derivatives, for Z1.",
        "curvature": "Its second derivatives, applied to `direction`, for Z2.",
        "arguments": "The arguments that must stay in the domains of their functions.",
    }
    flat, named = system.tables.flat(16), titles(system)
    routines = {name: _routine(system, name, purpose, named[name], flat) for name, purpose in purposes.items()}
    leaves = len(system.leaves)
    return Outline(floating_functions(system), routines, leaves, len(system.inputs) - leaves)
