"""A patch's centre, and the values of terms on it in each arithmetic."""

import math
from collections.abc import Callable, Iterable
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb, arb_poly, ctx, fmpq_mat

from ..certificate.records import CORE, Mesh, Patch, cell_corners
from .arithmetics import TOP, Majorant, Turns
from .balls import Array, complex_matrix, each, entries, exact, hull, real_part, require, upper, vector
from .functions import coefficient_bound, divided, enclose
from .integers import Powers
from .simplex import Polynomials, monomials, nodes, powers_at, reference, swing, to_graded
from .system import System, node_data
from .terms import COS_TAU, LAG, RHO, SIN_TAU, WAVES, Divided, Leaf, Reading, Scalar, Term, evaluate


def constant(value: sp.Expr) -> acb:
    return _constant(value, ctx.prec)


@cache
def _constant(value: sp.Expr, precision: int) -> acb:
    return acb(0, enclose(value / sp.I, {})) if value.has(sp.I) else acb(enclose(value, {}))


@cache
def chart(dimension: int, cell: tuple[int, ...]) -> fmpq_mat:
    """The barycentric coordinates in the simplex are (1, xi) times this matrix."""
    corners = [[1, *corner] for corner in reference(dimension) * exact(CORE)]
    return fmpq_mat(corners).inv() * fmpq_mat(exact(cell_corners(dimension, cell)).tolist())


def _waves(warps: Array) -> Array:
    """[node, column]: the modes 0, 1, ... of rho, of the true phase less tau, of cos tau and of sin tau."""
    rho, k = each(acb, warps[:, ::2], warps[:, 1::2]), range(1, warps.shape[1] // 2 + 1)
    table = np.full((len(warps), len(WAVES), len(k) + 1), acb(0), dtype=object)
    table[:, RHO.index, 0], table[:, RHO.index, 1:] = acb(1), rho
    table[:, LAG.index, 1:] = rho / vector(acb(0, n) for n in k)
    table[:, COS_TAU.index, 1], table[:, SIN_TAU.index, 1] = acb(0.5), acb(0, -0.5)
    return table.reshape(len(warps), -1)


def stored_polynomials(patch: Patch, mesh: Mesh, simplex: int) -> Polynomials:
    """The columns are the modes 0..M of each sequence, the scalars, the data of the mesh, and under a warp,
    the modes of the `WAVES`."""
    z, scalars = patch.layout.split(patch.centre)
    modes = np.concatenate([z[..., :1], z[..., 1::2] + 1j * z[..., 2::2]], axis=-1).reshape(len(z), -1)
    modes = each(acb, modes.real, modes.imag)  # far faster than from Python's complex numbers
    data, degree = node_data(mesh, simplex), max(1, patch.degree)
    if mesh.is_warped(simplex):
        data = np.hstack([data, _waves(mesh.warps[mesh.simplices[simplex]])])
    data = entries(chart(mesh.dimension, patch.cell)) @ data
    count = modes.shape[1] + scalars.shape[1]
    table = np.zeros((len(monomials(mesh.dimension, degree)), count + data.shape[1]), dtype=object)
    table[: len(z), :count], table[: len(data), count:] = np.hstack([modes, scalars]), data
    return Polynomials(mesh.dimension, degree, entries(complex_matrix(table)))


class Centre:
    """On the reference simplex, or on the part of it with these corners. Derivatives are in the patch's own xi."""

    def __init__(self, system: System, patch: Patch, whole: Polynomials, corners: Array | None = None) -> None:
        self.system, self.dimension, self.modes = system, system.dimension, patch.layout.modes
        self.degree, self.bandwidth = whole.degree, max(self.modes, system.warp_modes)
        self.nu, self.simplex = arb(patch.method.nu), reference(system.dimension)
        self.kappa = 1 / (arb(1).exp() * self.nu.log())  # at least k / nu^k
        family = {None: whole} | {j: whole.derivative(j) for j in range(self.dimension)}
        self.family = {j: p if corners is None else p.restricted(corners) for j, p in family.items()}
        self.controls = cache(lambda along: family[along].controls(self.simplex if corners is None else corners))
        self._known, self._majorants = dict[Any, Any](), dict[Term, Majorant]()
        self._source = patch, whole, self.simplex if corners is None else corners

    def on(self, piece: Array) -> "Centre":
        """On the part with these barycentric corners."""
        patch, whole, corners = self._source
        return Centre(self.system, patch, whole, piece @ corners)

    def _part(self, table: Array, component: int) -> Array:
        """The columns of one component."""
        width, sequences = self.modes + 1, self.system.sequences
        if component < 0:
            width = self.system.warp_modes + 1
            return table[..., component * width :][..., :width]
        if component < sequences:
            return table[..., component * width : (component + 1) * width]
        return table[..., [component + sequences * self.modes]]

    def weights(self, count: int, order: int = 0) -> Array:
        """Those of the modes 0, 1, ... in the norm of K^order z, for a real z."""
        known = self._known.setdefault(("weights", order), [])
        known += [(2 if k else 1) * k**order * self.nu**k for k in range(len(known), count)]
        return vector(known[:count])

    def range(self, component: int, along: int | None = None) -> arb:
        """Of a scalar, or of the mean of a sequence."""
        if ("range", component, along) not in self._known:
            self._known["range", component, along] = hull(
                real_part(self._part(self.controls(along), component)[:, 0])
            )
        return self._known["range", component, along]

    def norm(self, component: int, order: int = 0, along: int | None = None, less: Any = 0) -> arb:
        """The largest norm of K^order z, less a constant."""
        if (key := ("norm", component, order, along, str(less))) not in self._known:
            values = self._part(self.controls(along), component).copy()
            values[:, 0] -= less
            self._known[key] = upper(abs(values) @ self.weights(values.shape[1], order)).max()
        return self._known[key]

    # At points

    def powers(self, points: Array) -> Powers:
        return powers_at(points, self.degree)

    def coefficients(self, v: Leaf) -> Array:
        """[monomial, mode] of a leaf, without its phase."""
        return _read(v, self._part(self.family[v.along].coefficients, v.index))

    def _matrix(self, v: Leaf | int | None) -> acb_mat:
        """The coefficients of a leaf, or those of all scalars and data, along this direction."""
        if (key := ("matrix", v, ctx.prec)) not in self._known:
            first = self.system.sequences * (self.modes + 1)
            table = self.coefficients(v) if isinstance(v, Leaf) else self.family[v].coefficients[:, first:]
            self._known[key] = complex_matrix(table)
        return self._known[key]

    def at(self, points: Array) -> Callable[[Any], Array]:
        """[point, mode] for each variable: the modes 0, 1, ... of a real sequence, or one number."""
        powers = self.powers(points).table
        values = cache(lambda v: entries(powers * self._matrix(v)))

        def scalar(component: int, along: int | None = None) -> Array:
            return values(along)[:, component - self.system.sequences]

        turn = cache(lambda phase: turns(scalar(phase), self.modes + 1))
        turned = cache(lambda index, along, phase: values(Leaf(index, along=along)) * turn(phase))

        def table_of(v: Any) -> Array:
            if isinstance(v, Leaf):
                return values(v) if v.phase is None else _read(v, turned(v.index, v.along, v.phase))
            if isinstance(v, Divided):
                ends = zip(scalar(v.u), scalar(v.v))
                return vector(acb(divided(v.function, p.real, q.real, v.i, v.j)) for p, q in ends)[:, None]
            if isinstance(v, Scalar):
                return scalar(v.index, v.along)[:, None]
            return np.full((len(points), 1), constant(v))

        return table_of

    # Order by order

    def majorants(self, terms: Iterable[Term]) -> list[Majorant]:
        return evaluate(terms, self.majorant, self._majorants)

    def _parts(self, along: int | None) -> tuple[Array, Array]:
        """[member, column]: the coefficients in the graded basis; and [degree, column]: the parts' sizes."""
        if ("parts", along) not in self._known:
            self._known["parts", along] = self.family[along].parts()
        return self._known["parts", along]

    def graded(self, v: Leaf | Scalar) -> tuple[Array, Array]:
        """The same, for the columns of one variable."""
        split, sizes = self._parts(v.along)
        return self._part(split, v.index), self._part(sizes, v.index)

    def graded_whole(self, state: int) -> Array:
        """[member, mode]: x + a z in the graded basis of twice the degree."""
        if ("whole", state) not in self._known:
            system, degree = self.system, 2 * self.degree
            row = self.family[None].at(nodes(self.dimension, degree) @ self.simplex)
            values = self._part(row, state) * self._part(row, system.a)
            values[:, :1] += self._part(row, system.psi + 1 + state)
            self._known["whole", state] = entries(to_graded(self.dimension, degree) * complex_matrix(values))
        return self._known["whole", state]

    def turn(self, phase: int | None, k: int) -> Majorant:
        """Of exp(i k theta), up to a constant factor of modulus 1."""
        if phase is None:
            return Majorant(acb(1), arb_poly())
        if ("turn", phase) not in self._known:
            affine = self.graded(Scalar(phase))[0][1 : 1 + self.dimension]
            self._known["turn", phase] = Turns(self.majorant(Scalar(phase)), swing(self.degree, affine))
        return self._known["turn", phase][k]

    def majorant(self, v: Any) -> Majorant:
        if v not in self._known:
            self._known[v] = self._new_majorant(v)
        return self._known[v]

    def _new_majorant(self, v: Any) -> Majorant:
        if isinstance(v, Scalar):
            split, sizes = self.graded(v)
            return Majorant(split[0, 0], arb_poly([0, *sizes[1:, 0]]))
        if isinstance(v, Leaf):
            sizes, result = self.graded(v)[1], Majorant(acb(0), arb_poly())
            for k, weight in enumerate(self.weights(sizes.shape[1], v.order)):
                if isinstance(v, Reading):
                    weight = weight / self.nu**k if v.mode is None else k**v.order * (k == abs(v.mode))
                result += Majorant(acb(0), arb_poly(list(sizes[:, k] * weight))) * self.turn(v.phase, k)
            return result
        if not isinstance(v, Divided):
            return Majorant(constant(v), arb_poly())
        # By Hermite and Genocchi, a mean of coefficients at points between u and v, which vary less than both.
        p, q, n = self.majorant(Scalar(v.u)), self.majorant(Scalar(v.v)), v.i + v.j - 1
        between = Majorant(acb(0), arb_poly([p.parts[m].max(q.parts[m]) for m in range(TOP + 1)]))
        start = p.constant.real.union(q.constant.real)
        anywhere = start.union(self.range(v.u)).union(self.range(v.v))
        bounds = (
            math.comb(n + m, m) * coefficient_bound(v.function, start if m <= TOP else anywhere, n + m)
            for m in range(1, TOP + 2)
        )
        return between.composed(acb(divided(v.function, p.constant.real, q.constant.real, v.i, v.j)), bounds)

    @cached_property
    def psi(self) -> arb:
        """A positive lower bound."""
        require(self.range(self.system.psi) > 0, "the frequency is not shown to be positive")
        return self.range(self.system.psi).lower()


def _read(v: Leaf, z: Array) -> Array:
    """[..., mode]: the leaf's derivative in time of these modes, and what it reads of that."""
    z = z * vector(acb(0, k) ** v.order for k in range(z.shape[1])) if v.order else z
    if not isinstance(v, Reading):
        return z
    if v.mode is not None:
        return z[:, [v.mode]] if v.mode >= 0 else np.conjugate(z[:, [-v.mode]])
    waves = z[:, 1:].sum(axis=1, keepdims=True)
    return z[:, :1] + waves + np.conjugate(waves)


def turns(theta: Array, count: int) -> Array:
    """[point, k]: exp(i k theta) for the first modes. Products of pairs keep Arb's rectangles from growing."""
    table = [np.full(len(theta), acb(1)), vector(acb(0, x.real).exp() for x in theta)]
    for k in range(2, count):
        table.append(table[k // 2] * table[k - k // 2])
    return np.array(table[:count]).T
