"""Changing the form when an orbit shows that it is ill-conditioned."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import sympy as sp
from numpy import fft

from ...compiler.choose import choose_form
from ...compiler.driver import Validator, compile_model
from ...compiler.form import Form
from ...compiler.logarithms import dividing_states
from ...compiler.system import MEAN, A, System
from ...model import Model
from ...model.functions import FUNCTIONS
from ...progress import advance
from ...proofs.arithmetic.rounding import Array
from .applications import application_values, derivatives
from .orbit import Orbit
from .warp import UNWARPED

Result = TypeVar("Result")
Watch = Callable[[Orbit], object]  # sees each new orbit of a family

_WIDEST_RANGE = 30  # largest over least value, of a state that divides its own rate
_MOST_MAGNIFICATION = 1000  # of errors, by the equation of an atom


class Reform(Exception):
    def __init__(self, form: Form) -> None:
        self.form = form


@dataclass(frozen=True)
class Forms:
    """The forms that a command may take. `functions` is the user's wish; `positive` may have logarithms."""

    model: Model
    functions: str | None
    positive: tuple[str, ...]

    @classmethod
    def of(cls, model: Model, functions: str | None, states: Iterable[Array], limited: bool) -> "Forms":
        """Each of `states` is [..., state], and must have a logarithm. An amplitude limit rules logarithms out."""
        least = np.min(
            [np.reshape(values, (-1, len(model.states))).min(axis=0) for values in states] or [0], axis=0
        )
        allowed = not limited and functions != "embed" and np.ndim(least)
        return cls(
            model,
            functions,
            tuple(y for y in dividing_states(model) if allowed and least[model.states.index(y)] > 0),
        )

    def better(self, system: System, invariants: Array, z: Array) -> Form | None:
        """For the orbit whose states have the shapes z, if it asks for one."""
        form, y = system.form, invariants[MEAN:, None] + invariants[A] * z
        plain = (name for name in self.positive if name not in form.logarithms)
        ranges = {name: (v := y[system.sequences.index(name)]).max() / max(v.min(), 1e-300) for name in plain}
        if max(ranges.values(), default=0) > _WIDEST_RANGE:
            names = tuple(name for name in self.positive if ranges.get(name, np.inf) > _WIDEST_RANGE**0.25)
            return Form(
                "evaluate", names, f"{max(ranges, key=ranges.__getitem__)} falls through orders of magnitude"
            )
        if not (form.evaluated or self.functions) and _magnification(system, invariants, z) > _MOST_MAGNIFICATION:
            return Form("evaluate", reason="an embedded function varies too much along an orbit")
        if system.samples and not (system.delayed or self.functions) and _is_sharp(z):
            return Form("evaluate", reason="an orbit is so sharp that time is to be warped")
        return None

    def run(self, work: Callable[[Validator, Watch], Result]) -> Result:
        """Starts the work again whenever an orbit asks for another form. That happens a few times at most."""

        def watch(orbit: Orbit) -> None:
            advance()
            system = orbit.F.system
            if better := self.better(system, orbit.invariants, orbit.shapes(orbit.F.times)[: system.states]):
                raise Reform(better)

        form = choose_form(self.model, self.functions)
        while True:
            try:
                return work(compile_model(self.model, form), watch)
            except Reform as change:
                form = change.form


def _is_sharp(z: Array) -> bool:
    moduli = np.abs(fft.rfft(z))
    return bool(np.any(moduli[:, UNWARPED // 2 :].sum(axis=1) > 1e-4 * moduli.sum(axis=1)))


def _magnification(system: System, invariants: Array, z: Array) -> float:
    """An error in an atom whose slope depends on itself grows like that slope."""
    largest, (w, u) = 1.0, sp.symbols("w u")
    for atom, argument, *_ in application_values(system, invariants, z) if system.samples else ():
        if atom.atom and (slope := FUNCTIONS[atom.function].slope) and slope(w, u).has(w):
            slopes = np.abs(derivatives(atom.function)[1](argument))
            largest = max(largest, float(slopes.max() / slopes.min()))
    return largest
