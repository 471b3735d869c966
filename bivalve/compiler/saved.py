"""The embedded system as a run stores it."""

from typing import Any

from ..model.tree import to_tree
from .form import Form
from .system import System


def form_of(embedding: dict[str, Any]) -> Form:
    return Form(embedding["functions"], tuple(embedding["logarithms"]))


def embedding_to_json(system: System) -> dict[str, Any]:
    return {
        "functions": system.form.functions,
        "logarithms": list(system.form.logarithms),
        "field": [to_tree(side) for side in system.embedding.field],
        "applications": [
            {
                "name": w.name,
                "function": w.function,
                "argument": to_tree(w.argument),
                "slope": None if w.slope is None else to_tree(w.slope),
                "atom": w.atom,
                "partner": w.partner,
            }
            for w in system.embedding.applications
        ],
        "sequences": list(system.sequences),
        "scalars": [{"role": s.role, "of": s.of, "shift": to_tree(s.shift)} for s in system.scalars],
    }
