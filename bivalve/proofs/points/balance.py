"""The model's residual on a small periodic orbit, order by order in the amplitude."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, acb_mat, arb, arb_mat
from sympy.core.function import AppliedUndef

from ...model import Model
from .jets import EPS, ZBAR, Jet, Shape, Z, evaluate, mode, shape
from .roots import Characteristic

S = Z + ZBAR  # the monomial s = a^2

# Vectors of coefficients, by monomial.
Series = Mapping[int, Sequence[Any]]


@lru_cache(maxsize=4)
def _calls(model: Model) -> dict[sp.Expr, tuple[int, sp.Expr]]:
    """Each y_i(t + mu) of the equations, with its i and mu."""
    calls = sorted(set().union(*(f.atoms(AppliedUndef) for f in model._field)), key=sp.default_sort_key)
    return {call: (model.states.index(call.func.__name__), call.args[0] - model._time) for call in calls}


class Balance:
    """The orbit is x + (Z v + sum over m >= 2 of Z^m h_m + their conjugates), with v[pivot] = 1.

    The 3n + 1 real unknowns are U = (x, Re v, Im v, omega, p1, p2), less the pivot's entries of v.
    """

    def __init__(self, model: Model, pivot: int) -> None:
        self.model, self.pivot, self.n = model, pivot, len(model.states)
        self._calls = _calls(model)

    def eigenvector(self, U: Sequence[Any], at_pivot: int = 1) -> list[Any]:
        n = self.n
        v = [acb(re, im) for re, im in zip(U[n : 2 * n - 1], U[2 * n - 1 : 3 * n - 2])]
        return [*v[: self.pivot], acb(at_pivot), *v[self.pivot :]]

    def residual(self, within: Shape, U: Series, harmonics: Series | None = None) -> list[Jet]:
        """R = omega dy/dtheta - f. `U` is a series in S, EPS and ETA; `harmonics` holds the Z^m h_m."""

        def jets(series: Series, count: int) -> list[Jet]:
            kept = [(m, vector) for m, vector in series.items() if m in within]
            return [Jet(within, {m: c[i] for m, c in kept if not acb(c[i]).is_zero()}) for i in range(count)]

        *x, omega, p1, p2 = jets({m: [*u[: self.n], *u[-3:]] for m, u in U.items()}, self.n + 3)
        first = {m + Z: self.eigenvector(u, int(m == 0)) for m, u in U.items()}
        waves = jets({**first, **(harmonics or {})}, self.n)
        known = dict(zip(self.model._symbols, (p1, p2)))
        rotations: dict[tuple[sp.Expr, int], Jet] = {}
        for call, (i, shift) in self._calls.items():
            wave = waves[i]
            if shift != 0:
                wave = Jet(within, {})
                for m in sorted(set(map(mode, waves[i].terms))):
                    if (shift, m) not in rotations:
                        rotations[shift, m] = (omega * evaluate(shift, known, within)).scaled(acb(0, m)).exp()
                    part = Jet(within, {k: c for k, c in waves[i].terms.items() if mode(k) == m})
                    wave += part * rotations[shift, m]
            known[call] = x[i] + wave + wave.conjugate()
        residual = []
        for wave, f in zip(waves, self.model._field):
            slope = Jet(within, {m: c * acb(0, mode(m)) for m, c in wave.terms.items()})
            residual.append(omega * (slope + slope.conjugate()) + evaluate(f, known, within).scaled(-1))
        return residual

    def jacobian(self, U: Sequence[Any], columns: Sequence[int]) -> Any:
        """Those columns of DG_0(U), where G_0 = (-f, Delta(i omega) v)."""
        within = shape(z=1, eps=1)
        return arb_mat(
            [reduced(self.residual(within, {0: U, EPS: unit(j, len(U))}), EPS) for j in columns]
        ).transpose()

    def characteristic(self, U: Sequence[Any]) -> Characteristic:
        within, n = shape(eps=1), self.n
        values = {symbol: Jet(within, {0: p}) for symbol, p in zip(self.model._symbols, U[-2:])}
        values |= {call: Jet(within, {0: U[i]}) for call, (i, _) in self._calls.items()}
        matrices = {shift: acb_mat(n, n) for shift in (sp.S.Zero, *self.model._shifts)}
        for call, (j, shift) in self._calls.items():
            known = values | {call: Jet(within, {0: U[j], EPS: arb(1)})}
            for i, f in enumerate(self.model._field):
                matrices[shift][i, j] = evaluate(f, known, within)[EPS].real
        return Characteristic([(evaluate(mu, dict(values), within)[0].real, A) for mu, A in matrices.items()])


def unit(index: int, length: int) -> list[Any]:
    return [arb(int(i == index)) for i in range(length)]


def parts(residual: Sequence[Jet], monomial: int) -> list[Any]:
    """The real parts of one coefficient, then its imaginary parts."""
    return [r[monomial].real for r in residual] + [r[monomial].imag for r in residual]


def reduced(residual: Sequence[Jet], monomial: int) -> list[Any]:
    """One coefficient of G: the 3n real equations of the modes 0 and 1."""
    return [r[monomial].real for r in residual] + parts(residual, monomial + Z)
