"""F and its derivatives through their values on a grid in time: for evaluated functions, and for warps."""

import numpy as np

from ...compiler.system import PSI
from ..arithmetic.fourier import Decay, Noise, from_grid, mean, to_grid, with_noise
from ..arithmetic.grid import Grid
from ..arithmetic.rounding import up
from ..arithmetic.taylor import Space, Taylor
from .candidate import Candidate
from .readings import UNIFORM, warped_kernels
from .strip import strip_of, warp_rates


class Pointwise:
    def __init__(self, candidate: Candidate, space: Space) -> None:
        self.candidate, self.strip = candidate, strip_of(candidate)
        self.times = self.strip.grid_times(space.accuracy)
        self._kernels: list[Grid] = []
        if candidate.warped:
            models = [*(wave.model(space) for wave in candidate.warp()), *map(space.polynomial, UNIFORM[1:])]
            self._kernels = warped_kernels(*map(self.values, models))

    def values(self, u: Taylor) -> Grid:
        return to_grid(u, self.times)

    def true_harmonic_kernels(self) -> list[Taylor]:
        pairs = zip(self._kernels[3:], self.strip.kernels[3:])
        return [from_grid(values, self.strip.decay(discs)).trimmed() for values, discs in pairs]

    def reading(self, which: int, z: Taylor) -> Taylor:
        """The mean of a kernel times z. The kernel's modulus has a mean of at most 1, so no remainder grows."""
        polynomial = Taylor(z.space, z.c)
        kernel = self.strip.decay(self.strip.kernels[which])
        # Mode m of z moves the kernel's modes by m, which costs at most rate^|m|.
        growth = np.cumprod(np.full(z.modes, up(kernel.rate)))
        size = up(kernel.size * float(z.mode_sizes.sum(axis=0) @ np.append(1, 2 * growth)))
        return mean(self._kernels[which] * self.values(polynomial), Decay(size, kernel.rate)).inflated(z.radius)

    def _evaluate(self, routine: str, inputs: list[Taylor]) -> list[Grid]:
        outputs = getattr(self.candidate.validator.module, routine)(list(map(self.values, inputs)))
        return warp_rates(self.candidate, routine, outputs, self._kernels and self._kernels[0])

    def residual(self, inputs: list[Taylor], rates: list[Taylor]) -> tuple[list[Taylor], list[Noise]]:
        """With -psi i K z, which cancels on the grid: what is then transformed is small, and so are its errors."""
        rows, psi = self._evaluate("residual", inputs), self.values(inputs[len(self.strip.leaves) + PSI])
        if self.times // 2 <= max(rate.modes for rate in rates):
            raise ValueError("the grid would alias the centre")
        for j, rate in enumerate(rates):
            rows[j] -= psi * self.values(Taylor(rate.space, rate.c))
        pairs = [with_noise(row, self.strip.decay(discs)) for row, discs in zip(rows, self.strip.residual)]
        result = [model for model, _ in pairs]
        for j, rate in enumerate(rates):
            result[j] = result[j].inflated(up(float(psi.norm()[0]) * rate.radius))
        return result, [noise for _, noise in pairs]

    def jacobian(self, inputs: list[Taylor]) -> list[Taylor]:
        pairs = zip(self._evaluate("jacobian", inputs), self.strip.jacobian)
        return [from_grid(g, self.strip.decay(discs)).trimmed() for g, discs in pairs]
