"""Each stage of the compiler, in the user's notation, as lines of words and formulas."""

from dataclasses import dataclass

import sympy as sp

from ..model.functions import FUNCTIONS
from .embed import Application, calls
from .emit import flat_text, table_text, titles
from .logarithms import dividing_states
from .system import System

_FLAT_TERMS = 40


@dataclass(frozen=True)
class Formula:
    left: sp.Expr
    right: sp.Expr


@dataclass(frozen=True)
class Code:
    text: str


Line = str | Formula | Code


def _defined(w: Application, argument: sp.Expr) -> sp.Expr:
    with sp.evaluate(False):
        return FUNCTIONS[w.function].formula(argument)


def _later_choices(system: System) -> list[Line]:
    """What the orbits may still change, once they are found."""
    changes = ["the functions are evaluated if an atom's equation magnifies errors too much"] * bool(
        system.samples
    )
    if states := dividing_states(system.embedding.model):
        changes.append(f"a logarithm replaces {' or '.join(states)} if it falls through orders of magnitude")
    changes += ["time is warped where they are sharp or stiff"] * (not system.delayed)
    return [f"Once orbits are found, and unless an option rules it out: {'; '.join(changes)}."] if changes else []


def embedding_lines(system: System) -> list[Line]:
    model, applications = system.embedding.model, system.embedding.applications
    time = model._time

    def now(name: str) -> sp.Expr:
        return sp.Function(name)(time)

    def prime(call: sp.Expr) -> sp.Expr:
        return sp.Function(call.func.__name__ + "'")(*call.args)

    if not applications:
        return ["The model is polynomial, so it needs no atoms.", *_later_choices(system)]
    choice = "evaluated, so only states have sequences" if system.form.evaluated else "embedded"
    lines: list[Line] = [f"The functions are {choice}: {system.form.reason}.", *_later_choices(system)]
    lines.append("These names stand for the parts that are not polynomial:")
    for w in applications:
        lines.append(Formula(now(w.name) if calls(w.argument) else sp.Symbol(w.name), _defined(w, w.argument)))
    lines += [f"{w.name} is 1 where its formula is 0/0." for w in applications if FUNCTIONS[w.function].removable]
    lines.append("With them, the model is polynomial:")
    lines += [Formula(prime(now(y)), side) for y, side in zip(model.states, system.embedding.field)]
    a = sp.Symbol("a" if "a" not in (*model.parameters, *model.constants) else "amplitude")
    for w in applications:
        if w.slope is None:
            continue
        rate = sp.Mul(w.slope, sp.Add(*(sp.diff(w.argument, v) * prime(v) for v in calls(w.argument))))
        if not w.atom:
            lines += [
                f"{w.name} is virtual: it needs no sequence, only its rate.",
                Formula(prime(now(w.name)), rate),
            ]
            continue
        eta = {v.name: sp.Symbol(f"eta_{v.name}") for v in applications}
        unfolding = eta[w.name]
        if w.partner:
            cos, sin = (w.name, w.partner) if w.function == "cos" else (w.partner, w.name)
            unfolding = eta[cos] * now(w.name) + (-1 if w.function == "cos" else 1) * eta[sin] * now(w.partner)
        domain = FUNCTIONS[w.function].domain
        lines += [
            f"The atom {w.name} has the unfolding parameter {eta[w.name]}, which is proven to vanish, and a "
            "boundary condition." + (f" Its argument is proven {domain} on every patch." * (domain != "real")),
            Formula(prime(now(w.name)), rate + a * unfolding),
            Formula(sp.Function(w.name)(0), _defined(w, w.argument.xreplace({time: sp.S.Zero}))),
        ]
    return lines


def blow_up_lines(system: System) -> list[Line]:
    model, names = system.embedding.model, system.tables.names
    count, leaves = len(system.sequences), len(system.leaves)
    meanings = {
        "parameter": "the parameter {of}",
        "a": "the size of the orbit",
        "psi": "the frequency",
        "x": "the mean of {of}",
        "m": "the right side of {of} at the means, divided by a",
        "theta": "the phase of a shift: psi * ({shift})",
        "sample": "the sequence of {of} at time {shift}",
        "U": "the argument of {of} at the means",
        "W": "{of} at the means",
        "V": "the argument of {of} at time 0",
        "Q": "the divided difference of {of} between U and V",
        "eta": "the unfolding parameter of {of}",
    }
    table = [
        (names[node], meanings[s.role].format(of=s.of, shift=s.shift))
        for node, s in zip(system.inputs[leaves:], system.scalars)
    ]
    constants = zip(system.inputs[-1 - len(system.constants) : -1], system.constants)
    table += [(names[node], f"the constant {value}") for node, value in constants]
    width = max(len(name) for name, _ in table)
    return [
        f"Each state is its mean plus a times a Fourier sequence: {model.states[0]}(t) = x + a z(psi t). "
        f"There are {count} sequences ({', '.join(system.sequences)}) and {len(system.scalars)} scalar unknowns.",
        Code("\n".join(f"{name:{width}}  {meaning}" for name, meaning in table)),
    ]


def _tables(system: System, routine: str) -> list[str]:
    """Flat where that is short; else in terms of named sub-products, which come first."""
    t, flat, outputs = system.tables, system.tables.flat(_FLAT_TERMS), getattr(system, routine)
    lines: list[str] = []
    shown: set[int] = set()

    def spelled(node: int) -> str:
        if (terms := flat[node]) is not None:
            return flat_text(t, terms)
        for factor in t.operands(node):
            if not t.is_input(factor) and factor not in shown:
                shown.add(factor)
                formula = spelled(factor)
                lines.append(f"    {t.names[factor]} = {formula}")
        return table_text(t, node)

    for title, node in zip(titles(system)[routine], outputs):
        if node != t.zero or routine == "residual":
            formula = spelled(node)
            lines.append(f"{title}: {formula}")
    return lines


def term_lines(system: System) -> list[Line]:
    names = [system.tables.names[node] for node in system.inputs[len(system.leaves) :]]
    extra = [f"{system.row_names[row]}: the sum of its modes" for row, _ in system.samples]
    for f in system.functions:
        nodes = f"({names[f.u]})" if f.v is None else f"[{names[f.u]}, {names[f.v]}]"
        extra.append(f"{system.row_names[f.row]}: -{f.function}{nodes}")
    return [
        "The tables of each row of F. A product of sequences is a convolution, and f[u, v] a divided difference.",
        Code("\n".join(_tables(system, "residual"))),
        "The equation of each sequence z also holds -psi i K z." + " These rows hold more:" * bool(extra),
        *([Code("\n".join(extra))] if extra else []),
    ]


def derivative_lines(system: System) -> list[Line]:
    return [
        "First derivatives. One in a sequence acts by convolution. For a delayed sequence z it also gives the "
        "derivative in the phase, when convolved with i K z.",
        Code("\n".join(_tables(system, "jacobian"))),
        "Second derivatives: the change of each table above when each unknown u moves by d_u.",
        Code("\n".join(_tables(system, "curvature"))),
    ]
