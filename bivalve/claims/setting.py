"""What the words of a theorem must say about the way in which a run poses its problem."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Setting:
    """The states in `logarithms` are exp(x + a z). If `filled`, the model is continued through its removable
    singularities. A complete surface may end above the `amplitude_limit`."""

    logarithms: tuple[str, ...] = ()
    filled: bool = False
    amplitude_limit: Fraction | None = None
