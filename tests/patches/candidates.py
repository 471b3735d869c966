"""Models with random constants, and candidates for them: fitted to true zeros, or crafted to isolate a term."""

from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import sympy as sp

import bivalve as bv
from bivalve.certificate.records import Layout, Mesh, Method
from bivalve.compiler.driver import compile_model
from bivalve.compiler.form import Form
from bivalve.compiler.system import ALPHA, BETA, MEAN, PSI, A
from bivalve.model.load import load
from bivalve.numerics.continuation.problem import problem
from bivalve.proofs.arithmetic import simplex
from bivalve.proofs.patches.candidate import Candidate, chart, side_data
from bivalve.proofs.patches.patch import Bounds, validate

EXAMPLES = Path(__file__).parents[2] / "examples"
WARP = np.array([0.08, -0.05, 0.01, 0.02])

t, alpha, beta, tau, sigma, c1, c2, c3 = sp.symbols("t alpha beta tau sigma c1 c2 c3")
x, y = sp.symbols("x y", cls=sp.Function)

# With the constants near 1, each has a Hopf point near alpha = psi = pi/2, beta = 0.
EQUATIONS = {
    "delayed": {
        x(t): -alpha * x(t - tau) + c1 * x(t) * y(t + sigma) - c3 * x(t) ** 3,
        y(t): -y(t) + beta * y(t + sigma) + c2 * x(t - tau) ** 2,
    },
    "exp": {x(t): alpha * (1 - sp.exp(c1 * x(t - tau) + beta * x(t)))},
    "hill": {x(t): alpha * (8 / (1 + x(t - tau) ** sp.Rational(5, 2)) - 4) / 5 + beta * sp.sin(c1 * (x(t) - 1))},
    "gated": {
        x(t): 2 * alpha * (x(t - tau) / (sp.exp(x(t - tau)) - 1) - 1) + beta * sp.log(1 + c1 * x(t)) / (1 - x(t))
    },
    "prey": {
        x(t): -3 * x(t) * sp.tanh(c1 * y(t)) / 2,
        y(t): 3 * (x(t) - 1) / (2 + y(t) ** 2) + (alpha + beta - sp.Rational(8, 5)) * y(t) - c2 * y(t) ** 3,
    },
}
EQUATIONS["embedded"] = {
    x(t): -3 * sp.tanh(y(t)) / 2,
    y(t): 3 * x(t) / 2 + (alpha + beta - 1.6 - y(t) ** 2) * y(t),
}
FORMS = {"gated": Form("evaluate"), "prey": Form("evaluate", ("x",)), "embedded": Form()}  # all on a grid


@cache
def validator(name, seed=None):
    """Without a seed, the constants are 1. Normal forms come from the examples."""
    if name not in EQUATIONS:
        return compile_model(load(EXAMPLES / f"{name}_normal_form.py"))
    symbols = sorted(sp.Tuple(*EQUATIONS[name].values()).free_symbols - {t, alpha, beta}, key=str)
    rng = np.random.default_rng(seed)
    constants = {c: 1 if seed is None else Fraction(int(rng.integers(900, 1100)), 999) for c in symbols}
    model = bv.Model(EQUATIONS[name], {alpha: (1, 2), beta: (-0.5, 0.5)}, constants)
    return compile_model(model, FORMS.get(name, Form()))


def flat_mesh(states, dimension, levels, fixed=(Fraction(3, 2), Fraction(1, 10)), free=BETA):
    """One simplex whose frames read a and the `free` parameter; the phase makes z_1 of the first state real."""
    nodes, rows = dimension + 1, np.eye(MEAN + states)[[A, free][:dimension]]
    anchors = np.zeros((nodes, states, 2))
    anchors[:, 0, 0] = 1
    held = {i: Fraction(fixed[i]) for i in [[ALPHA, BETA], [free], []][dimension]}
    levels = np.array(levels, dtype=float)[:nodes, :dimension]
    return Mesh(
        held,
        np.arange(nodes)[None],
        np.tile(rows, (nodes, 1, 1)),
        levels,
        anchors,
        np.ones((nodes, states)),
        np.zeros((nodes, 0)),
    )


def zero(F, guess, side):
    u = F.completed(F.layout.resized(guess), side)
    for _ in range(30):
        u = u - (step := np.linalg.solve(F.jacobian(u, side).T, F.residual(u[None], side[None])[0]))
        if np.abs(step).max() < 1e-11:
            return u
    raise AssertionError("Newton's method does not converge")


def side_at(mesh, cell, xi):
    data = np.hstack([side_data(mesh), mesh.warps])
    return simplex.monomials(np.array([xi]), 1)[0] @ chart(mesh.dimension, cell) @ data


def _fit(dimension, degree, points, function):
    values = np.array([function(xi) for xi in points])
    return np.tensordot(np.linalg.pinv(simplex.monomials(points, degree)), values, 1)


def inverse_of(candidate):
    mesh, method = candidate.mesh, candidate.method
    F = problem(candidate.validator, method.padding)

    def inverse(xi):
        u = simplex.monomials(xi[None], candidate.degree)[0] @ candidate.centre
        return np.linalg.inv(F.jacobian(F.layout.resized(u), side_at(mesh, candidate.cell, xi)))

    nodes = 0.9 * simplex.interpolation(mesh.dimension, method.inverse_degree)[0]
    return _fit(mesh.dimension, method.inverse_degree, nodes, inverse)


def fitted(compiled, mesh, guess, degree, modes, method, cell=()):
    F, dimension = problem(compiled, modes), mesh.dimension
    middle = zero(F, guess, side_at(mesh, cell, np.zeros(dimension)))
    grid = simplex.interpolation(dimension, degree + 1)[0]
    centre = _fit(dimension, degree, grid, lambda xi: zero(F, middle, side_at(mesh, cell, xi)))
    return Candidate(compiled, mesh, cell, F.layout, centre, method)


def rough(compiled, invariants, harmonic):
    """A guess with one mode. Its atoms follow from their values at two times."""
    F, system = problem(compiled, 1), compiled.system
    z, scalars = F.layout.split(u := np.zeros(F.layout.size))
    scalars[: len(invariants)], z[: len(harmonic), 1:] = invariants, harmonic
    side = side_data(flat_mesh(system.states, 0, [[]]))[0]
    for j in range(system.states, F.layout.sequences):
        row = F.layout.start(component(system, f"eta {system.sequences[j]}"))
        for slot, angle in ((1, 0), (2, -np.pi / 2)):
            turned = F.completed(F.turned(u, angle), side)
            F.layout.split(turned)[0][j] = 0
            z[j, slot] = -F.residual(turned[None], side[None])[0, row] / 2
    return u


@cache
def random_patch(name, dimension, a):
    """A candidate near true orbits of amplitude a, with frames and anchors that turn; and its inverse.

    Without a delay, time is warped.
    """
    rng, compiled = np.random.default_rng(dimension), validator(name, seed=dimension)
    states, modes, method = compiled.system.states, 5, Method(1.1 if name in FORMS else 1.4, 12, dimension, 6)
    warped = not compiled.system.delayed
    guess = rough(compiled, [1.6, 0.1, a, 1.6, name == "hill"], [[0.7, 0], [0, -0.7]] if warped else [[1, 0]])
    mesh = flat_mesh(states, max(dimension, 1), [a, 0.1] + 0.008 * np.array([[-1, -1], [2, -1], [-1, 2]]))
    if dimension == 0:
        guess = zero(problem(compiled, modes), guess, side_data(mesh)[0])
        found = Fraction(guess[problem(compiled, modes).layout.finite + ALPHA]).limit_denominator(10**5)
        mesh = flat_mesh(states, 0, [[]], (found, Fraction(1, 10)))
    mesh = replace(
        mesh,
        frames=mesh.frames + 5e-4 * rng.normal(size=mesh.frames.shape),
        anchors=mesh.anchors + 0.01 * rng.normal(size=mesh.anchors.shape),
    )
    if warped:
        mesh, modes = replace(mesh, warps=WARP + 0.003 * rng.normal(size=(dimension + 1, len(WARP)))), 9
    candidate = fitted(compiled, mesh, guess, 3 if dimension else 0, modes, method, [(), (1,), (3,)][dimension])
    return candidate, inverse_of(candidate)


def proven(candidate, inverse=None, radius=1.0):
    bounds = Bounds(candidate, inverse_of(candidate) if inverse is None else inverse)
    return validate(candidate, candidate.degree, bounds, np.ones(candidate.validator.system.components), radius)


def component(system, name):
    """By the name of a sequence; or by a scalar's role, then what it is of, then the sign of its shift."""
    signs = ["", "+", "-"]
    values = system.embedding.model._values
    scalars = [f"{s.role} {s.of}".strip() + signs[int(sp.sign(s.shift.xreplace(values)))] for s in system.scalars]
    return [*(f"z {z}" for z in system.sequences), *(s.removeprefix("parameter ") for s in scalars)].index(name)


def crafted(name, entries, nu=1.01, mixed=None, warps=None):
    """A candidate on a segment that is 0, but for psi = 1 and `entries`: {(component, mode, power of xi): value}.

    A is 1 on the scalars and the means, and i/k on mode k. The row `mixed[1]` is also subtracted from `mixed[0]`.
    """
    compiled, modes = validator(name), 3
    system = compiled.system
    layout = Layout(len(system.sequences), len(system.scalars), modes)
    centre, inverse = np.zeros((8, layout.size)), np.eye(layout.size)
    centre[0, layout.finite + PSI] = 1
    for (which, k, power), value in entries.items():
        centre[power, layout.start(component(system, which)) + max(2 * k - 1, 0)] = value
    for j in range(layout.sequences):
        for k in range(1, modes + 1):
            mode = slice(layout.start(j) + 2 * k - 1, layout.start(j) + 2 * k + 1)
            inverse[mode, mode] = [[0, 1 / k], [-1 / k, 0]]
    if mixed:
        target, row = (layout.start(component(system, which)) for which in mixed)
        inverse[row, target] = -1
    mesh = flat_mesh(system.states, 1, [[0], [0]])
    if warps is not None:
        mesh = replace(mesh, warps=np.array(warps, dtype=float))
    return Candidate(compiled, mesh, (), layout, centre, Method(nu, modes, 0, 3)), inverse[None]
