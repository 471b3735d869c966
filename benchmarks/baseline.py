"""The unit of time: what a modeller does without a proof. Prints the CPU seconds of 1,000 orbits."""

import json
import sys
import time

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_bvp

Array = NDArray[np.float64]
Guess = tuple[Array, Array]

_PHASES = np.linspace(0, 1, 61)
_SECTION = 11 / 30  # the cubic's point of inflection, which all these orbits cross
_RECOVERIES, _CURRENTS = np.linspace(0.25, 0.1, 40), np.linspace(0.305, 0.38, 25)


def _correct(guess: Guess, eps: float, current: float) -> Guess:
    def rates(_: Array, y: Array, period: Array) -> Array:
        return period[0] * np.array([y[0] * (y[0] - 0.1) * (1 - y[0]) - y[1] + current, eps * (y[0] - y[1])])

    def closure(start: Array, end: Array, _: Array) -> Array:
        return np.r_[end - start, start[0] - _SECTION]

    solution = solve_bvp(rates, closure, _PHASES, *guess, tol=1e-6)
    if solution.status or solution.y[0].std() < 0.01:
        raise ArithmeticError(f"the orbit is lost at eps = {eps}, I = {current}")
    return solution.sol(_PHASES), solution.p


def sweep(rows: int) -> float:
    """Each orbit starts from its neighbour. Fewer than all rows are scaled up."""
    start, turn = time.process_time(), 2 * np.pi * _PHASES
    first = _SECTION + np.stack([np.sin(turn) / 4, np.sin(turn - 1) / 8]), np.array([14.0])
    for eps in _RECOVERIES[:rows]:
        guess = first = _correct(first, eps, _CURRENTS[0])
        for current in _CURRENTS[1:]:
            guess = _correct(guess, eps, current)
    return (time.process_time() - start) * len(_RECOVERIES) / rows


if __name__ == "__main__":
    print(json.dumps(sweep(int(sys.argv[1]))))
