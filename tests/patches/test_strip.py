"""The centre on a strip of complex times."""

from itertools import product

import numpy as np
import pytest
from arithmetic.reference import Wave, evaluate, member, points
from flint import acb, arb
from patches.candidates import crafted, random_patch
from patches.oracle import Oracle, components

from bivalve.errors import OutsideDomain
from bivalve.proofs.arithmetic.taylor import Space, Taylor
from bivalve.proofs.patches.candidate import Banded
from bivalve.proofs.patches.patch import Bounds
from bivalve.proofs.patches.strip import Strip, strip_of

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def filled(strip, discs, wave):
    """The largest share of a radius that the corners of the rectangles need, in the first part of the simplex."""
    shares, height = [], arb(strip.growth).log()
    for row, n, side, level in product(range(2), range(0, strip.times, strip.times // 8), (-1, 1), (0, 2)):
        value = wave.at_complex(acb((2 * n + side) * arb.pi() / strip.times, (2 * row + level) * height))
        shares.append(abs(value - complex(discs.mid[0, row, n])) / float(discs.rad[0, row, n]))
    assert all(share <= 1 for share in shares)
    return max(map(float, shares))


def mode(k):
    return np.eye(2 * k + 1)[None, max(2 * k - 1, 0)]


def empty_strip(growth):
    return Strip(crafted("gated", {})[0], growth, 0)


@pytest.mark.parametrize("k, growth, share", [(1, 1.01, 0.9), (3, 1.1, 0.8), (12, 1.1, 0.3), (30, 1.3, 1e-4)])
def test_one_mode_on_the_strip(k, growth, share):
    strip, wave = empty_strip(growth), Wave.unpack(mode(k)[0].tolist())
    discs = strip.sequence(Banded(mode(k), np.zeros(k + 1)))
    assert filled(strip, discs, wave) >= share
    size, rate = strip.decay(discs)
    assert rate <= arb(growth) ** 4 <= rate * (1 + 1e-14) and rate**k <= size <= 1.6 / share * rate**k
    assert wave.norm(strip.nu) <= strip.norm(discs)


def test_the_error_of_a_mode_grows_on_the_strip():
    strip, wave = empty_strip(1.3), Wave.unpack(mode(3)[0].tolist())
    assert filled(strip, strip.sequence(Banded(0 * mode(3), np.eye(4)[3])), wave) >= 0.49


@pytest.mark.parametrize("spread, radius", [(1, 0), (1, 0.5), (1e-12, 0)])
def test_what_does_not_depend_on_time_on_the_strip(spread, radius):
    strip, rng = empty_strip(1.3), np.random.default_rng(0)
    for _ in range(5):
        u = Taylor(Space(1, 1, 1.01), rng.random((2, 1)) * [[1], [spread]], radius)
        discs = strip.scalar(u)
        ends = [member(u, [xi], [xi]) for xi in (-1, 1)]
        assert all(abs(end[0] - discs.mid.item()) <= discs.rad.item() for end in ends)
        assert discs.rad <= 1.000001 * (u.c[1] + radius) + 1e-14
        assert strip.norm(discs) == pytest.approx(u.norm())
        discs = strip.sequence(Banded(u.c, np.array([radius])))
        assert max(filled(strip, discs, end) for end in ends) > 0.7


LEAVES = {
    "a high degree": ({("z x", 1, 7): 1}, 0.4),
    "a fixed delay": ({("z x", 3, 0): 1, ("z x", 2, 1): 0.1, ("theta-", 0, 0): 2}, 0.6),
    "a delay that varies": ({("z x", 3, 0): 1, ("theta-", 0, 1): 0.1}, 0.6),
    "a delay of a high degree": ({("z x", 3, 0): 1, ("theta-", 0, 7): 0.1}, 0.4),
    "a delay that varies fast": ({("z x", 3, 0): 1, ("theta-", 0, 1): 3}, 0.4),
}


def require_leaves_inside(strip, xi):
    candidate = strip.candidate
    u = components(candidate.layout, evaluate(candidate.centre, xi))
    phases = u[candidate.layout.sequences :]
    return [
        filled(strip, discs, u[leaf.sequence].turned(0 if leaf.phase is None else phases[leaf.phase]))
        for leaf, discs in zip(strip.system.leaves, strip.leaves, strict=True)
    ]


@pytest.mark.parametrize("name", LEAVES)
def test_leaves_on_the_strip(name):
    strip = Strip(crafted("gated", LEAVES[name][0])[0], 1.01, 0)
    assert np.max([require_leaves_inside(strip, [xi]) for xi in (-1, 1)], axis=0).min() >= LEAVES[name][1]


@pytest.mark.parametrize("case", [("gated", 0, 0.2), ("gated", 2, 0.0), ("prey", 1, 0.1)], ids=str)
def test_the_rates_decay_as_the_strip_says(case):
    candidate, inverse = random_patch(*case)
    strip = Strip(candidate, 1.1, 0)
    for xi in points(np.random.default_rng(0), case[1], 0):
        require_leaves_inside(strip, xi)
        oracle = Oracle(candidate, inverse, xi)
        z, psi = oracle.centre[: oracle.sequences], oracle.centre[oracle.sequences + 3]
        for j, row in enumerate(oracle.F(oracle.centre)[: len(z)]):
            rate, (size, decay) = row + z[j].rate() * psi, strip.decay(strip.residual[j])
            assert filled(strip, strip.residual[j], rate) > 0.1
            assert size / 3 <= max(float(abs(rate[k])) * decay**k for k in range(40)) <= size
        readings = strip.coordinates[len(oracle.system.scalars) :]
        assert abs((oracle.kernel * z[0])[0]) <= readings[3].norm().item() <= 4


def swing(mean, size):
    """x = mean + size cos(tau). The model has the logarithm of 1 + x, and a pole at x = 1."""
    return crafted("gated", {("x x", 0, 0): mean, ("a", 0, 0): 1, ("z x", 1, 0): size / 2})


@pytest.mark.parametrize("mean", [-0.5, 0.5], ids=["log", "pole"])
def test_a_singularity_inside_the_strip_is_refused(mean):
    candidate, _ = swing(mean, 0.4)  # it lies at the height log 2
    with pytest.raises(OutsideDomain):
        Strip(candidate, 1.0001 * 2**0.25, 0)
    assert 1.15 < strip_of(candidate).rate < 2


@pytest.mark.parametrize("mean", [-0.5, 0.5], ids=["log", "pole"])
@pytest.mark.parametrize("size", [0.5, 0.6])
def test_a_singularity_on_the_orbit_is_refused(mean, size):
    with pytest.raises(OutsideDomain):
        Bounds(*swing(mean, size))


def test_the_rate_of_decay_is_rounded_down():
    assert all(empty_strip(growth).rate <= arb(growth) ** 4 for growth in np.linspace(1.1, 1.3, 7).tolist())
