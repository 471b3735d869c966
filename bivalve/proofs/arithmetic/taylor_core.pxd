cimport numpy as cnp

from .kernels cimport Monomials


cdef class TaylorCore:
    cdef readonly Monomials space
    cdef readonly cnp.ndarray c
    cdef readonly double radius
    cdef readonly int degree, modes
    # `mode_sizes`, `mode_masses` and `sizes`, once measured. They may have further degrees and modes.
    cdef cnp.ndarray table, masses, by_degree
    cdef double _size, _mass
    cdef bint has_mass

    cdef int hold(self, Monomials space, cnp.ndarray c, double radius) except -1
    cdef TaylorCore new(self, cnp.ndarray c, double radius)
    cdef TaylorCore with_mass(self, double mass)
    cdef TaylorCore measured_as(self, TaylorCore larger)
    cdef int measure(self) except -1
    cdef double weigh(self) except? -1
    cdef cnp.ndarray moduli(self, int first, int last)
    cdef TaylorCore plus(self, double sign, TaylorCore other)
    cdef cnp.ndarray scaled(self, double factor)
    cpdef TaylorCore trimmed(self)
