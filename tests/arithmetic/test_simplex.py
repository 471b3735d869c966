from fractions import Fraction
from itertools import combinations
from math import comb, factorial, prod

import numpy as np
import pytest
from arithmetic import reference
from flint import fmpq, fmpq_mpoly_ctx

from bivalve.certificate.records import VERTICES
from bivalve.proofs.arithmetic import simplex
from bivalve.proofs.arithmetic.rounding import gamma
from bivalve.proofs.arithmetic.taylor import Space

exact = np.frompyfunc(Fraction, 1, 1)


def exact_controls(corners, degree):
    """[control, monomial], by expanding each monomial in barycentric coordinates."""
    s, dimension = fmpq_mpoly_ctx.get(("s", len(corners))).gens(), corners.shape[1]
    xi = [sum(fmpq(*x.as_integer_ratio()) * weight for x, weight in zip(row, s)) for row in corners.T.tolist()]
    names = reference.exponents(dimension, comb(degree + dimension, dimension))
    forms = [prod((x**n for x, n in zip(xi, e)), start=sum(s) ** (degree - sum(e))).to_dict() for e in names]
    return np.array(
        [
            [Fraction(str(form.get(tuple(i), 0))) * prod(map(factorial, i)) / factorial(degree) for form in forms]
            for i in simplex.lattice(len(corners) - 1, degree).tolist()
        ]
    )


@pytest.mark.parametrize("dimension, corners", [(0, 1), (1, 1), (1, 2), (2, 1), (2, 2), (2, 3)])
@pytest.mark.parametrize("degree", [0, 1, 2, 7])
def test_bernstein_coefficients_are_within_their_stated_error(dimension, corners, degree):
    at = np.random.default_rng(degree).uniform(-1, 1, (corners, dimension))
    assert np.abs(exact(simplex.bernstein(at, degree)) - exact_controls(at, degree)).max() <= gamma(6 * degree)


@pytest.mark.parametrize("dimension", [1, 2])
def test_halves_tile_the_simplex(dimension):
    parts = [np.column_stack([part, np.ones(dimension + 1)]) for part in simplex.halves(VERTICES[dimension])]
    for xi in reference.points(np.random.default_rng(0), dimension, 200)[dimension + 1 :]:
        assert sum(np.all(np.linalg.solve(part.T, [*xi, 1]) >= 0) for part in parts) == 1


@pytest.mark.parametrize("dimension, degree", [(0, 1), (1, 3), (1, 5), (2, 1), (2, 3), (2, 5)])
def test_interpolation_gives_the_controls(dimension, degree):
    points, matrix = simplex.interpolation(dimension, degree)
    wanted = exact_controls(VERTICES[dimension], degree).astype(float)
    assert np.abs(matrix @ simplex.monomials(points, degree) - wanted).max() < 1e-13


def test_sizes_cover_the_exact_controls_of_the_edges():
    degree, first = 7, simplex.count(2, 6)
    c = np.random.default_rng(1).normal(size=(simplex.count(2, degree), 41))
    edges = np.vstack([exact_controls(np.array(ends), degree) for ends in combinations(VERTICES[2], 2)])
    controls = edges[:, first:] @ exact(c[first:])
    squares = np.column_stack([controls[:, 0] ** 2, controls[:, 1::2] ** 2 + controls[:, 2::2] ** 2]).max(axis=0)
    found = exact(Space(2, degree, 1.1).polynomial(c).mode_sizes[degree]) ** 2
    assert np.all(squares <= found) and np.all(found <= squares * (1 + 1e-10))


@pytest.mark.parametrize("dimension, monomials", [(0, 2), (2, 4), (1, 0)])
def test_a_count_without_a_degree_is_refused(dimension, monomials):
    with pytest.raises(ValueError):
        simplex.degree_of(dimension, monomials)
