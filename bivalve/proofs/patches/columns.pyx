# cython: boundscheck=False, wraparound=False, cdivision=True
"""The parts of DF_s and of F_s: what a matrix on finitely many modes holds of them, and A times the rest."""

import numpy as np

cimport numpy as cnp

from ..arithmetic.arrays cimport add_scaled, contiguous, data, empty, gamma, require, up, zero_vector
from ..arithmetic.kernels cimport multiply
from ..arithmetic.taylor_core cimport TaylorCore

cnp.import_array()

cdef enum:
    FINITE, ROUNDING, TAIL, CUT, REMAINDER, BOUNDARY_TAIL
    AT_ONCE = 32  # columns of one product

TERMS = ("finite", "rounding", "tail", "cut", "remainder", "boundary tail")


def pack(layout, dict column not None, double[:, :] out):
    """Adds to out[monomial, row] the part of these rows of F that fits in it."""
    cdef Py_ssize_t sequences = layout.sequences, width = layout.width, row, start, monomial, slot
    cdef TaylorCore value
    for row, value in column.items():
        start = min(row, sequences) * (width - 1) + row
        require(value is not None and 0 <= start <= out.shape[1] - min(value.c.shape[1], width))
        require(row < sequences or not value.modes)
        for monomial in range(min(value.c.shape[0], out.shape[0])):
            for slot in range(min(value.c.shape[1], width)):
                out[monomial, start + slot] += data(value.c)[monomial * value.c.shape[1] + slot]


def add_functional(double[:, :, ::1] J, Py_ssize_t row, Py_ssize_t column, Py_ssize_t width, kernel, double sign):
    """Adds the row of h -> the sum over all k of kernel_k h_k, if sign is -1; or of its conjugate times h_k, if 1."""
    cdef cnp.ndarray c = contiguous(kernel, cnp.NPY_DOUBLE, 2, 2)
    cdef Py_ssize_t monomial, slot
    require(0 <= row < J.shape[2] and 0 <= column <= J.shape[1] - width)
    for monomial in range(min(c.shape[0], J.shape[0])):
        for slot in range(min(c.shape[1], width)):
            J[monomial, column + slot, row] += data(c)[monomial * c.shape[1] + slot] * (
                1 if not slot else 2 if slot % 2 else 2 * sign
            )


cdef class Images:
    """a[row, l, component] for the rows of sequences, and the norms [row, component] of the blocks of A."""

    cdef readonly cnp.ndarray a
    cdef cnp.ndarray norms
    cdef Py_ssize_t sequences, finite, components

    def __init__(self, a, norms, Py_ssize_t padding):
        self.a, self.norms = contiguous(a, cnp.NPY_DOUBLE, 3, 3), contiguous(norms, cnp.NPY_DOUBLE, 2, 2)
        self.sequences, self.finite, self.components = self.a.shape[0], padding + 1, self.a.shape[2]
        require(self.norms.shape[0] == self.norms.shape[1] == self.components and 0 <= padding < self.a.shape[1])

    cdef const double *norm(self, Py_ssize_t row) except NULL:
        require(0 <= row < self.components)
        return data(self.norms) + row * self.components

    cdef const double *of(self, Py_ssize_t row, Py_ssize_t modes) except NULL:
        """[l, component], for l <= modes."""
        require(row >= 0 and modes < (self.a.shape[1] if row < self.sequences else 1))
        if row >= self.sequences:
            return self.norm(row)
        return data(self.a) + row * self.a.shape[1] * self.components

    cdef int add_left_out(self, dict column, int degree, double *cut, double *tail, double *remainder) except -1:
        cdef Py_ssize_t n = self.components, row, l
        cdef TaylorCore value
        cdef cnp.ndarray high, whole
        cdef const double *a
        for row, value in column.items():
            require(value is not None)
            add_scaled(n, value.radius, self.norm(row), remainder)
            if value.degree > degree or value.modes >= self.finite:
                a = self.of(row, value.modes)
                high, whole = value.moduli(degree + 1, value.degree), value.moduli(0, value.degree)
                for l in range(min(value.modes + 1, self.finite)):
                    add_scaled(n, data(high)[l], a + l * n, cut)
                for l in range(self.finite, value.modes + 1):
                    add_scaled(n, data(whole)[l], a + l * n, tail)
        return 0

    def left_out(self, dict column not None, int degree):
        """Bounds A times what `pack` leaves out at this degree."""
        cut, tail, remainder = [zero_vector(self.components) for _ in range(3)]
        self.add_left_out(column, degree, data(cut), data(tail), data(remainder))
        return {"cut": cut, "tail": tail, "remainder": remainder}


cdef class Columns:
    """Adds up what J, cut at `degree`, leaves out of each column of A DF_s, per unit of the column's norm.

    `of_modes` is [term, sequence, k, component] and `of_scalars` is [term, scalar, component]. `assembly` is the
    relative rounding error of J.
    """

    cdef readonly cnp.ndarray of_modes, of_scalars
    cdef Images A
    cdef cnp.ndarray weights
    cdef Py_ssize_t columns, n
    cdef int degree
    cdef double assembly

    def __init__(self, Images A not None, weights, int degree, double assembly):
        self.A, self.weights, self.degree, self.assembly = A, contiguous(weights, cnp.NPY_DOUBLE, 1, 1), degree, assembly
        self.columns, self.n = self.weights.shape[0], A.components
        require(self.columns > A.finite and degree >= 0)
        self.of_modes = np.zeros((len(TERMS), A.sequences, self.columns, self.n))
        self.of_scalars = np.zeros((len(TERMS), self.n - A.sequences, self.n))

    cdef double *at(self, int term, Py_ssize_t j, Py_ssize_t k) except NULL:
        require(0 <= j < self.A.sequences and k < self.columns)
        return data(self.of_modes) + ((term * self.A.sequences + j) * self.columns + k) * self.n

    cdef double per_unit(self, Py_ssize_t k) noexcept:
        """nu^-k: the sum of the moduli of the modes k and -k, in a column of norm 1."""
        return 2 / data(self.weights)[k] if k else 1

    cdef int spread(self, int term, Py_ssize_t row, Py_ssize_t j, cnp.ndarray moduli, const double *factors,
                    bint far_columns, Py_ssize_t lowest, Py_ssize_t highest) except -1:
        """Adds spread(a, moduli)_k over lowest <= |l| <= highest, times any factors[k], for k on one side of K."""
        cdef Py_ssize_t band = moduli.shape[0] - 1, n = self.n, first = self.A.finite if far_columns else 0
        cdef Py_ssize_t stop = self.columns if far_columns else self.A.finite, count, low, length, k, l
        cdef cnp.ndarray shares = empty(AT_ONCE, 2 * band + AT_ONCE), sums = empty(AT_ONCE, n)
        cdef const double *g = data(moduli)
        cdef double *share
        cdef double factor, near
        while first < stop:
            count, low = min(<Py_ssize_t> AT_ONCE, stop - first), max(lowest, first - band)
            length = min(highest, first + count - 1 + band) + 1 - low
            for k in range(first, first + count if length > 0 else first):
                share = data(shares) + (k - first) * length
                for l in range(low, low + length):  # l and -l each take half of a(l), which for l = 0 is all
                    near = g[abs(l - k)] if abs(l - k) <= band else 0
                    share[l - low] = 0.5 * (near + (g[l + k] if l + k <= band else 0))
            if length > 0:
                multiply(count, length, n, data(shares), length, self.A.of(row, low + length - 1) + low * n, data(sums))
                for k in range(first, first + count):
                    factor = self.per_unit(k) * (factors[k] if factors else 1)
                    add_scaled(n, factor, data(sums) + (k - first) * n, self.at(term, j, k))
            first += count
        return 0

    def block(self, Py_ssize_t row, Py_ssize_t j, TaylorCore g not None, cut_errors, double turn_mass):
        """h -> g times h_j, turned. cut_errors[q, k] is e_k^(q), or None without a phase."""
        cdef Py_ssize_t K = self.A.finite - 1, far = self.columns + g.modes, k
        cdef cnp.ndarray moduli = g.moduli(0, g.degree), errors
        cdef int p
        require(row < self.A.sequences and self.columns >= K + g.modes + 2)
        if cut_errors is None:  # the tail of A inverts the constant term
            data(moduli)[0] = data(g.moduli(1, g.degree))[0]
        self.spread(TAIL, row, j, moduli, NULL, True, 0, far)
        self.spread(TAIL, row, j, moduli, NULL, False, K + 1, far)
        self.spread(CUT, row, j, g.moduli(self.degree + 1, g.degree), NULL, False, 0, K)
        if cut_errors is not None:
            errors = contiguous(cut_errors, cnp.NPY_DOUBLE, 2, 2)
            require(errors.shape[0] > self.degree and errors.shape[1] == K + 1)
            for p in range(min(self.degree, g.degree) + 1):
                self.spread(CUT, row, j, g.moduli(p, p), data(errors) + (self.degree - p) * (K + 1), False, 0, K)
        for k in range(self.columns):
            add_scaled(self.n, g.radius, self.A.norm(row), self.at(REMAINDER, j, k))
            add_scaled(self.n, self.assembly * g.weigh() * turn_mass, self.A.norm(row), self.at(ROUNDING, j, k))

    def diagonal(self, TaylorCore psi not None):
        """h -> -psi i K h."""
        cdef double high = data(psi.moduli(self.degree + 1, psi.degree))[0]
        cdef double missed = up(high + psi.radius + self.assembly * psi.weigh())
        cdef Py_ssize_t j, k
        for j in range(self.A.sequences):
            for k in range(1, self.A.finite):
                add_scaled(self.n, missed * k / data(self.weights)[k], self.A.of(j, k) + k * self.n, self.at(CUT, j, k))

    def sample(self, Py_ssize_t row, Py_ssize_t j, cut_errors):
        """h -> h_j, turned, at time 0."""
        cdef Py_ssize_t k
        cdef cnp.ndarray errors
        for k in range(self.A.finite, self.columns):
            add_scaled(self.n, self.per_unit(k), self.A.norm(row), self.at(BOUNDARY_TAIL, j, k))
        if cut_errors is not None:
            errors = contiguous(cut_errors[self.degree], cnp.NPY_DOUBLE, 1, 1)
            require(errors.shape[0] == self.A.finite)
            for k in range(self.A.finite):
                add_scaled(self.n, data(errors)[k] * self.per_unit(k), self.A.norm(row), self.at(CUT, j, k))

    def reading(self, Py_ssize_t row, Py_ssize_t j, TaylorCore kernel not None, mode_errors):
        """The mean of kernel * h_j meets mode k of h_j through mode k of the kernel alone."""
        cdef cnp.ndarray errors = contiguous(mode_errors, cnp.NPY_DOUBLE, 1, 1)
        cdef cnp.ndarray high = kernel.moduli(self.degree + 1, kernel.degree), whole = kernel.moduli(0, kernel.degree)
        cdef const double *norm = self.A.norm(row)
        cdef Py_ssize_t n = self.n, k
        cdef double missed
        for k in range(min(kernel.modes + 1, self.A.finite)):
            missed = data(high)[k] + gamma(4) * data(kernel.masses)[k]
            add_scaled(n, missed * self.per_unit(k), norm, self.at(CUT, j, k))
        require(max(kernel.modes + 1, errors.shape[0]) < self.columns)
        for k in range(self.A.finite, kernel.modes + 1):
            add_scaled(n, self.per_unit(k) * data(whole)[k], norm, self.at(TAIL, j, k))
        for k in range(errors.shape[0]):
            add_scaled(n, self.per_unit(k) * data(errors)[k], norm, self.at(REMAINDER, j, k))
        for k in range(self.columns):
            add_scaled(n, kernel.radius * self.per_unit(k) / data(self.weights)[k], norm, self.at(REMAINDER, j, k))

    def scalar(self, Py_ssize_t scalar, dict column not None):
        """The derivative in a scalar, by rows."""
        cdef Py_ssize_t term = self.of_scalars.shape[1] * self.n
        require(0 <= scalar < self.of_scalars.shape[1])
        cdef double *out = data(self.of_scalars) + scalar * self.n
        self.A.add_left_out(column, self.degree, out + CUT * term, out + TAIL * term, out + REMAINDER * term)
