# cython: boundscheck=False, wraparound=False, cdivision=True
"""The products and norms of matrices of Taylor models. stacks.py adds the rest."""

import numpy as np

cimport numpy as cnp
from libc.string cimport memcpy, memset

from .arrays cimport add_scaled, contiguous, data, empty, gamma, indices, require, up, zero_vector, zeros
from .kernels cimport Monomials, multiply

cnp.import_array()

cdef extern from "matrices.h" nogil:
    enum: OVERHANG
    ctypedef struct matrix_sides:
        Py_ssize_t rows, inner, columns
    ctypedef struct monomial_pairs:
        Py_ssize_t kept, left, right
        const Py_ssize_t *starts
        const Py_ssize_t *pairs
    void add_matrix_products(matrix_sides s, monomial_pairs t, const double *u, const double *v, double *out)
    void largest_controls(Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t stride, const double *map,
                          Py_ssize_t entries, const double *c, double *largest)
    void column_masses(Py_ssize_t rows, Py_ssize_t entries, const double *c, double *out)

cdef enum:
    MOST = 64  # exceeds every order, and every number of terms


cdef struct Matrix:
    # All are [..., row, column]. sizes[d] bounds the part of degree d, and tails[d] all parts from d on.
    int degree
    double *c
    double *radius
    double *mass
    double *norm
    double *sizes
    double *tails


cdef Py_ssize_t record_length(Monomials space, Py_ssize_t entries) noexcept:
    return (space.count(space.order) + 2 * space.order + 5) * entries + OVERHANG


cdef Matrix matrix_at(double *record, Monomials space, Py_ssize_t entries) noexcept:
    cdef double *radius = record + space.count(space.order) * entries
    cdef double *sizes = radius + 3 * entries
    return Matrix(
        space.order, record, radius, radius + entries, radius + 2 * entries, sizes, sizes + (space.order + 1) * entries
    )


cdef bint is_below(Py_ssize_t entries, const double *values, double factor, const double *limits) noexcept:
    cdef Py_ssize_t e
    for e in range(entries):
        if not values[e] <= factor * limits[e]:
            return False
    return True


cdef void measure(Matrix u, Monomials space, Py_ssize_t entries, const double *known) noexcept:
    """A homogeneous part is bounded by its controls on the rim; or by its mass and the sizes `known`, if given."""
    cdef double *mass = u.norm  # of one degree. It brings a NaN into the size.
    cdef double *size
    cdef const double *part
    cdef const double *rim
    cdef Py_ssize_t e, rows, stride = space.rims.shape[2]
    cdef int degree
    memset(u.mass, 0, entries * sizeof(double))
    for degree in range(u.degree, -1, -1):
        part, size = u.c + space.count(degree - 1) * entries, u.sizes + degree * entries
        column_masses(space.count(degree) - space.count(degree - 1), entries, part, mass)
        if space.dimension < 2 or not degree or known:
            memcpy(size, mass, entries * sizeof(double))
        else:
            rim, rows = data(space.rims) + degree * space.rims.shape[1] * stride, indices(space.shapes)[2 * degree]
            largest_controls(rows, degree + 1, stride, rim, entries, part, size)
        for e in range(entries):
            size[e] = up(size[e] + gamma(16 * degree) * mass[e])
            u.mass[e] += mass[e]
            if known and known[degree * entries + e] < size[e]:
                size[e] = known[degree * entries + e]
        memcpy(u.tails + degree * entries, size, entries * sizeof(double))
        if degree < u.degree:
            add_scaled(entries, 1, u.tails + (degree + 1) * entries, u.tails + degree * entries)
    for e in range(entries):
        u.mass[e], u.norm[e] = up(u.mass[e]), up(u.tails[e] + u.radius[e])


cdef void add_product(matrix_sides sides, const double *u, const double *v, double *out) noexcept:
    cdef Py_ssize_t[2] starts = [0, 1], pair = [0, 0]
    add_matrix_products(sides, monomial_pairs(1, 1, 1, &starts[0], &pair[0]), u, v, out)


cdef void add_cut(matrix_sides sides, Matrix u, Matrix v, int order, double *out) noexcept:
    """Bounds the terms of the product beyond this order: degree m meets all degrees above order - m."""
    cdef Py_ssize_t[2] starts = [0, u.degree + 1]
    cdef Py_ssize_t[2 * MOST] pairs
    cdef int m
    for m in range(u.degree + 1):
        pairs[2 * m], pairs[2 * m + 1] = m, max(order + 1 - m, 0)
    cdef monomial_pairs degrees = monomial_pairs(1, u.degree + 1, v.degree + 1, &starts[0], &pairs[0])
    add_matrix_products(sides, degrees, u.sizes, v.tails, out)


cdef void add_terms(matrix_sides sides, Monomials space, Matrix u, Matrix v, Matrix out, double *masses) noexcept:
    """Adds the product up to the degree of `out`, and the radius that it inherits. Its rounding goes by `masses`."""
    cdef monomial_pairs pairs = monomial_pairs(
        space.count(out.degree), space.count(u.degree), space.count(v.degree), indices(space.starts), indices(space.pairs)
    )
    add_matrix_products(sides, pairs, u.c, v.c, out.c)
    add_product(sides, u.mass, v.mass, masses)
    add_product(sides, u.radius, v.norm, out.radius)
    add_product(sides, u.tails, v.radius, out.radius)


cdef class StackCore:
    cdef readonly Monomials space
    cdef readonly Py_ssize_t rows, columns
    cdef cnp.ndarray records  # [matrix, place]; each row is contiguous

    def __init__(self, Monomials space not None, c, radius):
        """c is [matrix, monomial, row, column], up to any degree of the space; radius is [matrix, row, column]."""
        cdef cnp.ndarray given = contiguous(c, cnp.NPY_DOUBLE, 4, 4), radii = contiguous(radius, cnp.NPY_DOUBLE, 3, 3)
        cdef Py_ssize_t count = given.shape[0], entries = given.shape[2] * given.shape[3], i
        require(radii.shape[0] == count and radii.shape[1] == given.shape[2] and radii.shape[2] == given.shape[3])
        space.degree_of(given.shape[1])
        self.hold(space, count, given.shape[2], given.shape[3])
        cdef Py_ssize_t length = given.shape[1] * entries
        cdef Matrix u
        for i in range(count):
            u = self.at(i)
            memcpy(u.c, data(given) + i * length, length * sizeof(double))
            memcpy(u.radius, data(radii) + i * entries, entries * sizeof(double))
            measure(u, space, entries, NULL)

    cdef int hold(self, Monomials space, Py_ssize_t count, Py_ssize_t rows, Py_ssize_t columns) except -1:
        require(space.order < MOST and min(count, rows, columns) > 0)
        self.space, self.rows, self.columns = space, rows, columns
        self.records = zeros(count, record_length(space, rows * columns))
        return 0

    cdef Matrix at(self, Py_ssize_t i) noexcept:
        cdef char *record = cnp.PyArray_BYTES(self.records) + i * self.records.strides[0]
        return matrix_at(<double *> record, self.space, self.rows * self.columns)

    cdef StackCore with_records(self, cnp.ndarray records):
        require(records.ndim == 2 and records.shape[0] > 0 and records.strides[1] == sizeof(double))
        require(records.shape[1] == self.records.shape[1])
        cdef StackCore result = StackCore.__new__(type(self))
        result.space, result.rows, result.columns, result.records = self.space, self.rows, self.columns, records
        return result

    cdef part(self, Py_ssize_t first, Py_ssize_t count, tuple shape):
        cdef Py_ssize_t entries = self.rows * self.columns
        return self.records[:, first * entries : (first + count) * entries].reshape(*shape, self.rows, self.columns)

    @property
    def c(self):
        return self.part(0, self.space.count(self.space.order), (len(self), -1))

    @property
    def radius(self):
        return self.part(self.space.count(self.space.order), 1, (-1,))

    @property
    def mass(self):
        """Bounds the sum of the moduli of the coefficients."""
        return self.part(self.space.count(self.space.order) + 1, 1, (-1,))

    def norm(self):
        return self.part(self.space.count(self.space.order) + 2, 1, (-1,))

    def __len__(self):
        return self.records.shape[0]

    def __getitem__(self, index):
        """A slice, or an array of indices."""
        require(not isinstance(index, tuple))
        return self.with_records(self.records[index])

    @staticmethod
    def joined(parts):
        cdef StackCore first = <StackCore?> parts[0], part
        arrays = []
        for part in parts:
            require(part.space.order == first.space.order and part.space.dimension == first.space.dimension)
            require(part.rows == first.rows and part.columns == first.columns)
            arrays.append(part.records)
        return first.with_records(np.concatenate(arrays))

    def product(self, StackCore other not None):
        """At the lower of both orders; the shorter stack is repeated.

        Also bounds what the polynomials of the result miss of the products of theirs.
        """
        cdef Monomials space = self.space if self.space.order <= other.space.order else other.space
        cdef Py_ssize_t count = max(len(self), len(other)), entries = self.rows * other.columns, i, e
        require(self.columns == other.rows and self.space.dimension == other.space.dimension)
        require(count % len(self) == 0 and count % len(other) == 0)
        cdef StackCore result = StackCore.__new__(type(self))
        result.hold(space, count, self.rows, other.columns)
        cdef cnp.ndarray missed = zeros(count, entries), masses = zeros(count, entries)
        cdef matrix_sides sides = matrix_sides(self.rows, self.columns, other.columns)
        cdef double rounding = gamma(self.columns * space.count(space.order))
        cdef double *own
        cdef Matrix u, v, out
        for i in range(count):
            u, v = self.at(i % self.records.shape[0]), other.at(i % other.records.shape[0])
            out, own = result.at(i), data(missed) + i * entries
            add_terms(sides, space, u, v, out, data(masses) + i * entries)
            add_cut(sides, u, v, space.order, own)
            for e in range(entries):
                own[e] = up(own[e] + rounding * data(masses)[i * entries + e])
                out.radius[e] = up(out.radius[e] + own[e])
            measure(out, space, entries, NULL)
        return result, missed.reshape(count, self.rows, other.columns)

    def __matmul__(self, other):
        return self.product(other)[0]

    @classmethod
    def power_series(cls, Monomials space not None, factors, c, sizes, radii, Py_ssize_t columns, negligible):
        """For each step, the sum of U_m: U_0 is some columns of I, and (m + 1) U_(m+1) is the sum of C_l U_(m-l).

        C_l is factors[step, l] @ c, for c[slot, monomial, row, column]. radii[l] must cover the rounding of that
        product, and sizes[l, degree] bound its homogeneous parts as computed. Each U_m has the least degree that
        adds a `negligible` [row, column] to its radius.
        Also returns the norms of the C_l and of the U_m, as [step, term, row, column].
        """
        cdef cnp.ndarray table = contiguous(factors, cnp.NPY_DOUBLE, 3, 3), slots = contiguous(c, cnp.NPY_DOUBLE, 4, 4)
        cdef cnp.ndarray given = contiguous(radii, cnp.NPY_DOUBLE, 3, 3), known = contiguous(sizes, cnp.NPY_DOUBLE, 4, 4)
        cdef cnp.ndarray small = contiguous(negligible, cnp.NPY_DOUBLE, 2, 2)
        cdef Py_ssize_t steps = table.shape[0], terms = table.shape[1], n = slots.shape[2], step, m
        require(0 < terms < MOST and 0 < table.shape[2] == slots.shape[0] and 0 < columns <= n)
        require(slots.shape[1] == space.count(space.order) and slots.shape[3] == n == small.shape[0] == small.shape[1])
        require(np.shape(given) == (terms, n, n) and np.shape(known) == (terms, space.order + 1, n, n))
        cdef StackCore result = StackCore.__new__(cls)
        result.hold(space, steps, n, columns)
        cdef Py_ssize_t entries = n * columns, length = slots.shape[1] * n * n
        cdef cnp.ndarray series = zero_vector(terms * length + OVERHANG), work = empty(2, entries)
        cdef cnp.ndarray C_records = zeros(terms, record_length(space, n * n))
        cdef cnp.ndarray U_records = zeros(terms + 1, record_length(space, entries))
        cdef cnp.ndarray C_norms = empty(steps * terms, n * n), U_norms = empty(steps * (terms + 1), entries)
        cdef cnp.ndarray limits = np.ascontiguousarray(small[:, :columns])
        cdef Matrix[MOST] C, U
        for m in range(terms + 1):
            U[m] = matrix_at(data(U_records) + m * U_records.shape[1], space, entries)
            U[m].degree = 0
        for m in range(terms):
            C[m] = matrix_at(data(C_records) + m * C_records.shape[1], space, n * n)
            C[m].c = data(series) + m * length
            memcpy(C[m].radius, data(given) + m * n * n, n * n * sizeof(double))
        for m in range(columns):
            U[0].c[m * columns + m] = 1
        measure(U[0], space, entries, NULL)
        for step in range(steps):
            multiply(terms, slots.shape[0], length, data(table) + step * terms * slots.shape[0], slots.shape[0],
                     data(slots), data(series))
            for m in range(terms):
                measure(C[m], space, n * n, data(known) + m * (space.order + 1) * n * n)
                memcpy(data(C_norms) + (step * terms + m) * n * n, C[m].norm, n * n * sizeof(double))
                next_term(matrix_sides(n, n, columns), space, C, U, m + 1, data(limits), data(work))
            for m in range(terms + 1):
                memcpy(data(U_norms) + (step * (terms + 1) + m) * entries, U[m].norm, entries * sizeof(double))
            add_up(space, entries, U, terms + 1, result.at(step))
        return result, C_norms.reshape(steps, terms, n, n), U_norms.reshape(steps, terms + 1, n, columns)


cdef void next_term(matrix_sides sides, Monomials space, Matrix *C, Matrix *U, Py_ssize_t m, const double *negligible,
                    double *work) noexcept:
    """U[m], whose degree is sought from just below that on the last step."""
    cdef Py_ssize_t entries = sides.rows * sides.columns, l, e
    cdef double *cut = work
    cdef double *masses = work + entries
    cdef int degree
    for degree in range(max(U[m].degree - 1, 0), space.order + 1):
        memset(work, 0, 2 * entries * sizeof(double))
        for l in range(m):
            add_cut(sides, C[l], U[m - 1 - l], degree, cut)
        U[m].degree = degree
        if is_below(entries, cut, m, negligible):
            break
    cdef Py_ssize_t kept = space.count(U[m].degree)
    cdef double share = 1.0 / m, rounding = gamma(m * sides.inner * kept + 2)
    memset(U[m].c, 0, kept * entries * sizeof(double))
    memset(U[m].radius, 0, entries * sizeof(double))
    for l in range(m):
        add_terms(sides, space, C[l], U[m - 1 - l], U[m], masses)
    for e in range(kept * entries):
        U[m].c[e] *= share
    for e in range(entries):
        U[m].radius[e] = up(share * (U[m].radius[e] + cut[e] + rounding * masses[e]))
    measure(U[m], space, entries, NULL)


cdef void add_up(Monomials space, Py_ssize_t entries, Matrix *U, Py_ssize_t terms, Matrix out) noexcept:
    """`out` is 0 before. The smallest terms come first, so U[m] goes through at most m + 1 roundings."""
    cdef Py_ssize_t m, e
    for m in range(terms - 1, -1, -1):
        add_scaled(space.count(U[m].degree) * entries, 1, U[m].c, out.c)
        add_scaled(entries, 1, U[m].radius, out.radius)
        add_scaled(entries, gamma(m + 1), U[m].mass, out.radius)
    for e in range(entries):
        out.radius[e] = up(out.radius[e])
    measure(out, space, entries, NULL)
