"""Taylor models at no higher an order than they need. On a small tile most degrees are lost in the radius."""

from functools import cache

from ..arithmetic.restriction import lowered
from ..arithmetic.rounding import up
from ..arithmetic.taylor import Space, Taylor


@cache
def space_of(dimension: int, order: int) -> Space:
    return Space(dimension, order, 1.0)


def shortened(u: Taylor) -> Taylor:
    """Without the highest degrees, while they add next to nothing to the radius."""
    sizes, degree, cut = u.sizes.tolist(), u.degree, 0.0
    while degree > 2 and cut + sizes[degree] < u.radius / 256:
        degree, cut = degree - 1, cut + sizes[degree]
    return u if degree == u.degree else Taylor(u.space, u.c[: u.space.counts[degree]], up(u.radius + cut))


def at_order(u: Taylor, space: Space) -> Taylor:
    """On a triangle, a fit is worth its cost only if a cut would add to the radius."""
    if space.dimension == 2 and u.degree > space.order and u.sizes[space.order + 1 :].sum() < u.radius / 8:
        return u.within(space)
    return lowered(u, space)


def in_least_space(models: list[Taylor]) -> list[Taylor]:
    """Shortened, in one space that leaves room for their products."""
    models, old = list(map(shortened, models)), models[0].space
    space = space_of(old.dimension, min(old.order, max(6, *(u.degree + 2 for u in models))))
    return [Taylor(space, u.c, u.radius) for u in models]
