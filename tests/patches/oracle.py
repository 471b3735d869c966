"""F, A and the operators that Y, Z1 and Z2 bound, at one xi, in Arb.

F is written from the table in docs/proofs/method.md. The blow-up is a plain quotient and DF is a difference
quotient, so nothing is shared with the tables, the generated module or the validator. In the evaluated form, the
user's own equations are evaluated on a grid in time, whose aliasing is far below a rounding error.
"""

import operator
from functools import cache, reduce
from itertools import product

import numpy as np
import sympy as sp
from arithmetic.reference import Wave, evaluate, monomials
from flint import acb, acb_mat, acb_poly, arb, arb_mat, fmpq
from sympy.core.function import AppliedUndef

from bivalve.certificate.records import cell_corners
from bivalve.compiler.embed import calls, shift_of, shifted
from bivalve.compiler.system import Scalar
from bivalve.model.exact import enclose
from bivalve.model.functions import FUNCTIONS
from bivalve.proofs.patches.centre import Centre
from bivalve.proofs.patches.linearisation import linearise

STEP = 2.0**-170
NOISE = 1e-40  # what the quotients leave
TIMES = 96

shifted, shift_of, calls, diff = map(cache, (shifted, shift_of, calls, sp.diff))


def barycentric(cell, xi):
    local = [arb(1) / (len(xi) + 1) + arb(x) * 32 / 31 / (2 if len(xi) == 1 else 1.5) for x in xi]
    local = [1 - sum(local, arb(0)), *local]
    return [sum(s * c for s, c in zip(local, column)) for column in cell_corners(len(xi), cell).T.tolist()]


def side_conditions(mesh, simplex, cell, xi):
    """Frames, levels, anchors and weights at xi, as arrays of arb."""
    s = np.array(barycentric(cell, xi))
    data = (mesh.frames, mesh.levels, mesh.anchors, mesh.weights)
    frames, levels, anchors, weights = (
        np.tensordot(s, d[mesh.simplices[simplex]].astype(object), 1) for d in data
    )
    frames = [*frames, *np.eye(mesh.frames.shape[2]).astype(object)[list(mesh.fixed)]]
    return (
        frames,
        [*levels, *(arb(fmpq(*value.as_integer_ratio())) for value in mesh.fixed.values())],
        anchors,
        weights,
    )


def warp_at(mesh, cell, xi):
    """rho."""
    return Wave.unpack([1, *np.array(barycentric(cell, xi)) @ mesh.warps[mesh.simplices[0]].astype(object)])


def true_phases(rho):
    """At the times of the grid."""
    lag = rho.by_mode(lambda k: 1 / acb(0, k) if k else 0)
    return lag.on_grid(TIMES) + np.arange(TIMES).astype(object) * (2 * arb.pi() / TIMES)


def harmonic_kernel(rho):
    """rho exp(-i true phase)."""
    if not rho.modes:
        return Wave(acb_poly([1]), 1)
    return Wave.through([acb(0, -phase).exp() for phase in true_phases(rho)]) * rho


def components(layout, slots):
    sequences = [slots[j * layout.width : (j + 1) * layout.width] for j in range(layout.sequences)]
    return [*map(Wave.unpack, sequences), *slots[layout.finite :]]


class Map:
    """F at one point u, which is a list of components."""

    def __init__(self, system, side, rho, kernel, u):
        self.rho, self.kernel = rho, kernel
        self.system, self.model, self.side = system, system.embedding.model, side
        self.z = dict(zip(system.sequences, u))
        self.scalars = dict(zip(system.scalars, u[len(self.z) :]))
        self.applications = {w.name: w for w in system.embedding.applications}
        self.a = self.get("a") + STEP**1.2  # the quotients have limits at a = 0
        self.value, self.rate, self.leaf = cache(self._value), cache(self._rate), cache(self._leaf)

    def get(self, role, of="", shift=sp.S.Zero):
        return self.scalars[Scalar(role, of, shift)]

    def _leaf(self, name, shift):
        return self.z[name].turned(self.get("theta", shift=shift)) if shift != 0 else self.z[name]

    def _value(self, e, when):
        """A polynomial at the "mean", at the "start", or as a "wave"."""
        if isinstance(e, AppliedUndef):
            name, shift = e.func.__name__, shift_of(e, self.model._time)
            mean = self.get("W" if name in self.applications else "x", name)
            if when == "start" and name in self.applications and shift == 0:
                return mean + self.a * self.boundary(self.applications[name])
            if when == "start":
                return mean + self.a * self.get("sample", name, shift)
            return mean if when == "mean" else self.leaf(name, shift) * self.a + mean
        if e.is_Symbol and e.name not in self.model.constants:
            return self.get("W" if e.name in self.applications else "parameter", e.name)
        if e.free_symbols <= set(self.model._values):
            return enclose(e, {symbol: enclose(value) for symbol, value in self.model._values.items()})
        parts = [self.value(part, when) for part in ([e.base] * int(e.exp) if e.is_Pow else e.args)]
        return reduce(operator.add if e.is_Add else operator.mul, parts)

    def blow_up(self, e, when):
        return (self.value(e, when) - self.value(e, "mean")) * (1 / self.a)

    def boundary(self, w):
        return self.get("Q", w.name) * self.blow_up(w.argument, "start")

    def _rate(self, name, shift):
        if w := self.applications.get(name):
            u = shifted(w.argument, shift)
            rates = (self.rate(v.func.__name__, shift_of(v, self.model._time)) for v in calls(u))
            inner = sum(rate * self.value(diff(u, v), "wave") for v, rate in zip(calls(u), rates))
            return inner * self.value(shifted(w.slope, shift), "wave")
        f = self.system.embedding.field[self.model.states.index(name)]
        return Wave.of(self.blow_up(shifted(f, shift), "wave") + self.get("m", name))

    def balance(self, name):
        return self.value(self.system.embedding.field[self.model.states.index(name)], "mean")

    def sequence_row(self, name):
        return self.rho * self.unfolded_rate(name) - self.z[name].rate() * self.get("psi")

    def unfolded_rate(self, name):
        row, w = self.rate(name, sp.S.Zero), self.applications.get(name)
        if w is None or w.partner is None:
            return row + (self.get("eta", name) if w else 0)
        pair = (name, w.partner) if w.function == "cos" else (w.partner, name)
        c, s = (self.z[v] * self.a + self.get("W", v) for v in pair)
        eta_c, eta_s = (self.get("eta", v) for v in pair)
        return row + (c * eta_c - s * eta_s if w.function == "cos" else s * eta_c + c * eta_s)

    def scalar_row(self, scalar):
        own, name, w = self.scalars[scalar], scalar.of, self.applications.get(scalar.of)
        frames, levels, anchors, weights = self.side
        first = [self.z[y][1] for y in self.model.states]
        match scalar.role:
            case "parameter":
                i = list(self.model.parameters).index(name)
                return sum(p * phi for phi, p in zip(frames[i], self.scalars.values())) - levels[i]
            case "a":
                true = ((self.kernel * self.z[y])[0] for y in self.model.states)
                return sum(weight * (z * z.conjugate()).real for weight, z in zip(weights, true)) - 1
            case "psi":
                return sum(g[0] * z.imag - g[1] * z.real for g, z in zip(anchors, first))
            case "x":
                return self.balance(name) - self.a * self.get("m", name)
            case "m":
                return (self.rho * self.z[name])[0].real
            case "theta":
                return own - self.get("psi") * self.value(scalar.shift, "mean")
            case "sample":
                return self.leaf(name, scalar.shift).poly(acb(1)).real - own
            case "U":
                return own - self.value(w.argument, "mean")
            case "W":
                return own - FUNCTIONS[w.function].arb(self.get("U", name))
            case "V":
                return own - self.get("U", name) - self.a * self.blow_up(w.argument, "start")
            case "Q":
                phi, U, V = FUNCTIONS[w.function].arb, self.get("U", name), self.get("V", name) + STEP**1.1
                return own - (phi(V) - phi(U)) / (V - U)
            case "eta":
                return self.z[name].poly(acb(1)).real - self.boundary(w)
        raise KeyError(scalar.role)

    def rows(self):
        return [*map(self.sequence_row, self.z), *map(self.scalar_row, self.scalars)]


class EvaluatedMap(Map):
    """It reads the model's equations, and nothing of the embedding."""

    def _value(self, e, when):
        """At the "mean", or on the "grid"."""
        if isinstance(e, AppliedUndef):
            name, shift = e.func.__name__, shift_of(e, self.model._time)
            y = self.get("x", name) + STEP**1.3  # off a removable singularity
            y = y if when == "mean" else self.leaf(name, shift).on_grid(TIMES) * self.a + y
            return np.exp(y) if name in self.system.form.logarithms else y
        if e.is_Symbol or e.is_Add or e.is_Mul or e.free_symbols <= set(self.model._values):
            return super()._value(e, when)
        u = self.value(e.args[0], when)
        if e.is_Pow:
            n = self.value(e.exp, when)
            return np.exp(np.log(u) * n) if not e.exp.is_Integer else (u if n > 0 else 1 / u) ** abs(int(e.exp))
        return np.frompyfunc(operator.methodcaller(e.func.__name__), 1, 1)(u)

    def field(self, name, when):
        f = self.value(self.model.equations[name], when)
        return (
            f / self.value(sp.Function(name)(self.model._time), when) if name in self.system.form.logarithms else f
        )

    def balance(self, name):
        return self.field(name, "mean")

    def _rate(self, name, shift):
        return Wave.through((self.field(name, "grid") - self.balance(name)) / self.a + self.get("m", name))


@cache
def _mean_jacobian(candidate):
    """Like the finite part, it is data of A: any matrix is valid."""
    return acb_mat(linearise(Centre(candidate, 1, 1e-8)).mean_jacobian().tolist())


class Oracle:
    def __init__(self, candidate, inverse, xi):
        self.system, self.nu, self.padding = (
            candidate.validator.system,
            candidate.method.nu,
            candidate.method.padding,
        )
        self.side = side_conditions(candidate.mesh, 0, candidate.cell, xi)
        self.centre = components(candidate.layout, evaluate(candidate.centre, xi))
        self.sequences, self.layout = candidate.layout.sequences, candidate.layout.like(inverse[0])
        matrices = (
            arb_mat(matrix.T.tolist()) * power for matrix, power in zip(inverse, monomials(xi, len(inverse)))
        )
        self.matrix = reduce(operator.add, matrices)
        self.rho = warp_at(candidate.mesh, candidate.cell, xi)
        self.kernel = harmonic_kernel(self.rho)
        psi, identity = self.centre[self.sequences + 3], acb_mat(np.eye(self.sequences).tolist())
        self.tail = cache(lambda k: (_mean_jacobian(candidate) - identity * acb(0, k * psi)).inv())

    def F(self, u):
        kind = EvaluatedMap if self.system.form.evaluated else Map
        return kind(self.system, self.side, self.rho, self.kernel, u).rows()

    def A(self, rows):
        waves = rows[: self.sequences]
        parts = [
            [z[0].real, *(x for k in range(1, self.padding + 1) for x in (z[k].real, z[k].imag))] for z in waves
        ]
        column = arb_mat([[x] for x in [*sum(parts, []), *rows[self.sequences :]]])
        image = components(self.layout, (self.matrix * column).entries())
        for i, (j, z) in product(range(self.sequences), enumerate(waves)):
            image[i] += z.by_mode(lambda k, i=i, j=j: self.tail(k)[i, j] if abs(k) > self.padding else 0)
        return image

    def norms(self, *images):
        """[component]: the norm of one image, or the largest over a circle of combinations of two."""
        angles = np.linspace(0, np.pi, 90) if len(images) == 2 else np.zeros(1)
        mixes, result = np.column_stack([np.cos(angles), np.sin(angles)])[:, : len(images)], []
        for parts in zip(*images):
            waves = list(map(Wave.of, parts))
            k = np.arange(max(z.modes for z in waves) + 1)
            modes = np.array([[complex(z[n]) for n in k.tolist()] for z in waves])
            result.append((np.abs(mixes @ modes) @ np.where(k, 2 * self.nu**k, 1)).max())
        return np.array(result) - NOISE

    def unit(self, j, k, part=1):
        """A vector of norm 1 in mode k of component j."""
        u = [Wave.of(0)] * self.sequences + [arb(0)] * len(self.system.scalars)
        size = 1 / (2 * arb(self.nu) ** k) if k else arb(1)
        slots = [*[0] * (2 * k - 1), size * part.real, size * part.imag] if k else [size]
        u[j] = Wave.unpack(slots) if j < self.sequences else size
        return u

    def _derivative(self, u, at_u, h):
        moved = self.F([x + d * STEP for x, d in zip(u, h)])
        return [(after - before) * (1 / STEP) for after, before in zip(moved, at_u)]

    def _columns(self, modes, image):
        groups = [(j, k) for j in range(len(self.centre)) for k in (modes if j < self.sequences else [0])]
        return {
            (j, k): self.norms(*(image(self.unit(j, k, part)) for part in ((1, 1j) if k else (1,))))
            for j, k in groups
        }

    def defect(self):
        return self.norms(self.A(self.F(self.centre)))

    def contraction(self, modes):
        """{(component, mode): the norms of that column of I - A DF}."""
        at_centre = self.F(self.centre)
        return self._columns(
            modes, lambda h: map(operator.sub, h, self.A(self._derivative(self.centre, at_centre, h)))
        )

    def curvature(self, delta, modes):
        """[i, j]: the largest of these columns of A (DF(centre + delta) - DF(centre))."""
        ends = [(u, self.F(u)) for u in (list(map(operator.add, self.centre, delta)), self.centre)]
        columns = self._columns(
            modes, lambda h: self.A(list(map(operator.sub, *(self._derivative(*end, h) for end in ends))))
        )
        return as_blocks(columns)


def as_blocks(columns):
    count = len(next(iter(columns.values())))
    return np.array([np.max([c for (i, _), c in columns.items() if i == j], axis=0) for j in range(count)]).T
