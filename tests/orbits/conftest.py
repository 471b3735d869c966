"""Circles with closed forms: radius^2 = s solves beta - alpha^2 + s - s^2 = 0, and the frequency is 1 + s."""

import mpmath
import pytest
import sympy as sp

import bivalve as bv

QUIET = {"workers": 1, "progress": False}


class Circles:
    def __init__(self):
        t, alpha, beta = sp.symbols("t alpha beta")
        x, y = (f(t) for f in sp.symbols("x y", cls=sp.Function))
        u = x - 2  # so that a mean is not 0
        s = u**2 + y**2
        growth, turn = beta - alpha**2 + s - s**2, 1 + s
        self.model = bv.Model(
            {x: growth * u - turn * y, y: growth * y + turn * u},
            parameters={alpha: (-1, 1), beta: ("-0.3", "0.5")},
            guess={x: 2, y: 0},
        )

    @staticmethod
    def require(orbits, alpha, beta, width, which=(0, 1)):
        """The orbits are exactly those of the closed form, each in narrow enclosures."""
        with mpmath.workdps(50):
            alpha, beta = (mpmath.mpf(sp.Rational(v).p) / sp.Rational(v).q for v in (alpha, beta))
            root = mpmath.sqrt(beta - alpha**2 + 0.25)
            squares = [s for i, s in enumerate((0.5 - root, 0.5 + root)) if s > 0 and i in which]
            assert len(orbits) == len(squares) > 0
            for orbit, s in zip(orbits, squares):
                r, pairs = mpmath.sqrt(s), [(orbit.period, 2 * mpmath.pi / (1 + s))]
                for y, x in (("x", 2), ("y", 0)):
                    pairs += [(orbit.mean[y], x), (orbit.min[y], x - r), (orbit.max[y], x + r)]
                for enclosure, value in pairs:
                    assert str(value) in enclosure
                    assert enclosure.width < width


@pytest.fixture(scope="session")
def circles():
    return Circles()


@pytest.fixture(scope="session")
def bubble_run(circles, tmp_path_factory):
    """Subcritical at alpha = +-1/2, with folds at alpha^2 = 1/2."""
    folder = tmp_path_factory.mktemp("bubble")
    return folder, bv.bubble(circles.model, at={"beta": "1/4"}, output=folder, **QUIET)


@pytest.fixture(scope="session")
def surface_run(circles, tmp_path_factory):
    """Holds the Hopf curve beta = alpha^2 and the fold beta = alpha^2 - 1/4."""
    folder = tmp_path_factory.mktemp("surface")
    model = circles.model.replace(box={"alpha": ("0", "0.5"), "beta": ("-0.3", "0.1")})
    assert bv.prove(model, folder, **QUIET).complete
    return folder
