"""Stage 3: the zero-finding problem F_s as tables (docs/proofs/method.md), and its derivatives."""

import re
import unicodedata
from dataclasses import dataclass

import sympy as sp

from ..errors import InputError
from ..model.functions import FUNCTIONS
from .blowup import BlowUp, EvaluatedBlowUp, Pair
from .embed import Application, Embedding, calls, shift_of, shifted
from .form import Form
from .tables import Tables

MAX_TABLES = 15_000

# The first scalar unknowns. With the n means after them, they do not depend on the phase.
ALPHA, BETA, A, PSI, MEAN = range(5)
# What the side conditions read of a state's sequence: its mean, its first harmonic in tau, and that in true time.
READINGS = ("z0", "re1", "im1", "reH", "imH")


@dataclass(frozen=True)
class Scalar:
    """A scalar unknown. `of` names its state, parameter or application."""

    role: str
    of: str = ""
    shift: sp.Expr = sp.S.Zero


@dataclass(frozen=True)
class Leaf:
    """A sequence, turned by the scalar `phase`, or not turned."""

    sequence: int
    phase: int | None


@dataclass(frozen=True)
class FunctionRow:
    """Row `row` also holds -phi(u), or -phi[u, v]; u and v are scalar unknowns."""

    row: int
    function: str
    u: int
    v: int | None


@dataclass(frozen=True)
class System:
    """F_s. Components and rows are numbered alike: the sequences, then the scalars.

    A row is its table; plus -psi i K z for a sequence; plus its entry in `samples` or `functions`.
    The tables' inputs are, in order: leaves, coordinates, side data, constants, and 1.
    """

    embedding: Embedding
    sequences: tuple[str, ...]
    scalars: tuple[Scalar, ...]
    leaves: tuple[Leaf, ...]
    coordinates: tuple[tuple[int, int], ...]  # (component, reading): the scalars, then each state's READINGS
    constants: tuple[sp.Expr, ...]
    samples: tuple[tuple[int, int], ...]  # (row, leaf): the row also holds the leaf's value at time 0
    functions: tuple[FunctionRow, ...]
    domains: tuple[Application, ...]  # whose arguments must stay in a domain
    entries: tuple[tuple[int, int], ...]  # (row, input) of each table in `jacobian`
    tables: Tables
    inputs: tuple[int, ...]
    directions: tuple[int, ...]
    row_names: tuple[str, ...]
    residual: tuple[int, ...]
    jacobian: tuple[int, ...]
    curvature: tuple[int, ...]  # the derivative of `jacobian` along `directions`
    arguments: tuple[int, ...]  # those of `domains`; if evaluated, the functions at the means and in time

    @property
    def states(self) -> int:
        return len(self.embedding.model.states)

    @property
    def invariants(self) -> int:
        return MEAN + self.states

    @property
    def form(self) -> Form:
        return self.embedding.form

    @property
    def delayed(self) -> bool:
        return any(leaf.phase is not None for leaf in self.leaves)

    @property
    def logarithms(self) -> list[int]:
        return [self.sequences.index(y) for y in self.form.logarithms]

    @property
    def components(self) -> int:
        return len(self.sequences) + len(self.scalars)

    @property
    def floating_entries(self) -> list[tuple[int, int]]:
        """In floating point, the module also gives the derivatives of `functions`."""
        pairs = ((f.row, scalar) for f in self.functions for scalar in (f.u, f.v) if scalar is not None)
        return [*self.entries, *((row, len(self.leaves) + scalar) for row, scalar in pairs)]


def identifier(name: str) -> str:
    """ASCII letters, digits and underscores only: a user's name never becomes code."""
    letters = (c if c.isascii() else unicodedata.name(c, "u").split()[-1].lower() for c in name)
    return re.sub(r"[^A-Za-z0-9]", "_", "".join(letters))[:24]


def build_system(embedding: Embedding) -> System:
    return _Builder(embedding).finish()


class _Builder:
    def __init__(self, embedding: Embedding) -> None:
        self.embedding, self.model, self.t = embedding, embedding.model, Tables()
        self.applications = {w.name: w for w in embedding.applications}
        self.sequences = [*self.model.states, *(w.name for w in embedding.applications if w.atom)]
        self.scalars: dict[Scalar, int] = {}  # in order, to their nodes
        self.rows: dict[Scalar, tuple[str, int]] = {}  # each scalar brings one row
        self.leaves: dict[Leaf, int] = {}
        self.constants: dict[sp.Expr, int] = {}
        self.samples: list[tuple[Scalar, Leaf]] = []
        self.functions: list[tuple[str, Scalar, Scalar, Scalar | None]] = []
        self.at_zero: dict[str, int] = {}
        self.rates: dict[sp.Expr, int] = {}

        for name in self.model._box:
            self._unknown(Scalar("parameter", name))
        self.a = self._unknown(Scalar("a"))
        self.psi = self._unknown(Scalar("psi"))
        for role in ("x", "m"):
            for y in self.model.states:
                self._unknown(Scalar(role, y))
        self.evaluated = embedding.form.evaluated
        self.over_time = (EvaluatedBlowUp if self.evaluated else BlowUp)(self.t, self.a, self._scalar, self._call)
        self.at_start = BlowUp(self.t, self.a, self._scalar, lambda c: (self._mean(c), self._sample(c)))

    def _unknown(self, scalar: Scalar) -> int:
        role = "p" if scalar.role == "parameter" else scalar.role
        label = "_".join(filter(None, [role, identifier(scalar.of)]))
        if scalar.role in ("theta", "sample"):
            label += str(1 + sum(s.role == scalar.role for s in self.scalars))
        self.scalars[scalar] = self.t.input(label, unknown=True)
        return self.scalars[scalar]

    def _defined(self, scalar: Scalar, value: int, *factor: int) -> int:
        """A new unknown, with the row: unknown - value."""
        node = self._unknown(scalar)
        self.rows[scalar] = f"definition of {self.t.names[node]}", self.t.difference(node, value, *factor)
        return node

    def _scalar(self, e: sp.Expr) -> int | None:
        if e.is_Symbol and e.name in self.applications and self.evaluated:
            return self._evaluated(e.name, sp.S.Zero)[0]
        if e.is_Symbol and e.name not in self.model.constants:
            return self.scalars[Scalar("W" if e.name in self.applications else "parameter", e.name)]
        if e.free_symbols - set(self.model._values):
            return None
        if e.is_Integer and abs(e) <= 4:
            return self.t.table([(int(e), ())])
        if e not in self.constants:
            self.constants[e] = self.t.input(
                f"c_{identifier(e.name)}" if e.is_Symbol else f"c{len(self.constants)}"
            )
        return self.constants[e]

    def _call(self, call: sp.Expr) -> Pair:
        if call.name in self.applications and self.evaluated:
            return self._evaluated(call.name, shift_of(call, self.model._time))
        return self._mean(call), self.leaves[self._leaf(call)]

    def _evaluated(self, name: str, shift: sp.Expr) -> Pair:
        w = self.applications[name]
        assert isinstance(self.over_time, EvaluatedBlowUp)
        return self.over_time.applied(w.function, self.over_time(shifted(w.argument, shift)))

    def _mean(self, call: sp.Expr) -> int:
        name = call.func.__name__
        return self.scalars[Scalar("W" if name in self.applications else "x", name)]

    def _leaf(self, call: sp.Expr) -> Leaf:
        name, shift = call.func.__name__, shift_of(call, self.model._time)
        theta = Scalar("theta", shift=shift)
        if shift != 0 and theta not in self.scalars:
            self._defined(theta, self.psi, self.over_time(shift)[0])
        leaf = Leaf(self.sequences.index(name), list(self.scalars).index(theta) if shift != 0 else None)
        if leaf not in self.leaves:
            suffix = f"_{self.t.names[self.scalars[theta]]}" if shift != 0 else ""
            self.leaves[leaf] = self.t.input(f"z_{identifier(name)}{suffix}", varying=True, unknown=True)
        return leaf

    def _sample(self, call: sp.Expr) -> int:
        name, shift = call.func.__name__, shift_of(call, self.model._time)
        if shift == 0 and name in self.at_zero:
            return self.at_zero[name]
        sample, leaf = Scalar("sample", name, shift), self._leaf(call)
        if sample not in self.scalars:
            self._sampled(sample, leaf, self._unknown(sample))
        return self.scalars[sample]

    def _sampled(self, scalar: Scalar, leaf: Leaf, value: int) -> None:
        """The row of this scalar is: the leaf at time 0, minus value."""
        self.rows[scalar] = f"{self.t.names[self.leaves[leaf]]} at time 0", self.t.table([(-1, (value,))])
        self.samples.append((scalar, leaf))

    def _rate(self, call: sp.Expr) -> int:
        """The time derivative of a state or an application, divided by a."""
        if call not in self.rates:
            t, name, shift = self.t, call.func.__name__, shift_of(call, self.model._time)
            if w := self.applications.get(name):
                u, whole = shifted(w.argument, shift), lambda e: self.over_time.whole(self.over_time(e))
                inner = t.table((1, (whole(sp.diff(u, v)), self._rate(v))) for v in calls(u))
                self.rates[call] = t.product(whole(shifted(w.slope, shift)), inner)
            else:
                side = shifted(self.embedding.field[self.model.states.index(name)], shift)
                self.rates[call] = t.sum([self.over_time(side)[1], self.scalars[Scalar("m", name)]])
        return self.rates[call]

    def _now(self, name: str) -> sp.Expr:
        return sp.Function(name)(self.model._time)

    def _boundary(self, w: Application) -> None:
        t = self.t
        U, W, V, Q = (Scalar(role, w.name) for role in "UWVQ")
        u0, upsilon = self.at_start(w.argument)
        self._defined(U, u0)
        self._defined(W, t.zero)
        self.functions.append((w.function, W, U, None))
        if w.slope is not None:
            self._defined(V, self.at_start.whole((self.scalars[U], upsilon)))
            self.at_zero[w.name] = t.product(self._defined(Q, t.zero), upsilon)
            self.functions.append((w.function, Q, U, V))
        if w.atom:
            leaf, eta = self._leaf(self._now(w.name)), Scalar("eta", w.name)
            self._unknown(eta)
            self._sampled(eta, leaf, self.at_zero[w.name])

    def _unfolding(self, w: Application) -> int:
        eta = self.scalars[Scalar("eta", w.name)]
        if w.partner is None:
            return eta
        cos, sin = (w.name, w.partner) if w.function == "cos" else (w.partner, w.name)
        eta1, eta2 = (self.scalars[Scalar("eta", name)] for name in (cos, sin))
        own, other = (self.over_time.whole(self.over_time(self._now(name))) for name in (w.name, w.partner))
        return self.t.table([(1, (eta1, own)), (-1 if w.function == "cos" else 1, (eta2, other))])

    def _side_conditions(self) -> tuple[list[int], list[int]]:
        """Returns the READINGS of each state, and the side data."""
        t, scalars, names = self.t, list(self.scalars), list(map(identifier, self.model.states))
        invariants = [self.scalars[s] for s in scalars[: MEAN + len(names)]]
        z = [[t.input(f"{part}_{y}", unknown=True) for part in READINGS] for y in names]
        side: list[int] = []
        for i in (ALPHA, BETA):
            frame = [t.input(f"Phi{i}_{t.names[p]}") for p in invariants]
            level = t.input(f"level{i}")
            self.rows[scalars[i]] = (
                f"frame {i}",
                t.table([*((1, pair) for pair in zip(frame, invariants)), (-1, (level,))]),
            )
            side += [*frame, level]
        anchor = [[t.input(f"anchor_{part}_{y}") for part in ("re", "im")] for y in names]
        phase = [term for (_, re, im, *_), g in zip(z, anchor) for term in ((1, (g[0], im)), (-1, (g[1], re)))]
        self.rows[scalars[PSI]] = "phase", t.table(phase)
        weights = [t.input(f"weight_{y}") for y in names]
        size = [(1, (w, t.table([(1, (re, re)), (1, (im, im))]))) for (*_, re, im), w in zip(z, weights)]
        self.rows[scalars[A]] = "normalisation", t.table([*size, (-1, ())])
        for y, name, f, (z0, *_) in zip(self.model.states, names, self.embedding.field, z):
            balance = t.difference(self.over_time(f)[0], self.a, self.scalars[Scalar("m", y)])
            self.rows[Scalar("x", y)] = f"balance of {name}", balance
            self.rows[Scalar("m", y)] = f"mean of z_{name}", z0
        return [node for row in z for node in row], [*side, *(node for g in anchor for node in g), *weights]

    def _domains(self) -> tuple[list[Application], list[int]]:
        """The applications that have a domain, and the nodes that show it."""
        domains = [w for w in self.embedding.applications if FUNCTIONS[w.function].domain != "real"]
        if self.evaluated:
            pairs = [self._evaluated(w.name, sp.S.Zero) for w in domains]
            return domains, [node for pair in pairs for node in (pair[0], self.over_time.whole(pair))]
        domains = [w for w in domains if w.slope is not None]
        return domains, [self.over_time.whole(self.over_time(w.argument)) for w in domains]

    def _gradient(self, row: int, node: int) -> dict[int, int]:
        gradient = self.t.gradient(node)
        if self.evaluated and row < len(self.sequences):
            # In a leaf, the blow-up has the derivative that f has in the state. That needs no divided difference.
            means = [self.scalars[Scalar("x", y)] for y in self.sequences]
            states = {self.over_time.whole((means[leaf.sequence], z)): z for leaf, z in self.leaves.items()}
            slopes = self.t.gradient(self.over_time.whole(self.over_time(self.embedding.field[row])), states)
            assert not slopes.keys() & self.leaves.values(), "a whole value reads a leaf only through its state"
            gradient = {v: g for v, g in gradient.items() if v not in self.leaves.values()}
            gradient |= {z: slopes[y] for y, z in states.items() if y in slopes}
        return gradient

    def finish(self) -> System:
        t, count = self.t, len(self.sequences)
        # Scalars first: a delay may hold one.
        for w in () if self.evaluated else sorted(self.embedding.applications, key=lambda w: w.slope is not None):
            self._boundary(w)
        rates = [self._rate(self._now(name)) for name in self.sequences]
        unfolding = [t.zero] * len(self.model.states)
        unfolding += [self._unfolding(w) for w in self.embedding.applications if w.atom]
        domains, arguments = self._domains()
        harmonics, side = self._side_conditions()

        rows = [
            (f"equation of z_{identifier(y)}", t.sum(pair)) for y, *pair in zip(self.sequences, rates, unfolding)
        ]
        rows += [self.rows[scalar] for scalar in self.scalars]
        unknowns = [*self.leaves.values(), *self.scalars.values(), *harmonics]
        jacobian: dict[tuple[int, int], int] = {}
        for row, (_, node) in enumerate(rows):
            jacobian |= {(row, unknowns.index(v)): table for v, table in self._gradient(row, node).items()}
            if len(t.terms) > MAX_TABLES:
                raise InputError(f"The model's derivatives need over {MAX_TABLES} terms. Simplify it.")
        directions = [t.input(f"d_{t.names[v]}", varying=t.varying[v]) for v in unknowns]

        index = {scalar: i for i, scalar in enumerate(self.scalars)}
        return System(
            embedding=self.embedding,
            sequences=tuple(self.sequences),
            scalars=tuple(self.scalars),
            leaves=tuple(self.leaves),
            coordinates=(
                *((count + i, 0) for i in index.values()),
                *((j, slot) for j in range(len(self.model.states)) for slot in range(len(READINGS))),
            ),
            constants=tuple(self.constants),
            samples=tuple((count + index[s], list(self.leaves).index(leaf)) for s, leaf in self.samples),
            functions=tuple(
                FunctionRow(count + index[own], f, index[u], index[v] if v else None)
                for f, own, u, v in self.functions
            ),
            domains=tuple(domains),
            entries=tuple(jacobian),
            tables=t,
            inputs=(*unknowns, *side, *self.constants.values(), t.one),
            directions=tuple(directions),
            row_names=tuple(name for name, _ in rows),
            residual=tuple(node for _, node in rows),
            jacobian=tuple(jacobian.values()),
            curvature=tuple(t.directional(list(jacobian.values()), dict(zip(unknowns, directions)))),
            arguments=tuple(arguments),
        )
