# cython: boundscheck=False, wraparound=False, cdivision=True
"""The sums, products and norms of functions that are known at corners. stability/hill/hulls.py adds the rest."""

import numpy as np

cimport numpy as cnp
from libc.math cimport sqrt

from .arrays cimport ROOT_FLOOR, UNIT, contiguous, data, require, up

cnp.import_array()


cdef struct View:
    # Of four axes, of which those of length 1 broadcast.
    double *start
    Py_ssize_t steps[4]


cdef View view(cnp.ndarray array) noexcept:
    cdef View result
    cdef int axis
    result.start = data(array)
    for axis in range(4):
        result.steps[axis] = array.strides[axis] // sizeof(double) if array.shape[axis] > 1 else 0
    return result


cdef inline double *at(View *v, Py_ssize_t cell, Py_ssize_t a, Py_ssize_t b, Py_ssize_t item) noexcept:
    return v.start + cell * v.steps[0] + a * v.steps[1] + b * v.steps[2] + item * v.steps[3]


cdef inline double larger(double a, double b) noexcept:
    return a if a >= b or a != a else b  # a NaN on either side survives


cdef cnp.ndarray per_item(cnp.ndarray values):
    cdef cnp.npy_intp[4] shape = [values.shape[0], 1, 1, values.shape[3]]
    return cnp.PyArray_ZEROS(4, shape, cnp.NPY_DOUBLE, 0)


cdef void middle(const double *z, Py_ssize_t count, Py_ssize_t step, double *out) noexcept:
    """Of the rectangle about some complex numbers."""
    cdef Py_ssize_t part, i
    cdef double lo, hi
    for part in range(2):
        lo = hi = z[part]
        for i in range(1, count):
            lo, hi = min(lo, z[i * step + part]), max(hi, z[i * step + part])
        out[part] = (lo + hi) / 2


cdef cnp.ndarray distances(cnp.ndarray values, bint first, bint second):
    """The largest from the middle along these axes of corners; from 0 if there is none."""
    cdef cnp.ndarray result = per_item(values)
    cdef Py_ssize_t items = values.shape[3], inner = values.shape[2], corners = values.shape[1] * inner
    cdef Py_ssize_t count = values.shape[1] if first and not second else inner if second and not first else corners
    cdef Py_ssize_t step = 2 * items * (inner if first and not second else 1), cell, item, group, i
    cdef Py_ssize_t apart = 2 * items * (1 if first else inner)
    cdef double[2] centre = [0, 0]
    cdef double largest, x, y
    cdef const double *z
    for cell in range(values.shape[0]):
        for item in range(items):
            largest = 0
            for group in range(corners // count):
                z = data(values) + 2 * (cell * corners * items + item) + group * apart
                if first or second:
                    middle(z, count, step, centre)
                for i in range(count):
                    x, y = z[i * step] - centre[0], z[i * step + 1] - centre[1]
                    largest = larger(largest, x * x + y * y)
            data(result)[cell * items + item] = up(sqrt(largest) + ROOT_FLOOR)
    return result


cdef class HullCore:
    cdef readonly cnp.ndarray values, radius
    cdef cnp.ndarray _size

    def __init__(self, values, radius=0.0):
        self.values = contiguous(values, cnp.NPY_CDOUBLE, 4, 4)
        require(cnp.PyArray_SIZE(self.values) > 0)
        self.radius = per_item(self.values)
        np.copyto(self.radius, radius)

    cdef cnp.ndarray measured(self):
        if self._size is None:
            self._size = distances(self.values, False, False)
        return self._size

    @property
    def size(self):
        return self.measured()

    def norm(self):
        cdef cnp.ndarray size = self.measured(), result = per_item(self.values)
        cdef Py_ssize_t i
        for i in range(cnp.PyArray_SIZE(result)):
            data(result)[i] = up(data(size)[i] + data(self.radius)[i])
        return result

    def spread(self, bint simplex=True, bint box=True):
        """Bounds the standard deviation of the values over the corners of one or both, for any weights."""
        return distances(self.values, simplex, box)

    cdef HullCore combined(self, double sign, HullCore other):
        """The sum or difference; for the sign 0, the product."""
        cdef cnp.npy_intp[4] shape
        cdef int axis
        for axis in range(4):
            shape[axis] = max(self.values.shape[axis], other.values.shape[axis])
            require(self.values.shape[axis] in (1, shape[axis]) and other.values.shape[axis] in (1, shape[axis]))
        cdef HullCore result = HullCore.__new__(type(self))
        result.values = cnp.PyArray_EMPTY(4, shape, cnp.NPY_CDOUBLE, 0)
        result.radius = per_item(result.values)
        cdef View u = view(self.values), v = view(other.values)
        cdef double *out = data(result.values)
        cdef const double *x
        cdef const double *y
        cdef Py_ssize_t cell, a, b, item
        for cell in range(shape[0]):
            for a in range(shape[1]):
                for b in range(shape[2]):
                    for item in range(shape[3]):
                        x, y = at(&u, cell, a, b, item), at(&v, cell, a, b, item)
                        if sign:
                            out[0], out[1] = x[0] + sign * y[0], x[1] + sign * y[1]
                        else:
                            out[0], out[1] = x[0] * y[0] - x[1] * y[1], x[0] * y[1] + x[1] * y[0]
                        out += 2
        # The interpolant of a product differs from the product of the interpolants by a covariance.
        cdef bint first = u.steps[1] and v.steps[1], second = u.steps[2] and v.steps[2]
        cdef bint covary = not sign and (first or second)
        cdef cnp.ndarray mine = distances(self.values, first, second) if covary else self.radius
        cdef cnp.ndarray theirs = distances(other.values, first, second) if covary else other.radius
        cdef const double *u_sizes = data(self.measured())
        cdef const double *v_sizes = data(other.measured())
        cdef double r, s, radius
        cdef Py_ssize_t i, j
        u, v = view(self.radius), view(other.radius)
        for cell in range(shape[0]):
            for item in range(shape[3]):
                i, j = at(&u, cell, 0, 0, item) - u.start, at(&v, cell, 0, 0, item) - v.start
                r, s = u.start[i], v.start[j]
                if sign:
                    radius = r + s + UNIT * (u_sizes[i] + v_sizes[j])
                else:
                    radius = r * (v_sizes[j] + s) + u_sizes[i] * (s + 4 * UNIT * v_sizes[j])
                    radius += data(mine)[i] * data(theirs)[j] if covary else 0
                data(result.radius)[cell * shape[3] + item] = up(radius)
        return result

    def __add__(self, HullCore other not None):
        return self.combined(1, other)

    def __sub__(self, HullCore other not None):
        return self.combined(-1, other)

    def __mul__(self, HullCore other not None):
        return self.combined(0, other)


def symmetric_series(offsets, Py_ssize_t length):
    """The sum over n < length of h_n / (n + m - 1)!, for the complete symmetric polynomials in offsets[m, ...]."""
    cdef cnp.ndarray nodes = contiguous(offsets, cnp.NPY_CDOUBLE, 2, 0), result = np.empty_like(nodes[0])
    cdef Py_ssize_t count = nodes.shape[0], points = cnp.PyArray_SIZE(result), point, n, i
    require(0 < count <= 3)
    cdef double[6] terms
    cdef double first = 0.5 if count == 3 else 1, re, im, a, b, share
    cdef const double *z
    for point in range(points):
        terms[:], re, im = [first, 0, first, 0, first, 0], first, 0
        for n in range(1, length):
            a, b, share = 0, 0, 1.0 / (n + count - 1)
            for i in range(count):
                z = data(nodes) + 2 * (i * points + point)
                a += (z[0] * terms[2 * i] - z[1] * terms[2 * i + 1]) * share
                b += (z[0] * terms[2 * i + 1] + z[1] * terms[2 * i]) * share
                terms[2 * i], terms[2 * i + 1] = a, b
            re, im = re + a, im + b
        data(result)[2 * point], data(result)[2 * point + 1] = re, im
    return result
