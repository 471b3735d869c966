"""The limits on a model's size. They are counted, never found by expanding."""

import functools
import math
from typing import NamedTuple

import sympy as sp

from ..errors import InputError

MAX_STATES = 40
MAX_CONSTANTS = 2_000
MAX_DELAYS = 24
MAX_CONDITIONS = 200
MAX_DEGREE = 500
MAX_TERMS = 20_000
MAX_DEPTH = 60
MAX_NESTED_ROOTS = 4  # SymPy's time grows exponentially with nested roots and hyperbolic functions
MAX_INNER_POWER = 20  # SymPy multiplies out the n in exp(cosh(x^n)), to see whether it is real
MAX_EXPONENT = 10_000
MAX_BITS = 10_000  # of a numerator or a denominator


class _Extent(NamedTuple):
    nodes: int
    depth: int
    roots: int
    power: int  # the largest product of nested integer exponents
    inner_power: int  # the same, inside a hyperbolic function


def _too_large(where: str) -> InputError:
    return InputError(
        f"{where} has more than {MAX_TERMS} terms and factors, or is nested more than {MAX_DEPTH} deep. "
        "Write it in a shorter form."
    )


@functools.lru_cache(maxsize=1 << 16)
def _extent(e: sp.Basic) -> _Extent:
    parts = [_extent(part) for part in e.args] or [_Extent(0, -1, 0, 1, 0)]
    nodes, depths, roots, powers, inner_powers = zip(*parts)
    is_hyperbolic = e.func in (sp.sinh, sp.cosh, sp.tanh)
    is_root = is_hyperbolic or bool(e.is_Pow and not e.exp.is_Integer)
    power = max(powers) * (abs(int(e.exp)) if e.is_Pow and e.exp.is_Integer else 1)
    inner_power = power if is_hyperbolic else max(inner_powers)
    return _Extent(1 + sum(nodes), 1 + max(depths), is_root + max(roots), power, inner_power)


def require_mild(argument: sp.Expr, where: str) -> None:
    """For what is about to go into a function or a real power."""
    if _extent(argument).inner_power > MAX_INNER_POWER:
        raise InputError(
            f"{where} has a power of degree above {MAX_INNER_POWER} in a hyperbolic function, itself inside a "
            "function. Write the hyperbolic function with exp."
        )


def require_small(expression: sp.Basic, where: str) -> None:
    """For an expression of any depth: it is walked without recursion."""
    stack, count = [(expression, 0)], 0
    while stack:
        part, depth = stack.pop()
        count += 1
        if count > MAX_TERMS or depth > MAX_DEPTH:
            raise _too_large(where)
        stack += [(argument, depth + 1) for argument in part.args]


def checked_size(expression: sp.Expr, where: str) -> int:
    """The number of nodes, for an expression whose parts have passed this check."""
    nodes, depth, roots, *_ = _extent(expression)
    if nodes > MAX_TERMS or depth > MAX_DEPTH:
        raise _too_large(where)
    if roots > MAX_NESTED_ROOTS:
        raise InputError(
            f"{where} has roots, real powers or hyperbolic functions nested more than {MAX_NESTED_ROOTS} deep. "
            "Write it in a simpler form."
        )
    return nodes


def require_expandable(e: sp.Expr, where: str) -> tuple[int, int, frozenset[sp.Expr]]:
    """Bounds on the degree and the number of terms of `e` as a polynomial, and its variables.

    A function or a denominator is one variable; its argument is held to the same limits on its own.
    """
    if e.is_Rational:
        return 0, 1, frozenset()
    if not e.args:
        return 1, 1, frozenset([e])
    degrees, counts, groups = zip(*(require_expandable(part, where) for part in e.args))
    variables = frozenset().union(*groups)
    if e.is_Add:
        degree, terms = max(degrees), sum(counts)
    elif e.is_Mul:
        degree, terms = sum(degrees), math.prod(counts)
    elif e.is_Pow and e.exp.is_Integer and e.exp > 0:
        degree = degrees[0] * int(e.exp)
        terms = math.comb(counts[0] - 1 + min(int(e.exp), MAX_DEGREE), counts[0] - 1)
    else:
        reciprocal = e.is_Pow and e.exp.is_Integer
        degree, terms, variables = -int(e.exp) if reciprocal else 1, 1, frozenset([e])
    if degree > MAX_DEGREE:
        raise InputError(f"{where} has degree {degree}; the limit is {MAX_DEGREE}. Lower the power.")
    terms = min(terms, math.comb(len(variables) + degree, degree))
    if terms > MAX_TERMS:
        raise InputError(
            f"{where} may have more than {MAX_TERMS} terms when multiplied out, which is the limit. Lower the "
            "degree of its powers and products of sums."
        )
    return degree, terms, variables
