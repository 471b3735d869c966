"""The orbits of the normal forms in closed form, and patches about them."""

from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
from arithmetic.reference import Wave, evaluate, points
from flint import acb, arb, arb_mat
from patches.candidates import (
    fitted,
    flat_mesh,
    rough,
    validator,
)
from patches.oracle import NOISE, STEP, components, side_conditions

from bivalve.certificate.records import Method
from bivalve.compiler.system import ALPHA, BETA, PSI, A

GROWTH = {
    "bubble": lambda alpha, beta, r2: beta - alpha * alpha - r2,
    "bautin": lambda alpha, beta, r2: beta + alpha * r2 - r2 * r2,
}


def circle(name, mesh, patch, xi):
    """The components of the zero of F at xi: a circle, run through at frequency 1."""
    frames, levels, anchors, weights = side_conditions(mesh, patch.simplex, patch.cell, xi)
    centre = components(patch.layout, evaluate(patch.centre, xi))
    size, p = 1 / sum(weights).sqrt(), centre[2:5]

    def equations(p):
        rows = [sum(x * phi for phi, x in zip(frame, [*p, 1])) - level for frame, level in zip(frames, levels)]
        return arb_mat([[row] for row in [*rows, GROWTH[name](p[0], p[1], 4 * p[2] * p[2] * size * size)]])

    for _ in range(8):
        here = equations(p)
        slopes = [(equations([x + STEP * (i == j) for i, x in enumerate(p)]) - here).entries() for j in range(3)]
        p = [(x - STEP * dx).mid() for x, dx in zip(p, arb_mat(slopes).transpose().solve(here).entries())]
    phase = acb(*anchors[0]) + acb(*anchors[1]) * 1j  # y_1 = -i x_1
    x1 = phase / abs(phase) * size * (1 if (centre[0][1] / phase).real > 0 else -1)
    return [Wave.unpack([0, z.real, z.imag]) for z in (x1, x1 * -1j)] + [*p, arb(1)] + [arb(0)] * 4


def require_circles_inside(name, mesh, patch, rng):
    """Returns the largest error seen, and the largest in the slopes."""
    largest = np.zeros(2)
    for xi in points(rng, mesh.dimension):
        true, centre = circle(name, mesh, patch, xi), components(patch.layout, evaluate(patch.centre, xi))
        errors = [float(Wave.of(u - c).norm(patch.method.nu)) for u, c in zip(true, centre)]
        assert np.all(errors < patch.existence) and np.all(patch.existence < patch.uniqueness)
        orbit = true[0] * true[2 + A] - centre[0] * centre[2 + A] - centre[2 + PSI + 1]
        assert orbit.norm(1) <= patch.radius and max(errors[2 + ALPHA], errors[2 + BETA]) <= patch.radius
        largest[0] = max(largest[0], *errors)
        for direction, bounds in enumerate([] if patch.slopes is None else patch.slopes):
            near = [arb(x) + STEP * (i == direction) for i, x in enumerate(xi)]
            later = zip(circle(name, mesh, patch, near)[2:5], evaluate(patch.centre, near)[patch.layout.finite :])
            slopes = [
                abs(float((u - c - (u0 - c0)) / STEP)) for (u, c), u0, c0 in zip(later, true[2:], centre[2:])
            ]
            assert np.all(slopes <= bounds + NOISE)
            largest[1] = max(largest[1], *slopes)
    return largest


def on_circles(name, mesh, degree):
    guess = rough(validator(name), [0.5, 0.3, 0.1, 1], [[0.7, 0], [0, -0.7]])
    return fitted(validator(name), mesh, guess, degree, 2, Method(1.2, 8, mesh.dimension, degree + 4))


@cache
def normal_form(name, dimension):
    if not dimension:
        return on_circles(name, flat_mesh(2, 0, [[]], (Fraction(1, 2), Fraction(1, 3))), 0)
    mesh = flat_mesh(2, dimension, [[-0.02, 0.5], [0.06, 0.5], [0, 0.56]], (Fraction(1, 2), None), ALPHA)
    rng = np.random.default_rng(dimension)
    frames, anchors = (array + 0.005 * rng.normal(size=array.shape) for array in (mesh.frames, mesh.anchors))
    return on_circles(name, replace(mesh, frames=frames, anchors=anchors), 3)
