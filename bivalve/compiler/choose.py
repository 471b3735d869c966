"""The form that a model gets before any orbit is known. numerics/continuation/reform.py may change it."""

from ..errors import InputError
from ..model import Model
from .embed import calls, embed
from .form import Form

_MOST_ATOMS = 2


def choose_form(model: Model, functions: str | None = None) -> Form:
    if functions is not None:
        return Form(functions, reason=f"--functions {functions} asks for it")
    if any(w.function == "bernoulli" for w in embed(model, Form("evaluate")).applications):
        return Form("evaluate", reason="a removable singularity has no polynomial embedding")
    if model._domains:
        return Form("evaluate", reason="a condition on the states would cost an embedding a sequence")
    try:
        embedding = embed(model, Form("embed"))
    except InputError:
        return Form("evaluate", reason="an embedding would be too large")
    atoms = {w.name: w for w in embedding.applications if w.atom}
    if len(atoms) > _MOST_ATOMS:
        return Form(
            "evaluate", reason=f"an embedding would add {len(atoms)} sequences, and the cost is cubic in them"
        )
    used = (atoms[call.name] for side in embedding.field for call in calls(side) if call.name in atoms)
    if any(w.function == "reciprocal" for w in used):
        return Form("evaluate", reason="an embedded denominator magnifies errors by the square of its range")
    return Form("embed", reason=f"it adds at most {_MOST_ATOMS} sequences, and the model divides by none of them")
