from types import SimpleNamespace

import numpy as np
import pytest
from flint import arb, ctx

from bivalve.certificate.records import CORE, Layout, Mesh, Method, Patch
from bivalve.checker.amplitude import least_amplitude
from bivalve.checker.balls import exact
from bivalve.checker.cells import Family
from bivalve.proofs.orbits.mean import warp_over


def circle(warps, error):
    """A segment on which z is cos(tau), with one mode of a warp at each node."""
    mesh = Mesh({1: 0}, np.array([[0, 1]]), *(np.ones(s) for s in ((2, 1, 5), (2, 1), (2, 1, 2), (2, 1))), warps)
    centre, radii = np.array([[0, 0.5, 0, 0, 0, 1, 1, 0]]), np.full(6, error)
    patch = Patch(0, (), Layout(1, 5, 1), 0, centre, Method(1.25, 1, 0, 0), radii, 2 * radii, 1.0)
    return Family(patch, SimpleNamespace(mesh=mesh, model=SimpleNamespace(states="y"))), mesh


@pytest.mark.parametrize("warp", [(0, 0), (0.375, 0), (0.125, -0.375)])
@pytest.mark.parametrize("error", [1e-12, 1e-2])
def test_the_amplitude_is_that_in_true_time(warp, error):
    tau = np.arange(512) * np.pi / 256
    rho = 1 + 2 * (complex(*warp) * np.exp(1j * tau)).real
    true = np.sqrt(np.mean(np.sin(tau) ** 2 / rho)) * (1 - error / 1.25)  # the error shrinks the first mode
    with ctx.workprec(100):
        least = float(least_amplitude(circle(np.array([warp, warp], float), error)[0], 1, exact([[-1], [1]])))
    assert 0.995 * true < least <= true * (1 + 1e-14)


def test_both_programs_take_the_warp_between_its_nodes():
    family, mesh = circle(np.array([[0.25, 0], [0, 0.125]]), 1e-12)
    with ctx.workprec(100):
        assert complex(family.rho(exact([CORE / 2]))[1]) == pytest.approx(0.0625 + 0.09375j)
        assert list(map(float, warp_over(mesh, family.patch, [arb(CORE / 2)]))) == pytest.approx(
            [1, 0.0625, 0.09375]
        )
