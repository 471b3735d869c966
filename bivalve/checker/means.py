"""The mean of exp(a z), by a rule that is exact on its Taylor polynomial (docs/proofs/branches.md)."""

from flint import acb, arb

from .balls import Array, require, widened, zeros

MAX_TIMES = 2**20


def _norm(modes: Array) -> arb:
    """At least the largest value."""
    return (abs(modes[0]) + 2 * abs(modes[1:]).sum()).upper()


def _values(modes: Array, times: int) -> list[arb]:
    return [value.real for value in acb.dft([modes[0], *(2 * modes[1:]), *zeros(times - len(modes))])]


def mean_exponential(rho: Array, a: arb, z: Array, radius: arb) -> arb:
    """<rho exp(a w)>, for each w within `radius` of z. The weight rho is positive and has mean 1."""
    exponent, error = z * a.mid(), (abs(a) * radius + a.rad() * _norm(z)).upper()
    size = _norm(exponent)
    degree, remainder = 0, size * size.exp()
    while not remainder < error / 256:
        degree += 1
        remainder *= size / (degree + 1)
        require(degree * len(z) < MAX_TIMES, "a state varies too wildly for its mean to be enclosed")
    times = 2 ** (max(degree, 1) * len(z) + len(rho)).bit_length()
    total = sum(weight * value.exp() for weight, value in zip(_values(rho, times), _values(exponent, times)))
    return widened(total / times, 2 * remainder) * widened(arb(0), error).exp()
