"""Which simplices to prove, and to prove again until they are glued, whatever the dimension."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from fractions import Fraction
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ...certificate.facets import Facet
from ...certificate.files import Damaged, floats, read_json
from ...certificate.records import Cell, Patch
from ...certificate.run import Run, reading
from ...certificate.writer import Writer
from ...compiler.saved import form_of
from ...errors import InputError
from ...model import Model
from ...model.tree import model_from_json
from ...parallel import Pool
from ...progress import announce, checkpoint, has_time_limit, stage
from ...proofs.patches.values import scalar_ranges
from ...proofs.surfaces.gluing import Gluing, prove_gluing
from ..continuation.region import Region
from ..continuation.surface import MOST_CUTS
from ..continuation.units import Units
from .refine import prove_simplex
from .task import Failure, Outcome, Task

_REPAIRS = 6  # rounds: a patch that is proven anew may come apart from another neighbour

_Job = tuple[str, Callable[..., Task]]  # the saved model, and a task that lacks only the model


@dataclass(frozen=True)
class Assembly(Gluing):
    """`missing` simplices were not tried, for lack of time."""

    failures: list[Failure]
    missing: int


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


def _jobs(run: Run, radii: dict[int, float]) -> tuple[dict[int, int], Iterator[_Job]]:
    """For these simplices, at these radii. First comes the size of each, which its time roughly follows."""
    mesh, options, path = run.mesh, run.options, run.folder / "seeds.json"
    assert mesh is not None
    seeds = read_json(path)
    with reading(path):
        orbits, units = ([floats(u, (len(u),), key) for u in seeds[key]] for key in ("orbits", "units"))
        if not len(orbits) == len(units) == len(mesh.weights):
            raise ValueError("it does not fit the mesh")
    del seeds
    model = json.dumps(run.header["model"])
    region = Region.of(run.model, run.setting.amplitude_limit)
    sizes = {simplex: max(len(orbits[node]) for node in mesh.simplices[simplex]) for simplex in radii}

    def cuts(nodes: np.ndarray) -> int:
        """What brings this triangle to the user's step. Its frames then measure in the user's units."""
        if mesh.dimension < 2 or not options.get("step"):
            return 0
        assert run.embedding is not None
        p = np.array([orbits[node][-len(run.embedding["scalars"]) :][: len(units[node])] for node in nodes])
        edge = np.linalg.norm((p - np.roll(p, 1, axis=0)) @ mesh.frames[nodes[0]].T, axis=1).mean()
        return int(np.clip(np.log2(edge / float(Fraction(options["step"]))) + 0.5, 0, MOST_CUTS))

    def job(simplex: int) -> _Job:
        nodes = mesh.simplices[simplex]
        return model, partial(
            Task,
            form=form_of(run.embedding or {}),
            simplex=simplex,
            mesh=mesh.part(simplex),
            seeds=[orbits[node] for node in nodes],
            units=Units(units[nodes[0]], mesh.weights[nodes[0]]),
            region=region if mesh.dimension == 2 else None,
            radius=radii[simplex],
            max_modes=options["max_modes"],
            degree=options.get("degree"),
            cuts=cuts(nodes),
            stability=not options.get("no_stability"),
        )

    # The longest tasks come first, or the other workers would wait for them at the end. Under a time limit, the
    # order of growth leaves a connected part that starts at a Hopf point.
    return sizes, map(job, sorted(radii, key=lambda simplex: simplex if has_time_limit() else -sizes[simplex]))


@lru_cache(maxsize=8)
def _model(saved: str) -> Model:
    """Building a model takes a good share of a patch's time, so a worker does it once."""
    return model_from_json(json.loads(saved))


def _prove(job: _Job) -> Outcome:
    model, task = job
    return prove_simplex(task(model=_model(model)))


def assemble(writer: Writer, pool: Pool, first_pool: Pool | None = None) -> Assembly:
    """Proves the simplices that the run still lacks, while there is time, then glues what it has.

    `first_pool` takes the place of `pool` for those simplices.
    """
    run = Run(writer.folder)
    assert run.mesh is not None
    if run.version == 1:
        raise InputError(
            f"{run.folder} has format version 1, which cannot show damage. Prove it with --overwrite."
        )
    count, saved = len(run.mesh.simplices), _read_saved(run)
    radius = float(np.nextafter(float(Fraction(run.options["radius"])), 0))

    def reopen() -> None:
        if run.summary is not None:  # it speaks of the patches as they were
            writer.finish(None)
            run.summary = None

    def save(outcome: Outcome) -> None:
        reopen()
        writer.save_simplex(outcome.simplex, outcome.patches, [asdict(failure) for failure in outcome.failures])
        saved[outcome.simplex] = _Saved.of(outcome.patches, outcome.failures)

    def glue() -> Gluing:
        with stage("gluing", share=None):
            gluing = prove_gluing(Run(writer.folder), pool)  # an old reader remembers old patches
        return gluing

    for damaged in set(run.saved_simplices()) - set(saved):
        reopen()
        writer.discard_simplex(damaged)
    if missing := {simplex: radius for simplex in range(count) if simplex not in saved}:
        sizes, jobs = _jobs(run, missing)
        announce(f"The mesh has {count} simplices{f', and {len(saved)} of them are saved' if saved else ''}.")
        with stage("proving", "simplices", len(missing), work=sum(sizes.values())) as proving:
            for outcome in (first_pool or pool)(_prove, jobs):
                save(outcome)
                proving.advance(sizes[outcome.simplex])
    gluing, tried = glue(), dict[int, float]()
    for _ in range(_REPAIRS):
        if not gluing.unglued or len(saved) < count:
            break
        # A patch is glued once its errors are small beside its neighbour's uniqueness ball.
        radii = defaultdict[int, float](lambda: np.inf)
        for *facets, ratio in gluing.unglued:
            for simplex, cell in (facet.patch for facet in facets):
                wanted = saved[simplex].radii[cell] / min(4 * ratio, 1e3)
                radii[simplex] = min(radii[simplex], max(wanted, 1e-3 * radius))
        if not (wanted_radii := {s: r for s, r in radii.items() if r < 0.8 * tried.get(s, np.inf)}):
            break
        tried |= wanted_radii
        with stage("tightening patches to glue them", "simplices", len(wanted_radii)) as repair:
            checkpoint()
            for outcome in pool(_prove, _jobs(run, wanted_radii)[1]):
                if not outcome.failures:  # else keep what is proven
                    save(outcome)
                repair.advance()
        gluing = glue() if repair.done else gluing
        if repair.stopped:
            break
    failures = [f for simplex in sorted(saved) for f in saved[simplex].failures]
    return Assembly(**vars(gluing), failures=failures, missing=count - len(saved))


def place(run: Run, facet: Facet) -> list[float]:
    return scalar_ranges(run.patch(facet.patch), facet.in_patch()[:1])[0][:2].tolist()
