# cython: boundscheck=False, wraparound=False, cdivision=True
"""The sums and products of arrays of discs, and the contraction behind their inverses. discs.py adds the functions."""

import numpy as np

cimport numpy as cnp
from libc.math cimport NAN

from .arrays cimport add_discs, contiguous, data, disc_arrays, empty, exact, make_discs, multiply_discs, require, up

cnp.import_array()

cdef double SLACK = 1 + 2.0**-10


cdef inline cnp.ndarray like(cnp.ndarray array, int kind):
    return cnp.PyArray_EMPTY(array.ndim, array.shape, kind, 0)


cdef Py_ssize_t repeats(cnp.ndarray small, cnp.ndarray large) noexcept:
    """How often in a row broadcasting repeats each entry of `small`; 0 if it does anything else."""
    cdef int axis = 0
    cdef Py_ssize_t leading = 1
    while small.ndim == large.ndim and axis < small.ndim and small.shape[axis] == large.shape[axis]:
        leading *= small.shape[axis]
        axis += 1
    if small.ndim > large.ndim or not leading or cnp.PyArray_SIZE(small) != leading:
        return 0
    return cnp.PyArray_SIZE(large) // leading


cdef cnp.ndarray stretched(cnp.ndarray array, cnp.ndarray large):
    """To the shape of `large`."""
    if cnp.PyArray_SAMESHAPE(array, large):
        return array
    cdef Py_ssize_t times = repeats(array, large), entry, i
    cdef cnp.ndarray result = like(large, cnp.PyArray_TYPE(array))
    cdef const double *values = data(array)
    cdef double *out = data(result)
    if not times:
        np.copyto(result, array)
    elif cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE:
        for entry in range(cnp.PyArray_SIZE(array)):
            for i in range(entry * times, (entry + 1) * times):
                out[i] = values[entry]
    else:
        for entry in range(cnp.PyArray_SIZE(array)):
            for i in range(entry * times, (entry + 1) * times):
                out[2 * i], out[2 * i + 1] = values[2 * entry], values[2 * entry + 1]
    return result


cdef cnp.ndarray larger(cnp.ndarray first, cnp.ndarray second):
    """Some array of the shape to which both broadcast."""
    if repeats(second, first):
        return first
    return second if repeats(first, second) else np.empty(np.broadcast(first, second).shape)


cdef class DiscsCore:
    cdef readonly cnp.ndarray rad, size
    cdef cnp.ndarray centres  # complex, even if all are real
    cdef bint real

    def __init__(self, mid, rad, int roundings=0):
        """`roundings` counts the relative errors that `mid` has."""
        cdef cnp.ndarray given = np.asarray(mid), radii = contiguous(rad, cnp.NPY_DOUBLE, 0, 0)
        cdef cnp.ndarray shape = larger(given, radii)
        self.centres = stretched(contiguous(given, cnp.NPY_CDOUBLE, 0, 0), shape)
        self.rad, self.size = like(shape, cnp.NPY_DOUBLE), like(shape, cnp.NPY_DOUBLE)
        self.real, radii = not cnp.PyArray_ISCOMPLEX(given), stretched(radii, shape)
        make_discs(cnp.PyArray_SIZE(shape), data(radii), roundings, self.arrays())

    @property
    def mid(self):
        return self.centres.real if self.real else self.centres

    cdef disc_arrays arrays(self) noexcept:
        return disc_arrays(data(self.centres), data(self.rad), data(self.size))

    cdef DiscsCore new(self, cnp.ndarray centres, cnp.ndarray rad, cnp.ndarray size):
        cdef DiscsCore result = DiscsCore.__new__(type(self))
        result.centres, result.rad, result.size, result.real = centres, rad, size, self.real
        return result

    cdef DiscsCore spread(self, cnp.ndarray shape):
        if cnp.PyArray_SAMESHAPE(self.rad, shape):
            return self
        return self.new(stretched(self.centres, shape), stretched(self.rad, shape), stretched(self.size, shape))

    cdef DiscsCore combined(self, double sign, DiscsCore other):
        """The sum or difference; for the sign 0, the product."""
        cdef cnp.ndarray shape = larger(self.rad, other.rad)
        cdef DiscsCore x = self.spread(shape), y = other.spread(shape)
        cdef DiscsCore result = self.new(
            like(shape, cnp.NPY_CDOUBLE), like(shape, cnp.NPY_DOUBLE), like(shape, cnp.NPY_DOUBLE)
        )
        result.real = x.real and y.real
        if sign:
            add_discs(cnp.PyArray_SIZE(shape), x.arrays(), sign, y.arrays(), result.arrays())
        else:
            multiply_discs(cnp.PyArray_SIZE(shape), x.arrays(), y.arrays(), result.arrays())
        return result

    def __add__(self, DiscsCore other not None):
        return self.combined(1, other)

    def __sub__(self, DiscsCore other not None):
        return self.combined(-1, other)

    def __mul__(self, DiscsCore other not None):
        return self.combined(0, other)

    def __neg__(self):
        return self.new(np.asarray(-self.centres), self.rad, self.size)

    def __rmul__(self, multiple):
        cdef double factor = exact(multiple)
        return type(self)(factor * self.mid, abs(factor) * self.rad, 1)

    def norm(self):
        cdef cnp.ndarray result = like(self.rad, cnp.NPY_DOUBLE)
        cdef Py_ssize_t i
        for i in range(cnp.PyArray_SIZE(result)):
            data(result)[i] = up(data(self.size)[i] + data(self.rad)[i])
        return result


def dominant(P, b):
    """Some X > 0 with b + P X < X, for stacks of matrices P, b >= 0. Then each solution of Y <= b + P Y has Y <= X.

    A member of the stack for which none is found below 1e60 is NaN.
    """
    cdef cnp.ndarray matrices = contiguous(P, cnp.NPY_DOUBLE, 2, 0), sources = contiguous(b, cnp.NPY_DOUBLE, 2, 0)
    cdef int axes = sources.ndim, axis
    cdef Py_ssize_t n = sources.shape[axes - 2], m = sources.shape[axes - 1], member, i
    require(matrices.ndim == axes and matrices.shape[axes - 1] == n and n * m > 0)
    for axis in range(axes - 1):
        require(matrices.shape[axis] == sources.shape[axis])
    cdef cnp.ndarray result = like(sources, cnp.NPY_DOUBLE), work = empty(n, n)
    cdef const double *matrix
    cdef const double *source
    cdef double *X
    for member in range(cnp.PyArray_SIZE(sources) // (n * m)):
        matrix, source, X = data(matrices) + member * n * n, data(sources) + member * n * m, data(result) + member * n * m
        approximate_dominant(n, m, matrix, source, data(work), X)
        if not dominates(n, m, matrix, source, X):
            for i in range(n * m):
                X[i] = NAN
    return result


cdef void approximate_dominant(Py_ssize_t n, Py_ssize_t m, const double *P, const double *b, double *A,
                               double *X) noexcept:
    """Elimination without pivoting cancels only on the diagonal, however the states are scaled."""
    cdef Py_ssize_t i, j, k
    cdef double factor
    for i in range(n * n):
        A[i] = SLACK * P[i]
    for i in range(n * m):
        X[i] = SLACK * b[i] + 1e-90
    for k in range(n):
        A[k * n + k] = 1 / (1 - A[k * n + k])
        for i in range(k + 1, n):
            factor = A[i * n + k] * A[k * n + k]
            for j in range(k + 1, n):
                A[i * n + j] += factor * A[k * n + j]
            for j in range(m):
                X[i * m + j] += factor * X[k * m + j]
    for k in range(n - 1, -1, -1):
        for j in range(m):
            factor = X[k * m + j]
            for i in range(k + 1, n):
                factor += A[k * n + i] * X[i * m + j]
            X[k * m + j] = factor * A[k * n + k]


cdef bint dominates(Py_ssize_t n, Py_ssize_t m, const double *P, const double *b, const double *X) noexcept:
    cdef Py_ssize_t i, j, k
    cdef double total
    for i in range(n):
        for j in range(m):
            total = b[i * m + j]
            for k in range(n):
                total += P[i * n + k] * X[k * m + j]
            if not (X[i * m + j] > 0 and up(total) < X[i * m + j] < 1e60):
                return False
    return True
