"""That the summary claims no more than the patches give. Each patch is taken at its word here."""

from typing import Any

from .balls import exact, require, require_keys
from .cells import Cells
from .curves import Curves, name_of
from .embedding import Embedding
from .orbits import check_branches, check_orbits
from .placing import check_place
from .points import check_points

FOLDS = ("bubble", "saddle", "bautin")
KEYS = {
    "prove": "patches radius glued complete points hopf_curves hopf_curves_complete",
    "bubble": "patches radius at bubbles branches",
    "orbit": "at orbits",
    "hopf": "hopf",
    "points": "points",
}
DIMENSIONS = {"prove": 2, "bubble": 1, "orbit": 0}


def _counted(count: int, one: str, many: str = "") -> list[str]:
    return [f"{count} {one if count == 1 else many or one + 's'}"] if count else []


def check_summary(cells: Cells, embedding: Embedding | None, count: int, radius: float) -> list[str]:
    """Returns what was confirmed, in words. The patches number `count`, and `radius` is their largest."""
    run, summary, model = cells.run, cells.run.summary or {}, cells.run.model
    require_keys(summary, f"{KEYS[run.kind]} unproven search", "the summary")
    if run.mesh is not None:
        require(run.mesh.dimension == DIMENSIONS.get(run.kind), f"the mesh does not suit a run of `{run.kind}`")
        fixed = {
            list(model.parameters)[i]: exact(value) for i, value in run.mesh.fixed.items() if i not in model._idle
        }
        require(
            {p: exact(v) for p, v in summary.get("at", {}).items()} == fixed, "`at` is not where the mesh lies"
        )
    if "patches" in KEYS[run.kind]:
        require(summary["patches"] == count, f"the summary claims {summary['patches']} patches, not {count}")
        require(exact(summary["radius"]) >= exact(radius), f"the summary's radius is below a patch's {radius:.3g}")
    match run.kind:
        case "hopf":
            return _counted(len(check_points(model, summary["hopf"], ["hopf"])), "Hopf point")
        case "points":
            return _counted(
                len(check_points(model, summary["points"], FOLDS)),
                "fold or Bautin point",
                "folds or Bautin points",
            )
        case "orbit":
            check_orbits(cells, summary["orbits"])
            return _counted(len(summary["orbits"]), "periodic orbit")
        case "bubble":
            check_branches(cells, summary)
            return _counted(len(summary["bubbles"]), "bubble") + _counted(
                len(summary["branches"]), "branch", "branches"
            )
    return _check_surface(cells, embedding, summary)


def _check_surface(cells: Cells, embedding: Embedding | None, summary: dict[str, Any]) -> list[str]:
    glued, complete, listed = (
        summary["glued"] or summary["complete"],
        summary["complete"],
        summary.get("hopf_curves", []),
    )
    require(summary["patches"] or not complete, "a surface without patches is not complete")
    curves = Curves(cells)
    for record in listed:
        curves.check(record)
    for patch in cells:
        if glued:
            cells.check_boundary((patch.simplex, patch.cell), complete)
        if summary.get("hopf_curves_complete"):
            curves.check_complete((patch.simplex, patch.cell))
    points = check_points(cells.run.model, summary["points"], FOLDS, "simplex cell")
    for record, point in zip(summary["points"], points):
        require(embedding, "a point is said to lie on a surface, but there is none")
        check_place(cells, embedding, name_of(record), point)  # type: ignore[arg-type]

    limit = cells.run.options.get("max_amplitude")
    above = "" if limit is None else f", above amplitude {limit},"
    ends = f"the surface ends only outside the box{above} or past a Hopf curve"
    degenerate = sum(len(record["degenerate"]) for record in listed)
    return [
        *["the patches are glued along all shared edges"] * bool(glued and summary["patches"]),
        *[ends] * bool(complete),
        *_counted(len(listed), "Hopf curve"),
        *["the cells hold no other Hopf curve"] * bool(summary.get("hopf_curves_complete") and summary["patches"]),
        *_counted(degenerate, "degenerate Hopf bifurcation"),
        *_counted(len(points), "fold or Bautin point on the surface", "folds or Bautin points on the surface"),
    ]
