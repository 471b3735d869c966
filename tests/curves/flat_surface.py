"""Patches of a made-up surface over a square, on which (alpha, beta, a) are known polynomials of (X, Y)."""

from itertools import product

import numpy as np
import sympy as sp

import bivalve as bv
from bivalve.certificate.records import CORE, VERTICES, Layout, Mesh, Method, Patch, cell_corners
from bivalve.proofs.arithmetic import simplex
from bivalve.proofs.curves import prove_hopf_curves

DEGREE = 4
LAYOUT = Layout(1, 5, 1)

_t, _alpha, _beta = sp.symbols("t alpha beta")
_y = sp.Function("y")
MODEL = bv.Model({_y(_t): _alpha * _y(_t) + _beta}, parameters={_alpha: (-1, 1), _beta: (-1, 1)})


class Flat:
    """The square [-1, 1]^2 in 2 n^2 triangles. Each centre is off by up to `error`, in a way of its own."""

    def __init__(self, a, parameters=lambda X, Y: (X, Y), n=4, split=(), error=1e-9, seed=0):
        self.true = lambda X, Y: np.column_stack([*parameters(X, Y), a(X, Y)])
        self.nodes = np.array(list(product(np.linspace(-1, 1, n + 1), repeat=2)))
        corners = [i * (n + 1) + j for i in range(n) for j in range(n)]
        simplices = [s for c in corners for s in ([c, c + n + 1, c + n + 2], [c, c + n + 2, c + 1])]
        self.mesh = Mesh({}, np.array(simplices), *[np.zeros(0)] * 4, np.zeros((np.max(simplices) + 1, 0)))
        random = np.random.default_rng(seed)
        cells = [(), (0,), (1,), (2,), (3, 0), (3, 1), (3, 2), (3, 3)]
        self.patches = [
            self._patch(s, cell, error, random)
            for s in range(len(simplices))
            for cell in (cells[1:] if s in split else cells[:1])
        ]

    def place(self, name, xi):
        """(X, Y) at these points of a patch, or of an arc's patch."""
        corners = cell_corners(2, name.cell) @ self.nodes[self.mesh.simplices[name.simplex]]
        shares = np.linalg.solve(
            np.vstack([CORE * VERTICES[2].T, np.ones(3)]), np.vstack([xi.T, np.ones(len(xi))])
        )
        return (shares.T @ corners).T

    def _patch(self, number, cell, error, random):
        centre, radii = np.zeros((simplex.count(2, DEGREE), LAYOUT.size)), np.full(6, error)
        patch = Patch(number, cell, LAYOUT, DEGREE, centre, Method(1.1, 1, 0, DEGREE), radii, 4 * radii, error)
        xi = simplex.interpolation(2, DEGREE)[0]
        exact = np.linalg.solve(simplex.monomials(xi, DEGREE), self.true(*self.place(patch, xi)))
        noise = random.uniform(-1, 1, exact.shape) * 0.2 ** simplex.exponents(2, DEGREE).sum(axis=1)[:, None]
        centre[:, LAYOUT.finite :][:, :3] = exact + 0.99 * error * noise / np.abs(noise).sum(axis=0)
        a = simplex.controls(2, DEGREE, 1) @ exact[:, 2]
        slopes = np.full((2, 3), DEGREE * error) if a.min() <= 0 <= a.max() else None
        return Patch(**{**vars(patch), "slopes": slopes})

    def prove(self):
        return prove_hopf_curves(MODEL, self.mesh, self.patches)
