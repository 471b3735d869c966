"""What every command returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Unproven:
    """Something that was looked for or tried, and is not proven. The place is approximate."""

    stage: str
    reason: str
    parameters: dict[str, float] = field(default_factory=dict)
    advice: str = ""

    def to_json(self) -> dict[str, Any]:
        return {"stage": self.stage, "reason": self.reason, "parameters": self.parameters, "advice": self.advice}

    def __str__(self) -> str:
        place = ", ".join(f"{name} = {value:.6g}" for name, value in self.parameters.items())
        return f"{self.stage}{f' near {place}' if place else ''}: {self.reason}. {self.advice}".strip()


class Result(ABC):
    """Lists only what is proven; the rest is under `unproven`. str() gives the theorem in plain words."""

    unproven: tuple[Unproven, ...]

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """What --json prints."""

    @abstractmethod
    def latex(self) -> str:
        """The theorem, for a paper."""

    @abstractmethod
    def __str__(self) -> str: ...
