"""The sentences that every theorem of a run shares."""

from collections.abc import Sequence

from ..setting import Setting
from .style import Text


def names(states: Sequence[str], style: Text) -> str:
    *others, last = (style.math(style.name(state)) for state in states)
    return f"{', '.join(others)} and {last}" if others else last


def preamble(setting: Setting, style: Text) -> list[str]:
    """What belongs to the statement of the equation."""
    words = "The equation's removable singularities are filled in by continuity."
    return [style.paragraph(words)] if setting.filled else []


def meaning_of_error(setting: Setting, style: Text) -> str:
    """As "The user's errors" in docs/proofs/bounds.md."""
    geometric = f" (the geometric mean, for {names(setting.logarithms, style)})" if setting.logarithms else ""
    return (
        "This error is absolute where the approximation has a size of up to 1, and relative to that size above. "
        "A state is compared at equal phase, and its size at all times is that of its mean"
        f"{geometric}."
    )
