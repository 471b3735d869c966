"""Single patches of Mackey-Glass orbits far from the Hopf curve, and their bounds. Prints JSON.

far_patch modes TAU...      proves a patch at each delay, then varies the modes of the last
far_patch products TAU...   times the matrix products of each patch
"""

import json
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bivalve import load
from bivalve.certificate.records import Mesh, Patch
from bivalve.compiler.driver import compile_model
from bivalve.compiler.system import A
from bivalve.numerics.continuation import fit
from bivalve.numerics.continuation.lost import Lost
from bivalve.numerics.continuation.orbit import Orbit, find_orbit
from bivalve.numerics.continuation.problem import problem
from bivalve.numerics.continuation.start import find_units, hopf_orbit
from bivalve.numerics.continuation.units import per_unknown
from bivalve.numerics.refinement.refine import Task, prove_simplex
from bivalve.numerics.search import find_hopf_curves, nearest_to_guess
from bivalve.proofs.arithmetic import simplex
from bivalve.proofs.arithmetic.rounding import Array
from bivalve.proofs.patches.candidate import Candidate, side_data
from bivalve.proofs.patches.contraction import Contraction
from bivalve.proofs.patches.curvature import z2
from bivalve.proofs.patches.patch import Bounds
from bivalve.proofs.patches.radii import approximate_spectral_radius

from .bench import ROOT

MAX_MODES, SIDE = 400, 1e-3


class Branch:
    """The orbits at gamma = 1, followed in tau from their Hopf point."""

    def __init__(self) -> None:
        self.model = load(ROOT / "examples" / "mackey_glass.py")
        self.validator = compile_model(self.model)
        curve, sample = nearest_to_guess(self.model, find_hopf_curves(self.model))
        self.units = find_units(self.validator, curve, sample, MAX_MODES, np.inf)
        self.orbit = hopf_orbit(self.validator, self.units, sample, np.array([1.0, 0]), MAX_MODES)
        self._move([0, A], np.array([1, 0.3]))

    def _move(self, rows: list[int], target: Array) -> Orbit:
        """Until these two invariants have these values."""
        frames, step = np.eye(len(self.units.invariants))[rows], 0.02
        while (distance := float(np.linalg.norm(target - (here := self.orbit.invariants[rows])))) > 1e-9:
            levels = here + (target - here) * min(1, step / distance)
            slopes = self.orbit.F.layout.split(self.orbit.tangents)[1][:, rows]
            guess = self.orbit.u + np.linalg.solve(slopes.T, levels - here) @ self.orbit.tangents
            side = self.units.side(frames, levels, self.orbit.first_harmonic)
            try:
                self.orbit, step = find_orbit(self.validator, self.units, guess, side, MAX_MODES), 1.3 * step
            except Lost:
                if (step := min(step, distance) / 2) < 1e-5:
                    raise
        return self.orbit

    def task(self, tau: float) -> Task:
        levels = np.array([1, tau]) + SIDE * np.array([[0, 0], [1, 0], [0, 1]])
        orbits = [self._move([0, 1], corner) for corner in levels]
        mesh = Mesh(
            fixed={},
            warps=np.zeros((3, 0)),
            simplices=np.arange(3)[None],
            frames=np.array([np.eye(2, len(self.units.invariants))] * 3),
            levels=levels,
            anchors=np.array([self.units.anchor(orbit.first_harmonic) for orbit in orbits]),
            weights=np.array([self.units.weights] * 3),
        )
        return Task(
            self.model,
            self.validator.system.form,
            0,
            mesh,
            [orbit.u for orbit in orbits],
            self.units,
            None,
            1e-6,
            MAX_MODES,
            max_depth=0,
        )

    def bounds(self, task: Task, patch: Patch, padding: int, nu: float) -> tuple[Bounds, Array]:
        """Of this patch's centre, cut or padded to other modes; and the components' typical sizes."""
        F = problem(self.validator, padding)
        scales = self.units.scales(self.validator.system, patch.layout, patch.centre[0])
        guess, method = (
            fit.Polynomial((), patch.degree, patch.centre),
            replace(patch.method, padding=padding, nu=nu),
        )
        sizes = per_unknown(F.layout, scales)
        solver = fit.Solver(F, side_data(task.mesh), sizes, (), guess)
        solver.fit_inverse(method.inverse_degree)
        layout = replace(patch.layout, modes=min(patch.layout.modes, padding))
        return Bounds(
            Candidate(self.validator, task.mesh, (), layout, layout.resized(patch.centre), method), solver.inverse
        ), scales

    def sizes(self, task: Task, patch: Patch, padding: int, nu: float) -> dict[str, float]:
        """Z1, and Z2 per unit of relative radius, each as the spectral radius of its matrix."""
        bounds, scales = self.bounds(task, patch, padding, nu)
        slope = z2(bounds.df, bounds.inverse, 1e-9 * scales) / 1e-9
        Z1, Z2 = map(approximate_spectral_radius, (bounds.Z1, slope))
        return {"padding": padding, "nu": nu, "unknowns": bounds.inverse.layout.size, "Z1": Z1, "Z2": Z2}

    def proofs(self, delays: list[float]) -> Iterator[tuple[float, Task, Patch, float]]:
        for tau in delays:
            task, start = self.task(tau), time.process_time()
            outcome = prove_simplex(task)
            if outcome.failures:
                sys.exit(f"the patch at tau = {tau} is not proven: {outcome.failures[0].reason}")
            yield tau, task, outcome.patches[0], time.process_time() - start


def modes(delays: list[float]) -> dict[str, Any]:
    branch, proven = Branch(), []
    for tau, task, patch, seconds in branch.proofs(delays):
        found = {"tau": tau, "modes": patch.layout.modes, "radius": patch.radius, "seconds": seconds}
        proven.append(found | branch.sizes(task, patch, patch.method.padding, patch.method.nu))
    # As in a proof, nu^padding stays fixed.
    paddings = [round(share * patch.method.padding) for share in (0.25, 0.5, 1, 1.5)]
    nus = [min(1.5, patch.method.nu ** (patch.method.padding / padding)) for padding in paddings]
    return {"proven": proven, "varied": [branch.sizes(task, patch, *pair) for pair in zip(paddings, nus)]}


def _fastest(work: Callable[..., object], *arguments: object) -> float:
    times: list[float] = []
    while len(times) < 3 or (sum(times) < 0.2 and len(times) < 1000):
        start = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def products(delays: list[float]) -> list[dict[str, float]]:
    """Operations per second. Only the full-size products of I - A J count as operations."""
    branch, rates = Branch(), []
    for _, task, patch, _ in branch.proofs(delays):
        bounds = branch.bounds(task, patch, patch.method.padding, patch.method.nu)[0]
        contraction, size = bounds.contraction, bounds.inverse.layout.size
        operations = 2 * size**3 * simplex.count(2, contraction.degree + bounds.inverse.degree)
        a, b = np.random.default_rng(0).random((2, size, size))
        rates.append(
            {
                "unknowns": size,
                "dgemm": 2 * size**3 / _fastest(np.matmul, a, b),
                "products": operations / _fastest(contraction._finite, contraction._matrix()),
                "Z1": operations / _fastest(Contraction, bounds.df, bounds.inverse, contraction.degree),
            }
        )
    return rates


if __name__ == "__main__":
    print(json.dumps({"modes": modes, "products": products}[sys.argv[1]](list(map(float, sys.argv[2:])))))
