# cython: boundscheck=False, wraparound=False, cdivision=True
"""The sums, products and norms of Taylor models on a grid. grid.py adds the rest."""

import numpy as np

cimport numpy as cnp
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from .arrays cimport (LANES, UNIT, add_lane_products, add_moduli, add_products, add_scaled, contiguous, data, empty,
                      exact, gamma, indices, raise_moduli, require, up, zero_vector, zeros)
from .kernels cimport Monomials

cnp.import_array()


cdef struct Lanes:
    # Some points of a grid, side by side: [row, lane].
    double *c
    double *sizes
    double *size
    double *mass
    double *radius


cdef void gather(cnp.ndarray source, Py_ssize_t rows, const Py_ssize_t *places, bint adjacent, double *out) noexcept:
    cdef Py_ssize_t points = source.shape[source.ndim - 1], row, i
    cdef const double *values = data(source)
    for row in range(rows):
        if adjacent:
            memcpy(out + row * LANES, values + row * points + places[0], LANES * sizeof(double))
        else:
            for i in range(LANES):
                out[row * LANES + i] = values[row * points + places[i]]


cdef cnp.ndarray repeated(cnp.ndarray array, Py_ssize_t points):
    """One point stands for all."""
    if array.shape[array.ndim - 1] == points:
        return array
    require(array.shape[array.ndim - 1] == 1)
    cdef cnp.ndarray result = zero_vector(points) if array.ndim == 1 else empty(array.shape[0], points)
    cdef Py_ssize_t row, i
    for row in range(array.shape[0]):
        for i in range(points):
            data(result)[row * points + i] = data(array)[row]
    return result


cdef cnp.ndarray per_point(values):
    return contiguous(values, cnp.NPY_DOUBLE, 0, 1).reshape(-1)


cdef class GridCore:
    cdef readonly Monomials space
    cdef readonly cnp.ndarray c, radius
    cdef readonly int degree
    cdef Py_ssize_t points
    cdef cnp.ndarray table, _mass  # the rows of `table` are `sizes`, and then `size`

    def __init__(self, Monomials space not None, c, radius):
        self.hold(space, contiguous(c, cnp.NPY_DOUBLE, 2, 2), contiguous(radius, cnp.NPY_DOUBLE, 1, 1))

    cdef int hold(self, Monomials space, cnp.ndarray c, cnp.ndarray radius) except -1:
        require(c.shape[1] > 0)
        self.space, self.c, self.radius = space, c, repeated(radius, c.shape[1])
        self.degree, self.points = space.degree_of(c.shape[0]), c.shape[1]
        self.table = self._mass = None
        return 0

    cdef GridCore new(self, cnp.ndarray c, cnp.ndarray radius):
        cdef GridCore result = GridCore.__new__(type(self))
        result.hold(self.space, c, radius)
        return result

    cdef GridCore measured_as(self, GridCore same):
        self.table, self._mass = same.table, same._mass
        return self

    cdef GridCore spread(self, Py_ssize_t points):
        return self if points in (1, self.points) else self.new(repeated(self.c, points), self.radius)

    cdef double *weigh(self) except NULL:
        cdef Py_ssize_t i
        if self._mass is None:
            self._mass = zero_vector(self.points)
            for i in range(self.c.shape[0]):
                add_moduli(self.points, 1, data(self.c) + i * self.points, data(self._mass))
            for i in range(self.points):
                data(self._mass)[i] = up(data(self._mass)[i])
        return data(self._mass)

    cdef int measure(self) except -1:
        """A homogeneous part is bounded by its controls on the rim and their rounding errors."""
        if self.table is not None:
            return 0
        cdef Monomials space = self.space
        cdef Py_ssize_t points = self.points, i
        cdef cnp.ndarray table = zeros(self.degree + 2, points), work = empty(space.rims.shape[1], points)
        cdef double *size = data(table) + (self.degree + 1) * points
        cdef double *row
        cdef const double *controls
        cdef int degree, rows
        for degree in range(self.degree + 1):
            row = data(table) + degree * points
            controls = space.controls(degree, data(self.c), points, data(work), &rows)
            for i in range(rows):
                raise_moduli(points, controls + i * points, row)
            for i in range(space.count(degree - 1), space.count(degree)):
                add_moduli(points, gamma(16 * self.degree), data(self.c) + i * points, row)
            for i in range(points):
                row[i] = up(row[i])
            add_scaled(points, 1, row, size)
        for i in range(points):
            size[i] = up(size[i])
        self.weigh()
        self.table = table
        return 0

    @property
    def sizes(self):
        """[degree, point] bounds a homogeneous part."""
        self.measure()
        return self.table[: self.degree + 1]

    @property
    def size(self):
        self.measure()
        return self.table[self.degree + 1]

    @property
    def mass(self):
        """Bounds the sum of the moduli of the coefficients."""
        self.weigh()
        return self._mass

    def norm(self):
        return self.inflated(self.size).radius

    def inflated(self, radius):
        cdef cnp.ndarray more = per_point(radius)
        cdef GridCore u = self.spread(more.shape[0])
        cdef cnp.ndarray total = zero_vector(u.points)
        cdef Py_ssize_t i
        more = repeated(more, u.points)
        for i in range(u.points):
            data(total)[i] = up(data(u.radius)[i] + data(more)[i])
        return u.new(u.c, total).measured_as(u)

    cdef GridCore plus(self, double sign, GridCore other):
        cdef GridCore u = self.spread(other.points), v = other.spread(self.points)
        cdef Py_ssize_t points = u.points, i
        cdef GridCore total = u.new(zeros(max(u.c.shape[0], v.c.shape[0]), points), zero_vector(points))
        memcpy(data(total.c), data(u.c), u.c.shape[0] * points * sizeof(double))
        add_scaled(v.c.shape[0] * points, sign, data(v.c), data(total.c))
        cdef double *mass = total.weigh()
        for i in range(points):
            data(total.radius)[i] = up(UNIT * mass[i] + (data(u.radius)[i] + data(v.radius)[i]))
        return total

    def __add__(self, GridCore other not None):
        return self.plus(1, other)

    def __sub__(self, GridCore other not None):
        return self.plus(-1, other)

    def __neg__(self):
        return self.new(-self.c, self.radius).measured_as(self)

    def __rmul__(self, multiple):
        """The multiple is exact: a number, or an array with one for each point."""
        cdef cnp.ndarray factors = per_point(multiple if isinstance(multiple, cnp.ndarray) else exact(multiple))
        cdef GridCore u = self.spread(factors.shape[0])
        cdef Py_ssize_t points = u.points, i
        cdef GridCore result = u.new(zeros(u.c.shape[0], points), zero_vector(points))
        cdef double *mass = u.weigh()
        cdef double factor
        factors, result._mass = repeated(factors, points), zero_vector(points)
        for i in range(u.c.shape[0]):
            add_products(points, 1, data(factors), data(u.c) + i * points, data(result.c) + i * points)
        for i in range(points):
            factor = fabs(data(factors)[i])
            data(result._mass)[i] = up(factor * mass[i])
            data(result.radius)[i] = up(factor * data(u.radius)[i] + UNIT * data(result._mass)[i])
        return result

    def __mul__(self, GridCore other not None):
        cdef Py_ssize_t points = max(self.points, other.points)
        require(self.points in (1, points) and other.points in (1, points))
        return self.products(NULL, other, NULL, 1, points)

    def dot(self, places, GridCore other not None, other_places):
        """At point p, the sum over s of self at places[s, p], times the other at its own."""
        cdef cnp.ndarray p = contiguous(places, cnp.NPY_INTP, 2, 2), q = contiguous(other_places, cnp.NPY_INTP, 2, 2)
        require(cnp.PyArray_SAMESHAPE(p, q) and self.has_points(p) and other.has_points(q))
        return self.products(indices(p), other, indices(q), p.shape[0], p.shape[1])

    cdef bint has_points(self, cnp.ndarray places) noexcept:
        cdef Py_ssize_t i
        for i in range(cnp.PyArray_SIZE(places)):
            if not 0 <= indices(places)[i] < self.points:
                return False
        return True

    cdef Lanes load(self, const Py_ssize_t *given, Py_ssize_t term, Py_ssize_t first, Py_ssize_t points,
                    double *out) noexcept:
        """From point `first` on, at the places that are given, if any. Lanes past the end repeat the last point."""
        cdef Py_ssize_t[LANES] places
        cdef Py_ssize_t i, point
        cdef bint adjacent = True
        for i in range(LANES):
            point = min(first + i, points - 1)
            places[i] = given[term * points + point] if given else min(point, self.points - 1)
            adjacent &= places[i] == places[0] + i
        cdef double *sizes = out + self.c.shape[0] * LANES
        cdef double *size = sizes + (self.degree + 1) * LANES
        gather(self.c, self.c.shape[0], places, adjacent, out)
        gather(self.table, self.degree + 2, places, adjacent, sizes)
        gather(self._mass, 1, places, adjacent, size + LANES)
        gather(self.radius, 1, places, adjacent, size + 2 * LANES)
        return Lanes(out, sizes, size, size + LANES, size + 2 * LANES)

    cdef GridCore products(self, const Py_ssize_t *mine, GridCore other, const Py_ssize_t *theirs, Py_ssize_t terms,
                           Py_ssize_t points):
        cdef Monomials space = self.space
        require(other.degree <= space.order and other.space.dimension == space.dimension)
        self.measure()
        other.measure()
        cdef Py_ssize_t left = self.c.shape[0], right = other.c.shape[0], block, first, lanes, term, i
        cdef Py_ssize_t kept = space.count(min(self.degree + other.degree, space.order)), rows = kept + space.order + 4
        cdef GridCore result = self.new(empty(kept, points), zero_vector(points))
        cdef cnp.ndarray work = empty(3 * rows, LANES)
        cdef double *total = data(work) + 2 * rows * LANES
        cdef double rounding = gamma(terms * min(left, right))
        cdef double[LANES] own, inherited, beyond
        cdef Lanes u, v
        cdef int m
        for block in range((points + LANES - 1) // LANES):
            first = block * LANES
            memset(total, 0, kept * LANES * sizeof(double))
            for i in range(LANES):
                own[i] = inherited[i] = 0
            for term in range(terms):
                u = self.load(mine, term, first, points, data(work))
                v = other.load(theirs, term, first, points, data(work) + rows * LANES)
                add_lane_products(kept, indices(space.starts), indices(space.pairs), left, right, u.c, v.c, total)
                for i in range(LANES):
                    inherited[i] += u.radius[i] * (v.size[i] + v.radius[i]) + u.size[i] * v.radius[i]
                    own[i] += rounding * u.mass[i] * v.mass[i]
                    beyond[i] = 0
                for m in range(space.order + 1 - other.degree, self.degree + 1):
                    for i in range(LANES):  # what is cut: degree m meets all degrees above order - m
                        beyond[i] += v.sizes[(space.order + 1 - m) * LANES + i]
                        own[i] += u.sizes[m * LANES + i] * beyond[i]
            lanes = min(<Py_ssize_t> LANES, points - first)
            for i in range(kept):
                memcpy(data(result.c) + i * points + first, total + i * LANES, lanes * sizeof(double))
            for i in range(lanes):
                data(result.radius)[first + i] = up(own[i] + inherited[i])
        return result
