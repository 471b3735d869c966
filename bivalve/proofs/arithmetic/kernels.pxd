cimport numpy as cnp


cdef class Monomials:
    cdef readonly int dimension, order
    cdef readonly double nu, trim
    cdef readonly cnp.ndarray sums
    cdef cnp.ndarray rims, shapes, starts, pairs

    cdef Py_ssize_t count(self, int degree) noexcept
    cdef int degree_of(self, Py_ssize_t monomials) except -1
    cdef Py_ssize_t partners(self, int degree, int other) noexcept
    cdef const double *controls(self, int degree, const double *c, int width, double *work, int *rows) noexcept


cdef void multiply(int rows, int inner, int columns, const double *left, int stride, const double *right,
                   double *out) noexcept nogil
cdef void apply(int rows, int columns, const double *matrix, const double *x, double *out) noexcept nogil
cdef void unfold(const double *z, Py_ssize_t modes, double *g, double *ig) noexcept nogil
