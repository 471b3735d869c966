# cython: boundscheck=False, wraparound=False, cdivision=True
"""Between a vector of unknowns and the generated module's tables, in floating point. problem.py drives it."""

import numpy as np

cimport numpy as cnp
from libc.math cimport cos, sin
from libc.string cimport memcpy

from ...proofs.arithmetic.arrays cimport (add_modewise, add_scaled, contiguous, data, empty, indices, product_columns,
                                          require, zero_vector, zeros)
from ...proofs.arithmetic.kernels cimport unfold

cnp.import_array()


cdef void turn_by(double angle, Py_ssize_t modes, double *turn) noexcept:
    """exp(i k angle), packed."""
    cdef double c = cos(angle), s = sin(angle), re = 1, im = 0
    cdef Py_ssize_t k
    turn[0] = 1
    for k in range(1, modes + 1):
        re, im = re * c - im * s, re * s + im * c
        turn[2 * k - 1], turn[2 * k] = re, im


cdef void add_rate(Py_ssize_t modes, double factor, const double *z, double *out) noexcept:
    """out += factor i K z."""
    cdef Py_ssize_t k
    for k in range(1, modes + 1):
        out[2 * k - 1] -= factor * k * z[2 * k]
        out[2 * k] += factor * k * z[2 * k - 1]


cdef cnp.ndarray table(rows, Py_ssize_t width):
    return np.array(rows, dtype=np.intp).reshape(-1, width)


cdef class Assembly:
    """`leaves` are (sequence, phase or -1); `coordinates` are (component, slot, reading); the others are the System's.

    The `places` of a routine's outputs count the waves from 0 upward, and the values from -1 downward.
    """

    cdef Py_ssize_t sequences, scalars, modes, width, finite, size, psi, side
    cdef cnp.ndarray leaves, coordinates, samples, entries, constants

    def __init__(self, layout, Py_ssize_t psi, leaves, coordinates, samples, entries, Py_ssize_t side, constants):
        self.sequences, self.scalars, self.modes = layout.sequences, layout.scalars, layout.modes
        self.width, self.finite, self.size, self.psi, self.side = layout.width, layout.finite, layout.size, psi, side
        self.leaves, self.coordinates = table(leaves, 2), table(coordinates, 3)
        self.samples, self.entries = table(samples, 2), table(entries, 2)
        self.constants = np.array(constants, dtype=float)

    cdef Py_ssize_t start(self, Py_ssize_t component) noexcept:
        return component * self.width if component < self.sequences else self.finite + component - self.sequences

    def gather(self, unknowns, side_data):
        """The turned leaves [point and leaf, slot], and the other inputs [point, input]."""
        cdef cnp.ndarray u = contiguous(unknowns, cnp.NPY_DOUBLE, 2, 2)
        cdef cnp.ndarray side = contiguous(side_data, cnp.NPY_DOUBLE, 2, 2)
        require(u.shape[1] == self.size and side.shape[0] == u.shape[0] and side.shape[1] >= self.side)
        cdef Py_ssize_t count = self.leaves.shape[0], read = self.coordinates.shape[0], point, i
        cdef cnp.ndarray leaves = zeros(u.shape[0] * count, self.width), turn = zero_vector(self.width)
        cdef cnp.ndarray inputs = empty(u.shape[0], read + self.side + self.constants.shape[0])
        cdef const Py_ssize_t *leaf
        cdef const double *own
        cdef double *out
        for point in range(u.shape[0]):
            own = data(u) + point * self.size
            for i in range(count):
                leaf, out = indices(self.leaves) + 2 * i, data(leaves) + (point * count + i) * self.width
                if leaf[1] < 0:
                    memcpy(out, own + leaf[0] * self.width, self.width * sizeof(double))
                else:
                    turn_by(own[self.finite + leaf[1]], self.modes, data(turn))
                    add_modewise(self.modes, own + leaf[0] * self.width, data(turn), out)
            out = data(inputs) + point * inputs.shape[1]
            for i in range(read):
                out[i] = own[self.start(indices(self.coordinates)[3 * i]) + indices(self.coordinates)[3 * i + 1]]
            memcpy(out + read, data(side) + point * side.shape[1], self.side * sizeof(double))
            memcpy(out + read + self.side, data(self.constants), self.constants.shape[0] * sizeof(double))
        return leaves, inputs

    def residual(self, unknowns, const double[:, ::1] leaves, const double[:, ::1] spectra,
                 const double[:, ::1] values, const Py_ssize_t[::1] places):
        """[point, row]. `spectra` is [point and wave, slot]."""
        cdef cnp.ndarray u = contiguous(unknowns, cnp.NPY_DOUBLE, 2, 2), result = zeros(u.shape[0], self.size)
        cdef Py_ssize_t points = u.shape[0], waves = places.shape[0] - values.shape[1], point, row, i, k
        require(u.shape[1] == self.size and places.shape[0] == self.sequences + self.scalars)
        require(leaves.shape[0] == points * self.leaves.shape[0] and leaves.shape[1] == spectra.shape[1] == self.width)
        require(spectra.shape[0] == points * waves and values.shape[0] == points)
        cdef const double *own
        cdef const double *leaf
        cdef double *F
        for point in range(points):
            own, F = data(u) + point * self.size, data(result) + point * self.size
            for row in range(places.shape[0]):
                if places[row] < 0:
                    F[self.start(row)] = values[point, -1 - places[row]]
                else:
                    memcpy(F + self.start(row), &spectra[point * waves + places[row], 0], self.width * sizeof(double))
            for row in range(self.sequences):
                add_rate(self.modes, -own[self.finite + self.psi], own + row * self.width, F + row * self.width)
            for i in range(self.samples.shape[0]):
                row = self.start(indices(self.samples)[2 * i])
                leaf = &leaves[point * self.leaves.shape[0] + indices(self.samples)[2 * i + 1], 0]
                F[row] += leaf[0]
                for k in range(1, self.width, 2):
                    F[row] += 2 * leaf[k]
        return result

    def jacobian(self, const double[::1] u, const double[:, ::1] spectra, const double[::1] values,
                 const Py_ssize_t[::1] places, const double[:, ::1] kernels):
        """At one point, as [unknown, row]. Under a warp, kernels[reading] reads a sequence."""
        require(u.shape[0] == self.size and places.shape[0] == self.entries.shape[0])
        require(places.shape[0] == spectra.shape[0] + values.shape[0])
        require(spectra.shape[1] >= self.width and (kernels is None or kernels.shape[1] == self.width))
        cdef cnp.ndarray result = zeros(self.size, self.size)
        cdef double *J = data(result)
        cdef Py_ssize_t size = self.size, entry, row, variable, length, first, k
        cdef const Py_ssize_t *read
        cdef const double *g
        for entry in range(places.shape[0]):
            row, variable = self.start(indices(self.entries)[2 * entry]), indices(self.entries)[2 * entry + 1]
            g = &values[-1 - places[entry]] if places[entry] < 0 else &spectra[places[entry], 0]
            length = 1 if places[entry] < 0 else spectra.shape[1]
            if variable < self.leaves.shape[0]:
                self.add_block(J + row, &u[0], indices(self.leaves) + 2 * variable, g, length // 2)
                continue
            read = indices(self.coordinates) + 3 * (variable - self.leaves.shape[0])
            if kernels is not None and read[0] < self.sequences:
                for k in range(self.width):
                    J[(self.start(read[0]) + k) * size + row] += g[0] * kernels[read[2], k]
            else:
                add_scaled(min(length, self.width), 1, g, J + (self.start(read[0]) + read[1]) * size + row)
        for row in range(self.sequences):
            first = row * self.width
            add_rate(self.modes, -1, &u[first], J + (self.finite + self.psi) * size + first)
            for k in range(1, self.modes + 1):
                J[(first + 2 * k - 1) * size + first + 2 * k] -= u[self.finite + self.psi] * k
                J[(first + 2 * k) * size + first + 2 * k - 1] += u[self.finite + self.psi] * k
        for entry in range(self.samples.shape[0]):
            read = indices(self.samples) + 2 * entry
            self.add_sample(J + self.start(read[0]), &u[0], indices(self.leaves) + 2 * read[1])
        return result

    cdef int add_block(self, double *J, const double *u, const Py_ssize_t *leaf, const double *g,
                       Py_ssize_t band) except -1:
        """The derivative of g times the leaf, in its sequence and its phase. J points at the first row."""
        cdef Py_ssize_t width = self.width, reach = max(2 * self.modes, band) + 1, first = leaf[0] * width, k, rows
        cdef cnp.ndarray work = zero_vector(8 * reach + 3 * width)
        cdef double *sides = data(work) + 2 * reach
        cdef double *turn = data(work) + 8 * reach
        cdef double *re = turn + width
        cdef double *im = re + width
        cdef double *column
        cdef double *in_phase = J + (self.finite + leaf[1]) * self.size
        cdef const double *z = u + first
        cdef double c, s
        turn_by(0 if leaf[1] < 0 else u[self.finite + leaf[1]], self.modes, turn)
        unfold(g, band, sides, sides + 4 * reach)
        add_scaled(min(width, 2 * band + 1), 1, g, J + first * self.size)
        for k in range(1, self.modes + 1):
            rows, column = min(self.modes, k + band), J + (first + 2 * k - 1) * self.size
            c, s = turn[2 * k - 1], turn[2 * k]
            product_columns(rows, k, sides, sides + 4 * reach, re, im)
            add_scaled(2 * rows + 1, c, re, column)
            add_scaled(2 * rows + 1, c, im, column + self.size)
            if leaf[1] >= 0:
                add_scaled(2 * rows + 1, s, im, column)
                add_scaled(2 * rows + 1, -s, re, column + self.size)
                add_scaled(2 * rows + 1, -k * (c * z[2 * k] + s * z[2 * k - 1]), re, in_phase)
                add_scaled(2 * rows + 1, k * (c * z[2 * k - 1] - s * z[2 * k]), im, in_phase)
        return 0

    cdef int add_sample(self, double *J, const double *u, const Py_ssize_t *leaf) except -1:
        """Likewise, of the leaf's value at time 0."""
        cdef cnp.ndarray work = zero_vector(self.width)
        cdef double *turn = data(work)
        cdef Py_ssize_t first = leaf[0] * self.width, k
        turn_by(0 if leaf[1] < 0 else u[self.finite + leaf[1]], self.modes, turn)
        J[first * self.size] += 1
        for k in range(1, self.modes + 1):
            J[(first + 2 * k - 1) * self.size] += 2 * turn[2 * k - 1]
            J[(first + 2 * k) * self.size] -= 2 * turn[2 * k]
            if leaf[1] >= 0:
                J[(self.finite + leaf[1]) * self.size] -= 2 * k * (
                    turn[2 * k - 1] * u[first + 2 * k] + turn[2 * k] * u[first + 2 * k - 1]
                )
        return 0
