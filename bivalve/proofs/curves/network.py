"""All arcs that may meet their cells, and how they are joined."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ...certificate.facets import Facet, Name, adjacency
from ...certificate.records import Mesh, Patch
from ...claims.curves import Arc, Pair
from ...compiler.system import A
from ...errors import NotProven
from ..arithmetic.rounding import Array
from ..patches.glue import glue_shortfall
from .arcs import Chords
from .joins import contacts, joined


@dataclass(frozen=True)
class Join:
    """A point that an arc shares with `other`, with approximate values of t on each."""

    other: Arc
    here: float
    there: float
    crossing: bool


class Network:
    """Of the patches on which a can vanish. If there are no `failures`, each zero in a cell is on an arc."""

    def __init__(self, mesh: Mesh, patches: Sequence[Patch]) -> None:
        self.chords: dict[Name, Chords] = {}
        self.contacts: dict[Arc, list[float]] = defaultdict(list)  # the values of t at their ends
        self.joins: dict[Arc, list[Join]] = defaultdict(list)
        self.loose: set[Arc] = set()  # with a contact that is not joined
        self.unjoined: list[tuple[Arc, Arc, Pair]] = []
        self.failures: list[tuple[str, Pair]] = []

        for patch in patches:
            try:
                self.chords[patch.simplex, patch.cell] = Chords(patch)
            except NotProven as error:
                self._fail(patch, str(error))
        while (facets := adjacency(mesh, self.chords)).faults:
            for name in sorted(set(facets.faults)):
                self._fail(self.chords.pop(name).patch, "two patches overlap")

        for facet in facets.free:
            self._scan([facet])
        for pair in facets.shared:
            first, second = (self.chords[facet.patch].patch for facet in pair)
            glued = glue_shortfall(first, second, *(facet.in_patch().mean(axis=0) for facet in pair)) < 1
            for group in [list(pair)] if glued else [[facet] for facet in pair]:
                self._scan(group)

    def chords_of(self, arc: Arc) -> Chords:
        return self.chords[arc.simplex, arc.cell]

    def _fail(self, patch: Patch, reason: str) -> None:
        alpha, beta = patch.layout.split(patch.centre[0])[1][:2].tolist()
        self.failures.append((reason, (alpha, beta)))

    def _scan(self, facets: list[Facet]) -> None:
        """One free facet, or a glued one as both of its patches see it."""
        views = sorted(((self.chords[f.patch], f.in_patch()) for f in facets), key=lambda v: v[0].values[A].error)
        for contact in contacts(*views[0], min(chords.epsilon for chords, _ in views) / 32):
            sides: list[tuple[Chords, Arc, Array]] = []
            for chords, facet in views:
                try:
                    sides.append((chords, arc := chords.arc_over(contact.on(facet)), facet))
                    self.contacts[arc] += chords.t(contact.on(facet)).tolist()
                except NotProven as error:
                    self._fail(chords.patch, str(error))
                    self.loose.update(chords.arcs)
            arcs = [arc for _, arc, _ in sides]
            if len(sides) == 2 and joined(contact, sides):
                t = [float(chords.t(contact.on(facet)).mean()) for chords, _, facet in sides]
                for i in (0, 1):
                    self.joins[arcs[i]].append(Join(arcs[1 - i], t[i], t[1 - i], contact.crossing))
                continue
            self.loose.update(arcs)
            if len(sides) == 2:
                alpha, beta = views[0][0].approximate_parameters(contact.on(views[0][1]))[0].tolist()
                self.unjoined.append((arcs[0], arcs[1], (alpha, beta)))

    def components(self) -> list[list[Arc]]:
        """The arcs that joins connect. Each but the first is joined to an earlier one."""
        seen: set[Arc] = set()
        groups = []
        for first in self.contacts:
            if first not in seen:
                seen.add(first)
                groups.append(group := [first])
                for arc in group:
                    group += (new := list(dict.fromkeys(j.other for j in self.joins[arc] if j.other not in seen)))
                    seen.update(new)
        return groups

    def is_closed(self, component: list[Arc]) -> bool:
        crosses = any(join.crossing for arc in component for join in self.joins[arc])
        return crosses and self.loose.isdisjoint(component)
