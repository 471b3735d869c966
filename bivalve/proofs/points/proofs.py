"""The three tests. Each returns its record, or raises NotProven with the condition that failed."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq
from sympy.core.function import AppliedUndef

from ...claims.points import BautinPoint, Fold, HopfPoint
from ...claims.record import PASSED
from ...enclosure import Enclosure
from ...errors import NotProven
from ...model import Model
from ...model.exact import enclose
from ...model.printing import text
from .balance import Balance, S, parts, reduced, unit
from .jets import EPS, ETA, Z, shape
from .krawczyk import regular_zero
from .rounding import decimal_enclosure, nonzero_enclosure

_NO_CROSSING = (
    "the root is not proven to be simple and to cross the imaginary axis at nonzero speed as {} varies "
    "(transversality, which fails where the Hopf curve is tangent to that direction or is singular)"
)
_ZERO_ROOT = "zero is not proven to be no characteristic root (a zero-Hopf point)"
_FIRST_LYAPUNOV = "the first Lyapunov coefficient is not proven nonzero"


class Approximation(Protocol):
    """Floating-point values near a Hopf point. Nothing rests on them."""

    @property
    def parameters(self) -> np.ndarray: ...
    @property
    def equilibrium(self) -> np.ndarray: ...
    @property
    def frequency(self) -> float: ...
    @property
    def eigenvector(self) -> np.ndarray: ...


def unknowns(model: Model, near: Approximation) -> tuple[Balance, list[Any]]:
    """The equations, with the largest entry of the eigenvector as pivot, and U at the approximation."""
    size = np.abs(near.eigenvector)
    pivot = int(np.argmax(size >= 0.999 * size.max()))  # the first of equals, whatever the rounding
    v = np.delete(near.eigenvector / near.eigenvector[pivot], pivot)
    values = [*near.equilibrium, *v.real, *v.imag, near.frequency, *near.parameters]
    return Balance(model, pivot), [arb(float(value)) for value in values]


def _precision(digits: int) -> Any:
    return ctx.workprec(10 * digits // 3 + 300)


class _Surface:
    """The small orbits near U, as a graph beta = Gamma(alpha, s). `beta` is 0 or 1, a parameter's index."""

    def __init__(self, balance: Balance, U: list[Any], beta: int) -> None:
        self.balance, self.U, self.beta = balance, U, beta
        self.name = list(balance.model._box)[beta]
        self.omega, self.delta = U[-3], balance.characteristic(U)
        self.M = balance.jacobian(U, [*range(len(U) - 2), len(U) - 2 + beta])

    def step(self, defect: list[Any]) -> list[Any]:
        """The dU with DG_0 dU + defect = 0 and no change of alpha. Proves M invertible."""
        try:
            *du, change = (-self.M.solve(arb_mat([[g] for g in defect]))).entries()
        except ZeroDivisionError:
            raise NotProven(_NO_CROSSING.format(self.name)) from None
        return [*du, *(change if j == self.beta else arb(0) for j in (0, 1))]

    def change(self, dU: list[Any]) -> Any:
        return dU[self.beta - 2]

    def harmonic(self, m: int, defect: list[Any]) -> list[Any]:
        try:
            return (-self.delta(acb(0, m * self.omega)).solve(acb_mat([[r] for r in defect]))).entries()
        except ZeroDivisionError:
            raise NotProven(_resonance(m)) from None

    def expansion(self, order: int) -> tuple[dict[int, list[Any]], dict[int, list[Any]]]:
        """U(s) to order 1 or 2, and the harmonics on the way. Each coefficient enters its own linearly."""
        U: dict[int, list[Any]] = {0: self.U}
        harmonics: dict[int, list[Any]] = {}
        for k in range(1, order + 1):
            within = shape(z=k + 1, zbar=k)
            for m in range(k + 1, 1, -1):
                monomial = m * Z + (k + 1 - m) * S
                defect = [r[monomial] for r in self.balance.residual(within, U, harmonics)]
                harmonics[monomial] = self.harmonic(m, defect)
            U[k * S] = self.step(reduced(self.balance.residual(within, U, harmonics), k * S))
        return U, harmonics

    def crossing_speed(self) -> Any:
        """d Re(lambda) / d beta, if Delta(0) is invertible. Delta'(i omega) v is -i times M's omega column."""
        n = self.balance.n
        column = [self.M[i, 3 * n - 2] for i in range(3 * n)]
        return 1 / self.change(self.step([*[arb(0)] * n, *column[2 * n :], *(-c for c in column[n : 2 * n])]))

    def lyapunov(self, order: int, coefficient: Any) -> Any:
        """l_1, or l_2 where l_1 = 0, from the coefficient of s^order in Gamma."""
        length = sum((c * c.conjugate()).real for c in self.balance.eigenvector(self.U))
        return -coefficient * self.crossing_speed() / (self.omega * length**order)

    def require_no_low_resonance(self) -> None:
        """Only to name the cause: the count of roots excludes every resonance."""
        for m in range(2, 13):
            if not self.delta.invertible(acb(0, m * self.omega)):
                raise NotProven(_resonance(m))

    def require_domains(self) -> None:
        """Those that the field no longer shows. They are open, so they also hold on the small orbits."""
        model = self.balance.model
        for u, condition in model._domains:
            states = {call: self.U[model.states.index(call.name)] for call in u.atoms(AppliedUndef)}
            value = enclose(u, dict(zip(model._symbols, self.U[-2:])) | states)
            if not (abs(value) if condition == "nonzero" else value) > 0:
                raise NotProven(f"the equation needs {text(u)} to be {condition}, which is not proven here")

    def facts(self, digits: int, zero_root: bool = False) -> dict[str, Any]:
        """Proves that omega > 0 and that no other root is on the axis; returns what every Point holds."""
        model, U = self.balance.model, self.U
        self.require_domains()
        if not self.omega > 0:
            raise NotProven("the frequency is not proven positive (a Bogdanov-Takens point)")
        if not (zero_root or self.delta.invertible(0)):
            raise NotProven(_ZERO_ROOT)
        self.require_no_low_resonance()
        return {
            "unstable_roots": self.delta.off_axis(self.omega, 3 if zero_root else 2),
            "parameters": {p: decimal_enclosure(value, digits) for p, value in zip(model.parameters, U[-2:])},
            "equilibrium": {y: decimal_enclosure(value, digits) for y, value in zip(model.states, U)},
            "frequency": decimal_enclosure(self.omega, digits),
            "eigenvector": {
                y: (decimal_enclosure(c.real, digits), decimal_enclosure(c.imag, digits))
                for y, c in zip(model.states, self.balance.eigenvector(U))
            },
            "pivot": model.states[self.balance.pivot],
            "passed": PASSED,
        }


def _resonance(m: int) -> str:
    return f"{m} i times the frequency is not proven to be no characteristic root (a 1:{m} resonance)"


def _criticality(first_lyapunov: Enclosure) -> str:
    return "supercritical" if first_lyapunov.hi < 0 else "subcritical"


def prove_hopf(model: Model, near: Approximation, fixed: int, value: Fraction, digits: int = 20) -> HopfPoint:
    """A Hopf bifurcation near `near`, on the line where the parameter with index `fixed` equals `value`."""
    names, free, held = list(model._box), 1 - fixed, fixed not in model._idle
    with _precision(digits):
        balance, start = unknowns(model, near)

        def whole(X: Sequence[Any], alpha: Any) -> list[Any]:
            return [*X[:-1], *(alpha if j == fixed else X[-1] for j in (0, 1))]

        def system(X: Sequence[Any], d: Sequence[Any]) -> tuple[list[Any], list[Any]]:
            R = balance.residual(shape(z=1, eps=1), {0: whole(X, exact), EPS: whole(d, arb(0))})
            return reduced(R, 0), reduced(R, EPS)

        exact = arb(fmpq(*value.as_integer_ratio()))
        X = regular_zero(system, [*start[:-2], start[free - 2]], _NO_CROSSING.format(names[free]))
        surface = _Surface(balance, whole(X, exact), free)
        facts = surface.facts(digits)
        if held:
            facts["parameters"][names[fixed]] = Enclosure(value, value)
        gamma_s = surface.change(surface.expansion(1)[0][S])
        coefficient = nonzero_enclosure(gamma_s, f"{_FIRST_LYAPUNOV} (as at a Bautin point, or a centre)")
        first_lyapunov = nonzero_enclosure(surface.lyapunov(1, gamma_s), _FIRST_LYAPUNOV)
        return HopfPoint(
            kind="hopf",
            fixed=names[fixed] if held else None,
            criticality=_criticality(first_lyapunov),
            side="above" if coefficient.lo > 0 else "below",
            crossing_speed=nonzero_enclosure(surface.crossing_speed(), _NO_CROSSING.format(names[free])),
            first_lyapunov=first_lyapunov,
            amplitude_coefficient=coefficient,
            **facts,
        )


def prove_fold(model: Model, near: Approximation, extremal: int, digits: int = 20) -> Fold:
    """A bubble or a saddle near `near`, at which the parameter with index `extremal` turns."""
    flat = "the curvature of the Hopf curve is not proven nonzero (the fold may be flatter than quadratic)"
    with _precision(digits):
        balance, start = unknowns(model, near)
        size, along = len(start), unit(1 - extremal, 2)

        def system(X: Sequence[Any], d: Sequence[Any]) -> tuple[list[Any], list[Any]]:
            series = {0: X[:size], ETA: [*X[size:], *along], EPS: d[:size], EPS + ETA: [*d[size:], 0, 0]}
            R = balance.residual(shape(z=1, eps=1, eta=1), series)
            return reduced(R, 0) + reduced(R, ETA), reduced(R, EPS) + reduced(R, EPS + ETA)

        push = reduced(balance.residual(shape(z=1, eta=1), {0: start, ETA: [*[0] * (size - 2), *along]}), ETA)
        X = regular_zero(system, start + _Surface(balance, start, extremal).step(push)[:-2], flat)
        surface = _Surface(balance, X[:size], extremal)
        zero_root = not surface.delta.invertible(0)
        facts = surface.facts(digits, zero_root)
        bend = reduced(balance.residual(shape(z=1, eta=2), {0: X[:size], ETA: [*X[size:], *along]}), 2 * ETA)
        curvature = nonzero_enclosure(2 * surface.change(surface.step(bend)), flat)
        gamma_s = surface.change(surface.expansion(1)[0][S])
        coefficient = nonzero_enclosure(gamma_s, f"{_FIRST_LYAPUNOV} at the fold, so it may be bubble or saddle")
        first_lyapunov = None if zero_root else nonzero_enclosure(surface.lyapunov(1, gamma_s), _FIRST_LYAPUNOV)
        return Fold(
            kind="bubble" if (curvature.lo > 0) == (coefficient.lo > 0) else "saddle",
            extremal=surface.name,
            extremum="minimum" if curvature.lo > 0 else "maximum",
            curvature=curvature,
            amplitude_coefficient=coefficient,
            criticality=None if first_lyapunov is None else _criticality(first_lyapunov),
            zero_root=zero_root,
            **facts,
        )


def prove_bautin(model: Model, near: Approximation, transversal: int, digits: int = 20) -> BautinPoint:
    """A Bautin point near `near`, where the parameter with index `transversal` crosses the Hopf curve."""
    with _precision(digits):
        balance, start = unknowns(model, near)
        size, n = len(start), balance.n

        def system(X: Sequence[Any], d: Sequence[Any]) -> tuple[list[Any], list[Any]]:
            U, harmonics = {}, {}
            for m, values in ((0, X), (EPS, d)):
                U[m], U[m + S] = values[:size], [*values[size : -2 * n], 0, 0]
                harmonics[m + 2 * Z] = [acb(re, im) for re, im in zip(values[-2 * n : -n], values[-n:])]
            R = balance.residual(shape(z=2, zbar=1, eps=1), U, harmonics)
            value, slope = (reduced(R, m) + reduced(R, m + S) + parts(R, m + 2 * Z) for m in (0, EPS))
            return value, slope

        U, harmonics = _Surface(balance, start, transversal).expansion(1)
        start += [*U[S][:-2], *(h.real for h in harmonics[2 * Z]), *(h.imag for h in harmonics[2 * Z])]
        X = regular_zero(system, start, "the first Lyapunov coefficient is not proven to have a simple zero")
        surface = _Surface(balance, X[:size], transversal)
        facts = surface.facts(digits)
        second = surface.lyapunov(2, surface.change(surface.expansion(2)[0][2 * S]))
        return BautinPoint(
            kind="bautin",
            transversal=surface.name,
            second_lyapunov=nonzero_enclosure(second, "the second Lyapunov coefficient is not proven nonzero"),
            **facts,
        )
