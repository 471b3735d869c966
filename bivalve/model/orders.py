"""Equations of higher order, as a first-order system: x'' = f is x' = x_t and x_t' = f."""

from collections.abc import Collection, Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import InputError
from .limits import MAX_STATES
from .names import name_of, named


def _split(key: Any) -> tuple[Any, int]:
    """What is differentiated, and how often. Only a state in its own argument counts."""
    if isinstance(key, sp.Derivative) and isinstance(key.expr, AppliedUndef):
        (variable, count), *others = key.variable_count
        if not others and key.expr.args == (variable,) and count.is_Integer:
            return key.expr, int(count)
    return key, 0


class Orders:
    """The time and the states that the keys of the equations declare. Added states avoid the `taken` names."""

    def __init__(self, keys: Collection[Any], taken: Collection[str]) -> None:
        heads = [_split(key) for key in keys]
        if not 1 <= (count := sum(max(order, 1) for _, order in heads)) <= MAX_STATES:
            raise InputError(f"The model has {count} states; it needs 1 to {MAX_STATES}.")
        for call, _ in heads:
            if not (isinstance(call, AppliedUndef) and len(call.args) == 1 and call.args[0].is_Symbol):
                raise InputError(
                    f"The key {call} is not a state or its derivative. Write y(t) or y(t).diff(t, 2), with "
                    "y = sympy.Function('y')."
                )
        times = {call.args[0].name for call, _ in heads}
        if len(times) > 1:
            raise InputError(f"The states use different times, {' and '.join(sorted(times))}. Use one symbol.")
        self.time = sp.Symbol(*named({times.pop(): None}, "the equations"))
        self._chains = {name_of(call): [name_of(call)] for call, _ in heads}
        if len(self._chains) < len(heads):
            raise InputError("A name appears twice in the equations. Give each once.")
        names = {*taken, *self._chains}
        for chain, (_, order) in zip(self._chains.values(), heads):
            for k in range(1, order):
                name = f"{chain[0]}_{self.time.name * k}"
                while name in names:
                    name += "_"
                names.add(name)
                chain.append(name)

    def lowered(self, e: Any, strict: bool = False) -> Any:
        """With the added states in place of derivatives. Any other derivative stays, for the grammar to refuse."""
        if not isinstance(e, sp.Basic):
            return e
        added = {y for chain in self._chains.values() for y in chain[1:]}
        if clash := sorted(added & {call.name for call in e.atoms(AppliedUndef)}) if strict else None:
            raise InputError(
                f"{clash[0]} has no equation, and it is the name of an added state. Write the derivative with "
                ".diff, or give the function another name and an equation."
            )
        states = {}
        for node in e.atoms(sp.Derivative, sp.Subs):
            delayed = isinstance(node, sp.Subs)
            call, order = _split(node.expr if delayed else node)
            chain = self._chains.get(name_of(call), []) if order else []
            if order < len(chain) and (not delayed or node.variables == call.args):
                states[node] = sp.Function(chain[order])(*(node.point if delayed else call.args))
        return e.xreplace(states)

    def sides(self, given: Collection[Any]) -> dict[str, Any]:
        sides: dict[str, Any] = {}
        for chain, side in zip(self._chains.values(), given):
            sides |= dict(zip(chain, [*(sp.Function(y)(self.time) for y in chain[1:]), self.lowered(side, True)]))
        return named(sides, "the equations")

    def by_name(self, given: Any, what: str) -> dict[str, Any]:
        """A dict whose keys may be derivatives."""
        return named({self.lowered(k): v for k, v in given.items()} if isinstance(given, Mapping) else given, what)
