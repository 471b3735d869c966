"""The Krawczyk test."""

from collections.abc import Callable, Sequence
from typing import Any

from flint import arb, arb_mat, ctx

from ...errors import NotProven

# system(X, d) encloses H(x) and DH(x) d for all x in X.
System = Callable[[Sequence[Any], Sequence[Any]], tuple[list[Any], list[Any]]]


def _value(system: System, x: Any) -> Any:
    return arb_mat([system(x.entries(), [arb(0)] * x.nrows())[0]]).transpose()


def _jacobian(system: System, x: Any) -> Any:
    return arb_mat([system(x.entries(), row)[1] for row in _identity(x.nrows()).tolist()]).transpose()


def _identity(size: int) -> Any:
    return arb_mat(size, size, 1)


def _approximate_zero(system: System, x: Any, radius: list[Any]) -> tuple[Any, Any] | None:
    """Newton's method: a centre and an approximate inverse of the Jacobian. Nothing rests on them."""
    for _ in range(ctx.prec.bit_length() + 3):
        try:
            inverse = _jacobian(system, x).mid().solve(_identity(x.nrows()), algorithm="approx").mid()
        except ZeroDivisionError:
            return None
        for _ in range(3):  # a Jacobian costs as much as many values
            step = (inverse * _value(system, x)).mid()
            # An unknown that tends to zero would otherwise reach absurd exponents.
            x = arb_mat([[0 if abs(c) * 4**ctx.prec < 1 else c] for c in (x - step).mid().entries()])
        if all(abs(d) < r for d, r in zip(step.entries(), radius)):
            return x, inverse
    return None


def krawczyk_image(system: System, centre: Any, inverse: Any, radius: Sequence[Any]) -> list[Any] | None:
    """K = c - A H(c) + (I - A DH(X)) (X - c), if it lies in the interior of the box X around c.

    Then H has exactly one zero in X, it lies in K, and DH is invertible on X.
    """
    box = arb_mat([[arb(c, r)] for c, r in zip(centre.entries(), radius)])
    contraction = _identity(box.nrows()) - inverse * _jacobian(system, box)
    image = (centre - inverse * _value(system, centre) + contraction * (box - centre)).entries()
    inside = all(k.is_finite() and x.is_finite() and x.contains_interior(k) for x, k in zip(box.entries(), image))
    return image if inside else None


def regular_zero(system: System, start: Sequence[Any], failure: str) -> list[Any]:
    """Encloses a zero near `start` at which the Jacobian is invertible, or raises NotProven(failure)."""
    x = arb_mat([[c] for c in start]).mid()
    radius = [((1 + abs(c)) / 2 ** (2 * ctx.prec // 3)).mid() for c in x.entries()]
    approximation = _approximate_zero(system, x, radius)
    image = approximation and krawczyk_image(system, *approximation, radius)
    if not image:
        raise NotProven(failure)
    return image
