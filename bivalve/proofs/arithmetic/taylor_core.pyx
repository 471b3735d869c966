# cython: boundscheck=False, wraparound=False, cdivision=True
"""The sums, products and norms of Taylor models. taylor.py adds the rest."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, nextafter, sqrt
from libc.string cimport memcpy, memset

from .arrays cimport (ROOT_FLOOR, UNIT, add_scaled, contiguous, data, empty, exact, gamma, indices, product_columns,
                      raise_squares, require, sum_moduli, up, zero_vector, zeros)
from .kernels cimport Monomials, apply, multiply, unfold

cnp.import_array()


cdef void add_multiples(TaylorCore u, TaylorCore scalar, double *out) noexcept:
    """A monomial times those of one degree gives adjacent monomials."""
    cdef Monomials space = u.space
    cdef Py_ssize_t width = 2 * u.modes + 1, alpha, first, beta
    cdef const Py_ssize_t *sums
    cdef int degree, other
    for degree in range(scalar.degree + 1):
        for alpha in range(space.count(degree - 1), space.count(degree)):
            sums = indices(space.sums) + alpha * space.sums.shape[1]
            if width == 1:
                for beta in range(space.partners(degree, u.degree)):
                    out[sums[beta]] += data(scalar.c)[alpha] * data(u.c)[beta]
                continue
            for other in range(min(u.degree, space.order - degree) + 1):
                first = space.count(other - 1)
                add_scaled((space.count(other) - first) * width, data(scalar.c)[alpha], data(u.c) + first * width,
                           out + sums[first] * width)


cdef int add_convolutions(Monomials space, TaylorCore u, TaylorCore v, int lead, int modes, double *out) except -1:
    """The products of each monomial of u with those of v whose degree is higher by `lead` or more."""
    cdef int inner = 2 * v.modes + 1, width = 2 * modes + 1, degree
    cdef Py_ssize_t own = 2 * u.modes + 1, reach = max(modes + v.modes, u.modes) + 1, alpha, beta, k, first, n
    cdef cnp.ndarray sides = zero_vector(8 * reach), scratch = empty(inner + v.c.shape[0], width)
    cdef double *g = data(sides) + 2 * reach
    cdef double *matrix = data(scratch)
    cdef const Py_ssize_t *sums
    for degree in range(u.degree + 1):
        first = space.count(max(degree + lead, 0) - 1)
        n = space.partners(degree, v.degree) - first
        for alpha in range(space.count(degree - 1), space.count(degree) if n > 0 else 0):
            sums = indices(space.sums) + alpha * space.sums.shape[1] + first
            unfold(data(u.c) + alpha * own, u.modes, g, g + 4 * reach)
            memset(matrix, 0, width * sizeof(double))
            memcpy(matrix, data(u.c) + alpha * own, own * sizeof(double))
            for k in range(1, v.modes + 1):
                product_columns(modes, k, g, g + 4 * reach, matrix + (2 * k - 1) * width, matrix + 2 * k * width)
            multiply(n, inner, width, data(v.c) + first * inner, inner, matrix, matrix + inner * width)
            for beta in range(n):
                add_scaled(width, 1, matrix + (inner + beta) * width, out + sums[beta] * width)
    return 0


cdef cnp.ndarray convolve(TaylorCore u, TaylorCore v, int modes):
    """The product of the polynomials, cut at the order and at these modes. v has no more modes than u.

    A coefficient's matrix costs more than a product with it, so it is made for the factor of lower degree.
    """
    cdef cnp.ndarray result = zeros(u.space.count(min(u.degree + v.degree, u.space.order)), 2 * modes + 1)
    if not v.modes:
        add_multiples(u, v, data(result))
    elif 3 * v.modes < u.modes:
        add_convolutions(u.space, u, v, -u.degree, modes, data(result))
    else:
        add_convolutions(u.space, u, v, 0, modes, data(result))
        add_convolutions(u.space, v, u, 1, modes, data(result))
    return result


cdef inline double negligible(Monomials space, double size, double radius) noexcept:
    return space.trim * size + 0.03 * radius if space.trim else 0


cdef double unformed(TaylorCore u, TaylorCore v, double radius, int *modes) except? -1:
    """Chooses the modes of a product that are worth forming, and bounds the norm of the others."""
    cdef cnp.ndarray left = u.moduli(0, u.degree), right = v.moduli(0, v.degree), high = zero_vector(v.modes + 1)
    cdef double weight = 2, lost = 0
    cdef int k
    for k in range(1, v.modes + 1):  # mode u.modes + m of the product has only factors with positive modes
        add_scaled(k, data(right)[k], data(left) + u.modes - k + 1, data(high) + 1)
    for k in range(1, u.modes + v.modes + 1):
        weight *= u.space.nu
        if k > u.modes:
            data(high)[k - u.modes] *= weight
    k = v.modes
    while k and lost + data(high)[k] <= 0.5 * negligible(u.space, u._size * v._size, radius):
        lost += data(high)[k]
        k -= 1
    modes[0] = u.modes + k
    return lost


cdef double weighted(const double *moduli, Py_ssize_t modes, double nu) noexcept:
    """Mode k stands for k and -k."""
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(modes, 0, -1):
        total = (total + moduli[k]) * nu
    return up(moduli[0] + 2 * total)


cdef class TaylorCore:
    def __init__(self, Monomials space not None, c, double radius=0):
        self.hold(space, contiguous(c, cnp.NPY_DOUBLE, 2, 2), radius)

    cdef int hold(self, Monomials space, cnp.ndarray c, double radius) except -1:
        require(c.shape[1] % 2 == 1)
        self.space, self.c, self.radius = space, c, radius
        self.degree, self.modes = space.degree_of(c.shape[0]), c.shape[1] // 2
        self.table, self.has_mass = None, False
        return 0

    cdef TaylorCore new(self, cnp.ndarray c, double radius):
        cdef TaylorCore result = TaylorCore.__new__(type(self))
        result.hold(self.space, c, radius)
        return result

    cdef TaylorCore with_mass(self, double mass):
        self._mass, self.has_mass = mass, True
        return self

    cdef TaylorCore measured_as(self, TaylorCore larger):
        self.table, self.masses, self.by_degree, self._size = larger.table, larger.masses, larger.by_degree, larger._size
        self._mass, self.has_mass = larger._mass, larger.has_mass
        return self

    cdef int measure(self) except -1:
        """A homogeneous part is bounded, mode by mode, by its controls on the rim and their rounding errors."""
        if self.table is not None:
            return 0
        cdef Monomials space = self.space
        cdef int modes = self.modes, width = 2 * modes + 1, degree, rows
        cdef cnp.ndarray table = zeros(self.degree + 1, modes + 1), by_degree = zero_vector(self.degree + 1)
        cdef cnp.ndarray work = empty(space.rims.shape[1], width), masses = zero_vector(modes + 1)
        cdef double *row
        cdef const double *controls
        cdef double size = 0, error = gamma(16 * self.degree)
        cdef Py_ssize_t first, k
        for degree in range(self.degree + 1):
            row = data(table) + degree * (modes + 1)
            controls = space.controls(degree, data(self.c), width, data(work), &rows)
            raise_squares(modes, rows, controls, row)
            for k in range(1, modes + 1):
                row[k] = sqrt(row[k]) + ROOT_FLOOR
            first = space.count(degree - 1)
            sum_moduli(modes, space.count(degree) - first, data(self.c) + first * width, data(work))
            for k in range(modes + 1):
                row[k] += error * data(work)[k]
                data(masses)[k] += data(work)[k]
            data(by_degree)[degree] = weighted(row, modes, space.nu)
            size += data(by_degree)[degree]
        self.table, self.masses, self.by_degree, self._size = table, masses, by_degree, up(size)
        self.with_mass(weighted(data(masses), modes, space.nu))
        return 0

    cdef double weigh(self) except? -1:
        if not self.has_mass:
            self.measure()
        return self._mass

    cdef cnp.ndarray moduli(self, int first, int last):
        """[k]: the sum of the `mode_sizes` of these degrees."""
        self.measure()
        cdef cnp.ndarray total = zero_vector(self.modes + 1)
        cdef int degree
        for degree in range(max(first, 0), min(last, self.degree) + 1):
            add_scaled(self.modes + 1, 1, data(self.table) + degree * self.table.shape[1], data(total))
        return total

    @property
    def mode_sizes(self):
        """[degree, k] bounds the modulus of mode k of a homogeneous part, once passed through `up`."""
        self.measure()
        return self.table[: self.degree + 1, : self.modes + 1]

    @property
    def mode_masses(self):
        """[k] is the sum of the moduli of the coefficients of mode k."""
        self.measure()
        return self.masses[: self.modes + 1]

    @property
    def sizes(self):
        """[degree] bounds the norm of a homogeneous part."""
        self.measure()
        return self.by_degree[: self.degree + 1]

    @property
    def size(self):
        """Bounds the norm of the polynomial."""
        self.measure()
        return self._size

    @property
    def mass(self):
        """Bounds the sum of the norms of the coefficients: rounding errors are proportional to it."""
        return self.weigh()

    def norm(self):
        self.measure()
        return up(self._size + self.radius)

    def spanned(self, matrix):
        """Lower and upper bounds of a scalar, from a matrix that takes it to its controls."""
        cdef cnp.ndarray controls = contiguous(matrix, cnp.NPY_DOUBLE, 2, 2), values = zero_vector(controls.shape[0])
        require(controls.shape[1] == self.c.shape[0] and controls.shape[0] > 0)
        cdef cnp.ndarray mean = contiguous(self.c[:, 0], cnp.NPY_DOUBLE, 1, 1) if self.modes else self.c
        apply(controls.shape[0], controls.shape[1], data(controls), data(mean), data(values))
        cdef double rounding = gamma(self.c.shape[0] + 6 * self.degree + 2) * self.weigh()
        cdef double slack = up(rounding + self.radius)
        cdef double lo = INFINITY, hi = -INFINITY, value
        cdef Py_ssize_t i
        for i in range(controls.shape[0]):
            value = data(values)[i]
            lo, hi = lo if lo <= value or lo != lo else value, hi if hi >= value or hi != hi else value
        return nextafter(lo - slack, -INFINITY), nextafter(hi + slack, INFINITY)

    def variation(self):
        """Bounds the distance from the constant term."""
        self.measure()
        cdef double total = self.radius
        cdef int degree
        for degree in range(1, self.degree + 1):
            total += data(self.by_degree)[degree]
        return up(total)

    def within(self, Monomials space not None):
        """The same functions, in a space of another order."""
        require(space.dimension == self.space.dimension and space.nu == self.space.nu)
        self.measure()
        cdef TaylorCore result = TaylorCore.__new__(type(self))
        cdef double dropped = 0
        cdef int degree
        for degree in range(space.order + 1, self.degree + 1):
            dropped += data(self.by_degree)[degree]
        if self.degree <= space.order:
            result.hold(space, self.c, self.radius)
        else:
            result.hold(space, self.c[: space.count(space.order)], up(self.radius + dropped))
        return result.measured_as(self)

    def rate(self):
        """i K z, for an exact polynomial z."""
        require(self.radius == 0)
        cdef cnp.ndarray c = zeros(self.c.shape[0], self.c.shape[1])
        cdef Py_ssize_t i, k
        for i in range(c.shape[0]):
            for k in range(1, self.modes + 1):
                data(c)[i * c.shape[1] + 2 * k - 1] = -k * data(self.c)[i * c.shape[1] + 2 * k]
                data(c)[i * c.shape[1] + 2 * k] = k * data(self.c)[i * c.shape[1] + 2 * k - 1]
        cdef TaylorCore result = self.new(c, 0)
        result.radius = up(gamma(2) * result.weigh())
        return result

    cdef TaylorCore plus(self, double sign, TaylorCore other):
        cdef Py_ssize_t width = max(self.c.shape[1], other.c.shape[1]), i
        cdef cnp.ndarray c = zeros(max(self.c.shape[0], other.c.shape[0]), width)
        for i in range(self.c.shape[0]):
            memcpy(data(c) + i * width, data(self.c) + i * self.c.shape[1], self.c.shape[1] * sizeof(double))
        for i in range(other.c.shape[0]):
            add_scaled(other.c.shape[1], sign, data(other.c) + i * other.c.shape[1], data(c) + i * width)
        cdef double mass = up(self.weigh() + other.weigh()), inherited = self.radius + other.radius
        return self.new(c, up(inherited + UNIT * mass)).with_mass(mass)

    def __add__(self, TaylorCore other not None):
        return self.plus(1, other)

    def __sub__(self, TaylorCore other not None):
        return self.plus(-1, other)

    cdef cnp.ndarray scaled(self, double factor):
        cdef cnp.ndarray c = zeros(self.c.shape[0], self.c.shape[1])
        add_scaled(c.shape[0] * c.shape[1], factor, data(self.c), data(c))
        return c

    def __neg__(self):
        return self.new(self.scaled(-1), self.radius).measured_as(self)

    def __rmul__(self, multiple):
        cdef double factor = exact(multiple), mass = up(fabs(factor) * self.weigh())
        return self.new(self.scaled(factor), up(mass * UNIT + fabs(factor) * self.radius)).with_mass(mass)

    def __mul__(self, TaylorCore other not None):
        cdef TaylorCore u = self if self.modes >= other.modes else other, v = other if u is self else self
        cdef int order = u.space.order, modes = u.modes, m, n
        require(v.degree <= order and v.space.dimension == u.space.dimension)
        require(not v.modes or v.space.nu == u.space.nu)
        u.measure()
        v.measure()
        cdef Py_ssize_t operations = (v if 3 * v.modes < u.modes else u).c.shape[1] + u.c.shape[0] + 2
        cdef double cut = 0, rounding = 2 * gamma(operations) * u._mass * v._mass
        for m in range(u.degree + 1):
            for n in range(order + 1 - m, v.degree + 1):
                cut += data(u.by_degree)[m] * data(v.by_degree)[n]
        cdef double inherited = u.radius * (v._size + v.radius) + u._size * v.radius
        cdef double beyond = unformed(u, v, cut + inherited, &modes) if v.modes else 0
        cdef TaylorCore product = u.new(convolve(u, v, modes), up(rounding + cut + inherited + beyond))
        return product.trimmed() if v.modes else product

    cpdef TaylorCore trimmed(self):
        """Without the highest modes, while they are negligible."""
        cdef cnp.ndarray shares = self.moduli(0, self.degree)
        cdef double weight = 2, whole = 0, lost = 0
        cdef int modes = self.modes, k
        for k in range(1, modes + 1):
            weight *= self.space.nu
            data(shares)[k] *= weight
        for k in range(modes + 1):
            whole += data(shares)[k]
        while modes and lost + data(shares)[modes] <= negligible(self.space, whole, self.radius):
            lost += data(shares)[modes]
            modes -= 1
        if modes == self.modes:
            return self
        cdef cnp.ndarray c = empty(self.c.shape[0], 2 * modes + 1)
        for k in range(c.shape[0]):
            memcpy(data(c) + k * c.shape[1], data(self.c) + k * self.c.shape[1], c.shape[1] * sizeof(double))
        return self.new(c, up(self.radius + lost)).measured_as(self)

    def inflated(self, double radius):
        return self.new(self.c, up(self.radius + radius)).measured_as(self)
