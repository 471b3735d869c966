"""The multipliers of an ODE's orbits."""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations
from operator import add
from typing import Any

import numpy as np
from flint import acb, acb_poly, arb, ctx

from ...certificate.records import Cell
from ...errors import NotProven
from ..arithmetic.restriction import restricted
from ..arithmetic.stacks import Stack
from ..arithmetic.taylor import Taylor
from . import roots
from .characteristic import nontrivial, rate_of
from .monodromy import transitions
from .orders import in_least_space
from .polynomials import Polynomial, count_outside, value_at
from .splitting import Critical, Splitting
from .variational import Variational


def _ball(u: Taylor) -> Any:
    return arb(float(u.c[0, 0]), u.radius)


@dataclass(frozen=True)
class Planar:
    """By Liouville's formula, the one nontrivial exponent is the mean of the trace."""

    exponent: Taylor
    cost = 0

    @classmethod
    def of(cls, v: Variational) -> "Planar":
        trace = reduce(add, (u for (i, j), u in v.matrices[0].items() if i == j), v.space.constant(0.0))
        return cls(Taylor(v.space, trace.c[:, :1].copy(), trace.radius))

    @property
    def error(self) -> float:
        return self.exponent.radius

    def half(self, child: int) -> "Planar":
        return Planar(restricted(self.exponent, (child,)))

    def split(self) -> Splitting:
        return Splitting(0, [Critical("fold", self.exponent)])

    def multipliers(self, floor: float) -> list[Any]:
        value = (2 * arb.pi() * _ball(self.exponent)).exp()
        return [] if value < floor else [acb(value)]


@dataclass(frozen=True)
class Monodromy:
    """The roots of `polynomial` are the nontrivial multipliers. Its value at 1 is held more tightly.

    `steps` are the factors of the monodromy matrix, where they are kept.
    """

    polynomial: Polynomial
    at_one: Taylor
    steps: Stack | None = None
    cost = 1

    @classmethod
    def of(cls, v: Variational, accuracy: float) -> "Monodromy":
        return cls.of_steps(transitions(v.matrices[0], v.states, v.space, accuracy))

    @classmethod
    def of_steps(cls, steps: Stack) -> "Monodromy":
        """On a segment the steps are accurate enough for its halves, and only their product needs halving."""
        return cls(*nontrivial(steps), steps if steps.space.dimension == 1 else None)

    @property
    def error(self) -> float:
        return sum(u.radius for u in self.polynomial) / max(abs(float(u.c[0, 0])) for u in self.polynomial)

    def half(self, child: int) -> "Monodromy":
        halves = [restricted(u, (child,)) for u in (*self.polynomial, self.at_one)]
        *polynomial, at_one = in_least_space(halves) if self.at_one.space.dimension == 2 else halves
        return Monodromy(polynomial, at_one)

    def split(self) -> Splitting:
        return roots.split(self.polynomial, self.at_one)

    def multipliers(self, floor: float) -> list[Any]:
        """Of a single orbit: all of modulus above the floor, and perhaps a few more. Each box holds its own."""
        guesses = np.roots([float(u.c[0, 0]) for u in self.polynomial])
        circles = floor * np.linspace(0.6, 0.99, 8)
        circle = float(circles[np.abs(np.abs(guesses) - circles[:, None]).min(axis=1).argmax()])
        with ctx.workprec(128):
            scaled = [u * u.space.constant(arb(circle) ** -k) for k, u in enumerate(self.polynomial)]
            p = acb_poly(list(map(_ball, self.polynomial[::-1])))
            clusters = [(_pellet(p, near), len(near)) for near in _clusters(guesses[np.abs(guesses) > circle])]
            boxes = [box for box, count in clusters for _ in range(count)]
            apart = not any(first.overlaps(second) for (first, _), (second, _) in combinations(clusters, 2))
            if not (apart and all(abs(box) > circle for box in boxes) and count_outside(scaled) == len(boxes)):
                raise NotProven("the multipliers cannot be told apart")
        return boxes


class Moving:
    """The equation v, which changes at this rate. What is computed on the whole tile serves all its parts."""

    def __init__(self, v: Variational, rate: Variational, accuracy: float) -> None:
        self.steps, n = None, v.states
        if n == 2:
            self.rates = [Planar.of(rate).exponent]
            return
        block = {(i + k, j + k): u for (i, j), u in v.matrices[0].items() for k in (0, n)}
        block |= {(i + n, j): u for (i, j), u in rate.matrices[0].items()}
        T = transitions(block, 2 * n, v.space, accuracy, n)
        self.steps, self.rates = T.block(slice(n)), rate_of(T)

    @cached_property
    def _polynomials(self) -> list[Taylor]:
        assert self.steps is not None
        p, at_one = nontrivial(self.steps)
        return [*p, at_one]

    def require_speed(self, kind: str, path: Cell) -> None:
        """That on this part each simple multiplier of this kind on the circle moves across it, with room for a
        second proof."""
        speeds = [restricted(u, path) for u in self.rates]
        if self.steps is not None and kind == "torus":
            *p, at_one = (restricted(u, path) for u in self._polynomials)
            speeds = roots.pair_speeds(p, at_one, speeds)
        elif self.steps is not None:
            speeds = [value_at(speeds, 1 if kind == "fold" else -1)]  # a root moves by -rate / p'
        for speed in speeds:
            lo, hi = speed.inflated(speed.radius).range(2)
            if not (lo > 0 or hi < 0):
                raise NotProven("the speed of the multiplier may vanish")


def _clusters(guesses: Any) -> list[list[complex]]:
    """Symmetry makes multiple multipliers."""
    clusters: list[list[complex]] = []
    for z in guesses.astype(complex).tolist():
        if near := next((cluster for cluster in clusters if abs(cluster[0] - z) < 3e-4 * abs(z)), None):
            near.append(z)
        else:
            clusters.append([z])
    return clusters


def _pellet(p: Any, near: list[complex]) -> Any:
    """A box about a disc on which one term of p exceeds all the others, so that it holds that many roots."""
    middle, count = acb(sum(near) / len(near)), len(near)
    sizes = [abs(c) for c in p(acb_poly([middle, 1])).coeffs()]
    radius = 1e-15 * abs(near[0])
    while radius < 0.1 * abs(near[0]):
        terms = [size * arb(radius) ** k for k, size in enumerate(sizes)]
        if terms[count] > sum(terms[:count] + terms[count + 1 :]):
            real = count == 1 and not near[0].imag  # its disc is symmetric
            return middle + acb(arb(0, radius), 0 if real else arb(0, radius))
        radius *= 1.3
    raise NotProven("the multipliers cannot be told apart")
