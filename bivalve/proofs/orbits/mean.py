"""The mean in true time of a state whose logarithm is the unknown."""

from collections.abc import Sequence
from typing import Any

from flint import acb, arb, arb_mat

from ...certificate.records import CORE, VERTICES, Mesh, Patch, cell_corners
from ...errors import NotProven
from .family import within

_MOST_STEPS = 2**18
_STRIPS = [2 ** (-i / 2) for i in range(24)]


def warp_over(mesh: Mesh, patch: Patch, xi: Sequence[Any]) -> list[Any]:
    """The slots of rho over a box in xi."""
    nodes, dimension = mesh.simplices[patch.simplex], mesh.dimension
    corners = arb_mat([[1.0, *corner] for corner in (CORE * VERTICES[dimension]).tolist()])
    slots = arb_mat([[1.0, *warp] for warp in mesh.warps[nodes].tolist()])
    linear = corners.solve(arb_mat(cell_corners(dimension, patch.cell).tolist()) * slots)
    return (arb_mat([[1, *xi]]) * linear).entries()


def _wave(slots: Sequence[Any]) -> list[Any]:
    """The sequence is the real part of the sum of these times exp(i k tau)."""
    return [acb(slots[0]), *(2 * acb(re, im) for re, im in zip(slots[1::2], slots[2::2]))]


def _on_strip(wave: Sequence[Any], sigma: float) -> Any:
    """Bounds the sequence on |Im tau| <= sigma."""
    return sum((c.abs_upper() * (arb(sigma) * k).cosh() for k, c in enumerate(wave)), arb(0))


def _on_grid(wave: Sequence[Any], steps: int) -> list[Any]:
    """At the times -2 pi j / steps."""
    return [value.real for value in acb.dft([*wave, *[acb(0)] * (steps - len(wave))])]


def _trapezoid(rho: Sequence[Any], p: Sequence[Any], tolerance: Any) -> Any:
    """<rho exp(p)>. If the integrand is at most M on a strip, N steps miss by at most 2 M / (exp(sigma N) - 1)."""
    sizes = [(sigma, _on_strip(rho, sigma) * _on_strip(p, sigma).exp()) for sigma in _STRIPS]
    steps = 2 ** max(len(rho), len(p)).bit_length()
    while steps <= _MOST_STEPS:
        for sigma, M in sizes:
            if (miss := 2 * M / (arb(sigma) * steps).expm1()) < tolerance:
                values = (weight * v.exp() for weight, v in zip(_on_grid(rho, steps), _on_grid(p, steps)))
                return sum(values, arb(0)) / steps + within(miss)
        steps *= 2
    raise NotProven("a state varies too wildly for its mean to be enclosed")


def mean_of_exponential(rho: Sequence[Any], a: Any, slots: Sequence[Any], error: float) -> Any:
    """Encloses <rho exp(a z)>, for rho > 0 and each z within `error` of a sequence whose slots lie in `slots`."""
    wave = [a * c for c in _wave(slots)]
    p = [c.mid() for c in wave]
    spread = sum((abs(c - m) for c, m in zip(wave, p)), abs(a) * error).abs_upper()
    return _trapezoid(_wave(rho), p, spread / 64 + 2.0**-80) * within(spread).exp()
