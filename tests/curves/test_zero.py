import numpy as np
import sympy as sp
from flint import ctx

import bivalve as bv
from bivalve.certificate.records import Mesh
from bivalve.compiler.driver import compile_model
from bivalve.compiler.form import Form
from bivalve.compiler.saved import embedding_to_json
from bivalve.numerics.continuation.problem import problem
from bivalve.proofs.curves.zero import Zero, barycentric, first_harmonics, invariants
from bivalve.proofs.patches.candidate import side_data


def test_the_zero_at_a_hopf_point_solves_every_row_of_f():
    t, p, q, c = sp.symbols("t p q c")
    x, y = sp.symbols("x y", cls=sp.Function)
    late = t - sp.exp(q)  # a delay that holds a scalar application
    model = bv.Model(
        {
            x(t): 1 - x(t) - p * sp.sin(x(late) - y(t) / 4),
            y(t): x(t - 1) ** c - y(t) * sp.exp(x(t) / 5),
        },
        parameters={p: (1, 4), q: (0, 0.5)},
        constants={c: "1.5"},
        guess={x(t): 0.3, y(t): 0.2},
    )
    point = bv.hopf(model, at={"q": "0.25"}).hopf[0]
    validator = compile_model(model, Form("embed"))
    embedding = embedding_to_json(validator.system)
    assert {s["role"] for s in embedding["scalars"]} >= {"theta", "sample", "U", "V", "W", "Q", "eta"}
    assert any(w["slope"] is None for w in embedding["applications"])
    assert any(w["slope"] is not None and not w["atom"] for w in embedding["applications"])

    random = np.random.default_rng(0)
    frames, levels, anchors = (random.normal(size=shape) for shape in ((3, 2, 6), (3, 2), (3, 2, 2)))
    mesh = Mesh({}, np.array([[2, 0, 1]]), frames, levels, anchors, np.tile([0.7, 3.0], (3, 1)), np.zeros((3, 0)))
    with ctx.workprec(128):
        s = barycentric(mesh, 0, invariants(point))
        zero = Zero(model, embedding, invariants(point), first_harmonics(mesh, 0, s, point))
    assert max(float(ball.rad()) for ball in (*zero.scalars, *zero.harmonics)) < 1e-16

    F = problem(validator, 3)
    u = np.zeros((1, F.layout.size))
    sequences, scalars = F.layout.split(u[0])
    sequences[:, 1:3] = [[float(h.real), float(h.imag)] for h in zero.harmonics]
    scalars[:] = [float(value) for value in zero.scalars]
    side = np.array([[float(share) for share in s]]) @ side_data(mesh)[mesh.simplices[0]]
    assert np.abs(sequences).max(axis=1).min() > 0.01
    assert np.abs(F.residual(u, side)).max() < 1e-12
