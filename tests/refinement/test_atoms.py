"""Each kind of atom on a surface whose orbits are known: a normal form that drives q(t) = g(x(t))."""

import numpy as np
import pytest
import sympy as sp

import bivalve as bv
from bivalve.certificate.run import Run
from bivalve.numerics.continuation.transform import to_complex
from bivalve.proofs.arithmetic.simplex import VERTICES, monomials

t, alpha, beta, u = sp.symbols("t alpha beta u")
x, y, q = sp.symbols("x y q", cls=sp.Function)
past = sp.Symbol("past")

KINDS = {
    "exp": sp.exp(u * past),  # mixes two delays
    "reciprocal": 1 / (2 + u),
    "log": sp.log(2 + u),
    "power": (2 + u) ** (alpha + sp.Rational(3, 2)),
    "logistic": 1 / (1 + sp.exp(2 * u)),
    "tanh": sp.tanh(past),
    "atan": sp.atan(u),
    "sin": sp.sin(1 + u),
}
DELAY = sp.sqrt(2) + alpha


def driven(g, top):
    """x = sqrt(beta) cos t, and q = g(x) is the only periodic solution of q' = -q + g + g'."""
    growth = beta - x(t) ** 2 - y(t) ** 2
    rate = growth * x(t) - y(t)
    forcing = g + g.diff(u) * rate + g.diff(past) * rate.subs(t, t - DELAY)
    return bv.Model(
        {x(t): rate, y(t): growth * y(t) + x(t), q(t): alpha - q(t) + forcing.subs({u: x(t), past: x(t - DELAY)})},
        parameters={alpha: (0.2, 0.3), beta: (-0.01, top)},
        guess={x(t): 0, y(t): 0, alpha: 0.25},
    )


@pytest.mark.parametrize(
    ("kind", "functions"), [*((kind, "embed") for kind in KINDS), ("exp", "evaluate"), ("power", "evaluate")]
)
def test_the_exact_orbit_lies_within_the_radius(kind, functions, tmp_path):
    result = bv.prove(driven(KINDS[kind], 0.04), tmp_path / "run", workers=1, step=0.25, functions=functions)
    assert result.complete and result.radius <= 1e-6
    g, random = sp.lambdify((u, past, alpha), KINDS[kind]), np.random.default_rng(0)
    times, largest = np.linspace(0, 2 * np.pi, 17), 0
    for patch in Run(tmp_path / "run").patches():
        xi = random.dirichlet([1, 1, 1], 1) @ VERTICES[2]
        z, scalars = patch.layout.split((monomials(xi, patch.degree) @ patch.centre)[0])
        (p, b, a, psi), mean = scalars[:4], scalars[4:7]

        def orbit(times, z=z, a=a, mean=mean):
            return (
                mean[:, None]
                + 2 * a * (to_complex(z[:3]) @ np.exp(1j * np.outer(range(z.shape[1] // 2 + 1), times))).real
            )

        (X, Y, Q), earlier = orbit(times), orbit(times - np.sqrt(2) - p)[0]
        assert abs(psi - 1) <= patch.radius and np.abs(X**2 + Y**2 - b).max() <= 3 * patch.radius
        assert np.abs(Q - p - g(X, earlier, p)).max() <= 10 * patch.radius
        largest = max(largest, b)
    assert largest > 0.02


LOG, RECIPROCAL = sp.log(u + sp.Rational(1, 5)), 1 / (u + sp.Rational(1, 5))


@pytest.mark.parametrize(
    ("edge", "functions"),
    [(LOG, "embed"), (RECIPROCAL, "embed"), (RECIPROCAL, "evaluate")],
    ids=["log-embed", "reciprocal-embed", "reciprocal-evaluate"],
)
def test_the_surface_ends_before_the_edge_of_a_domain(edge, functions, tmp_path):
    result = bv.prove(
        driven(edge, 0.09), tmp_path / "run", workers=1, step=0.25, max_modes=20, functions=functions
    )
    assert result.patches and not result.complete
    assert any("domain" in entry.reason for entry in result.unproven)
    for patch in Run(tmp_path / "run").patches():
        assert patch.layout.split(monomials(VERTICES[2], patch.degree) @ patch.centre)[1][:, 1].max() < 0.04
