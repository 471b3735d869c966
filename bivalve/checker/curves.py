"""The Hopf curves on a surface, by the tests of docs/proofs/hopf-curves.md."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from ..certificate.records import CORE
from ..claims import curves as claims
from .balls import Array, exact, hull, require, upper, vector, widened
from .cells import Cells, Facet, Family, Name
from .enclosures import require_each
from .simplex import Polynomials, everywhere, halves, reference

TRIANGLE, A = reference(2), 2


def in_triangle(point: Array) -> bool:
    return 2 * point[0] >= -1 and 2 * point[1] >= -1 and 2 * (point[0] + point[1]) <= 1


class Sheet:
    """alpha, beta and a on one patch, with their derivatives in xi."""

    def __init__(self, family: Family) -> None:
        require(family.patch.slopes is not None, f"{family.title} has an arc but no slopes")
        values, self.title = family.invariants.columns([0, 1, A]), family.title
        table = np.hstack([p.coefficients for p in (values, values.derivative(0), values.derivative(1))])
        self.table, self._a = Polynomials(2, values.degree, table), values.columns([A])
        self.errors = vector([*family.radii[family.sequences :][:3], *exact(family.patch.slopes).flat])

    def bounds(self, corners: Array, more: Any = 0) -> Array:
        """[(value, d/dxi_1, d/dxi_2), (alpha, beta, a)]."""
        return vector(map(widened, self.table.bounds(corners), self.errors + more)).reshape(3, 3)

    def a(self, corners: Array) -> arb:
        return widened(self._a.bounds(corners)[0], self.errors[A])

    def along(self, direction: Array) -> Array:
        """The ranges of the derivatives of all nine polynomials."""
        table: Any = sum(self.table.derivative(j).coefficients * direction[j] for j in range(2))
        ranges = [Polynomials(2, self.table.degree, table).bounds(half) for half in halves(TRIANGLE)]
        return vector(map(hull, np.array(ranges).T))

    def contacts(self, ends: Array) -> list[Array]:
        """Parts of a segment that hold all its zeros of a, each as barycentric [end, corner]."""
        runs, stack = list[Array](), [(exact(np.eye(2)), 0)]
        while stack:
            piece, depth = stack.pop()
            if abs(a := self.a(piece @ ends)) > 0:
                continue
            if depth < 16 and not abs(a) < 8 * self.errors[A]:
                stack += [(half, depth + 1) for half in reversed(halves(piece))]
            elif runs and all(runs[-1][1] == piece[0]):
                runs[-1][1] = piece[1]
            else:
                runs.append(piece)
        return runs

    def crosses(self, ends: Array) -> bool:
        return self.a(ends[:1]) * self.a(ends[1:]) < 0


class Arc(NamedTuple):
    name: Name
    direction: Array
    low: Any
    high: Any

    def t(self, points: Array) -> Array:
        return points[:, 1] * self.direction[0] - points[:, 0] * self.direction[1]

    def covers(self, points: Array, margin: Any = 0) -> bool:
        return all(self.low <= t - margin and t + margin <= self.high for t in self.t(points))

    def steepness(self, sheet: Sheet, along: Array) -> arb:
        """mu."""
        return along[A].lower() - abs(self.direction) @ sheet.errors[[3 + A, 6 + A]]


class Curves:
    def __init__(self, cells: Cells) -> None:
        self.cells, self.sheet = cells, lru_cache(16)(lambda name: Sheet(cells.family(name)))
        self.arcs: dict[Name, list[Arc]] = defaultdict(list)

    def check(self, record: claims.HopfCurve) -> None:
        arcs, by_patch = [self._arc(entry) for entry in record._arcs], defaultdict[Any, list[int]](list)
        for index, arc in enumerate(arcs):
            by_patch[arc.name].append(index)
            self.arcs[arc.name].append(arc)
        reached, waiting = {0}, [0]
        while waiting:
            arc = arcs[waiting.pop()]
            for facet in self.cells.facets(arc.name):
                for index in set(by_patch.get(facet.other, ())) - reached:
                    if self._joined(arc, arcs[index], facet):
                        reached.add(index)
                        waiting.append(index)
        for index, arc in enumerate(arcs):
            require(index in reached, f"the arc on {self.sheet(arc.name).title} is not joined to its Hopf curve")
        if record.closed:
            crossed = [crossing for arc in arcs for crossing in self._continues(arc, arcs)]
            require(any(crossed), "a closed Hopf curve crosses no edge")
        for entry in record.degenerate:
            self._degenerate(arcs[record._arcs.index(entry._arc)], entry)

    def _arc(self, entry: claims.Arc) -> Arc:
        arc = Arc(entry._patch, exact(entry.direction), *exact(entry.range))
        require(not self.cells.is_warped(arc.name), "an arc of a Hopf curve lies in warped time")
        sheet, t = self.sheet(arc.name), arc.t(TRIANGLE)
        require(arc.steepness(sheet, sheet.along(arc.direction)) > 0, f"a is not monotone on {sheet.title}")
        require(min(t) <= arc.low < arc.high <= max(t), f"the range of an arc leaves {sheet.title}")
        for i, j in ((0, 1), (1, 2), (2, 0)):  # anticlockwise, so the direction leaves where t rises
            low, high = max(arc.low, min(t[i], t[j])), min(arc.high, max(t[i], t[j]))
            if t[i] != t[j] and low <= high:
                part = np.array(
                    [TRIANGLE[i] + (TRIANGLE[j] - TRIANGLE[i]) * (s - t[i]) / (t[j] - t[i]) for s in (low, high)]
                )
                signed = everywhere(part, lambda piece, rise=t[j] - t[i]: sheet.a(piece) * rise > 0)  # type: ignore[misc]
                require(signed, f"a does not change sign on every chord of the arc on {sheet.title}")
        return arc

    def _joined(self, arc: Arc, other: Arc, facet: Facet) -> bool:
        if not self.cells.glued(arc.name, facet):
            return False
        sheet, sides = self.sheet(arc.name), ((arc, facet.ends), (other, facet.other_ends))
        contacts = sheet.contacts(facet.ends)
        if any(sheet.crosses(c @ facet.ends) and all(a.covers(c @ ends) for a, ends in sides) for c in contacts):
            return True
        grid = exact([[1 - k / 256, k / 256] for k in range(257)])
        sizes = np.array([np.inf, *abs(sheet.table.at(grid @ facet.ends)[:, A].astype(complex)), np.inf])
        dips = np.flatnonzero((sizes[1:-1] <= sizes[:-2]) & (sizes[1:-1] <= sizes[2:]))
        places = [*(c.sum(axis=0) / 2 for c in contacts), *grid[dips]]
        return any(all(self._touches(a, m @ ends, free) for a, ends in sides) for m in places for free in (0, 1))

    def _touches(self, arc: Arc, m: Array, parameter: int) -> bool:
        """Whether the level curve of the parameter leads from m to the arc."""
        sheet, square = self.sheet(arc.name), exact([[1, 1], [1, -1], [-1, 1], [-1, -1]]) / 128 + m
        both = np.array([sheet.bounds(square[:3])[1:], sheet.bounds(square[1:])[1:]])
        determinant = hull(both[:, 0, parameter] * both[:, 1, A] - both[:, 1, parameter] * both[:, 0, A])
        w = abs(sheet.a(m[None])) * upper(abs(both[:, :, parameter])).max() / determinant.abs_lower()
        return w * 128 < 1 and arc.covers(m[None], w * abs(arc.direction).sum())

    def _continues(self, arc: Arc, arcs: list[Arc]) -> Iterator[bool]:
        """Each zero of the arc on the cell's boundary is on an arc of the next. Yields which are crossings."""
        sheet = self.sheet(arc.name)
        for facet in self.cells.facets(arc.name):
            for contact in sheet.contacts(facet.ends):
                if min(t := arc.t(contact @ facet.ends)) <= arc.high and max(t) >= arc.low:
                    require(
                        facet.opposite
                        and self.cells.glued(arc.name, facet)
                        and arc.covers(contact @ facet.ends)
                        and any(a.name == facet.other and a.covers(contact @ facet.other_ends) for a in arcs),
                        f"a Hopf curve is not shown to be closed: it may end at {sheet.title}",
                    )
                    yield sheet.crosses(contact @ facet.ends)

    def _degenerate(self, arc: Arc, entry: claims.DegenerateHopf) -> None:
        sheet, witnesses, names = self.sheet(arc.name), exact(entry._witnesses), list(entry.parameters)
        where, (t1, t2, t3) = f"the degenerate Hopf bifurcation on {sheet.title}", arc.t(witnesses)
        require(
            t1 < t2 < t3 and arc.covers(witnesses) and all(map(in_triangle, witnesses)), f"{where} is off its arc"
        )
        along, beta = sheet.along(arc.direction), names.index(entry.extremal)

        def nearer(point: Array) -> Array:
            """A point of the same chord, and nearer to the arc."""
            for _ in range(3):
                values = sheet.table.at(point[None])[0].astype(complex).real
                step = values[A] / (values[[3 + A, 6 + A]] @ arc.direction.astype(float))
                point = moved if in_triangle(moved := point - arc.direction * exact(float(step))) else point
            return point

        def over(corners: Array) -> Array:
            """Bounds on the arc, over the values of t of a point or a segment."""
            return sheet.bounds(corners, abs(along) * (abs(sheet.a(corners)) / arc.steepness(sheet, along)))

        shares = exact([[1 - k / 8, k / 8] for k in range(8)])
        path = np.array([nearer(p) for p in (*(shares @ witnesses[:2]), *(shares @ witnesses[1:]), witnesses[2])])
        pieces = np.array([over(path[k : k + 2]) for k in range(16)])
        determinants = pieces[:, 1, 1 - beta] * pieces[:, 2, A] - pieces[:, 2, 1 - beta] * pieces[:, 1, A]
        require(
            all(abs(determinants) > 0), f"at {where}, the other parameter and a are not shown to be coordinates"
        )
        first, middle, last = (over(path[k : k + 1])[0, beta] for k in (0, 8, 16))
        sign = {"minimum": 1, "maximum": -1}[entry.extremum]
        require(sign * (first - middle) > 0 and sign * (last - middle) > 0, f"{where} is no {entry.extremum}")
        require_each(map(hull, pieces[:, 0, :2].T), entry.parameters, "degenerate")

    def check_complete(self, name: Name) -> None:
        """Every zero of a in the cell is on a listed arc. A patch without slopes proves that it has none."""
        if self.cells.family(name).patch.slopes is not None:
            sheet, arcs = self.sheet(name), self.arcs.get(name, [])
            listed = everywhere(
                TRIANGLE * exact(CORE),
                lambda piece: any(arc.covers(piece) for arc in arcs) or abs(sheet.a(piece)) > 0,
            )
            require(listed, f"{sheet.title} may have a Hopf curve that is not listed")
