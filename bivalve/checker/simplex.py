"""Polynomials on simplices. Values at nodes give Bernstein controls, whose convex hull holds all values."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq, fmpq_mat, fmpz_mat, fmpz_poly

from ..certificate.records import VERTICES, cell_corners
from .balls import (
    Array,
    coarse,
    complex_matrix,
    each,
    entries,
    exact,
    filled,
    filler,
    floats,
    hull,
    real_matrix,
    real_part,
    require,
    upper,
    vector,
    widened,
    zeros,
)
from .blocks import Sizes
from .integers import Powers
from .packing import Matrix
from .samples import Balls, round_all, units_for

Fractions = tuple[tuple[int, int], ...]  # exact points, as a key


def reference(dimension: int) -> Array:
    """[corner, coordinate], like every simplex here."""
    return exact(VERTICES[dimension])


def halves(corners: Array) -> list[Array]:
    dimension = len(corners) - 1
    return [exact(cell_corners(dimension, (child,))) @ corners for child in range(2**dimension)]


def everywhere(corners: Array, holds: Callable[[Array], object], halvings: int = 24) -> bool:
    """Whether the simplex can be cut into pieces on each of which the test holds."""
    stack = [(corners, 0)]
    for _ in range(20_000):
        piece, depth = stack.pop()
        if not holds(piece):
            if depth == halvings or len(piece) == 1:
                return False
            stack += [(half, depth + 1) for half in halves(piece)]
        if not stack:
            return True
    return False


@cache
def monomials(dimension: int, degree: int) -> list[tuple[int, ...]]:
    """In the order 1, xi_1, xi_2, xi_1^2, xi_1 xi_2, ..."""
    exponents = (e for e in product(range(degree, -1, -1), repeat=dimension) if sum(e) <= degree)
    return sorted(exponents, key=sum)


@cache
def degrees(dimension: int, degree: int) -> Array:
    """Those of the monomials."""
    return np.array(list(map(sum, monomials(dimension, degree))))


def _products(points: Array, exponents: list[tuple[int, ...]], one: Any) -> Array:
    table = np.full((len(points), len(exponents)), one, dtype=object)
    for column, wanted in zip(points.T, zip(*exponents)):
        powers = [np.full(len(points), one, dtype=object)]
        for _ in range(max(wanted)):
            powers.append(powers[-1] * column)
        table = table * np.array(powers).T[:, wanted]
    return table


def powers(points: Array, degree: int) -> Array:
    """[point, monomial]."""
    return _products(points, monomials(points.shape[1], degree), arb(1))


def _fractions(points: Array) -> Fractions:
    return tuple((int(x.p), int(x.q)) for x in points.flat)


@lru_cache(maxsize=64)
def _powers(fractions: Fractions, shape: tuple[int, ...], degree: int, precision: int) -> Powers:
    return Powers(complex_matrix(powers(vector(fmpq(*x) for x in fractions).reshape(shape), degree)))


def powers_at(points: Array, degree: int) -> Powers:
    """All patches are evaluated at the same exact points, so those are kept."""
    if all(type(x) is fmpq for x in points.flat):
        return _powers(_fractions(points), points.shape, degree, ctx.prec)
    return Powers(complex_matrix(powers(points, degree)))


def _lattice(dimension: int, degree: int) -> list[tuple[int, ...]]:
    return [(degree - sum(e), *e) for e in monomials(dimension, degree)]


@cache
def _lobatto(degree: int) -> Array:
    inner = np.sort(np.polynomial.Legendre.basis(degree).deriv().roots().real)
    return (np.array([-1, *inner, 1]) + 1) / 2 if degree else np.array([0.5])


@cache
def _node(index: tuple[int, ...]) -> Array:
    """A weighted mean of nodes on the faces, which keeps the Lebesgue constant small."""
    if len(index) == 1:
        return np.ones(1)
    weights = _lobatto(sum(index))[sum(index) - np.array(index)]
    return (
        weights @ [np.insert(_node(index[:i] + index[i + 1 :]), i, 0) for i in range(len(index))] / weights.sum()
    )


@cache
def nodes(dimension: int, degree: int) -> Array:
    """Exact barycentric coordinates. Any would do that determine a polynomial and keep to the faces."""
    lattice, denominator = (
        np.array(_lattice(dimension, degree)),
        2**5 if degree < 6 else 2**7 if degree < 10 else 2**12,
    )
    counts = np.round(np.array(list(map(_node, _lattice(dimension, degree)))) * denominator) * (
        (lattice > 0) | (degree == 0)
    )
    counts[range(len(counts)), lattice.argmax(axis=1)] += denominator - counts.sum(axis=1)
    return exact(counts) / denominator


def bernstein(points: Array, degree: int, exactly: bool = False) -> Array:
    """[point, basis polynomial], from barycentric coordinates."""
    lattice, one = _lattice(points.shape[1] - 1, degree), fmpq(1) if exactly else arb(1)
    counts = vector(one * (math.factorial(degree) // math.prod(map(math.factorial, e))) for e in lattice)
    return _products(points * one, lattice, one) * counts


def whole_bernstein(points: Array, degree: int) -> tuple[Array, int]:
    """The same for binary fractions: integers, over 2 to that power."""
    return _whole_bernstein(_fractions(points), points.shape, degree)


@lru_cache(maxsize=64)
def _whole_bernstein(fractions: Fractions, shape: tuple[int, ...], degree: int) -> tuple[Array, int]:
    basis = bernstein(vector(fmpq(*x) for x in fractions).reshape(shape), degree, exactly=True)
    integers, denominator = fmpq_mat(*basis.shape, basis.ravel().tolist()).numer_denom()
    assert denominator == 2 ** (bits := int(denominator).bit_length() - 1)
    return vector(map(int, integers.entries())).reshape(basis.shape), bits


def _row_norm(matrix: arb_mat) -> arb:
    """The largest sum of moduli in a row: each entry times any number of [-1, 1]."""
    return upper(entries(matrix * arb_mat(matrix.ncols(), 1, [arb(0, 1)] * matrix.ncols()))).max()


def _inverted(table: Array) -> arb_mat:
    """With any X and E = I - B X, the inverse of B is X + X E + X E^2 / (I - E)."""
    size, one = len(table), filled(len(table), len(table), arb(1))
    X = coarse(real_matrix(np.linalg.inv(table.astype(float))), one * 2**64).mid()
    E = arb_mat(fmpz_mat(np.eye(size, dtype=int).tolist())) - coarse(real_matrix(table), one * 2**32) * X
    small = _row_norm(E)
    require(small < 1, "the nodes are not shown to determine a polynomial")
    return X + X * E + one * widened(arb(0), _row_norm(X) * small**2 / (1 - small))


def _subdivision(piece: Array, degree: int) -> arb_mat:
    """From the controls on the simplex to those on a half. Control e is the blossom at e_i times corner i."""
    lattice = _lattice(len(piece) - 1, degree)
    places = [0, 1, degree + 1][: len(piece)]  # powers of one variable stand for the barycentric coordinates
    forms = [sum(fmpz_poly([0] * p + [(2 * x).numer()]) for p, x in zip(places, corner)) for corner in piece]
    blossoms = (math.prod(map(pow, forms, e), start=fmpz_poly([1])) for e in lattice)
    wanted = (np.array(lattice) @ places).tolist()
    return arb_mat(fmpz_mat([[blossom[i] for i in wanted] for blossom in blossoms])) / 2**degree


def _subdivisions(dimension: int, degree: int) -> list[arb_mat]:
    """For each of the halves."""
    with ctx.workprec(128):
        return [_subdivision(piece, degree) for piece in halves(exact(np.eye(dimension + 1)))]


subdivisions = cache(_subdivisions)


@cache
def to_controls(dimension: int, degree: int) -> arb_mat:
    """From values at the nodes to the controls on the simplex."""
    with ctx.workprec(128):
        table = bernstein(nodes(dimension, degree), degree)
        return real_matrix(table).inv() if len(table) < 100 else _inverted(table)


def lowest_order(orders: range, dimension: int, miss: Callable[[int], Any]) -> int:
    """The first order at which interpolation seems to miss little. The choice affects only the cost."""
    if not dimension:
        return orders[0]
    leaks = {n: 2.0 ** (2 if dimension == 1 else 1.7 + n * n / 77) for n in orders}  # about `leak`, which is slow
    return next((n for n in orders if miss(n) * leaks[n] < 1), orders[-1])


@cache
def leak(dimension: int, degree: int) -> arb:
    """1 + the Lebesgue constant: a function within e of a polynomial is within leak * e of its interpolant.

    The simplex is the image of a cube, with the same degree n in each variable. By Ehlich and Zeller, a
    polynomial is at most 1 / cos(n pi / 2m) times its largest value at the m Chebyshev points.
    """
    if not dimension:
        return arb(2)
    m, first = max(32, 3 * degree), np.array(_lattice(dimension, degree))[:, 0]
    with ctx.workprec(64):
        line = vector((1 + arb.cos_pi_fmpq(fmpq(2 * i + 1, 2 * m))) / 2 for i in range(m))
        basis = cache(lambda n: real_matrix(bernstein(np.array([line, 1 - line]).T, n)))
        table = to_controls(dimension, degree)
        if dimension == 1:
            grids = [table]
        else:  # at (x, (1 - x) y, (1 - x) (1 - y)), the basis is a product of two on the line: sum over y first
            rows = entries(table)
            inner = [entries(basis(n) * real_matrix(rows[first == degree - n])) for n in range(degree + 1)]
            grids = [real_matrix(np.array([part[y] for part in inner])) for y in range(m)]
        largest = max(_row_norm(basis(degree) * grid) for grid in grids)
        return 1 + largest / arb.cos_pi_fmpq(fmpq(degree, 2 * m)) ** dimension


def controls(values: Array, dimension: int, degree: int, halved: bool = False) -> Array:
    """[control, column] from [node, column]. With `halved`, those on all halves of the simplex."""
    rows, columns = values.shape
    more = (filler(rows), filler(columns)) if min(rows, columns) >= 50 else (0, 0)
    padded = np.pad(values, [(0, extra) for extra in more], constant_values=arb(0)) if any(more) else values
    matrix, maps = complex_matrix(padded) * 1, _maps(dimension, degree, halved, more[0], ctx.prec)
    return np.vstack([entries(table * matrix)[:rows, :columns] for table in maps])


def halved_maps(dimension: int, degree: int) -> list[arb_mat]:
    """From values at the nodes to the controls on each half."""
    whole = to_controls(dimension, degree)
    if not dimension:
        return [whole]
    whole = coarse(whole, filled(whole.nrows(), whole.ncols(), arb(2) ** degree))
    return [
        table * whole for table in _subdivisions(dimension, degree)
    ]  # not kept: they are large, and serve once


@cache
def _maps(dimension: int, degree: int, halved: bool, more: int, precision: int) -> list[acb_mat]:
    tables = halved_maps(dimension, degree) if halved else [to_controls(dimension, degree)]
    offset = filled(tables[0].nrows(), tables[0].ncols(), arb(2) ** degree)
    tables = [coarse(table, offset) for table in tables]
    if more:
        tables = [real_matrix(np.pad(entries(table), (0, more), constant_values=arb(0))) for table in tables]
    return [acb_mat(table) for table in tables]


@cache
def _grading(dimension: int, degree: int) -> tuple[arb_mat, arb_mat]:
    """From coefficients of monomials to those of a nearly orthogonal basis, and back.

    Any triangular matrix would do. In this basis the parts of high degree are far smaller than in monomials.
    """
    table = powers(nodes(dimension, 2 * degree) @ reference(dimension), degree).astype(float)
    hint = np.linalg.qr(table, "r")
    with ctx.workprec(128):
        change = real_matrix(np.triu(hint / np.diag(hint)[:, None]))
        return change, change.inv()


def graded(points: Array, degree: int) -> Array:
    """[point, member of that basis]. The first member is 1, and each has the degree of its monomial."""
    return entries(real_matrix(powers(points, degree)) * _grading(points.shape[1], degree)[1])


@cache
def members(dimension: int, degree: int, most: int = 100) -> list[tuple[Array, arb_mat]]:
    """By degree: which members have it, and [control, member] on the halves, at a raised degree."""
    degree_of, result = degrees(dimension, degree), []
    with ctx.workprec(64):
        for p in range(min(most, degree_of.max()) + 1):
            order = p if p < 2 else p + 3
            values = graded(nodes(dimension, order) @ reference(dimension), degree)[:, degree_of == p]
            result.append((degree_of == p, complex_matrix(controls(values, dimension, order, p > 1)).real))
    return result


@cache
def member_sizes(dimension: int, degree: int) -> Array:
    """The largest modulus of each member. Past degree 8, Lebesgue's constant is good enough, and cheaper."""
    values = graded(nodes(dimension, degree) @ reference(dimension), degree)
    sizes = upper(abs(values) * (leak(dimension, degree) - 1)).max(axis=0)
    for chosen, table in members(dimension, degree, 8):
        sizes[chosen] = upper(abs(entries(table))).max(axis=0)
    return sizes


def swing(degree: int, coefficients: Array) -> arb:
    """Half the range of the real function with these [member, 1], for the members of degree 1."""
    if not len(coefficients):
        return arb(0)
    return hull(entries(members(len(coefficients), degree, 1)[1][1] * real_matrix(real_part(coefficients)))).rad()


@cache
def _member_tables(dimension: int, degree: int) -> list[tuple[Array, Matrix, int]]:
    """As `members`, but the controls are within 1 of integers, in units of 2 to the last number."""
    result = []
    for chosen, table in members(dimension, degree):
        exponent = int(units_for(abs(floats(entries(table))).max(), 24))
        result.append((chosen, Matrix.near(table * arb((1, -exponent))), exponent))
    return result


def _largest_controls(table: Matrix, exponent: int, coefficients: Array) -> Array:
    """[column], for real [member, column]."""
    (values,) = round_all([Balls(coefficients)])
    found = values.shortened(20).mapped([table], -exponent)
    return Sizes(abs(found.integers[0]).max(axis=0)[:, None] + found.distances[:, None], found.exponents).balls()[
        :, 0
    ]


def _part_sizes(table: Matrix, exponent: int, coefficients: Array) -> Array:
    """[column]: the largest modulus of the part with these [member, column], from the members' controls.

    Real columns get their own controls. The others are many, and most are near multiples of a few. So in a basis
    that starts with those, a sum of moduli loses little.
    """
    hints = np.nan_to_num(coefficients.astype(complex))
    sizes, result = abs(hints).max(axis=0), zeros(hints.shape[1])
    own = np.array([all(x.imag.is_zero() for x in column) for column in coefficients.T]) & (sizes > 0)
    directions = hints[:, ~own] / np.maximum(sizes[~own], 1e-20)
    basis = np.linalg.eigh((directions @ directions.conj().T).real)[1]
    columns = np.hstack([each(acb, basis.astype(object)), coefficients[:, own]])
    largest = _largest_controls(table, exponent, columns)
    result[own] = largest[len(basis) :]
    if not own.all():
        changed = acb_mat(real_matrix(basis).inv()) * complex_matrix(coefficients[:, ~own])
        result[~own] = largest[: len(basis)] @ each(acb.abs_upper, entries(changed))
    return result


@cache
def integer_members(dimension: int, degree: int) -> list[tuple[int, list[int], arb]]:
    """An orthogonal basis of the controls. For each member q: its degree, its controls, which are integers, and
    its largest modulus over q . q. Controls that are a polynomial in their indices give one of that degree."""
    lattice, found = np.array(_lattice(dimension, degree), dtype=object)[:, 1:], list[Array]()
    for e in monomials(dimension, degree):
        q = (lattice ** np.array(e, dtype=object)).prod(axis=1)
        for earlier in found:
            q = q * (earlier @ earlier) - earlier * (q @ earlier)
        found.append(q // math.gcd(*q))
    with ctx.workprec(64):
        values = entries(
            real_matrix(bernstein(nodes(dimension, degree + 3), degree)) * real_matrix(np.array(found).T)
        )
        sizes = upper(abs(controls(values, dimension, degree + 3, True))).max(axis=0)
        return [
            (int(p), q.tolist(), size / (q @ q)) for p, q, size in zip(degrees(dimension, degree), found, sizes)
        ]


@cache
def to_graded(dimension: int, degree: int) -> acb_mat:
    """From values at the nodes to the coefficients in that basis."""
    with ctx.workprec(128):
        return acb_mat(real_matrix(graded(nodes(dimension, degree) @ reference(dimension), degree)).inv())


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Several polynomials in xi, with coefficients [monomial, column]."""

    dimension: int
    degree: int
    coefficients: Array

    @cached_property
    def _matrix(self) -> acb_mat:
        return complex_matrix(self.coefficients)

    def at(self, points: Array) -> Array:
        return entries(powers_at(points, self.degree).table * self._matrix)

    def controls(self, corners: Array) -> Array:
        """On a simplex of any dimension."""
        if self.coefficients.shape[1] > len(self.coefficients) and all(type(x) is fmpq for x in corners.flat):
            return entries(
                _to_controls_on(_fractions(corners), corners.shape, self.degree, ctx.prec) * self._matrix
            )
        return controls(self.at(nodes(len(corners) - 1, self.degree) @ corners), len(corners) - 1, self.degree)

    def bounds(self, corners: Array) -> Array:
        """The ranges of the real parts."""
        return vector(map(hull, real_part(self.controls(corners)).T))

    def parts(self) -> tuple[Array, Array]:
        """Splits them into one part of each degree: [member, column], the coefficients, of which the first
        are the constants; and [degree, column], the largest moduli."""
        split = entries(acb_mat(_grading(self.dimension, self.degree)[0]) * self._matrix)
        with ctx.workprec(30):
            tables = _member_tables(self.dimension, self.degree)
            found = [_part_sizes(table, exponent, split[rows]) for rows, table, exponent in tables]
            return split, upper(np.array(found))

    def columns(self, chosen: list[int]) -> "Polynomials":
        return Polynomials(self.dimension, self.degree, self.coefficients[:, chosen])

    def derivative(self, direction: int) -> "Polynomials":
        exponents, result = monomials(self.dimension, self.degree), self.coefficients * 0
        for e, row in zip(exponents, self.coefficients):
            if e[direction]:
                result[exponents.index(tuple(k - (i == direction) for i, k in enumerate(e)))] = row * e[direction]
        return Polynomials(self.dimension, self.degree, result)

    def restricted(self, corners: Array) -> "Polynomials":
        """The polynomials on a smaller simplex, in that simplex's own xi."""
        with ctx.workprec(2 * ctx.prec):
            result = _restriction(_fractions(corners), self.dimension, self.degree, ctx.prec) * self._matrix
        return Polynomials(self.dimension, self.degree, entries(result))


@lru_cache(maxsize=128)
def _to_controls_on(corners: Fractions, shape: tuple[int, ...], degree: int, precision: int) -> acb_mat:
    """From the coefficients of the monomials."""
    points = nodes(shape[0] - 1, degree) @ vector(fmpq(*x) for x in corners).reshape(shape)
    table = to_controls(shape[0] - 1, degree) * real_matrix(powers(points, degree))
    return acb_mat(coarse(table, filled(table.nrows(), table.ncols(), arb(1))))


@cache
def _to_monomials(dimension: int, degree: int, precision: int) -> arb_mat:
    return real_matrix(powers(nodes(dimension, degree) @ reference(dimension), degree)).inv()


@lru_cache(maxsize=128)
def _restriction(corners: Fractions, dimension: int, degree: int, precision: int) -> acb_mat:
    points = nodes(dimension, degree) @ vector(fmpq(*x) for x in corners).reshape(dimension + 1, dimension)
    return acb_mat(_to_monomials(dimension, degree, precision) * real_matrix(powers(points, degree)))


def from_graded(dimension: int, degree: int, coefficients: Array) -> Polynomials:
    """From [member, column] for the first members of the graded basis of that degree, up to any whole degree."""
    count = len(coefficients)
    table = complex_matrix(entries(_grading(dimension, degree)[1])[:count, :count])
    lower = int(degrees(dimension, degree)[count - 1])
    return Polynomials(dimension, lower, entries(table * complex_matrix(coefficients)))
