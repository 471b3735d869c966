"""What `hopf` and `points` share: matching a proven point with the place that the search proposed."""

import numbers

import numpy as np

from ..errors import InputError, NotProven
from ..model import Model
from ..numerics.search import HopfSample
from ..numerics.search.curves import coordinates_of
from ..numerics.search.field import field_of
from ..proofs.points import Point

MIN_DIGITS, MAX_DIGITS = 6, 1000


def read_digits(digits: int) -> int:
    if not isinstance(digits, numbers.Integral) or not MIN_DIGITS <= digits <= MAX_DIGITS:
        raise InputError(f"digits is {digits!r}. Give a whole number from {MIN_DIGITS} to {MAX_DIGITS}.")
    return int(digits)


def place(model: Model, sample: HopfSample) -> dict[str, float]:
    """The parameters, less the search's rounding error around zero."""
    return {
        name: float(value) if abs(value) > 1e-9 * (hi - lo) else 0.0
        for (name, (lo, hi)), value in zip(model.parameters.items(), sample.parameters)
    }


def _coordinates(model: Model, where: HopfSample | Point) -> np.ndarray:
    if isinstance(where, HopfSample):
        return coordinates_of(field_of(model), where)
    values = (*where.equilibrium.values(), *where.parameters.values(), where.frequency)
    return field_of(model).coordinates(np.array([float(value) for value in values]))


def same_place(model: Model, a: HopfSample | Point, b: HopfSample, tolerance: float = 1e-4) -> bool:
    """Up to the search's errors."""
    return bool(np.abs(_coordinates(model, a) - _coordinates(model, b)).max() < tolerance)


def require_at(model: Model, point: Point, sample: HopfSample) -> None:
    """Newton's method may run off to another true point, and the one in question must not vanish unreported."""
    if not same_place(model, point, sample, 1e-2):
        raise NotProven("the equations of the test have no regular zero at this place")


def outside_box(model: Model, point: Point) -> bool:
    """True means certain: a point on the edge is kept."""
    return any(
        point.parameters[p].hi < lo or point.parameters[p].lo > hi for p, (lo, hi) in model.parameters.items()
    )
