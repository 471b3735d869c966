# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Loops over the roots of many real monic polynomials. Coefficients come highest power first."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, sqrt

from .arrays cimport ROOT_FLOOR, add_scaled, data, empty, require, up

cnp.import_array()


def approximate_newton(const double[:, :, ::1] c, start):
    """Two steps from `start` for each c[stage, :, point] in turn. Returns [root, point], and the last steps' sizes."""
    cdef Py_ssize_t points = c.shape[2], root, stage, k, i
    result = np.zeros((len(start), 2, points))
    result[:, 0], result[:, 1] = start.real[:, None], start.imag[:, None]
    steps = np.zeros((len(start), points))
    cdef double[:, :, ::1] z = result
    cdef double[:, ::1] moved = steps, w = np.empty((4, points))  # the value and the slope
    cdef double x, y, a, b, d, e, over
    for root in range(z.shape[0]):
        for stage in range(2 * c.shape[0]):
            for i in range(points):
                w[0, i], w[1, i], w[2, i], w[3, i] = 1, 0, 0, 0
            for k in range(1, c.shape[1]):
                for i in range(points):
                    x, y, a, b, d, e = z[root, 0, i], z[root, 1, i], w[0, i], w[1, i], w[2, i], w[3, i]
                    w[0, i], w[1, i] = a * x - b * y + c[stage // 2, k, i], a * y + b * x
                    w[2, i], w[3, i] = d * x - e * y + a, d * y + e * x + b
            for i in range(points):
                over = 1 / (w[2, i] * w[2, i] + w[3, i] * w[3, i])
                x, y = (w[0, i] * w[2, i] + w[1, i] * w[3, i]) * over, (w[1, i] * w[2, i] - w[0, i] * w[3, i]) * over
                z[root, 0, i] -= x
                z[root, 1, i] -= y
                moved[root, i] = fabs(x) + fabs(y)
    return result[:, 0] + 1j * result[:, 1], steps


def approximate_weierstrass(const double[:, ::1] c, start):
    """[point, root]: all roots of each c[point] at once. Each point starts beside the roots of the one before."""
    require(len(start) == c.shape[1] - 1)
    result = np.empty((c.shape[0], len(start)), dtype=complex)
    result[0] = start
    cdef double[:, ::1] z = result.view(float)
    cdef Py_ssize_t n = c.shape[1] - 1, point, root, k
    cdef double x, y, a, b, d, e, over
    cdef bint settled
    for point in range(c.shape[0]):
        for root in range(n):  # off the real line, and off all symmetry
            x, y = z[max(point - 1, 0), 2 * root], z[max(point - 1, 0), 2 * root + 1]
            over = 1e-3 * (1 + root) * (fabs(x) + fabs(y) + 1e-3)
            z[point, 2 * root], z[point, 2 * root + 1] = x + 0.6 * over, y + over
        for _ in range(100):
            settled = True
            for root in range(n):
                x, y, a, b, d, e = z[point, 2 * root], z[point, 2 * root + 1], 1, 0, 1, 0
                for k in range(n):
                    a, b = a * x - b * y + c[point, k + 1], a * y + b * x
                    if k != root:
                        d, e = (
                            d * (x - z[point, 2 * k]) - e * (y - z[point, 2 * k + 1]),
                            d * (y - z[point, 2 * k + 1]) + e * (x - z[point, 2 * k]),
                        )
                over = 1 / (d * d + e * e)
                a, b = (a * d + b * e) * over, (b * d - a * e) * over
                z[point, 2 * root], z[point, 2 * root + 1] = x - a, y - b
                settled &= fabs(a) + fabs(b) < 1e-10 * (1 + fabs(x) + fabs(y))
            if settled:
                break
    return result


cdef class Controls:
    """The polynomials in the convex hull of c[:, control], with an error of errors[k] in each coefficient."""

    cdef const double[:, ::1] c
    cdef const double[::1] errors
    cdef cnp.ndarray re, im

    def __init__(self, const double[:, ::1] c, const double[::1] errors):
        require(0 < c.shape[0] == errors.shape[0] and c.shape[1] > 0)
        self.c, self.errors = c, errors
        self.re, self.im = empty(c.shape[0], c.shape[1]), empty(c.shape[0], c.shape[1])

    def on_disc(self, double x, double y, double reach):
        """About a point x + i y of the unit circle. Returns the mean n of the controls' values there, their least
        component along n, how far they move on the disc, and what the errors add."""
        cdef Py_ssize_t terms = self.c.shape[0], count = self.c.shape[1], stop, k, i
        cdef double *re = data(self.re)
        cdef double *im = data(self.im)
        for k in range(terms):
            for i in range(count):
                re[k * count + i], im[k * count + i] = self.c[k, i], 0
        for stop in range(terms, 1, -1):  # Taylor's coefficients, by synthetic division
            for k in range(1, stop):
                add_scaled(count, x, re + (k - 1) * count, re + k * count)
                add_scaled(count, -y, im + (k - 1) * count, re + k * count)
                add_scaled(count, x, im + (k - 1) * count, im + k * count)
                add_scaled(count, y, re + (k - 1) * count, im + k * count)
        cdef double moved = 0, unsure = 0, least = INFINITY, a = 0, b = 0, largest
        for k in range(terms):
            unsure = unsure * (1 + reach) + self.errors[k]
        for k in range(terms - 1):
            largest = 0
            for i in range(k * count, (k + 1) * count):
                largest = max(largest, re[i] * re[i] + im[i] * im[i])
            moved = (moved + sqrt(largest) + ROOT_FLOOR) * reach
        re, im = re + (terms - 1) * count, im + (terms - 1) * count
        for i in range(count):
            a, b = a + re[i], b + im[i]
        a, b = a / count, b / count
        for i in range(count):
            least = min(least, re[i] * a + im[i] * b)
        return complex(a, b), least / up(sqrt(a * a + b * b) + ROOT_FLOOR), up(moved), up(unsure)
