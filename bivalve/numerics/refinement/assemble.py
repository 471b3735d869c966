"""From a mesh to saved, glued patches, whatever the dimension."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from ...certificate.facets import Adjacency, Facet, Name, adjacency
from ...certificate.files import Damaged, floats, read_json
from ...certificate.records import Cell, Patch
from ...certificate.run import Run, reading
from ...certificate.writer import Writer
from ...model import Model
from ...model.tree import model_from_json
from ...parallel import Pool
from ...proofs.arithmetic.rounding import require_ieee
from ...proofs.patches.glue import glue_shortfall
from ...proofs.patches.values import scalar_ranges
from ..continuation.region import Region
from ..continuation.units import Units
from .refine import Failure, Outcome, Task, prove_simplex

_REPAIRS = 2
_EDGES_AT_ONCE = 64

_Edge = tuple[Facet, Facet]
_Job = tuple[str, Callable[..., Task]]  # the saved model, and a task that lacks only the model


@dataclass
class Assembly:
    """What the saved patches prove together. Places are approximate parameter values."""

    patches: list[Name]
    radius: float
    adjacency: Adjacency
    failures: list[Failure]
    unglued: list[tuple[Facet, Facet, float]] = field(default_factory=list)

    @property
    def glued(self) -> bool:
        return bool(self.patches) and not self.unglued and not self.adjacency.faults


class _Saved(NamedTuple):
    """All that stays in memory of a simplex."""

    radii: dict[Cell, float]
    failures: list[Failure]

    @classmethod
    def of(cls, patches: Sequence[Patch], failures: list[Failure]) -> "_Saved":
        return cls({patch.cell: patch.radius for patch in patches}, failures)


def _read_saved(run: Run) -> dict[int, _Saved]:
    """A damaged file counts as missing, so its simplex is proven again."""
    saved = {}
    for simplex in run.saved_simplices():
        with suppress(Damaged):
            patches, notes = run.read_simplex(simplex)
            saved[simplex] = _Saved.of(patches, [Failure(**note) for note in notes])
    return saved


def _jobs(run: Run, radii: dict[int, float]) -> Iterator[_Job]:
    """For these simplices, at these radii."""
    mesh, options, path = run.mesh, run.options, run.folder / "seeds.json"
    assert mesh is not None
    seeds = read_json(path)
    with reading(path):
        orbits, units = ([floats(u, (len(u),), key) for u in seeds[key]] for key in ("orbits", "units"))
        if not len(orbits) == len(units) == len(mesh.weights):
            raise ValueError("it does not fit the mesh")
    del seeds
    model = json.dumps(run.header["model"])
    region = Region.of(
        run.model, float(Fraction(options["max_amplitude"])) if options.get("max_amplitude") else np.inf
    )
    # The longest tasks come first, or the other workers would wait for them at the end.
    for simplex in sorted(radii, key=lambda simplex: -max(len(orbits[node]) for node in mesh.simplices[simplex])):
        nodes = mesh.simplices[simplex]
        task = partial(
            Task,
            simplex=simplex,
            mesh=mesh.part(simplex),
            seeds=[orbits[node] for node in nodes],
            units=Units(units[nodes[0]], mesh.weights[nodes[0]]),
            region=region if mesh.dimension == 2 else None,
            radius=radii[simplex],
            max_modes=options["max_modes"],
            degree=options.get("degree"),
        )
        yield model, task


@lru_cache(maxsize=8)
def _model(saved: str) -> Model:
    """Building a model takes a good share of a patch's time, so a worker does it once."""
    return model_from_json(json.loads(saved))


def _prove(job: _Job) -> Outcome:
    model, task = job
    return prove_simplex(task(model=_model(model)))


def _glue_some(job: tuple[int, list[_Edge], dict[Name, Patch]]) -> list[tuple[int, float]]:
    """The numbers of the edges that are not glued, and their shortfalls."""
    require_ieee()
    start, edges, patches = job
    ratios = (
        glue_shortfall(patches[a.patch], patches[b.patch], a.in_patch().mean(axis=0), b.in_patch().mean(axis=0))
        for a, b in edges
    )
    return [(number, ratio) for number, ratio in enumerate(ratios, start) if not ratio < 1]


def _glue(run: Run, pool: Pool, edges: list[_Edge]) -> list[tuple[Facet, Facet, float]]:
    """From the files, so that what is glued is what is saved."""

    def jobs() -> Iterator[tuple[int, list[_Edge], dict[Name, Patch]]]:
        for start in range(0, len(edges), _EDGES_AT_ONCE):
            some = edges[start : start + _EDGES_AT_ONCE]
            names = sorted({facet.patch for edge in some for facet in edge})
            yield start, some, {name: run.patch(name) for name in names}

    found = sorted(entry for entries in pool(_glue_some, jobs()) for entry in entries)
    return [(*edges[number], ratio) for number, ratio in found]


def _join(run: Run, pool: Pool, saved: dict[int, _Saved], changed: set[int]) -> Assembly:
    """Edges that touch no `changed` simplex are known to be glued."""
    assert run.mesh is not None
    names = [(simplex, cell) for simplex in sorted(saved) for cell in saved[simplex].radii]
    radius = max((saved[simplex].radii[cell] for simplex, cell in names), default=0.0)
    failures = [failure for simplex in sorted(saved) for failure in saved[simplex].failures]
    touching = adjacency(run.mesh, names)
    edges = [edge for edge in touching.shared if any(facet.patch[0] in changed for facet in edge)]
    return Assembly(names, radius, touching, failures, _glue(run, pool, edges))


def assemble(writer: Writer, pool: Pool, progress: bool) -> Assembly:
    """Proves the simplices that the run still lacks, then glues all of it."""
    run = Run(writer.folder)
    assert run.mesh is not None
    count, saved = len(run.mesh.simplices), _read_saved(run)
    radius = float(np.nextafter(float(Fraction(run.options["radius"])), 0))

    def save(outcome: Outcome) -> None:
        if run.summary is not None:  # it speaks of the patches as they were
            writer.finish(None)
            run.summary = None
        writer.save_simplex(outcome.simplex, outcome.patches, [asdict(failure) for failure in outcome.failures])
        saved[outcome.simplex] = _Saved.of(outcome.patches, outcome.failures)

    missing = {simplex: radius for simplex in range(count) if simplex not in saved}
    with tqdm(
        total=count, initial=len(saved), desc="proving", unit=" simplices", disable=None if progress else True
    ) as bar:
        for outcome in pool(_prove, _jobs(run, missing) if missing else ()):
            save(outcome)
            bar.update()
    assembly = _join(run, pool, saved, set(saved))
    for _ in range(_REPAIRS):
        if not assembly.unglued:
            break
        # A patch is glued once its errors are small beside its neighbour's uniqueness ball.
        radii = defaultdict[int, float](lambda: np.inf)
        for *facets, ratio in assembly.unglued:
            for simplex, cell in (facet.patch for facet in facets):
                wanted = saved[simplex].radii[cell] / min(4 * ratio, 1e3)
                radii[simplex] = min(radii[simplex], max(wanted, 1e-3 * radius))
        for outcome in pool(_prove, _jobs(run, radii)):
            if not outcome.failures:  # else keep what is proven
                save(outcome)
        assembly = _join(Run(writer.folder), pool, saved, set(radii))  # the old reader remembers old patches
    return assembly


def place(run: Run, facet: Facet) -> list[float]:
    return scalar_ranges(run.patch(facet.patch), facet.in_patch()[:1])[0][:2].tolist()
