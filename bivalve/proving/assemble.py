"""From a mesh to saved, glued patches, whatever the dimension."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
from tqdm import tqdm

from ..certificate.facets import Adjacency, Facet, Name, adjacency
from ..certificate.files import read_json
from ..certificate.run import Run, reading
from ..certificate.writer import Writer
from ..continuation.region import Region
from ..continuation.units import Units
from ..parallel import Pool
from ..validation.glue import glue_shortfall
from ..validation.values import is_outside, scalar_ranges
from .refine import Failure, Task, prove_simplex

_REPAIRS = 2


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


def _tasks(run: Run, simplices: Sequence[int]) -> Iterator[Task]:
    mesh, options, path = run.mesh, run.options, run.folder / "seeds.json"
    assert mesh is not None
    seeds = read_json(path)
    with reading(path):
        orbits, units = ([np.array(u, dtype=float) for u in seeds[key]] for key in ("orbits", "units"))
    del seeds
    region = Region.of(
        run.model, float(Fraction(options["max_amplitude"])) if options.get("max_amplitude") else np.inf
    )
    for simplex in simplices:
        nodes = mesh.simplices[simplex]
        yield Task(
            model=run.model,
            simplex=simplex,
            mesh=mesh.part(simplex),
            seeds=[orbits[node] for node in nodes],
            units=Units(units[nodes[0]], mesh.weights[nodes[0]]),
            region=region if mesh.dimension == 2 else None,
            radius=float(np.nextafter(float(Fraction(options["radius"])), 0)),
            max_modes=options["max_modes"],
            degree=options.get("degree"),
        )


def _prove(writer: Writer, pool: Pool, tasks: Iterator[Task], bar: Any) -> None:
    with bar:
        for outcome in pool(prove_simplex, tasks):
            writer.save_simplex(
                outcome.simplex, outcome.patches, [asdict(failure) for failure in outcome.failures]
            )
            bar.update()


def _glue(folder: Any) -> Assembly:
    run = Run(folder)
    assert run.mesh is not None
    names, radius, failures = [], 0.0, []
    for simplex in run.saved_simplices():
        patches, notes = run.read_simplex(simplex)
        names += [(simplex, patch.cell) for patch in patches]
        radius = max([radius, *(patch.radius for patch in patches)])
        failures += [Failure(**note) for note in notes]
    result = Assembly(names, radius, adjacency(run.mesh, names), failures)
    for first, second in result.adjacency.shared:
        patches = [run.patch(first.patch), run.patch(second.patch)]
        ratio = glue_shortfall(*patches, first.in_patch().mean(axis=0), second.in_patch().mean(axis=0))
        if not ratio < 1:
            result.unglued.append((first, second, ratio))
    return result


def assemble(writer: Writer, pool: Pool, progress: bool) -> Assembly:
    """Proves the simplices that the run still lacks, then glues all of it from the files."""
    run = Run(writer.folder)
    assert run.mesh is not None
    count, saved = len(run.mesh.simplices), set(run.saved_simplices())
    bar = tqdm(
        total=count, initial=len(saved), desc="proving", unit=" simplices", disable=None if progress else True
    )
    _prove(writer, pool, _tasks(run, [simplex for simplex in range(count) if simplex not in saved]), bar)
    assembly = _glue(writer.folder)
    for _ in range(_REPAIRS):
        if not assembly.unglued:
            break
        # A patch is glued once its errors are small beside its neighbour's uniqueness ball.
        run, radii = Run(writer.folder), defaultdict[int, float](lambda: np.inf)
        for *facets, ratio in assembly.unglued:
            for facet in facets:
                simplex = facet.patch[0]
                radii[simplex] = min(radii[simplex], run.patch(facet.patch).radius / min(4 * ratio, 1e3))
        tasks = (
            replace(task, radius=max(radii[task.simplex], 1e-3 * task.radius))
            for task in _tasks(run, sorted(radii))
        )
        for outcome in pool(prove_simplex, tasks):
            if not outcome.failures:  # else keep what is proven
                writer.save_simplex(outcome.simplex, outcome.patches)
        assembly = _glue(writer.folder)
    return assembly


def place(run: Run, facet: Facet) -> list[float]:
    return scalar_ranges(run.patch(facet.patch), facet.in_patch()[:1])[0][:2].tolist()


def open_facets(run: Run, assembly: Assembly) -> list[Facet]:
    """The free edges that are not proven to lie outside the region that was asked for."""
    box, limit = list(run.model.parameters.values()), run.options.get("max_amplitude")
    limit = Fraction(limit) if limit else None
    free = sorted(assembly.adjacency.free, key=lambda facet: facet.patch)
    return [f for f in free if not is_outside(run.patch(f.patch), f.in_patch(), box, limit, len(run.model.states))]
