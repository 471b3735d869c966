"""Both quadratures, on exp(a cos t), whose modes are Bessel functions."""

import pytest
from flint import acb, arb, ctx

from bivalve.checker.balls import vector
from bivalve.checker.means import mean_exponential
from bivalve.proofs.orbits.mean import mean_of_exponential


def prover(rho, a, z, error):
    rho, z = ([arb(0) + c[0], *(arb(p) for m in c[1:] for p in (m.real, m.imag))] for c in (rho, z))
    return mean_of_exponential(rho, a, z, error)


def checker(rho, a, z, error):
    return mean_exponential(vector(map(acb, rho)), a, vector(map(acb, z)), arb(error))


@pytest.mark.parametrize("mean", [prover, checker])
@pytest.mark.parametrize("a", [0.125, -3, 40])
@pytest.mark.parametrize("error", [2.0**-10, 2.0**-50])
def test_the_mean_is_enclosed_tightly(mean, a, error):
    """z is sin 3t, and rho is 1 + sin(3t)/2 - cos(t)/4. The worst errors are constants."""
    with ctx.workprec(100):
        found = mean([1, -0.125, 0, -0.25j], arb(a), [0, 0, 0, -0.5j], error)
        true = arb(a).bessel_i(0) + arb(a).bessel_i(1) / 2
        assert all(found.contains(true * (arb(a) * shift).exp()) for shift in (-error, 0, error))
        assert found.rad() < 1.1 * true * abs(a) * error


@pytest.mark.parametrize("mean", [prover, checker])
def test_the_width_of_a_counts(mean):
    with ctx.workprec(100):
        found = mean([1], arb(2, 2.0**-20), [0, 0.5], 2.0**-60)
        assert all(found.contains(arb(2 + shift).bessel_i(0)) for shift in (-(2.0**-20), 2.0**-20))
