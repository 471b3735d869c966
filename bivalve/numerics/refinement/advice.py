"""Turning failures into a few lines that say where, why, and what to try."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ...model import Model
from ...results import Unproven

Note = tuple[str, str, str, Sequence[float]]  # stage, cause, reason, parameters

_AVOID = "keep away from it with --box or --max-amplitude"
_ADVICE = {
    "Y": f"Allow a larger --radius or a higher --degree, or {_AVOID}.",
    "Z1": f"The family may branch or resonate here. Try a smaller --step, or {_AVOID}.",
    "Z2": f"The orbits are nearly degenerate here. Try a smaller --step, or {_AVOID}.",
    "modes": f"Raise --max-modes (time grows with its cube), or {_AVOID}.",
    "domain": f"The equation is not smooth past that edge. Get nearer with --max-modes, or {_AVOID}.",
    "end": "Little of the box is lost there. Leave it out with --box or --max-amplitude for a complete surface.",
    "other": f"The family may branch, resonate or end here. Try a smaller --step, or {_AVOID}.",
}


def summarise(model: Model, notes: Iterable[Note]) -> list[Unproven]:
    """One entry for each kind of failure in each ninth of the box."""
    box = np.array([[float(end) for end in ends] for ends in model._box.values()])
    groups = defaultdict(list)
    for stage, cause, reason, parameters in notes:
        ninth = np.clip(3 * (parameters - box[:, 0]) // np.ptp(box, axis=1), 0, 2)
        groups[stage, cause, re.sub(r"[-+.\de]*\d", "", reason), *ninth].append((reason, parameters))
    entries = []
    for (stage, cause, *_), members in groups.items():
        reason, parameters = members[len(members) // 2]
        reason += f" (and at {len(members) - 1} more places nearby)" if len(members) > 1 else ""
        entries.append(
            Unproven(stage, reason, dict(zip(model.parameters, map(float, parameters))), _ADVICE[cause])
        )
    return entries
