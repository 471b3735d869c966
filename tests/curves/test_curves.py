from dataclasses import replace

import numpy as np
import pytest
from curves.flat_surface import LAYOUT, MODEL, Flat

from bivalve.certificate.records import CORE, VERTICES
from bivalve.errors import NotProven
from bivalve.proofs.curves import HopfCurve
from bivalve.proofs.curves.arcs import Chords
from bivalve.proofs.curves.degenerate import prove_degenerate
from bivalve.proofs.curves.joins import leads_to
from bivalve.proofs.curves.network import Network

SPLIT = range(0, 32, 3)

# a, and whether each of its curves is closed. The mesh has its nodes at multiples of 1/2.
SHAPES = {
    "in general position": (lambda X, Y: Y - 0.3 * X - 0.11, [False]),
    "through vertices": (lambda X, Y: Y + X / 2, [False]),
    "through vertices and centroids": (lambda X, Y: Y + X, [False]),
    "just past a vertex": (lambda X, Y: Y + X / 2 - 1e-5, [False]),
    "along edges": (lambda X, Y: Y + 0 * X, [False]),
    "along diagonals": (lambda X, Y: Y - X, [False]),
    "almost along edges": (lambda X, Y: Y - 1e-6 * (X - 0.2), [False]),
    "along the rims of patches": (lambda X, Y: Y - 0.5 / 93 + 0 * X, [False]),
    "tangent to an edge": (lambda X, Y: Y - (X - 0.25) ** 2 / 2, [False]),
    "dipping through an edge": (lambda X, Y: Y + 1e-4 - (X - 0.25) ** 2 / 2, [False]),
    "twice through one patch": (lambda X, Y: Y + 0.012 - (X - 0.25) ** 2 / 2, [False]),
    "a circle": (lambda X, Y: 0.7 - X**2 - Y**2, [True]),
    "a circle through vertices, tangent to edges": (lambda X, Y: 0.5 - X**2 - Y**2, [True]),
    "a circle cut by the boundary": (lambda X, Y: 1.1 - X**2 - Y**2, [False] * 4),
    "a circle that leaves at one place": (lambda X, Y: 0.7 - (X - 0.2) ** 2 - Y**2, [False]),
    "two lines": (lambda X, Y: 0.5 - X**2 + 0 * Y, [False, False]),
}


def build(shape, **options):
    return Flat(SHAPES[shape][0], n=8 if "circle" in shape else 4, **options)


def chord_ends(arc, t):
    """Where the chord meets the reference triangle."""
    d, ends = np.array(arc.direction), []
    for p, q in zip(VERTICES[2], np.roll(VERTICES[2], 1, axis=0)):
        tp, tq = (d[0] * xi[1] - d[1] * xi[0] for xi in (p, q))
        if tp != tq and min(tp, tq) <= t <= max(tp, tq):
            ends.append(p + (t - tp) / (tq - tp) * (q - p))
    ends.sort(key=lambda xi: xi @ d)
    return np.array([ends[0], ends[-1]])


@pytest.mark.parametrize("split", [(), SPLIT], ids=["whole", "hanging nodes"])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_curves_are_the_true_zeros(shape, split):
    flat = build(shape, split=split)
    zeros = flat.prove()
    assert zeros.complete and not zeros.failures
    assert [curve.closed for curve in zeros.curves] == SHAPES[shape][1]

    arcs = [arc for curve in zeros.curves for arc in curve._arcs]
    for arc in arcs:
        for t in np.linspace(*arc.range, 7):
            lower, upper = flat.true(*flat.place(arc, chord_ends(arc, t)))[:, 2]
            assert lower < 0 < upper

    # Every zero in a cell is on a listed arc of that patch.
    shares = np.random.default_rng(1).dirichlet([0.3] * 3, 60) @ VERTICES[2] * CORE
    for patch in flat.patches:
        a = flat.true(*flat.place(patch, shares))[:, 2]
        for p, q in zip(shares[a < 0][:2], shares[a > 0]):
            line = np.linspace(p, q, 2000)
            xi = line[np.abs(flat.true(*flat.place(patch, line))[:, 2]).argmin()]
            own = [arc for arc in arcs if (arc.simplex, arc.cell) == (patch.simplex, patch.cell)]
            assert any(r.range[0] < r.direction[0] * xi[1] - r.direction[1] * xi[0] < r.range[1] for r in own)

    for curve in zeros.curves:
        points = np.array(curve.polyline)
        steps = np.diff(points, axis=0)
        assert np.abs(flat.true(*points.T)[:, 2]).max() < 1e-7
        assert np.all((steps[1:] * steps[:-1]).sum(axis=1) > 0) and np.abs(steps).max() < 0.1
        assert curve.closed == (curve.polyline[0] == curve.polyline[-1])


def test_a_curve_along_edges_is_joined_without_any_crossing():
    flat = build("along edges")
    network = Network(flat.mesh, [patch for patch in flat.patches if patch.slopes is not None])
    assert len(network.components()) == 1 and len(network.contacts) == 16
    assert not any(join.crossing for joins in network.joins.values() for join in joins)


def test_large_errors_still_join_at_a_vertex():
    (curve,) = build("through vertices", error=1e-4).prove().curves
    assert not curve.degenerate


def test_a_circle_with_a_missing_patch_is_not_closed():
    flat = build("a circle")
    arc = flat.prove().curves[0]._arcs[0]
    flat.patches = [patch for patch in flat.patches if patch.simplex != arc.simplex]
    assert [curve.closed for curve in flat.prove().curves] == [False]


def test_patches_that_are_not_glued_are_not_joined():
    flat = build("in general position")
    arcs = flat.prove().curves[0]._arcs
    flat.patches[arcs[len(arcs) // 2].simplex].centre[0, LAYOUT.finite + 4] += 1e-3  # another mean
    assert len(flat.prove().curves) == 3


def test_overlapping_patches_are_reported():
    flat = build("in general position")
    simplex = flat.prove().curves[0]._arcs[3].simplex
    flat.patches += [p for p in build("in general position", split=[simplex]).patches if p.cell]
    zeros = flat.prove()
    assert not zeros.complete and {reason for reason, _ in zeros.failures} == {"two patches overlap"}


@pytest.mark.parametrize(
    "a",
    [lambda X, Y: (X - 0.2) * (Y - 0.1), lambda X, Y: 1e-3 - (X - 0.3) ** 2 - (Y - 0.1) ** 2],
    ids=["two curves that cross", "a circle inside one cell"],
)
def test_where_a_is_not_monotone_nothing_is_claimed(a):
    zeros = Flat(a).prove()
    assert not zeros.complete and not any(curve.closed for curve in zeros.curves)
    assert any("one direction" in reason for reason, _ in zeros.failures)


def test_errors_that_hide_the_curve_are_reported():
    zeros = build("in general position", error=3e-3).prove()
    assert not zeros.complete and not zeros.curves and "too large" in zeros.failures[0][0]


def test_arcs_that_touch_where_no_parameter_is_a_coordinate_are_not_joined():
    zeros = Flat(lambda X, Y: Y + X / 2, lambda X, Y: (X**2, X**3)).prove()  # a cusp, at a vertex
    assert zeros.complete and len(zeros.curves) > 1
    assert all("not shown to join" in reason and np.abs(at).max() < 1e-3 for reason, at in zeros.failures)
    assert zeros.failures


def middle_arc(flat, X):
    """The first patch with an arc, among those that the line X crosses through the middle."""
    for patch in flat.patches:
        if patch.slopes is not None and abs(flat.place(patch, np.zeros((1, 2)))[0, 0] - X) < 0.1:
            chords = Chords(patch)
            return chords, chords.arcs[0]
    raise LookupError


def test_a_level_curve_is_followed_only_as_far_as_its_bounds_hold():
    chords, arc = middle_arc(Flat(lambda X, Y: Y - 0.17 + 0 * X), 0.3)
    (on,) = chords.approximate_points(np.array([np.mean(arc.range)]))
    step = chords.direction / 64 / 128
    assert leads_to(chords, arc, on + 0.9 * step, 0)
    assert not leads_to(chords, arc, on + 1.1 * step, 0)
    assert not leads_to(chords, arc, on, 1)  # beta is constant along this curve


@pytest.mark.parametrize(("power", "width"), [(2, 5e-4), (4, 0.04)])
@pytest.mark.parametrize("fold", [0.25, 0.0], ids=["in a cell", "at a vertex"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_fold_is_enclosed_once(power, width, fold, sign):
    flat = Flat(
        lambda X, Y: Y - X / 4, lambda X, Y: (X, sign * (X - fold) ** power + (Y - X / 4) ** 2), error=1e-12
    )
    (curve,) = flat.prove().curves
    (point,) = curve.degenerate
    assert (point.extremal, point.extremum) == ("beta", "minimum" if sign > 0 else "maximum")
    assert fold in point.parameters["alpha"] and 0 in point.parameters["beta"]
    assert point.parameters["alpha"].width < width and point.parameters["beta"].width < 1e-7


def test_a_circle_turns_twice_in_each_parameter():
    (curve,) = build("a circle").prove().curves
    found = {(p.extremal, p.extremum): p.parameters[p.extremal] for p in curve.degenerate}
    assert len(found) == len(curve.degenerate) == 4
    assert all((-1 if extremum == "minimum" else 1) * 0.7**0.5 in at for (_, extremum), at in found.items())


@pytest.mark.parametrize(
    "beta", [lambda X: X, lambda X: (X - 0.3) ** 3, lambda X: 0 * X], ids=["sloping", "inflection", "level"]
)
def test_without_the_omitted_condition_there_is_no_degenerate_point(beta):
    flat = Flat(lambda X, Y: Y - 0.17 + 0 * X, lambda X, Y: (X, beta(X)))
    assert not flat.prove().curves[0].degenerate
    chords, arc = middle_arc(flat, 0.3)
    witnesses = chords.approximate_points(np.linspace(*arc.range, 5)[1:-1])
    for extremum in ("minimum", "maximum"):
        with pytest.raises(NotProven, match="not shown to turn"):
            prove_degenerate(MODEL, chords, arc, 1, extremum, witnesses)
    with pytest.raises(NotProven, match="not in order"):
        prove_degenerate(MODEL, chords, arc, 1, "minimum", witnesses[[1, 0, 2]])


def test_a_cusp_is_no_degenerate_hopf_bifurcation():
    (curve,) = Flat(lambda X, Y: Y - 0.17 + 0 * X, lambda X, Y: ((X - 0.3) ** 3, (X - 0.3) ** 2)).prove().curves
    assert not curve.degenerate


def test_only_a_passed_test_constructs_a_curve():
    with pytest.raises(TypeError, match="is a proof"):
        HopfCurve(closed=True, degenerate=(), polyline=(), _arcs=(), passed=True)
    with pytest.raises((TypeError, ValueError), match="passed"):
        replace(build("in general position").prove().curves[0], closed=True)
