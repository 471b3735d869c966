"""That a fold or a Bautin point lies on a patch: its zero of F, at a = 0, is in the ball of uniqueness."""

from typing import Any

import numpy as np
import sympy as sp
from flint import arb_mat

from .balls import entries, exact, real_matrix, require, vector, zeros
from .cells import Cells, Name
from .centre import chart
from .curves import in_triangle
from .embedding import Embedding
from .functions import coefficient
from .jets import I, Orbit
from .points import Point


def check_place(cells: Cells, embedding: Embedding, name: Name, point: Point) -> None:
    family, mesh = cells.family(name), cells.run.mesh
    assert mesh is not None
    require(not mesh.is_warped(name[0]), f"a point is said to lie on {family.title}, whose time is warped")
    is_log = [y in embedding.logarithms for y in embedding.model.states]
    means = [coefficient("log", x, 0) if log else x for x, log in zip(point.x, is_log)]
    v = vector(v / x if log else v for v, x, log in zip(point.v, point.x, is_log))
    nodes, invariants = mesh.simplices[name[0]], vector([*point.parameters, 0, point.omega, *means])
    misses = exact(mesh.frames[nodes]) @ invariants - exact(mesh.levels[nodes])
    s = real_matrix(np.vstack([misses.T, zeros(1, 3) + 1])).solve(arb_mat([[0], [0], [1]])).transpose()
    xi = entries(s * arb_mat(chart(2, name[1]).inv()))[0, 1:]
    anchors = np.tensordot(entries(s)[0], exact(mesh.anchors[nodes]), 1)
    G = (anchors[:, 0] - anchors[:, 1] * I) @ v
    size = (exact(mesh.weights[nodes[0]]) @ (abs(v) * abs(v))).sqrt()

    def zero(sign: int) -> list[Any]:
        first = point.v * (sign * G.conjugate() / (abs(G) * size))
        orbit = Orbit(embedding.model, list(point.parameters), list(point.x), point.omega, {1: first}, 1)

        def mean(e: sp.Expr, harmonic: int = 0) -> Any:
            return orbit.value(embedding.closed(e))[harmonic, 0, 0, 0]

        def scalar(role: str, of: str, shift: sp.Expr) -> Any:
            if role in ("theta", "m", "eta"):
                return point.omega * mean(shift) if role == "theta" else 0
            if role == "sample":
                return 2 * mean(sp.Function(of)(embedding.time + shift), 1).real
            w = embedding.applications[of]
            u = mean(w.argument).real
            return u if role in ("U", "V") else coefficient(w.function, u, int(role == "Q"))

        sequences = [[0, mean(sp.Function(y)(embedding.time), 1)] for y in embedding.sequences]
        return sequences + [
            [x] for x in (*invariants, *(scalar(*key) for key in embedding.scalars[len(invariants) :]))
        ]

    on = in_triangle(xi) and any(family.holds(xi, zero(sign), family.radii * 0) for sign in (1, -1))
    require(on, f"a point is not shown to lie on {family.title}")
