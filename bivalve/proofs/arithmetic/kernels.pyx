# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Floating-point kernels on packed Fourier sequences. Their callers bound the rounding errors."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport sqrt
from scipy.linalg.cython_blas cimport dgemm, dgemv, idamax

from .arrays cimport (ROOT_FLOOR, add_modewise, add_moduli, add_products, add_scaled, block_norms, contiguous, data,
                      indices, narrow, product_columns, require, widen, zeros)

cnp.import_array()


cdef class Monomials:
    """Polynomials in `dimension` variables up to `order`, with the tables of simplex.py for them."""

    def __init__(self, int dimension, int order, double nu, double trim, sums, rims, shapes, starts, pairs):
        self.dimension, self.order, self.nu, self.trim = dimension, order, nu, trim
        self.sums, self.shapes = contiguous(sums, cnp.NPY_INTP, 2, 2), contiguous(shapes, cnp.NPY_INTP, 2, 2)
        self.starts, self.pairs = contiguous(starts, cnp.NPY_INTP, 1, 1), contiguous(pairs, cnp.NPY_INTP, 2, 2)
        self.rims = contiguous(rims, cnp.NPY_DOUBLE, 3, 3)
        require(0 <= dimension <= 2 and 0 <= order < min(self.rims.shape[0], self.shapes.shape[0]))
        require(self.sums.shape[0] == self.sums.shape[1] == self.starts.shape[0] - 1 == self.count(order))

    cdef Py_ssize_t count(self, int degree) noexcept:
        """Of the monomials up to this degree, which may be -1."""
        return (degree + 1) * (degree + 2) // 2 if self.dimension == 2 else degree + 1

    cdef int degree_of(self, Py_ssize_t monomials) except -1:
        cdef int degree = 0
        while degree < self.order and self.count(degree) < monomials:
            degree += 1
        require(self.count(degree) == monomials)
        return degree

    cdef Py_ssize_t partners(self, int degree, int other) noexcept:
        """How many monomials up to the other degree have a product with one of this degree that is not cut."""
        return self.count(min(other, self.order - degree))

    cdef const double *controls(self, int degree, const double *c, int width, double *work, int *rows) noexcept:
        """[row, column] of the part of this degree of c[monomial, column], on the rim."""
        c += self.count(degree - 1) * width
        rows[0] = indices(self.shapes)[2 * degree]
        if self.dimension < 2 or not degree:
            return c
        cdef const double *rim = data(self.rims) + degree * self.rims.shape[1] * self.rims.shape[2]
        cdef double total
        cdef int row, i
        if width > 1:
            multiply(rows[0], degree + 1, width, rim, self.rims.shape[2], c, work)
            return work
        for row in range(rows[0]):  # too small for the BLAS
            total = 0
            for i in range(degree + 1):
                total += rim[row * self.rims.shape[2] + i] * c[i]
            work[row] = total
        return work


cdef void multiply(int rows, int inner, int columns, const double *left, int stride, const double *right,
                   double *out) noexcept nogil:
    """out = left right, by rows. The BLAS's integer may have 64 bits, and SciPy before 1.18 has no name for it."""
    m: cython.typeof(idamax(NULL, NULL, NULL)) = columns
    n: cython.typeof(m) = rows
    k: cython.typeof(m) = inner
    step: cython.typeof(m) = stride
    cdef double one = 1, zero = 0
    dgemm("N", "N", &m, &n, &k, &one, <double *> right, &m, <double *> left, &step, &zero, out, &m)


cdef void apply(int rows, int columns, const double *matrix, const double *x, double *out) noexcept nogil:
    m: cython.typeof(idamax(NULL, NULL, NULL)) = columns
    n: cython.typeof(m) = rows
    step: cython.typeof(m) = 1
    cdef double one = 1, zero = 0
    dgemv("T", &m, &n, &one, <double *> matrix, &m, <double *> x, &step, &zero, out, &step)


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a >= b or a != a else b  # a NaN on either side survives


cdef void unfold(const double *z, Py_ssize_t modes, double *g, double *ig) noexcept nogil:
    """Writes z and i z as two-sided sequences; g and ig point at mode 0."""
    cdef Py_ssize_t k
    g[0] = ig[1] = z[0]
    for k in range(1, modes + 1):
        g[2 * k] = g[-2 * k] = ig[2 * k + 1] = ig[1 - 2 * k] = z[2 * k - 1]
        g[2 * k + 1] = ig[-2 * k] = z[2 * k]
        g[1 - 2 * k] = ig[2 * k] = -z[2 * k]


cdef inline Py_ssize_t partners(const Py_ssize_t[:, ::1] sums, Py_ssize_t alpha, Py_ssize_t available,
                                Py_ssize_t kept) noexcept nogil:
    """How many monomials beta have a product with alpha among the first `kept`."""
    cdef Py_ssize_t n = 0
    while n < available and sums[alpha, n] < kept:
        n += 1
    return n


def modewise(const double[:, ::1] u, const double[:, ::1] v, const Py_ssize_t[:, ::1] sums, Py_ssize_t kept):
    """The first `kept` coefficients of the product of two polynomials, with (u v)_k = u_k v_k on the modes of u."""
    cdef Py_ssize_t alpha, beta
    require(max(u.shape[0], v.shape[0]) <= sums.shape[0] and u.shape[1] <= v.shape[1] and u.shape[1] % 2 == 1)
    result = np.zeros((kept, u.shape[1]))
    cdef double[:, ::1] out = result
    with nogil:
        for alpha in range(u.shape[0]):
            for beta in range(partners(sums, alpha, v.shape[0], kept)):
                add_modewise(u.shape[1] // 2, &u[alpha, 0], &v[beta, 0], &out[sums[alpha, beta], 0])
    return result


def add_product_block(double[:, :, ::1] out, Py_ssize_t row, Py_ssize_t column, Py_ssize_t modes,
                      const double[:, ::1] g, const double[:, ::1] turn, const Py_ssize_t[:, ::1] sums):
    """Adds the matrix of h -> g * (turn h), on `modes` modes, to out[monomial, column + ., row + .].

    g and turn are polynomials in xi; their product is cut at the monomials of `out`.
    """
    cdef Py_ssize_t band = g.shape[1] // 2, reach = max(2 * modes, band) + 1, width = 2 * modes + 1
    cdef Py_ssize_t alpha, beta, k, n, rows
    cdef double *re
    cdef double *im
    require(0 <= row <= out.shape[2] - width and 0 <= column <= out.shape[1] - width and g.shape[1] % 2 == 1)
    require(turn.shape[1] >= width and out.shape[0] <= sums.shape[0])
    cdef double[:, ::1] sides = np.zeros((2, 4 * reach)), work = np.empty((2, width))
    with nogil:
        for alpha in range(min(g.shape[0], out.shape[0])):
            n = partners(sums, alpha, min(turn.shape[0], out.shape[0]), out.shape[0])
            unfold(&g[alpha, 0], band, &sides[0, 2 * reach], &sides[1, 2 * reach])
            for beta in range(n):
                add_scaled(min(width, g.shape[1]), turn[beta, 0], &g[alpha, 0], &out[sums[alpha, beta], column, row])
            for k in range(1, modes + 1):
                rows = min(modes, k + band)
                product_columns(rows, k, &sides[0, 2 * reach], &sides[1, 2 * reach], &work[0, 0], &work[1, 0])
                for beta in range(n):
                    re = &out[sums[alpha, beta], column + 2 * k - 1, row]
                    im = &out[sums[alpha, beta], column + 2 * k, row]
                    add_scaled(2 * rows + 1, turn[beta, 2 * k - 1], &work[0, 0], re)
                    add_scaled(2 * rows + 1, turn[beta, 2 * k - 1], &work[1, 0], im)
                    if turn[beta, 2 * k] != 0:
                        add_scaled(2 * rows + 1, turn[beta, 2 * k], &work[1, 0], re)
                        add_scaled(2 * rows + 1, -turn[beta, 2 * k], &work[0, 0], im)


def column_norms(stack, const Py_ssize_t[::1] starts, Py_ssize_t sequences, const double[::1] weights):
    """[group, component]: the largest over t[control] of the norm of the image of a unit vector in a group.

    Group i is the columns starts[i] to starts[i + 1] of the stack t[control, column, row]: one real number or one
    complex mode. The rows are `sequences` sequences, with these weights on the modes, and then scalars.
    """
    cdef bint single = stack.dtype == np.float32
    cdef cnp.ndarray t = contiguous(stack, cnp.NPY_FLOAT if single else cnp.NPY_DOUBLE, 3, 3)
    cdef Py_ssize_t modes = weights.shape[0] - 1, width = 2 * modes + 1, finite = sequences * width, size = t.shape[2]
    cdef Py_ssize_t scalars = size - finite, groups = starts.shape[0] - 1, group, control, i, l, first, columns
    require(modes >= 0 and scalars >= 0 and groups >= 0 and starts[0] >= 0 and starts[groups] <= t.shape[1])
    for group in range(groups):
        require(1 <= starts[group + 1] - starts[group] <= 2)
    cdef cnp.ndarray result = zeros(groups, sequences + scalars), work = zeros(4, max(size, modes + 1))
    cdef double *norms = data(work) + 3 * work.shape[1]
    cdef const double *re
    cdef const double *im
    cdef double *out
    cdef double total
    for control in range(t.shape[0]):
        for group in range(groups):
            first, columns = (control * t.shape[1] + starts[group]) * size, starts[group + 1] - starts[group]
            if single:
                widen(columns * size, <const float *> data(t) + first, data(work) + size)
            re = data(work) + size if single else data(t) + first
            im, out = re + size if columns == 2 else data(work), data(result) + group * (sequences + scalars)
            for i in range(sequences):
                block_norms(modes, re + i * width, im + i * width, norms)
                total = 0
                for l in range(modes + 1):
                    total += weights[l] * norms[l]
                out[i] = larger(out[i], total)
            for i in range(scalars):
                total = sqrt(re[finite + i] * re[finite + i] + im[finite + i] * im[finite + i]) + ROOT_FLOOR
                out[sequences + i] = larger(out[sequences + i], total)
    return result


def masses_of(coefficients):
    """The sum of the moduli of some matrices."""
    cdef cnp.ndarray c = contiguous(coefficients, cnp.NPY_DOUBLE, 3, 3), result = zeros(c.shape[1], c.shape[2])
    cdef Py_ssize_t size = c.shape[1] * c.shape[2], i
    for i in range(c.shape[0]):
        add_moduli(size, 1, data(c) + i * size, data(result))
    return result


def to_single(values):
    """In binary32, each x within 2^-24 (|x| + SINGLE_FLOOR) of itself; or infinite."""
    cdef cnp.ndarray x = contiguous(values, cnp.NPY_DOUBLE, 1, 0)
    cdef cnp.ndarray result = cnp.PyArray_EMPTY(x.ndim, x.shape, cnp.NPY_FLOAT, 0)
    narrow(cnp.PyArray_SIZE(x), 2.0**-69, data(x), <float *> data(result))
    return result


def approximate_quotient(const double[:, ::1] u, const double[:, ::1] v, const Py_ssize_t[:, ::1] sums):
    """The Taylor polynomial of u / v at each point, with as many monomials as `sums` has."""
    cdef Py_ssize_t alpha, beta, n, points = u.shape[1], kept = sums.shape[0]
    require(0 < v.shape[0] <= kept and u.shape[0] <= kept and v.shape[1] == points)
    result = np.zeros((kept, points))
    result[: u.shape[0]] = u
    cdef double[:, ::1] out = result
    with nogil:
        for alpha in range(kept):
            for n in range(points):
                out[alpha, n] /= v[0, n]
            for beta in range(1, partners(sums, alpha, v.shape[0], kept)):
                add_products(points, -1, &out[alpha, 0], &v[beta, 0], &out[sums[alpha, beta], 0])
    return result
