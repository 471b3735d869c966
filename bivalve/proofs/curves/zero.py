"""The exact zero of F at a proven Hopf point, in Arb. At a = 0 the blow-up is the linearisation."""

from collections.abc import Collection
from typing import Any

import sympy as sp
from flint import acb, arb, arb_mat

from ...certificate.records import Mesh
from ...compiler.embed import calls, shift_of
from ...errors import NotProven
from ...model import Model
from ...model.exact import enclose
from ...model.functions import FUNCTIONS
from ...model.tree import from_tree
from ..arithmetic.elementary import series
from ..points import Point


def invariants(point: Point, logarithms: Collection[str] = ()) -> list[arb]:
    means = (x._ball().log() if y in logarithms else x._ball() for y, x in point.equilibrium.items())
    return [*(p._ball() for p in point.parameters.values()), arb(0), point.frequency._ball(), *means]


def barycentric(mesh: Mesh, simplex: int, p: list[arb]) -> list[arb]:
    """The s at which these invariants satisfy the frame rows."""
    nodes = mesh.simplices[simplex]
    rows = [
        [sum((x * c for x, c in zip(p, frame)), -arb(level)) for frame, level in zip(frames, levels)]
        for frames, levels in zip(mesh.frames[nodes].swapaxes(0, 1).tolist(), mesh.levels[nodes].T.tolist())
    ]
    try:
        return list(arb_mat([*rows, [1, 1, 1]]).solve(arb_mat([[0], [0], [1]])).entries())
    except ZeroDivisionError:
        raise NotProven("the frame rows do not determine a place in the simplex") from None


def first_harmonics(
    mesh: Mesh, simplex: int, s: list[arb], point: Point, logarithms: Collection[str] = ()
) -> list[acb]:
    """The multiple of the eigenvector that satisfies the phase and normalisation rows. Its negative does too."""
    nodes = mesh.simplices[simplex]
    v = [
        acb(re._ball(), im._ball()) / (point.equilibrium[y]._ball() if y in logarithms else 1)
        for y, (re, im) in point.eigenvector.items()
    ]
    G = acb(0)
    for share, anchors in zip(s, mesh.anchors[nodes].tolist()):
        G += share * sum(acb(re, -im) * c for (re, im), c in zip(anchors, v))
    size: arb = sum(weight * (c * c.conjugate()).real for weight, c in zip(mesh.weights[nodes[0]].tolist(), v))
    return [c * G.conjugate() / (abs(G) * size.sqrt()) for c in v]


class Zero:
    """The unknowns that go with invariants p and first harmonics z, by the definitions of a saved embedding."""

    def __init__(self, model: Model, embedding: dict[str, Any], p: list[arb], z: list[acb]) -> None:
        self._time, self._psi, self._evaluated = model._time, p[3], embedding["functions"] == "evaluate"
        self._values = {symbol: enclose(value) for symbol, value in model._values.items()}
        self._values |= {sp.Symbol(name): value for name, value in zip(model.parameters, p)}
        self._harmonics = dict(zip(model.states, z))
        self._known = {("parameter", name): value for name, value in zip(model.parameters, p)}
        self._known |= {("x", y): value for y, value in zip(model.states, p[4:])} | {("psi", ""): self._psi}
        # Scalar applications first: a delay may hold one.
        for application in sorted(embedding["applications"], key=lambda w: bool(calls(from_tree(w["argument"])))):
            self._apply(application)
        self.harmonics = [self._harmonics[name] for name in embedding["sequences"]]
        self.scalars = [self._scalar(e["role"], e["of"], from_tree(e["shift"])) for e in embedding["scalars"]]

    def _at_means(self, e: sp.Expr) -> arb:
        names = {call: call.func.__name__ for call in calls(e)}
        means = {c: self._known["x" if ("x", y) in self._known else "W", y] for c, y in names.items()}
        return enclose(e, self._values | means)

    def _turned(self, name: str, shift: sp.Expr) -> acb:
        return acb(0, self._psi * self._at_means(shift)).exp() * self._harmonics[name]

    def _apply(self, application: dict[str, Any]) -> None:
        name, u = application["name"], from_tree(application["argument"])
        U = self._at_means(u)
        # Only an atom needs the slope. At a removable singularity, the series would be 0/0.
        function = application["function"]
        W, slope = (FUNCTIONS[function].arb(U), arb("nan")) if self._evaluated else series(function, U, 2)
        self._known |= {("U", name): U, ("V", name): U, ("W", name): W, ("Q", name): slope}
        if not calls(u):
            self._values[sp.Symbol(name)] = W
        else:
            self._harmonics[name] = slope * sum(
                self._at_means(sp.diff(u, v)) * self._turned(v.func.__name__, shift_of(v, self._time))
                for v in calls(u)
            )

    def _scalar(self, role: str, name: str, shift: sp.Expr) -> arb:
        if role in ("a", "m", "eta"):
            return arb(0)
        if role == "theta":
            return self._psi * self._at_means(shift)
        return 2 * self._turned(name, shift).real if role == "sample" else self._known[role, name]
