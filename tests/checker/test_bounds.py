"""The checker's bounds against values: a dropped term would still let honest runs pass."""

from dataclasses import replace

import mpmath
import numpy as np
import pytest
import sympy as sp
from checker.reference import norms, whole_inverse
from flint import acb, arb, ctx

from bivalve.certificate.run import Run
from bivalve.checker import bounds, linearisation
from bivalve.checker import inverse as inverses
from bivalve.checker.balls import PRECISION, exact, vector
from bivalve.checker.blocks import powers_of_two
from bivalve.checker.bounds import curvature, defect
from bivalve.checker.centre import Centre, stored_polynomials
from bivalve.checker.embedding import Embedding
from bivalve.checker.expansion import Expansion
from bivalve.checker.functions import (
    FORMULAS,
    coefficient,
    coefficient_bound,
    coefficients,
    divided,
    divided_bound,
)
from bivalve.checker.inverse import Inverse
from bivalve.checker.jacobian import Jacobians, Slots, Units
from bivalve.checker.linearisation import contraction
from bivalve.checker.neighbourhood import Neighbourhood
from bivalve.checker.samples import Balls
from bivalve.checker.simplex import bernstein, leak, nodes
from bivalve.checker.strip import Strips
from bivalve.checker.system import System
from bivalve.checker.terms import Scalar
from bivalve.errors import NotProven


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(PRECISION), mpmath.workdps(80):
        yield


@pytest.mark.parametrize("name", FORMULAS)
def test_coefficients_and_divided_differences(name):
    x = sp.Symbol("x")
    phi, slope = (sp.lambdify(x, FORMULAS[name](x).diff(x, m), "mpmath") for m in (0, 1))
    u = -0.75 if name in ("logabs", "reciprocal") else 0.75

    def near(ball, value):
        return abs(ball - arb(mpmath.nstr(value, 60))) < 1e-17

    for m, value in enumerate(mpmath.taylor(phi, u, 7)):
        assert near(coefficient(name, arb(u), m), value)
        assert near(coefficients(name, vector([arb(u)]), m)[0], value)
        assert not m or coefficient_bound(name, arb(u + 0.2, 0.3), m) * (1 + 1e-9) >= abs(float(value))
    for h in (0.5, 2.0**-19, 2.0**-30):
        p, q = mpmath.mpf(u), mpmath.mpf(u + h)
        first = (phi(q) - phi(p)) / h
        for (i, j), value in {
            (1, 1): first,
            (2, 1): (first - slope(p)) / h,
            (1, 2): (slope(q) - first) / h,
        }.items():
            assert near(divided(name, arb(u), arb(u + h), i, j), value)
            assert (
                abs(float(value))
                <= divided_bound(name, arb(u, 1e-3), arb(u + h, 1e-3), i, j)
                < 2 * abs(float(value)) + 0.1
            )


@pytest.mark.parametrize("name, u, v", [("log", -2, -1), ("reciprocal", -1, 2), ("logabs", -1, 2)])
def test_a_segment_must_stay_in_the_domain(name, u, v):
    for function in (divided, divided_bound):
        with pytest.raises(NotProven, match="domain"):
            function(name, arb(u), arb(v), 1, 1)


def test_the_lebesgue_constant_of_three_nodes():
    assert 2.25 < leak(1, 2) < 2.27  # 5/4 for the ends and the middle


def at(centre, point, modes):
    """F and DF, as real matrices."""
    system, slots = centre.system, Slots(centre.system, modes)
    kept, owners = np.argsort(slots.real, kind="stable"), slots.owner[slots.real]  # Re and Im by turns
    rows, factors = (
        Expansion(Strips(centre), terms).at(point) for terms in (system.rows, [e.factor for e in system.entries])
    )
    F = np.hstack([f.window(0, own.stop - own.start - 1) for f, own in zip(rows, slots.of)])[0].astype(complex)
    phases = {e.source.phase for e in system.entries if e.source} - {None}
    angles = {c: centre.at(point)(Scalar(c))[:, 0] for c in phases}
    units = Units(slots, factors, np.ones(system.size))
    (strip,) = Jacobians(slots, units, factors, angles).strips(slice(0, slots.count))
    DF = np.ldexp(
        np.hstack([strip[:, 0], strip[:, 1, slots.waves]]), units.rows[owners, None] - units.columns[owners]
    )
    return np.r_[F.real, F.imag[slots.waves]][kept], DF[np.ix_(kept, kept)]


def first_patch(folder):
    """And a function that gives the centre of such a patch."""
    run = Run(folder)
    system = System(Embedding(run.model, run.embedding), run.mesh.fixed)
    return run.read_simplex(0)[0][0], lambda patch: Centre(system, patch, stored_polynomials(patch, run.mesh, 0))


def test_z1_counts_what_the_interpolants_of_the_factors_miss(made, monkeypatch):
    """The centre gains a term that is 0 at all the nodes."""
    (patch, centre_of), order = first_patch(made("delayed")), 6
    monkeypatch.setattr(linearisation, "MAX_ORDER", order)
    patch = replace(patch, degree=order + 1, centre=np.pad(patch.centre[:3], [(0, order - 1), (0, 0)]))
    plain, ones = centre_of(patch), vector([arb(1)] * len(patch.existence))
    inverse = Inverse(plain, patch.method.padding, 2, ones.astype(float))
    hidden = np.polynomial.polynomial.polyfromroots((nodes(1, order) @ plain.simplex).astype(float).ravel())
    step = np.outer(hidden, np.eye(1, patch.layout.size, patch.layout.start(plain.system.psi)))
    inverse.centre = centre = centre_of(replace(patch, centre=patch.centre + step))
    inverse.strips, wide = Strips(centre), replace(patch.layout, modes=inverse.padding)
    Z1 = contraction(inverse, ones, 1e-3)[0].astype(float)
    shares = np.array([0.37, 0.63])
    DF = at(centre, exact(shares[None]) @ centre.simplex, wide.modes)[1]
    seen = norms(np.eye(wide.size) - whole_inverse(inverse, shares, wide, 1) @ DF, wide, patch.method.nu)
    assert (seen <= Z1).all() and Z1.max() < 10 * seen.max()
    monkeypatch.setattr(linearisation, "_replaced", lambda *_: np.zeros(Z1.shape, int).astype(object))
    assert not (seen <= contraction(inverse, ones, 1e-3)[0].astype(float)).all()


def test_y_counts_the_rounding_of_f(made, monkeypatch):
    """All of F is rounded to 0, and it has the signs of the row of psi in A."""
    patch, centre_of = first_patch(made("sine"))
    inverse, shares = Inverse(centre_of(patch), patch.method.padding, 0, patch.existence), nodes(0, 4)
    slots, psi, layout = inverse.slots, inverse.system.psi, replace(patch.layout, modes=inverse.padding)
    monkeypatch.setattr(bounds, "units_for", lambda *_: 0)
    row = whole_inverse(inverse, np.ones(1), layout, 1)[layout.start(psi)]
    F = np.sign(row) * np.ldexp(0.49, inverse.units.rows[np.sort(slots.owner[slots.real])])
    real = F[np.argsort(np.argsort(slots.real, kind="stable"))]
    modes = real[: slots.count].astype(complex)
    modes[slots.waves] += 1j * real[slots.count :]
    samples = [Balls(vector(map(acb, modes[own].tolist()))[None]) for own in slots.of]
    assert row @ F <= bounds._finite_defect(inverse, samples, shares, 4)[psi] < 2.2 * (row @ F)


def test_a_product_that_is_rounded_down_still_has_its_norm(made):
    patch, centre_of = first_patch(made("sine"))
    band = Inverse(centre_of(patch), patch.method.padding, 0, patch.existence).bands[0]
    blocks = np.zeros((2, band.rows.stop, 2, 1), np.int64)
    assert (band.norms(blocks, 0, 2).balls() == band.norms(blocks + 2).balls()).all()


@pytest.mark.parametrize("kind", ["delayed", "surface"])
def test_a_times_vectors_is_within_its_distances(made, kind):
    patch, centre_of = first_patch(made(kind))
    inverse = Inverse(centre_of(patch), 3, 2, patch.existence)
    (band,), shares = inverse.bands, nodes(inverse.centre.dimension, 12)
    vectors = np.random.default_rng(0).integers(-(2**40), 2**40, (len(inverse.slots.real), len(shares)))
    images = [np.array(control.entries.tolist()) @ vectors.astype(object) for control in band.controls]
    true = sum(
        image * share for image, share in zip(images, bernstein(shares, inverse.degree, exactly=True).T)
    ) * arb(1)
    (found,) = inverse.times(vectors, shares)
    gaps = true.reshape(2, -1, len(shares)).swapaxes(1, 2) / powers_of_two(found.exponents) - found.integers
    seen = np.hypot(*gaps.astype(float)).max(axis=0)
    assert (seen <= found.distances).all() and found.distances.max() < 12 * seen.max()


@pytest.mark.parametrize("spare_bits", [None, inverses.SPARE_BITS, 3])  # with 3, rounding is a large part
@pytest.mark.parametrize("kind", ["delayed", "surface", "sine"])
def test_values_far_into_the_tail_stay_below_the_bounds(made, monkeypatch, kind, spare_bits):
    (patch, centre_of), rng = first_patch(made(kind)), np.random.default_rng(1)
    monkeypatch.setattr(inverses, "SPARE_BITS", spare_bits)
    patch = replace(patch, centre=patch.centre + 1e-4 * rng.normal(size=patch.centre.shape))  # any centre will do
    system = centre_of(patch).system
    centre, K, ones = centre_of(patch), patch.method.padding, vector([arb(1)] * system.size)
    inverse, size, nu = Inverse(centre, K, 2, ones.astype(float), spare_bits is not None), 1e-4, patch.method.nu
    Z1, envelopes = contraction(inverse, ones, 0.1)
    Z2 = curvature(inverse, envelopes, Neighbourhood(inverse.strips, ones * size)).astype(float)
    Y = defect(inverse, system.rows, np.eye(system.size) * 1e5).Y.astype(float)

    wide = replace(patch.layout, modes=2 * K + 6)
    for shares in (rng.dirichlet(np.ones(system.dimension + 1)), np.eye(system.dimension + 1)[-1]):
        point = exact(shares[None]) @ centre.simplex if system.dimension else centre.simplex
        A = whole_inverse(inverse, shares, wide, float(centre.at(point)(Scalar(system.psi))[0, 0].real))
        F, DF = at(centre, point, wide.modes)
        seen = norms(A @ F[:, None], wide, nu)
        assert (seen <= Y * (1 + 1e-6) + 1e-14).all() and (30 * seen.max() > Y).all()
        assert (norms(np.eye(wide.size) - A @ DF, wide, nu) <= Z1.astype(float) + 1e-9).all()

    # One component at a time, so that each term of Z2 is the largest somewhere.
    for component in range(system.size):
        step, k = np.zeros_like(patch.centre), centre.modes if component < system.sequences else 0
        step[0, patch.layout.start(component) + max(0, 2 * k - 1)] = size / (2 * nu**k if k else 1)
        moved, DF_moved = at(centre_of(replace(patch, centre=patch.centre + step)), point, wide.modes)
        assert (norms(A @ (DF_moved - DF), wide, nu) <= Z2 * (1 + 1e-6) + 1e-10).all()
        assert (
            abs(moved - F - (DF + DF_moved) @ wide.resized(step[0]) / 2).max() < 1e-9
        )  # DF is the derivative of F
