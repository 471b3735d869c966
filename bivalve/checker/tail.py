"""A on the modes past K: the inverse of J - i k psi, for a constant real matrix J. Any J would be valid."""

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, fmpz_mat

from ..errors import NotProven
from .balls import Array, entries, real_matrix, require, upper, vector

MAX_CELLS = 1000


def _radius(matrix: Array) -> float:
    """A hint of the spectral radius of the moduli."""
    moduli = abs(matrix)
    require(np.isfinite(moduli).all(), "the mean of the derivative is not finite")
    return float(abs(np.linalg.eigvals(moduli)).max())


def _identity(size: int) -> arb_mat:
    return arb_mat(fmpz_mat(np.eye(size, dtype=int).tolist()))


def _neumann(H: arb_mat) -> arb_mat:
    """The sum of all powers of H >= 0. It converges, since some x > 0 has x - H x = 1."""
    result = (_identity(H.nrows()) - H).inv()
    require(all(entries(result).sum(axis=1) > 0), "the mean of the derivative resonates with a mode of the tail")
    return result


class Tail:
    """Entry by entry, bounds on R(omega) = (J - i omega)^-1 for omega >= (K + 1) `psi`, in cells of omega."""

    def __init__(self, J: Array, psi: arb, padding: int, thrifty: bool = False) -> None:
        """A `thrifty` one has fewer cells."""
        self.J, self.psi = J, psi
        self._starts, bounds, rough = [padding + 1.0], list[Array](), list[Array]()  # in units of psi
        far = max(8 * (padding + 1), 8 * _radius(J) / float(psi))
        try:
            while (start := self._starts[-1]) < far:
                require(len(bounds) < MAX_CELLS, "the mean of the derivative resonates with a mode of the tail")
                hint = np.linalg.inv(J - 1j * start * float(psi) * np.eye(len(J)))
                share = 0.02 if start < 1.5 * (padding + 1) else 0.06 if start < 4 * (padding + 1) else 0.2
                share = max(share, min(0.2, (start / (padding + 1) - 1) / 2) * thrifty)
                self._starts.append(start + share * min(start, 2 / (_radius(hint) * float(psi))))
                bounds.append(self._cell(psi * start, psi * self._starts[-1]))
                rough.append(upper(bounds[-1] * self._starts[-1]))
            last = entries(_neumann(real_matrix(abs(J)) / (psi * start))) / psi  # omega |R| falls from here on
        except (ZeroDivisionError, np.linalg.LinAlgError):
            raise NotProven("the mean of the derivative resonates with a mode of the tail") from None
        self._bounds = np.maximum.accumulate(np.array([*bounds, upper(last / start)])[::-1])[::-1]
        self.norm, self.rough_norm = self._bounds[0], np.array([*rough, upper(last)]).max(axis=0)

    def _cell(self, low: arb, high: arb) -> Array:
        """With R at the middle and h half the width, |R(omega)| <= (I - h |R|)^-1 |R|."""
        R = (acb_mat(real_matrix(self.J)) - acb_mat(_identity(len(self.J))) * acb(0, (low + high) / 2)).inv()
        moduli = real_matrix(upper(abs(entries(R))))
        return upper(entries(_neumann(moduli * ((high - low) / 2)) * moduli))

    def weighted(self, nu: arb, top: int) -> Array:
        """[component, row, l]: nu^l times a bound on all modes from l on, for l = K + 1, ..., `top`."""
        modes = range(int(self._starts[0]), top + 1)
        cells = np.searchsorted(self._starts, modes, side="right") - 1
        return np.moveaxis(self._bounds[cells], 0, -1) * vector(nu**l for l in modes)
