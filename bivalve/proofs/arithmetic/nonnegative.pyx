# cython: boundscheck=False, wraparound=False, cdivision=True
"""Powers of small nonnegative matrices. The results are hints: no proof trusts them."""

cimport numpy as cnp
from libc.math cimport INFINITY, exp, fabs, log

from .arrays cimport add_scaled, contiguous, data, empty, require, zero_vector
from .kernels cimport multiply

cnp.import_array()


cdef double spectral_radius(int n, const double *matrix, double *power, double *square) noexcept:
    """From the growth between the powers 2^k and 2^(k + 1), which the units of the components hardly change."""
    cdef double scale = 0, growth = 0, earlier, largest
    cdef int k, i
    for i in range(n * n):
        square[i] = matrix[i]
    for k in range(20):
        largest = 0
        for i in range(n * n):
            if not fabs(square[i]) < INFINITY:
                return INFINITY
            largest = max(largest, square[i])
        if largest < 1e-300:
            return 0
        earlier, growth = growth, (scale + log(largest)) / 2.0 ** (k - 1)
        if k > 3 and fabs(growth - earlier) < 1e-6:
            break
        scale = 2 * scale + log(largest)
        for i in range(n * n):
            power[i] = square[i] * (1 / largest)
        multiply(n, n, n, power, n, power, square)
    return exp(growth)


def approximate_spectral_radius(matrix):
    """Of one matrix, or of each in a stack. It is infinite unless all entries are finite."""
    cdef cnp.ndarray Z = contiguous(matrix, cnp.NPY_DOUBLE, 2, 3)
    cdef int n = Z.shape[Z.ndim - 1], i
    require(n == Z.shape[Z.ndim - 2] > 0)
    cdef cnp.ndarray work = empty(2, n * n), radii = zero_vector(cnp.PyArray_SIZE(Z) // (n * n))
    for i in range(radii.shape[0]):
        data(radii)[i] = spectral_radius(n, data(Z) + i * n * n, data(work), data(work) + n * n)
    return radii if Z.ndim == 3 else data(radii)[0]


def approximate_radii(matrix, vector):
    """(I - Z)^-1 Y by its series, which keeps small components accurate."""
    cdef cnp.ndarray Z = contiguous(matrix, cnp.NPY_DOUBLE, 2, 2).copy(), square = Z.copy()
    cdef cnp.ndarray radii = contiguous(vector, cnp.NPY_DOUBLE, 1, 1).copy(), more = radii.copy()
    cdef int n = radii.shape[0], i
    require(n == Z.shape[0] == Z.shape[1] > 0)
    cdef bint settled
    for _ in range(9):
        multiply(n, n, 1, data(Z), n, data(radii), data(more))
        add_scaled(n, 1, data(more), data(radii))
        settled = True
        for i in range(n):
            settled &= data(more)[i] <= 1e-10 * data(radii)[i]
        if settled:
            break
        multiply(n, n, n, data(Z), n, data(Z), data(square))
        Z, square = square, Z
    return radii
