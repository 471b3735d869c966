"""Single orbits and branches, by the tests of docs/proofs/branches.md."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from flint import acb, acb_poly, arb, fmpq

from ..certificate.records import CORE, cell_corners
from .balls import (
    Array,
    differ,
    exact,
    hull,
    real_part,
    require,
    require_each,
    require_keys,
    require_within,
    upper,
    vector,
    widened,
    within,
    zeros,
)
from .cells import Cells, Family, agree
from .curves import name_of
from .points import Point, check_points, distinct, has_one_zero, reduction
from .simplex import everywhere

A, PSI = 2, 3


def _maximum(modes: Array, error: arb) -> arb:
    """Of every real function within `error` of the one with the modes 0, 1, ... Places are in half turns."""
    polynomial, k = acb_poly([modes[0], *(2 * modes[1:])]), np.arange(len(modes)).astype(object)
    bend, count = arb.pi() ** 2 / 4 * (abs(modes) @ k**2), 4 * len(modes)
    starts, h = [fmpq(2 * i, count) for i in range(count)], fmpq(2, count)
    while True:
        ends = real_part(np.array([[polynomial(acb(s).exp_pi_i()) for s in (t, t + h)] for t in starts]))
        tops, best = upper(ends).max(axis=1) + bend * h * h, -upper(-ends).min()
        if bend * h * h < error / 8 or h * 2**60 < 1 or len(starts) > 100 * count:
            return widened(best.union(upper(tops).max()), error)
        starts, h = [s for t, top in zip(starts, tops) if not top < best for s in (t, t + h / 2)], h / 2


def check_orbits(cells: Cells, records: list[dict[str, Any]]) -> None:
    states, found = cells.run.model.states, []
    for record in records:
        require_keys(record, "period mean min max simplex cell", "an orbit")
        family = cells.family(name_of(record))
        _, _, a, psi, *x = family.bounds(zeros(1, 0))
        require(abs(a) > 0 and psi > 0, f"the orbit of {family.title} may be constant")
        values = {"mean": x}
        for key, sign in (("max", 1), ("min", -1)):
            waves = zip(family.components(zeros(0)), family.radii)
            tops = (_maximum(z * (sign if a > 0 else -sign), r) for z, r in waves)
            values[key] = [mean + sign * abs(a) * top for mean, top in zip(x, tops)]
        require_within(2 * arb.pi() / psi, record["period"], f"the period of {family.title}")
        for key, listed in values.items():
            require_each(dict(zip(states, listed)), record[key], key)
        found.append([psi, *(value for listed in values.values() for value in listed)])
    require(all(differ(*pair) for pair in combinations(found, 2)), "an orbit is listed twice")


class Chain:
    """Patches of dimension 1, glued end to end. Patch i covers the places from i to i + 1."""

    def __init__(self, cells: Cells, names: list[Any]) -> None:
        self.cells, self.names = cells, [(simplex, tuple(cell)) for simplex, cell in names]
        for before, after in zip(self.names, self.names[1:]):
            first, second = cells.family(before), cells.family(after)
            both = f"{first.title} and {second.title}"
            require(self._corner(*before, 1) == self._corner(*after, 0), f"{both} do not meet")
            require(agree(first, exact([CORE]), second, exact([-CORE])), f"{both} are not shown to be glued")

    def _corner(self, simplex: int, cell: tuple[int, ...], end: int) -> dict[int, float]:
        return {node: s for node, s in zip(self.cells.simplices[simplex], cell_corners(1, cell)[end]) if s}

    def between(self, *places: float) -> Iterator[tuple[Family, Array]]:
        """The patches from the least place to the largest, each with its segment of xi."""
        low, high = min(places), max(places)
        require(0 <= low <= high <= len(self.names) > 0, "a place lies off its branch")
        for i in range(min(math.floor(low), len(self.names) - 1), min(math.floor(high) + 1, len(self.names))):
            ends = exact([[max(low, i)], [min(high, i + 1)]])
            yield self.cells.family(self.names[i]), (2 * (ends - i) - 1) * exact(CORE)

    def holds(self, test: Any, *places: float) -> bool:
        return all(
            everywhere(ends, lambda piece, family=family: test(family.bounds(piece)))  # type: ignore[misc]
            for family, ends in self.between(*places)
        )


def _check_end(chain: Chain, record: dict[str, Any], point: Point, crossing: list[float]) -> None:
    """Every zero of a in the crossing is the Hopf point."""
    g = reduction(chain.cells.run.model, record)
    boxes = [g.pack(point)]
    for family, ends in chain.between(*crossing):
        controls = family.polynomials.columns([j * family.width + 1 for j in range(g.n)]).controls(ends)
        first = vector(
            acb(*(widened(hull(real_part(z * unit)), r) for unit in (1, acb(0, -1))))
            for z, r in zip(controls.T, family.radii)
        )
        require(abs(first[g.pivot]) > 0, "the first harmonic may vanish in the pivot at an end of a branch")
        invariants = family.bounds(ends)
        boxes.append(g.pack(Point(invariants[:2], invariants[4:], invariants[PSI], first / first[g.pivot])))
    box = vector(map(hull, np.array(boxes).T))
    box[-1] = boxes[0][-1]  # the fixed parameter is exact in both
    require(has_one_zero(g, box), "a branch is not shown to end at its Hopf point")


def _check_branch(cells: Cells, record: dict[str, Any], at: dict[str, str]) -> list[Point]:
    require_keys(record, "patches span ends crossings tips extent", "a branch")
    model, chain, (first, last) = cells.run.model, Chain(cells, record["patches"]), record["span"]
    free = [name in at for name in model.parameters].index(False)
    require(first < last and chain.holds(lambda p: p[A] > 0, first, last), "a is not shown positive on a branch")
    points = check_points(model, record["ends"], ["hopf"])
    for end, point, (outside, inside) in zip(record["ends"], points, record["crossings"], strict=True):
        line = end["fixed"] in at and exact(at[end["fixed"]]) == exact(end["fixed_value"])
        require(line, "a Hopf point is not on the branch's line")
        require(outside < inside == first or outside > inside == last, "a crossing is not at an end of the span")
        require(chain.holds(lambda p: p[A] < 0, outside), "a does not change sign at an end of a branch")
        _check_end(chain, end, point, [outside, inside])
    stops = [inside for _, inside in record["crossings"]] + [tip["place"] for tip in record["tips"]]
    require(sorted(stops) == [first, last], "each end of a branch needs one Hopf point or one tip")
    everything = [first, last, *(outside for outside, _ in record["crossings"])]
    for entry, places in [(record["extent"], everything), *((tip, [tip["place"]]) for tip in record["tips"])]:
        require_keys(entry, "parameter period" + " place" * (places is not everything), "an extent or a tip")

        def enclosed(p: Array, entry: Any = entry) -> bool:
            return within(p[free], entry["parameter"]) and within(2 * arb.pi() / p[PSI], entry["period"])

        require(chain.holds(enclosed, *places), f"a branch is not shown to keep to {entry}")
    return points


def check_branches(cells: Cells, summary: dict[str, Any]) -> None:
    bubbles = [_check_branch(cells, record, summary["at"]) for record in summary["bubbles"]]
    require(all(len(ends) == 2 for ends in bubbles), "a bubble does not have two Hopf points")
    for (p, q), (r, s) in combinations(bubbles, 2):
        require(
            (distinct(p, r) or distinct(q, s)) and (distinct(p, s) or distinct(q, r)), "a bubble is listed twice"
        )
    for record in summary["branches"]:
        _check_branch(cells, record, summary["at"])
