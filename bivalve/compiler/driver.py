"""Runs the compiler's stages in order."""

import json
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType

from flint import arb, ctx

from ..model import Model
from ..model.exact import enclose
from ..model.tree import model_from_json, model_to_json
from .build import load_module
from .choose import choose_form
from .embed import embed
from .emit import outline
from .form import Form
from .system import System, build_system


@dataclass(frozen=True, eq=False)
class Validator:
    """A model's zero-finding problem, the module that evaluates it, and the module's run-time constants."""

    system: System
    module: ModuleType
    constants: tuple[arb, ...]


def compile_model(model: Model, form: Form | None = None) -> Validator:
    """Compiles from the model's saved form, so that workers and later processes number everything alike."""
    return _compile(json.dumps(model_to_json(model)), form or choose_form(model))


@lru_cache(maxsize=8)
def _compile(saved: str, form: Form) -> Validator:
    model = model_from_json(json.loads(saved))
    system = build_system(embed(model, form))
    with ctx.workprec(192):
        values = {symbol: enclose(value) for symbol, value in model._values.items()}
        constants = tuple(enclose(constant, values) for constant in system.constants)
    planned = outline(system)
    return Validator(system, load_module(planned.fingerprint(), planned.source), constants)
