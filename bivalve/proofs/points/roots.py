"""Counting characteristic roots by the argument principle."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import acb, acb_mat, acb_poly, arb, ctx
from scipy.linalg import matrix_balance

from ...claims.points import ZERO_ROOT
from ...errors import NotProven

_MOST_STEPS = 50_000
_BELOW_LOG_2 = 0.6875
_ZERO_BITS = ZERO_ROOT.denominator.bit_length() + 12  # with room for a second proof


def row_sum_bound(moduli: Sequence[Sequence[Any]]) -> Any:
    """An upper bound T of sum_ij B_ij w_j / w_i, for some positive weights w.

    If |E| <= h B entry by entry, then |det(I + E) - 1| <= exp(h T) - 1, which is below 1 if h T < log 2.
    """
    rough = np.array([[float(b) for b in row] for row in moduli])
    if not np.isfinite(rough).all():
        raise NotProven("the characteristic matrix is too large to bound")
    with np.errstate(all="ignore"):
        # Balancing ignores a coupling that runs one way only; a faint one back makes it count.
        rough += 1e-6 * np.trace(rough) ** 2 * np.where((rough == 0) & (rough.T > 1e-200), 1 / rough.T, 0)
        np.fill_diagonal(rough, 0)
        scales = matrix_balance(np.nan_to_num(rough), permute=False, separate=True)[1][0]
    w = [arb(float(scale) if 0 < scale < np.inf else 1) for scale in scales]
    return arb(sum(sum(b * wj for b, wj in zip(row, w)) / wi for row, wi in zip(moduli, w))).upper()


def _moduli(terms: Sequence[tuple[Any, Any]]) -> list[list[Any]]:
    """The sum of factor * |matrix|, entry by entry."""
    n = terms[0][1].nrows()
    return [[sum(factor * abs(A[i, j]) for factor, A in terms) for j in range(n)] for i in range(n)]


class Characteristic:
    """Delta(z) = z I - sum_j A_j exp(z mu_j), from the pairs (mu_j, A_j), the first with mu = 0."""

    def __init__(self, terms: Sequence[tuple[Any, Any]]) -> None:
        self.instant = terms[0][1]
        self.n = self.instant.nrows()
        self.shifted = [(mu, A) for mu, A in terms[1:] if not all(a.is_zero() for a in A.entries())]
        self.retarded = all(mu <= 0 for mu, _ in self.shifted)

    def __call__(self, z: Any) -> Any:
        return sum((-A * (z * mu).exp() for mu, A in self.shifted), acb_mat(self.n, self.n, z) - self.instant)

    def invertible(self, z: Any) -> bool:
        """True means certain."""
        return abs(self(acb(z)).det()) > 0

    def _reach(self, z: Any, growth: Any, polynomial: Any) -> tuple[Any, Any]:
        """det Delta(z), and an h such that |det Delta(z + i t) / det Delta(z) - 1| < 1 for 0 <= t <= h."""
        if polynomial is not None:
            value, *taylor = polynomial(acb_poly([z, 1])).coeffs()
            # The term of order k is then at most |value| / 2^k.
            ratios = [(abs(value).lower() / abs(c).upper(), k) for k, c in enumerate(taylor, 1) if not c.is_zero()]
            return value, min((ratio.root(k) / 2).lower() if ratio > 0 else arb(0) for ratio, k in ratios)
        delta = self(z)
        inverse = delta.inv()
        slope = _moduli([(1, inverse), *((abs(mu) * g, inverse * A) for (mu, A), g in zip(self.shifted, growth))])
        return delta.det(), (_BELOW_LOG_2 / row_sum_bound(slope)).lower()

    def index(self, sigma: Any) -> int | None:
        """N(sigma), or None if the line Re z = sigma is not proven free of roots.

        N(-sigma) - N(sigma) roots have |Re z| < sigma. If `retarded`, N(sigma) roots have Re z > sigma.
        """
        growth = [abs(sigma * mu).exp() for mu, _ in self.shifted]
        size = _moduli([(1, self.instant), *((g, A) for (_, A), g in zip(self.shifted, growth))])
        top = (row_sum_bound(size) / _BELOW_LOG_2).upper()
        polynomial = None if self.shifted else self.instant.charpoly()
        height, angle, previous = arb(0), arb(0), None
        for _ in range(_MOST_STEPS):
            z = acb(sigma, height)
            try:
                value, reach = self._reach(z, growth, polynomial)
            except ZeroDivisionError:
                return None
            if not reach > abs(sigma) / 2**30:
                return None
            if previous is not None:
                angle += (value / previous).arg()
            if height > top:
                count = (self.n * z.arg() + (value / z**self.n).arg() - angle) / arb.pi()
                integer = count.unique_fmpz() if count.is_finite() else None
                return None if integer is None else int(integer)
            height, previous = (height + reach).lower(), value
        raise NotProven(f"the characteristic roots are not counted after {_MOST_STEPS} steps along the axis")

    def off_axis(self, omega: Any, expected: int) -> int | None:
        """Proves that a strip around the imaginary axis holds just `expected` roots, with multiplicity.

        Returns the number of roots right of the strip; None if the equation is not retarded.
        A third root is called zero, so its strip is narrower than ZERO_ROOT times the frequency.
        """
        with ctx.workprec(256):
            scale = 1 / sum((abs(mu) for mu, _ in self.shifted), 1 / omega)
            for bits in (7, 16, 36, 80) if expected == 2 else (_ZERO_BITS,):
                half = (scale / 2**bits).mid()
                left, right = self.index(-half), self.index(half)
                if left is not None and right is not None and left - right == expected:
                    return right if self.retarded else None
        raise NotProven(
            "no other characteristic root may lie on the imaginary axis, and one is not separated from it "
            "(a double Hopf point, or a multiple root)"
        )
