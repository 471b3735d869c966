"""The map F of docs/proofs/method.md and its derivative, built from the embedding."""

from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..certificate.records import Mesh
from ..errors import NotProven
from .balls import Array, exact, require
from .embedding import Embedding
from .functions import SINGULAR, power
from .terms import ONE, ZERO, Divided, Leaf, Reading, Scalar, Term, partial, term, total

NOW = sp.S.Zero
Pair = tuple[Term, Term]  # the value at the means, and the blow-up


class Entry(NamedTuple):
    """A part of DF: it takes h in `column` to `factor` * `source`(h), or for a scalar, to `factor` * h."""

    row: int
    column: int
    source: Leaf | None
    factor: Term


def node_data(mesh: Mesh, simplex: int) -> Array:
    """[node, datum]: the frames, levels, anchors and weights."""
    nodes = mesh.simplices[simplex]
    tables = mesh.frames, mesh.levels, mesh.anchors, mesh.weights
    return exact(np.hstack([table[nodes].reshape(len(nodes), table[0].size) for table in tables]))


class System:
    """Components are the sequences, then the scalars. Each brings its own row, so F is square."""

    def __init__(self, embedding: Embedding, fixed: dict[int, Fraction]) -> None:
        self.embedding, model, self.dimension = embedding, embedding.model, 2 - len(fixed)
        n, self.sequences = len(model.states), len(embedding.sequences)
        self.size = self.sequences + len(embedding.scalars)
        self._index = {key: self.sequences + i for i, key in enumerate(embedding.scalars)}
        first = [*(("parameter", p) for p in model._box), ("a", ""), ("psi", "")]
        first += [("x", y) for y in model.states]
        require(embedding.scalars[: 4 + n] == [(*key, NOW) for key in first], "the invariants do not come first")
        require(len(self._index) == len(embedding.scalars), "the embedding lists a scalar twice")
        self.names = embedding.sequences + [
            f"{role} {of or shift or ''}".strip() for role, of, shift in self._index
        ]
        self.a, self.psi = self.sequences + 2, self.sequences + 3
        self._known: dict[tuple[object, ...], Term] = {}

        self.rows = [self._sequence_row(name) for name in embedding.sequences]
        self.rows += self._side_conditions(n, fixed)
        self.rows += [
            self._split(f)[0] - self._scalar("a") * self._scalar("m", y) for y, f in embedding.field.items()
        ]
        self.rows += [self._scalar_row(*key) for key in embedding.scalars[4 + n :]]
        self.entries = [entry for row in range(self.size) for entry in self._entries(row)]
        applications = embedding.applications.items()
        self.domains = [(w.function, self._whole(w.argument)) for _, w in applications if w.function in SINGULAR]
        self.windings = [
            self.index("eta", name) for name, w in applications if w.atom and w.partner and w.function == "sin"
        ]

    def index(self, role: str, of: str = "", shift: sp.Expr = NOW) -> int:
        require(
            (role, of, shift) in self._index, f"the embedding lacks the scalar {role} {of} at the shift {shift}"
        )
        return self._index[role, of, shift]

    def _scalar(self, role: str, of: str = "", shift: sp.Expr = NOW) -> Term:
        return term(Scalar(self.index(role, of, shift)))

    def _leaf(self, name: str, shift: sp.Expr = NOW) -> Leaf:
        require(name in self.embedding.sequences, f"the value of {name} is needed, but it has no sequence")
        return Leaf(self.embedding.sequences.index(name), None if shift == 0 else self.index("theta", "", shift))

    def _sum(self, name: str, shift: sp.Expr = NOW) -> Term:
        leaf = self._leaf(name, shift)
        return term(Reading(leaf.index, leaf.phase))

    def _split(self, e: sp.Expr, shift: sp.Expr = NOW, sampled: bool = False) -> Pair:
        """`e` at a shift, as u_0 and its blow-up; or with `sampled`, as u_0 and D."""
        embedding, model = self.embedding, self.embedding.model
        if isinstance(e, AppliedUndef):
            shift = sp.expand(e.args[0] - embedding.time + shift)
            mean = self._scalar("x" if e.name in model.states else "W", e.name)
            if not sampled:
                return mean, term(self._leaf(e.name, shift))
            if e.name in model.states or shift != 0:
                return mean, self._scalar("sample", e.name, shift)
            return mean, self._scalar("Q", e.name) * self._start(e.name)
        if not e.atoms(AppliedUndef) and all(symbol.name in model.constants for symbol in e.free_symbols):
            return term(embedding.constant(e)), ZERO
        if e.is_Symbol and e.name in model.parameters:
            return self._scalar("parameter", e.name), ZERO
        if e.is_Symbol and e.name in embedding.applications and embedding.applications[e.name].slope is None:
            return self._scalar("W", e.name), ZERO
        if e.is_Pow and e.exp.is_Integer and e.exp > 0:
            return power(self._split(e.base, shift, sampled), int(e.exp), self._times)
        require(e.is_Add or e.is_Mul, f"the embedding holds {e}, which is no polynomial")
        parts = [self._split(part, shift, sampled) for part in sorted(e.args, key=lambda p: p.has(AppliedUndef))]
        return reduce(self._times, parts) if e.is_Mul else (total(p[0] for p in parts), total(p[1] for p in parts))

    def _times(self, u: Pair, v: Pair) -> Pair:
        return u[0] * v[0], u[1] * (v[0] + self._scalar("a") * v[1]) + u[0] * v[1]

    def _whole(self, e: sp.Expr, shift: sp.Expr = NOW) -> Term:
        mean, blow_up = self._split(e, shift)
        return mean + self._scalar("a") * blow_up

    def _start(self, name: str) -> Term:
        """D of an application."""
        if ("D", name) not in self._known:
            self._known["D", name] = self._split(self.embedding.applications[name].argument, sampled=True)[1]
        return self._known["D", name]

    def _rate(self, name: str, shift: sp.Expr = NOW) -> Term:
        embedding, v = self.embedding, sp.Dummy()
        if name in embedding.field:
            return self._split(embedding.field[name], shift)[1] + self._scalar("m", name)
        if (name, shift) not in self._known:
            w = embedding.applications[name]
            require(w.slope is not None, f"the scalar application {name} is used as a function of time")
            self._known[name, shift] = self._whole(w.slope, shift) * total(
                self._whole(w.argument.xreplace({call: v}).diff(v).xreplace({v: call}), shift)
                * self._rate(call.name, sp.expand(call.args[0] - embedding.time + shift))
                for call in sorted(w.argument.atoms(AppliedUndef), key=str)
            )
        return self._known[name, shift]

    def _sequence_row(self, name: str) -> Term:
        row = self._rate(name) - self._scalar("psi") * term(replace(self._leaf(name), order=1))
        w = self.embedding.applications.get(name)
        if w is None or w.partner is None:
            return row if w is None else row + self._scalar("eta", name)
        cos, sin = (name, w.partner) if w.function == "cos" else (w.partner, name)
        c, s = (self._whole(sp.Function(f)(self.embedding.time)) for f in (cos, sin))
        eta_c, eta_s = self._scalar("eta", cos), self._scalar("eta", sin)
        return row + (eta_c * c - eta_s * s if name == cos else eta_c * s + eta_s * c)

    def _side_conditions(self, n: int, fixed: dict[int, Fraction]) -> list[Term]:
        """The rows of the parameters, a and psi."""
        data = (term(Scalar(i)) for i in range(self.size, 10**9))  # in the order of `node_data`
        frames = [[next(data) for _ in range(4 + n)] for _ in range(self.dimension)]
        invariants = [term(Scalar(self.sequences + i)) for i in range(4 + n)]
        self.frame_rows = [total(f * p for f, p in zip(frame, invariants)) - next(data) for frame in frames]
        lines = [invariants[i] - term(sp.Rational(value)) for i, value in fixed.items()]
        first = [(term(Reading(j, mode=1)), term(Reading(j, mode=-1))) for j in range(n)]
        half, half_i = term(sp.S.Half), term(-sp.I / 2)
        phase = total(next(data) * half_i * (z - conj) - next(data) * half * (z + conj) for z, conj in first)
        norm = total(next(data) * z * conj for z, conj in first) - ONE
        return [*self.frame_rows, *lines, norm, phase]

    def _scalar_row(self, role: str, of: str, shift: sp.Expr) -> Term:
        unknown, w = self._scalar(role, of, shift), self.embedding.applications.get(of)
        if role == "m":
            return term(Reading(self._leaf(of).index, mode=0))
        if role == "theta":
            require(not shift.atoms(AppliedUndef), f"the shift {shift} depends on time")
            return unknown - self._scalar("psi") * self._split(shift)[0]
        if role == "sample":
            return self._sum(of, shift) - unknown
        if w is None or role not in ("U", "W", "V", "Q", "eta"):
            raise NotProven(f"the embedding has the scalar {role} {of}, which has no row")
        u = self.index("U", of)
        if role == "U":
            return unknown - self._split(w.argument, sampled=True)[0]
        if role == "W":
            return unknown - term(Divided(w.function, u, u, 1, 0))
        if role == "V":
            return unknown - self._scalar("U", of) - self._scalar("a") * self._start(of)
        if role == "Q":
            return unknown - term(Divided(w.function, u, self.index("V", of), 1, 1))
        return self._sum(of) - self._scalar("Q", of) * self._start(of)

    def _entries(self, row: int) -> list[Entry]:
        f, entries = self.rows[row], []
        columns: dict[int, Term] = {}

        def chain(column: int, factor: Term) -> None:
            columns[column] = columns.get(column, ZERO) + factor

        for v in f.variables:
            g = partial(f, v)
            if isinstance(v, Leaf):
                entries.append(Entry(row, v.index, v, g))
                if v.phase is not None:
                    chain(v.phase, g * term(replace(v, order=v.order + 1)))
            elif isinstance(v, Divided):
                chain(v.u, g * term(sp.Integer(v.i)) * term(replace(v, i=v.i + 1)))
                chain(v.v, g * term(sp.Integer(v.j)) * term(replace(v, j=v.j + 1)))
            elif v.index < self.size:
                chain(v.index, g)
        return entries + [Entry(row, column, None, g) for column, g in columns.items()]

    def explicit(self, f: Term, direction: int) -> Term:
        """F_xi: the derivative through the data of the mesh alone."""
        data = (v for v in f.variables if isinstance(v, Scalar) and v.index >= self.size)
        return total(partial(f, v) * term(replace(v, along=direction)) for v in data)

    def along(self, direction: int) -> list[Term]:
        """The derivative in xi of F at the centre."""
        rows = [self.explicit(f, direction) for f in self.rows]
        for row, column, source, g in self.entries:
            rows[row] += g * term(replace(source or Scalar(column), along=direction))
        return rows
