"""F in floating point, straight from a model's formulas, and patches made with it. No prover takes part."""

import json
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from bivalve.certificate.records import CORE, VERTICES, Layout, Mesh, Method, Patch
from bivalve.checker.balls import exact
from bivalve.checker.embedding import Embedding
from bivalve.checker.patch import Task, check_patch
from bivalve.checker.simplex import bernstein, monomials
from bivalve.checker.system import System
from bivalve.model.tree import model_to_json, to_tree


def evaluated(model, field, applications=(), logarithms=(), shifts=()):
    """An embedding as a run stores it. An application is (name, function, argument)."""
    scalars = [*(("parameter", p, 0) for p in model._box), ("a", "", 0), ("psi", "", 0)]
    scalars += [(role, y, 0) for role in "xm" for y in model.states] + [("theta", "", shift) for shift in shifts]
    unused = {"slope": None, "atom": False, "partner": None}
    return {
        "functions": "evaluate",
        "logarithms": list(logarithms),
        "field": [to_tree(f) for f in field],
        "applications": [{"name": w, "function": f, "argument": to_tree(u), **unused} for w, f, u in applications],
        "sequences": list(model.states),
        "scalars": [{"role": role, "of": of, "shift": to_tree(sp.S(shift))} for role, of, shift in scalars],
    }


@cache
def _waves(steps, modes, order=0):
    """[slot, step]: from [z_0, Re z_1, Im z_1, ...] to the values of a derivative."""
    k = np.arange(1.0, modes + 1)[:, None]
    angles = k * np.arange(steps) * 2 * np.pi / steps + order * np.pi / 2
    pairs = np.stack([np.cos(angles), -np.sin(angles)], axis=1) * 2 * k[:, None] ** order
    return np.vstack([np.full(steps, order == 0), pairs.reshape(-1, steps)])


def _turned(z, angle):
    angles, result = angle * np.arange(1, z.shape[1] // 2 + 1), z.copy()
    result[:, 1::2] = z[:, 1::2] * np.cos(angles) - z[:, 2::2] * np.sin(angles)
    result[:, 2::2] = z[:, 1::2] * np.sin(angles) + z[:, 2::2] * np.cos(angles)
    return result


class Family:
    """Orbits on one simplex. `corners` has, for each node, the values of a, or of a and beta; with one node, of
    nothing. `fixed` holds the other parameters. `shifts` are those of the phases, in the model's own terms."""

    def __init__(self, model, embedding, fixed, corners=((),), warps=None, shifts=()):
        self.model, self.embedding, self.n, self.shifts = model, embedding, len(model.states), list(shifts)
        nodes, self.dimension, t = len(corners), len(corners) - 1, model._time
        self.mesh = Mesh(
            {i: Fraction(value) for i, value in fixed.items()},
            np.arange(nodes)[None],
            np.tile(np.eye(4 + self.n)[[2, 1][: self.dimension]], (nodes, 1, 1)),
            np.array(corners, float).reshape(nodes, self.dimension),
            np.tile(np.eye(1, 2 * self.n).reshape(self.n, 2), (nodes, 1, 1)),
            np.ones((nodes, self.n)),
            np.zeros((nodes, 0)) if warps is None else np.array(warps, float),
        )
        self.logs = np.array([y in embedding["logarithms"] for y in model.states])
        calls = [sp.Function(y)(t + shift) for shift in (0, *shifts) for y in model.states]
        assert set(calls) >= sp.Tuple(*model._field).atoms(AppliedUndef)
        self._f = sp.lambdify([model._symbols, calls], list(model._field))
        self._mu = sp.lambdify([model._symbols], self.shifts)

    def layout(self, modes):
        return Layout(self.n, 4 + 2 * self.n + len(self.shifts), modes)

    def system(self):
        return System(Embedding(self.model, self.embedding), self.mesh.fixed, self.mesh.warps.shape[1] // 2)

    def _rates(self, p, values):
        """Of the unknowns, from their values as [shift, state, ...]."""
        logs = self.logs.reshape(-1, *[1] * (values.ndim - 2))
        y = np.where(logs, np.exp(np.where(logs, values, 0)), values)
        return np.array(self._f(p, y.reshape(-1, *y.shape[2:]))) / np.where(logs, y[0], 1)

    def F(self, u, xi):
        """With as many modes as `u`. It is analytic in u, so that complex steps give its derivative."""
        n, mesh, layout = self.n, self.mesh, self.layout(0).like(u)
        s = np.linalg.solve(np.vstack([np.ones(len(xi) + 1), CORE * VERTICES[len(xi)].T]), [1, *xi])
        z, scalars = layout.split(u)
        p, (a, psi), x, m, theta = np.split(scalars, [2, 4, 4 + n, 4 + 2 * n])
        steps = 3 * layout.modes + 32
        tau, waves = np.arange(steps) * 2 * np.pi / steps, partial(_waves, steps)
        warp = np.array([1, *s @ mesh.warps])
        rho, phase = warp @ waves(len(warp) // 2), tau + warp @ waves(len(warp) // 2, order=-1)
        leaves = np.array([z, *(_turned(z, angle) for angle in theta)]) @ waves(layout.modes)
        at_means = self._rates(p, np.tile(x, (len(leaves), 1)))
        blow_up = (self._rates(p, x[:, None] + a * leaves) - at_means[:, None]) / a
        rows = rho * (blow_up + m[:, None]) - psi * z @ waves(layout.modes, order=1)
        modes = rows @ waves(layout.modes).T / steps / np.minimum(np.arange(layout.width) + 1, 2)
        H = (leaves[0] * rho) @ np.array([np.cos(phase), np.sin(phase)]).T / steps
        frames = mesh.frames[0] @ scalars[: 4 + n] - s @ mesh.levels
        lines = [p[i] - float(value) for i, value in mesh.fixed.items()]
        rest = at_means - a * m, leaves[0] @ rho / steps, theta - psi * np.array(self._mu(p))
        return np.concatenate([modes.ravel(), frames, lines, [(H**2).sum() - 1, z[0, 2]], *rest])

    def DF(self, u, xi):
        return np.array([self.F(u + 1e-30j * h, xi).imag for h in np.eye(len(u))]).T * 1e30

    def solved(self, u, xi):
        for _ in range(8):
            DF = self.DF(u, xi)
            for _ in range(8):
                u = u - np.linalg.solve(DF, self.F(u, xi))
            if abs(self.F(u, xi)).max() < 1e-12:
                return u
        raise AssertionError("Newton's method fails")

    def patch(self, first, scalars, modes, padding, degree=0, radius=1e-7, nu=None):
        """From the first harmonics, and alpha, beta, a, psi and the means."""
        layout, start = self.layout(modes), np.zeros(self.layout(1).size)
        z, rest = self.layout(1).split(start)
        z[:, 1], z[:, 2], rest[: 4 + self.n] = np.real(first), np.imag(first), scalars
        rest[4 + 2 * self.n :] = scalars[3] * np.array(self._mu(scalars[:2]))
        middle = self.solved(layout.resized(start), np.zeros(self.dimension))
        shares = np.array([(degree - sum(e), *e) for e in monomials(self.dimension, degree)]) + 0.1
        points = shares / shares.sum(axis=1, keepdims=True) @ VERTICES[self.dimension]
        centre = np.linalg.solve(self.powers(points, degree), [self.solved(middle, xi) for xi in points])
        r = np.full(layout.sequences + layout.scalars, radius)
        method = Method(nu or 2 ** (1 / padding), padding, 2, degree)
        return Patch(0, (), layout, degree, centre, method, r, 10 * r, 100 * radius)

    def powers(self, points, degree):
        return np.array([[np.prod(xi ** np.array(e)) for e in monomials(self.dimension, degree)] for xi in points])

    def reason(self, patch, **changes):
        """None if the checker proves it."""
        Embedding(self.model, self.embedding).verify()
        equations = json.dumps([model_to_json(self.model), self.embedding])
        return check_patch(Task(equations, replace(self.mesh, **changes), patch))


def whole_inverse(inverse, shares, layout, psi):
    """A in floating point, on the vectors of a layout with more modes."""
    slots, K, n = inverse.slots, inverse.padding, layout.sequences
    A, basis = np.zeros((layout.size + 1,) * 2), bernstein(exact(shares[None]), inverse.degree)[0].astype(float)
    first = np.array([layout.start(c) for c in slots.owner]) + 2 * slots.mode
    places = first - (slots.mode > 0), np.where(slots.mode > 0, first, -1)
    columns, owners = np.r_[places[0], places[1][slots.waves]], np.r_[slots.owner, slots.owner[slots.waves]]
    for band in inverse.bands:
        exponents = band.exponents + inverse.units.columns[slots.owner[band.rows]]
        values = np.tensordot(basis, [np.array(part.entries.tolist(), float) for part in band.controls], 1)
        for rows, part in zip(places, np.split(values, 2)):
            A[np.ix_(rows[band.rows], columns)] = np.ldexp(part, exponents[:, None] - inverse.units.rows[owners])
    for k in range(K + 1, layout.modes + 1):
        R, re = np.linalg.inv(inverse.tail.J - 1j * k * psi * np.eye(n)), np.arange(n) * layout.width + 2 * k - 1
        A[np.ix_([*re, *re + 1], [*re, *re + 1])] = np.block([[R.real, -R.imag], [R.imag, R.real]])
    return A[:-1, :-1]


def norms(matrix, layout, nu):
    """[component, component]: of an operator. A column is tried in the directions Re and Im."""
    owner = np.array(
        [
            c
            for c in range(layout.sequences + layout.scalars)
            for _ in range(layout.width if c < layout.sequences else 1)
        ]
    )
    place = np.arange(layout.size) - [layout.start(c) for c in owner]
    weights, groups = (
        np.where(place, 2 * nu ** ((place + 1) // 2), 1),
        np.flatnonzero((place % 2 == 1) | (place == 0)),
    )
    moduli = np.sqrt(np.add.reduceat(matrix**2, groups)) * weights[groups, None]
    images = (owner[groups] == np.c_[: owner[-1] + 1]) @ moduli
    if matrix.shape[1] == 1:
        return images[:, 0]
    return np.array([(images / weights)[:, owner == c].max(axis=1) for c in range(owner[-1] + 1)]).T
