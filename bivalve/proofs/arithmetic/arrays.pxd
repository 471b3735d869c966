# What the compiled modules share: the model of rounding in rounding.py, raw access to arrays, and the loops.

cimport numpy as cnp
from cpython.float cimport PyFloat_Check
from cpython.number cimport PyNumber_Index

cdef extern from "loops.h" nogil:
    const double UNIT, ROOT_FLOOR
    enum: LANES, ORDERS
    double up(double bound)
    void add_scaled(Py_ssize_t n, double c, const double *x, double *y)
    void moduli_of(Py_ssize_t modes, const double *z, double *moduli)
    void sum_moduli(Py_ssize_t modes, Py_ssize_t rows, const double *z, double *sums)
    void narrow(Py_ssize_t n, double floor, const double *x, float *out)
    void widen(Py_ssize_t n, const float *x, double *out)
    void raise_squares(Py_ssize_t modes, Py_ssize_t rows, const double *z, double *largest)
    void add_modewise(Py_ssize_t modes, const double *x, const double *y, double *out)
    void product_columns(Py_ssize_t modes, Py_ssize_t k, const double *g, const double *ig, double *re, double *im)
    void add_products(Py_ssize_t n, double sign, const double *x, const double *y, double *out)
    void add_lane_products(Py_ssize_t kept, const Py_ssize_t *starts, const Py_ssize_t *pairs, Py_ssize_t left,
                           Py_ssize_t right, const double *u, const double *v, double *out)
    void add_moduli(Py_ssize_t n, double c, const double *x, double *out)
    void raise_moduli(Py_ssize_t n, const double *x, double *largest)
    void block_norms(Py_ssize_t modes, const double *re, const double *im, double *norms)
    void weighted_series(Py_ssize_t terms, const double *ways, const double *first, const double *second, double t,
                         double *sums)

    ctypedef struct disc_arrays:
        double *mid
        double *rad
        double *size
    void make_discs(Py_ssize_t n, const double *rad, double roundings, disc_arrays out)
    void add_discs(Py_ssize_t n, disc_arrays x, double sign, disc_arrays y, disc_arrays out)
    void multiply_discs(Py_ssize_t n, disc_arrays x, disc_arrays y, disc_arrays out)


cdef inline double gamma(Py_ssize_t count) noexcept nogil:
    return 1.01 * UNIT * count


cdef inline int require(bint holds) except -1:
    if not holds:
        raise ValueError("the arrays do not fit together")
    return 0


cdef inline double exact(factor) except? -1:
    """Cython's own conversion would round a fraction or a long integer."""
    if PyFloat_Check(factor):
        return factor
    cdef long long whole = PyNumber_Index(factor)
    if not -(1LL << 53) <= whole <= 1LL << 53:
        raise OverflowError("the factor is no float")
    return whole


cdef inline cnp.ndarray contiguous(values, int kind, int least, int most):
    """With between `least` and `most` axes. It refuses a cast that NumPy does not call safe."""
    return cnp.PyArray_FROMANY(values, kind, least, most, cnp.NPY_ARRAY_CARRAY_RO)


cdef inline double *data(cnp.ndarray array) noexcept:
    return <double *> cnp.PyArray_DATA(array)


cdef inline Py_ssize_t *indices(cnp.ndarray array) noexcept:
    return <Py_ssize_t *> cnp.PyArray_DATA(array)


cdef inline cnp.ndarray zeros(Py_ssize_t rows, Py_ssize_t columns):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_ZEROS(2, shape, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray empty(Py_ssize_t rows, Py_ssize_t columns):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray zero_vector(cnp.npy_intp length):
    return cnp.PyArray_ZEROS(1, &length, cnp.NPY_DOUBLE, 0)
