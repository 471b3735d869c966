"""Polynomial terms at many points, multiplied out in integers, which is many times as fast as in balls.

What rounding and cutting lose is bounded beforehand, once for all points.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from operator import mul
from typing import Any

from flint import arb, arb_poly, ctx

from .balls import Array, require
from .centre import Centre
from .integers import Evaluation, Integers, near
from .samples import Balls, Samples
from .terms import ONE, Leaf, Term, evaluate, in_order

PRECISION = 128  # of the variables' balls
FINEST, COARSEST = 2.0**-72, 2.0**-8  # of its norm: the least that a step can lose with those, and the most it may


@dataclass
class Profile:
    """Of a term, for all xi. The coefficient `reach` + k of `sizes` is at least nu^k times the moduli of the
    modes k and -k. Its `Integers` have these `modes` and this `exponent`, and are within `error` of it in norm."""

    sizes: arb_poly
    reach: int
    modes: int
    error: arb
    exponent: int = 0

    def past(self, mode: int) -> arb:
        """The norm of the modes past this one."""
        return 2 * self.sizes.right_shift(self.reach + mode + 1)(1)

    @cached_property
    def norm(self) -> arb:
        return self.sizes[self.reach] + self.past(0) if self.reach else self.sizes[0]

    @property
    def bits(self) -> int:
        """Its fields are below 2^bits in modulus."""
        require((size := self.norm + self.error).is_finite(), "a bound is not finite")
        mantissa, exponent = size.upper().man_exp()
        return int(mantissa.bit_length() + exponent) - self.exponent if mantissa else 0

    def __add__(self, other: "Profile") -> "Profile":
        long, short = (self, other) if self.reach >= other.reach else (other, self)
        sizes, modes = long.sizes + short.sizes.left_shift(long.reach - short.reach), max(self.modes, other.modes)
        return Profile(sizes, long.reach, modes, self.error + other.error, min(self.exponent, other.exponent))

    def __mul__(self, other: "Profile") -> "Profile":
        error = self.error * (other.norm + other.error) + self.norm * other.error
        reach, modes = self.reach + other.reach, self.modes + other.modes
        return Profile(self.sizes * other.sizes, reach, modes, error, self.exponent + other.exponent)

    def cut(self, spare: float) -> "Profile":
        """Without the last modes, whose norm is at most this."""
        if self.modes < 2 or not self.past(self.modes - 1) <= spare:
            return self
        modes = 1 + bisect_left(range(1, self.modes - 1), True, key=lambda mode: self.past(mode) <= spare)
        return Profile(self.sizes, self.reach, modes, self.error + self.past(modes), self.exponent)

    def unit(self, spare: float, nu: arb) -> int:
        """The exponent of a unit in which rounding loses about this much."""
        return math.frexp(spare)[1] - 1 - math.ceil(math.log2(6 * self.modes + 3) + self.modes * math.log2(nu))

    def rounded(self, exponent: int, nu: arb) -> "Profile":
        error = self.error + 3 * (2 * self.modes + 1) * nu**self.modes * arb((1, exponent))
        return Profile(self.sizes, self.reach, self.modes, error, exponent)

    def coarsened(self, exponent: int, nu: arb) -> "Profile":
        return self.rounded(exponent, nu) if exponent > self.exponent else self


@cache
def _is_sequence(f: Term) -> bool:
    return any(type(v) is Leaf for v in f.variables)


@cache
def _factored(f: Term) -> tuple[Term, Term]:
    """A scalar and a sequence, or ONE, whose product is f. Scalars multiply each other almost for nothing."""
    if not _is_sequence(f):
        return f, ONE
    if not f.parts:
        return ONE, f
    (s, u), (t, v) = map(_factored, f.parts)
    if f.head is mul:
        return s * t, u * v
    return (s + t, u) if u is v else (s, u + v) if s is t and ONE not in (u, v) else (ONE, s * u + t * v)


@lru_cache(maxsize=128)
def _graph(terms: tuple[Term, ...]) -> tuple[list[Term], list[Term], list[Term]]:
    """The terms that become integers: the scalars that meet a sequence, the leaves, and the steps, in order."""
    sequences = list(filter(_is_sequence, in_order(terms)))
    scalars = dict.fromkeys(part for f in sequences for part in f.parts if not _is_sequence(part))
    return list(scalars), [f for f in sequences if not f.parts], [f for f in sequences if f.parts]


class Products:
    """Each term may lose about its tolerance in norm, or if that is one number, that share of its norm.
    Scalars stay balls, until they meet a sequence."""

    def __init__(self, centre: Centre, terms: Sequence[Term], tolerances: Sequence[float] | float) -> None:
        self.centre, self._terms = centre, tuple(mul(*_factored(f)) for f in terms)
        self._scalars, self._leaves, self._steps = _graph(self._terms)
        with ctx.workprec(30):
            sizes = evaluate(self._scalars, lambda v: abs((m := centre.majorant(v)).constant) + m.parts(1))
            own = {f: Profile(arb_poly([size]), 0, 0, arb(0)) for f, size in zip(self._scalars, sizes)}
            own |= {f: self._leaf(f.head) for f in self._leaves}
            self._spare = self._shares({f: float(profile.norm) for f, profile in own.items()}, tolerances)
            self._whole = {f: self._variable(profile.cut(self._spare[f]), f) for f, profile in own.items()}
            self._operands: dict[Term, list[Profile]] = {}
            for f in self._steps:
                self._operands[f] = self._factors(f) if f.head is mul else self._summands(f)
                self._whole[f] = f.head(*self._operands[f])
            self._results = {f: self._whole[f].cut(self._spare[f]) for f in self._terms if _is_sequence(f)}
            self._bits = max((profile.bits for profile in self._whole.values()), default=0)
        # How far the samples are from each term, in norm.
        self.errors = [self._results[f].error if f in self._results else arb(0) for f in self._terms]

    def _leaf(self, v: Leaf) -> Profile:
        sizes = self.centre.graded(v)[1].sum(axis=0)
        sizes[0] += 2.0**-10 if v.index < 0 else 0  # data are balls, so their unit must not be too fine
        listed = [sizes[abs(k)] * abs(k) ** v.order * self.centre.nu**k for k in range(1 - len(sizes), len(sizes))]
        return Profile(arb_poly(listed), len(sizes) - 1, len(sizes) - 1, arb(0))

    def _shares(self, norms: dict[Term, float], tolerances: Sequence[float] | float) -> dict[Term, float]:
        """Hints: what a cut or a rounding of each term may lose, by how much that is magnified afterwards."""
        for f in self._steps:
            norms[f] = f.head(norms[f.parts[0]], norms[f.parts[1]])
        require(all(norm < 1e150 for norm in norms.values()), "a bound is not finite")
        gains: dict[Term, float] = defaultdict(float)
        for i, f in enumerate(self._terms):
            if _is_sequence(f):
                gains[f] += 1 / max(
                    tolerances * norms[f] if isinstance(tolerances, float) else tolerances[i], 1e-150
                )
        for f in reversed(self._steps):
            for part, other in f.parts, f.parts[::-1]:
                gains[part] += gains[f] * (norms[other] if f.head is mul else 1)
        return {
            f: max(FINEST * norm, min(COARSEST * norm, 1 / (len(norms) / 4 * gains[f] + 1e-150)), 1e-150)
            for f, norm in norms.items()
        }

    def _variable(self, profile: Profile, f: Term) -> Profile:
        return profile.rounded(profile.unit(self._spare[f], self.centre.nu), self.centre.nu)

    def _factors(self, f: Term) -> list[Profile]:
        """A sum or a product is shortened before it is multiplied."""
        found, nu = [], self.centre.nu
        for part in f.parts:
            own = self._whole[part]
            if own.reach and part.parts:
                own = own.cut(self._spare[part])
                own = own.coarsened(own.unit(self._spare[part], nu), nu)
            found.append(own)
        return found

    def _summands(self, f: Term) -> list[Profile]:
        """A sum keeps at most about twice the digits that it needs."""
        first, second = (self._whole[part] for part in f.parts)
        unit = max(first, second, key=lambda own: own.modes).unit(self._spare[f], self.centre.nu)
        finest = unit - max(0, math.frexp(float(first.norm + second.norm))[1] - unit)
        return [own.coarsened(finest, self.centre.nu) for own in (first, second)]

    def at(self, points: Array) -> list[Samples]:
        with ctx.workprec(PRECISION):
            table_of, known = self.centre.at(points), dict[Term, Array]()

            def numbers(terms: Sequence[Term]) -> list[Array]:
                return evaluate(terms, table_of, known)

            found = self._variables(points, table_of, numbers(self._scalars))
            short = cache(lambda f, modes, exponent: found[f].shortened(modes, exponent))
            for f in self._steps:
                operands = zip(f.parts, self._operands[f])
                found[f] = f.head(*(short(part, own.modes, own.exponent) for part, own in operands))
            result: dict[Term, Samples] = {f: found[f].digits(own.modes) for f, own in self._results.items()}
            others = [f for f in self._terms if f not in result]
            result.update(zip(others, map(Balls, numbers(others))))
        return [result[f] for f in self._terms]

    def _variables(self, points: Array, table_of: Any, scalars: Sequence[Array]) -> dict[Term, Integers]:
        """If the points are many, it is faster to round a leaf's coefficients than its values."""
        powers, evaluations = self.centre.powers(points), {}
        for f in self._leaves if len(points) > powers.table.ncols() else ():
            if f.head.phase is None:
                own = self._whole[f]
                evaluations[f] = Evaluation(self.centre.coefficients(f.head)[:, : own.modes + 1], own.exponent)
        evaluations = {f: own for f, own in evaluations.items() if own.digits <= PRECISION - 8}
        width = max([63, self._bits, *(evaluation.bits for evaluation in evaluations.values())]) // 8 + 1
        found = {f: evaluation.at(powers, width) for f, evaluation in evaluations.items()}
        tables = {f: table_of(f.head) for f in self._leaves if f not in found} | dict(zip(self._scalars, scalars))
        for f, table in tables.items():
            own = self._whole[f]
            found[f] = Integers.of(near(table[:, : own.modes + 1], own.exponent), own.modes, own.exponent, width)
        return found
