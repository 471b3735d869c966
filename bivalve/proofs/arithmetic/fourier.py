"""From sequences to their values on a grid in time, and back."""

from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import acb, arb, ctx

from ...errors import NotProven
from .grid import Grid
from .rotation import unit_circle
from .rounding import Array, gamma, split, up
from .taylor import Taylor

_BANDS = (0, 3, 9, 25, 65)  # of slots. The large low modes are summed apart, so they meet few roundings.
MOST_TIMES = 4096


@cache
def circle(times: int) -> Array:
    """[time] = (cos, sin), each with an absolute error of at most 4 UNIT."""
    with ctx.workprec(128):
        return unit_circle(2 * arb.pi() / times, times - 1)


@lru_cache(maxsize=4)
def waves(modes: int, times: int) -> Array:
    """[slot, time]: the values of a packed sequence are its slots times this."""
    turns = circle(times)[np.outer(np.arange(1, modes + 1), np.arange(times)) % times]
    table = np.ones((2 * modes + 1, times))
    table[1::2], table[2::2] = 2 * turns[..., 0], -2 * turns[..., 1]
    return table


def _to_grid_in_arb(u: Taylor, times: int) -> Grid:
    """A single orbit can afford errors that are relative to each value. A stiff one needs that."""
    slots = u.c[0].tolist()
    modes = [acb(slots[0]), *(2 * acb(re, im) for re, im in zip(slots[1::2], slots[2::2]))]
    with ctx.workprec(96):
        values = acb.dft([c.conjugate() for c in modes] + [acb(0)] * (times - len(modes)))
        middles, radii = np.array([split(value.real) for value in values]).T
    return Grid(u.space, middles[None].copy(), up(radii + u.radius))


def to_grid(u: Taylor, times: int) -> Grid:
    if not u.modes:
        return Grid.of(u)
    if not u.space.dimension and u.modes < times:
        return _to_grid_in_arb(u, times)
    table, masses = waves(max(u.modes, times // 2 - 1), times), 2 * np.abs(u.c).sum(axis=0)
    c, error = np.zeros((len(u.c), times)), 0.0
    bands = list(pairwise([*(start for start in _BANDS if start < len(masses)), len(masses)]))
    for later, (start, stop) in reversed(list(enumerate(bands))):
        c += u.c[:, start:stop] @ table[start:stop]
        error += gamma(stop - start + later + 5) * float(masses[start:stop].sum())
    return Grid(u.space, c, np.full(times, up(u.radius + error)))


class Decay(NamedTuple):
    """For all xi, mode k has a modulus of at most `size` / `rate`^|k|."""

    size: float
    rate: float

    def beyond(self, modes: int, nu: float) -> float:
        """Bounds the norm of the higher modes."""
        if not (ratio := up(nu / self.rate)) < 1:
            return np.inf
        power = float(np.prod(np.full(modes + 1, ratio))) + 1e-300  # the size may magnify an underflow
        return up(2 * self.size * power / (1 - ratio))


class Noise(NamedTuple):
    """Any sequence with at most these modes, whose root mean square in time is at most `size`."""

    size: float
    modes: int

    def image(self, images: Array) -> Array:
        """Bounds the sum of images[k] |e_k| over k >= 0, by Cauchy, Schwarz and Parseval."""
        return up(self.size * np.sqrt(up(images[0] ** 2 + (images[1 : self.modes + 1] ** 2).sum(axis=0) / 2)))


def with_noise(u: Grid, decay: Decay) -> tuple[Taylor, Noise]:
    """Their sum holds the sequence that has these values on an even grid.

    `decay` need only hold past half the grid's length.
    """
    space, times = u.space, len(u.radius)
    if times == 1:
        return Taylor(space, u.c, float(u.radius[0])), Noise(0.0, 0)
    modes = times // 2 - 1
    if not (space.nu - 1) * modes < 20:
        raise NotProven("nu and the grid in time do not fit together")
    c = u.c @ waves(modes, times).T / (2 * times)
    c[:, 0] *= 2
    rounding = 2 * gamma(times + 6) * float(u.mass.mean()) * float(space.weights(modes).sum())
    noise = Noise(up(float(np.sqrt(up(float((u.radius**2).mean()))))), modes)
    return Taylor(space, c, up(rounding + 2 * decay.beyond(modes, space.nu))), noise


def from_grid(u: Grid, decay: Decay) -> Taylor:
    model, noise = with_noise(u, decay)
    return model.inflated(float(noise.image(u.space.weights(noise.modes))))


def mean(u: Grid, decay: Decay) -> Taylor:
    """Mode 0 of that sequence."""
    times = len(u.radius)
    rounding = gamma(times + 1) * float(u.mass.mean())
    aliasing = decay.beyond(times - 1, 1.0) if times > 1 else 0.0
    return Taylor(u.space, u.c.mean(axis=1, keepdims=True), up(float(u.radius.mean()) + rounding + aliasing))
