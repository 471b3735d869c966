from fractions import Fraction

import pytest
from flint import arb, arb_mat, ctx, fmpq

from bivalve.errors import NotProven
from bivalve.proofs.points.krawczyk import krawczyk_image, regular_zero
from bivalve.proofs.points.rounding import decimal_enclosure, nonzero_enclosure


def square_minus(c):
    return lambda X, d: ([X[0] * X[0] - c], [2 * X[0] * d[0]])


def test_a_zero_is_enclosed_tightly():
    def system(X, d):
        x, y = X
        return [9 * x * x - 1, 7 * x * y - 1], [18 * x * d[0], 7 * (y * d[0] + x * d[1])]

    with ctx.workprec(300):
        x, y = regular_zero(system, [arb(0.3), arb(0.4)], "failed")
    with ctx.workprec(900):
        assert x.contains(arb(fmpq(1, 3))) and y.contains(arb(fmpq(3, 7)))
    assert x.rad() < 1e-85 and y.rad() < 1e-85


@pytest.mark.parametrize("c", [0, -1e-200])
def test_a_double_zero_and_a_near_miss_are_refused(c):
    with ctx.workprec(300), pytest.raises(NotProven, match="failed"):
        regular_zero(square_minus(c), [arb(1e-70)], "failed")


@pytest.mark.parametrize(
    "c, centre, inverse, radius, passes",
    [
        (4, 2.01, 0.25, 0.1, True),
        (4, 2.2, 0.25, 0.1, False),  # no zero in the box
        (4, 2, 0.25, 5, False),  # two zeros
        (4, 2.5, 0, 0.1, False),  # the image is the box itself
        (arb("nan"), 2, 0.25, 0.1, False),
    ],
)
def test_the_image_must_lie_in_the_interior(c, centre, inverse, radius, passes):
    image = krawczyk_image(square_minus(c), arb_mat([[centre]]), arb_mat([[inverse]]), [arb(radius)])
    assert (image is not None) == passes
    assert not passes or image[0].contains(2)


@pytest.mark.parametrize(
    "value", ["0", "1", "-1/3", "99999999999999999999999/10", "7e-31", "0.99999999999999999999999"]
)
def test_a_stored_enclosure_is_narrow_and_has_room_inside(value):
    value = Fraction(value)
    with ctx.workprec(400):
        stored = decimal_enclosure(arb(fmpq(*value.as_integer_ratio())) + arb(0, 1e-90), 20)
    assert stored.lo + stored.width / 8 <= value <= stored.hi - stored.width / 8
    assert stored.width <= (abs(value) or 1) / Fraction(10**20)
    assert [Fraction(end) for end in stored.to_json()] == [stored.lo, stored.hi]


def test_wide_balls_are_not_stored():
    with pytest.raises(NotProven, match="20 digits"):
        decimal_enclosure(arb(1, 1e-15), 20)
    with pytest.raises(NotProven, match="may be zero"):
        nonzero_enclosure(arb(1e-90, 2e-90), "may be zero")
