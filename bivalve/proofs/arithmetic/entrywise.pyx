# cython: boundscheck=False, wraparound=False, cdivision=True
"""Small operations on arrays that are called too often for NumPy."""

import numpy as np

cimport numpy as cnp
from cpython.float cimport PyFloat_CheckExact
from libc.math cimport sqrt

from . cimport arrays
from .arrays cimport ROOT_FLOOR, contiguous, data, empty, require

cnp.import_array()


cdef inline bint is_plain(values, int kind) noexcept:
    """Other arrays are left to NumPy, which keeps their order in memory."""
    if not cnp.PyArray_CheckExact(values):
        return False
    return cnp.PyArray_TYPE(values) == kind and cnp.PyArray_NDIM(values) and cnp.PyArray_ISCARRAY_RO(values)


cdef inline cnp.ndarray reals_like(cnp.ndarray array):
    return cnp.PyArray_EMPTY(array.ndim, array.shape, cnp.NPY_DOUBLE, 0)


def up(bound):
    """Covers rounding and underflow in a nonnegative expression less than 2^22 operations deep."""
    if PyFloat_CheckExact(bound):
        return arrays.up(bound)
    if not is_plain(bound, cnp.NPY_DOUBLE):
        return bound * (1 + 2.0**-30) + 1e-100
    cdef cnp.ndarray result = reals_like(bound)
    cdef const double *values = data(bound)
    cdef Py_ssize_t i
    for i in range(cnp.PyArray_SIZE(result)):
        data(result)[i] = arrays.up(values[i])
    return result


def modulus(z):
    """|z|, within 3 roundings or 1e-150 above it, and without the C library's hypot."""
    if not is_plain(z, cnp.NPY_CDOUBLE):
        return np.sqrt(z.real * z.real + z.imag * z.imag) + ROOT_FLOOR
    cdef cnp.ndarray result = reals_like(z)
    cdef const double *parts = data(z)
    cdef Py_ssize_t i
    for i in range(cnp.PyArray_SIZE(result)):
        data(result)[i] = sqrt(parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]) + ROOT_FLOOR
    return result


def power_of_series(w, int terms, int squarings):
    """exp(w) up to the power `terms`, by Horner's rule; then squared so many times."""
    cdef cnp.ndarray points = contiguous(w, cnp.NPY_CDOUBLE, 1, 0), result = np.ones_like(points)
    cdef const double *z = data(points)
    cdef double *out = data(result)
    cdef double share
    cdef Py_ssize_t n, i
    for n in range(terms, 0, -1):
        share = 1.0 / n
        for i in range(cnp.PyArray_SIZE(points)):
            out[2 * i], out[2 * i + 1] = (
                1 + (z[2 * i] * out[2 * i] - z[2 * i + 1] * out[2 * i + 1]) * share,
                (z[2 * i] * out[2 * i + 1] + z[2 * i + 1] * out[2 * i]) * share,
            )
    for n in range(squarings):
        result *= result
    return result


def monomials(points, int degree):
    """[point, monomial], in the order of simplex.py. Each entry comes from at most `degree` multiplications."""
    cdef cnp.ndarray xi = contiguous(points, cnp.NPY_DOUBLE, 2, 2)
    cdef Py_ssize_t dimension = xi.shape[1], point, n, k
    require(dimension <= 2 and degree >= 0)
    cdef Py_ssize_t count = ((degree + 1) * (degree + 2) // 2, degree + 1, 1)[2 - dimension]
    cdef cnp.ndarray result = empty(xi.shape[0], count)
    cdef double *row
    cdef const double *x
    for point in range(xi.shape[0]):
        row, x = data(result) + point * count, data(xi) + point * dimension
        row[0] = 1
        for n in range(1, degree + 1 if dimension else 0):
            if dimension == 1:
                row[n] = row[n - 1] * x[0]
                continue
            for k in range(n):  # `row` points at the monomials of degree n - 1
                row[n + k] = row[k] * x[0]
            row[2 * n] = row[n - 1] * x[1]
            row += n
    return result
