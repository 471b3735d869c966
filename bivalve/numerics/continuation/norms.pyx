# cython: boundscheck=False, wraparound=False, cdivision=True
"""Sizes of vectors and matrices of unknowns, in floating point."""

cimport numpy as cnp
from libc.math cimport log

from ...proofs.arithmetic.arrays cimport contiguous, data, empty, moduli_of, raise_moduli, require, zero_vector

cnp.import_array()


def largest_norms(layout, unknowns, double nu=1):
    """[component]: the largest norm among the points of u[..., unknown]."""
    cdef cnp.ndarray u = contiguous(unknowns, cnp.NPY_DOUBLE, 1, 2)
    cdef Py_ssize_t sequences = layout.sequences, scalars = layout.scalars, modes = layout.modes, point, j, k
    cdef Py_ssize_t width = 2 * modes + 1, size = sequences * width + scalars
    require(u.shape[u.ndim - 1] == size)
    cdef cnp.ndarray result = zero_vector(sequences + scalars), moduli = zero_vector(modes + 1)
    cdef double norm
    for point in range(cnp.PyArray_SIZE(u) // size):
        for j in range(sequences):
            moduli_of(modes, data(u) + point * size + j * width, data(moduli))
            norm = 0
            for k in range(modes, 0, -1):
                norm = (norm + data(moduli)[k]) * nu
            norm = data(moduli)[0] + 2 * norm
            raise_moduli(1, &norm, data(result) + j)
        raise_moduli(scalars, data(u) + point * size + sequences * width, data(result) + sequences)
    return result


def largest_ratio(unknowns, const double[::1] sizes):
    """Of the modulus of an unknown to its size, over u[..., unknown]."""
    cdef cnp.ndarray u = contiguous(unknowns, cnp.NPY_DOUBLE, 1, 2), largest = zero_vector(sizes.shape[0])
    cdef Py_ssize_t size = sizes.shape[0], i
    cdef double ratio, result = 0
    require(u.shape[u.ndim - 1] == size > 0)
    for i in range(cnp.PyArray_SIZE(u) // size):
        raise_moduli(size, data(u) + i * size, data(largest))
    for i in range(size):
        ratio = data(largest)[i] / sizes[i]
        result = result if result >= ratio or result != result else ratio
    return result


def modes_needed(layout, unknowns, const double[:] allowed, double nu=1):
    """How many modes keep what is lost of each sequence below `allowed`; extrapolated if u has too few."""
    cdef cnp.ndarray u = contiguous(unknowns, cnp.NPY_DOUBLE, 1, 2)
    cdef Py_ssize_t sequences = layout.sequences, modes = layout.modes, size = layout.size, point, j, k
    require(u.shape[u.ndim - 1] == size and allowed.shape[0] >= sequences and modes > 0)
    cdef cnp.ndarray work = zero_vector(2 * modes + 2)
    cdef double *tails = data(work)
    cdef double *moduli = tails + modes + 1
    cdef double weight = 2
    for point in range(cnp.PyArray_SIZE(u) // size):
        for j in range(sequences):
            moduli_of(modes, data(u) + point * size + j * (2 * modes + 1), moduli)
            for k in range(modes + 1):
                moduli[k] /= allowed[j]
            raise_moduli(modes + 1, moduli, tails)
    for k in range(modes + 1):
        tails[k] *= weight
        weight *= nu
    for k in range(modes, 0, -1):
        tails[k - 1] += tails[k]
    cdef Py_ssize_t last = max(modes - 1, 1), middle = last // 2  # a symmetry can make every other mode vanish
    if tails[last] <= 1:
        while last > 1 and not tails[last] > 1:
            last -= 1
        return last
    cdef double wanted = last + 2 + log(tails[last]) / max(log(tails[middle] / tails[last]) / (last - middle), 1e-3)
    return int(wanted) if wanted < 3 * modes + 4 else 3 * modes + 4


def equilibrated(const double[:, ::1] transposed, const double[::1] sizes):
    """A matrix [column, row] for unknowns of these sizes, with each row divided by its largest entry; and those."""
    cdef Py_ssize_t size = sizes.shape[0], column, row
    require(transposed.shape[0] == transposed.shape[1] == size)
    cdef cnp.ndarray result = empty(size, size), largest = zero_vector(size), factors = zero_vector(size)
    cdef double *out
    for column in range(size):
        out = data(result) + column * size
        for row in range(size):
            out[row] = transposed[column, row] * sizes[column]
        raise_moduli(size, out, data(largest))
    for row in range(size):
        data(factors)[row] = 1 / data(largest)[row]
    for column in range(size):
        for row in range(size):
            data(result)[column * size + row] *= data(factors)[row]
    return result, largest
