"""Which unknowns a model gets. Any form gives a valid proof; a poor one gives none."""

from dataclasses import dataclass, field

from ..errors import InputError

FUNCTION_FORMS = ("embed", "evaluate")


@dataclass(frozen=True)
class Form:
    """`logarithms` are the states whose logarithm is the unknown. `reason` is for people."""

    functions: str = "embed"
    logarithms: tuple[str, ...] = ()
    reason: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        if self.functions not in FUNCTION_FORMS:
            raise InputError(f"--functions is {self.functions!r}. Give embed or evaluate, or leave it out.")
        if self.logarithms and not self.evaluated:
            raise ValueError("logarithms need the evaluated form")

    @property
    def evaluated(self) -> bool:
        return self.functions == "evaluate"
