"""Building expressions safely. SymPy evaluates as it builds, so 2^(10^12) must be refused beforehand."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp
from flint import ctx
from sympy.core.function import AppliedUndef

from ..errors import InputError
from .exact import enclose
from .limits import MAX_BITS, MAX_EXPONENT, checked_size, require_mild

_MAX_WORK = 20 * MAX_BITS  # bits in the exact arithmetic of one step
_MAX_ROOT = 100_000


def require_real(value: sp.Expr, where: str) -> None:
    with ctx.workprec(128):
        if abs(enclose(value)) < 1e300:
            return
    shown = "a value" if value.is_Rational or value.has(sp.zoo, sp.nan) else str(value)[:80]
    raise InputError(
        f"{where} holds {shown} that is not a finite real number below 1e300. Look for a division by zero, an "
        "overflow, or a root or logarithm of a negative number."
    )


def _bits(q: sp.Rational) -> int:
    return max(abs(q.p), q.q).bit_length()


def _magnitude(e: sp.Expr) -> float:
    """A bound on the size of the numerical factors of `e`."""
    with ctx.workprec(64):
        return math.prod(float(abs(enclose(f)).upper()) for f in sp.Mul.make_args(e) if not f.free_symbols)


def _weight(e: sp.Expr) -> float:
    """The bits that raising `e` to a power may multiply."""
    if e.is_Rational:
        return _bits(e) - 1
    if e.is_Pow:
        return _weight(e.base) * max(1, _magnitude(e.exp))
    return sum(map(_weight, e.args)) if e.is_Mul else 0


class _LongExponent(InputError):
    pass


def _primes(q: sp.Rational) -> dict[int, int]:
    """As far as SymPy factors the base of a root."""
    return sp.factorrat(q, limit=2**15, use_rho=False, use_pm1=False) if _bits(q) <= 256 else {}


def _is_squarefree(base: sp.Expr) -> bool:
    """SymPy takes any root of such a number at once."""
    return bool(base.is_Integer and base > 1) and set(_primes(base).values()) == {1}


def _by_primes(head: Any, parts: Sequence[sp.Expr], where: str) -> sp.Expr | None:
    """A power of a fraction as powers of its primes. exp(u + r log(q)) holds one, as with a Nernst potential."""
    if head is sp.Pow and parts[0].is_Rational and parts[0] > 0:
        primes = _primes(parts[0])
        if primes and parts[0] not in primes:
            powers = [build(sp.Pow, [sp.Integer(p), k * parts[1]], where) for p, k in primes.items()]
            return build(sp.Mul, powers, where)
    if head is not sp.exp:
        return None
    powers, rest = [], []
    for term in sp.Add.make_args(parts[0]):
        r, factor = term.as_coeff_Mul()
        if factor.func is sp.log and factor.args[0].is_Rational:
            powers.append(build(sp.Pow, [factor.args[0], r], where))
        else:
            rest.append(term)
    return build(sp.Mul, [*powers, build(sp.exp, [sp.Add(*rest)], where)], where) if powers else None


def _require_cheap_roots(parts: Sequence[sp.Expr], where: str) -> None:
    """In a product, SymPy multiplies the bases of equal exponents, and takes the root again."""
    bases: dict[sp.Expr, set[sp.Expr]] = {}
    for factor in (factor for part in parts for factor in sp.Mul.make_args(part)):
        if factor.is_Pow and factor.base.is_Rational and factor.exp.is_Rational:
            bases.setdefault(factor.exp, set()).add(factor.base)
    for exponent, group in bases.items():
        require_cheap_power(sp.Mul(*group), exponent, where)


def _long_exponent(where: str) -> InputError:
    return _LongExponent(
        f"{where} raises a number to a power with too many decimals to work out exactly. Round the exponent: "
        "five decimals are the limit, and some bases allow only three."
    )


def require_cheap_power(base: sp.Expr, exponent: sp.Expr, where: str) -> None:
    size = _magnitude(exponent)
    if not exponent.free_symbols and not size <= MAX_EXPONENT:
        raise InputError(f"{where} holds a power of degree above {MAX_EXPONENT}. Lower the exponent.")
    if _weight(base) * size > _MAX_WORK:
        raise InputError(f"{where} holds a power with too many digits to work out. Lower its degree.")
    if _weight(base) and exponent.is_Rational and exponent.q > _MAX_ROOT and not _is_squarefree(base):
        raise _long_exponent(where)


def _require_cheap(head: Any, parts: Sequence[sp.Expr], where: str) -> None:
    if head not in (sp.Add, sp.Mul) and not (head is sp.Pow and parts[1].is_Integer):
        for part in parts:
            require_mild(part, where)
    if head is sp.Pow:
        require_cheap_power(parts[0], parts[1], where)
    elif head is sp.exp:  # SymPy turns exp(n*log(b)) into b^n
        for product in parts[0].atoms(sp.Mul):
            for factor in product.args:
                if factor.func is sp.log and _weight(factor.args[0]):
                    require_cheap_power(factor.args[0], product / factor, where)
    elif head in (sp.Add, sp.Mul):
        if head is sp.Mul:
            _require_cheap_roots(parts, where)
        numbers = [part.as_coeff_Mul(rational=True)[0] for part in parts]
        if sum(map(_bits, numbers if head is sp.Mul else {sp.Integer(q.q) for q in numbers})) > _MAX_WORK:
            raise InputError(f"{where} holds numbers with too many digits. Round them.")


def _checked(e: sp.Expr, where: str) -> sp.Expr:
    checked_size(e, where)
    for term in sp.Add.make_args(e):
        for factor in sp.Mul.make_args(term):
            if factor.is_Rational and _bits(factor) > MAX_BITS:
                raise InputError(f"{where} holds a number of more than 3000 digits. Round it.")
            if factor.is_Pow and factor.base.is_Rational and _bits(factor.base) > MAX_BITS:
                raise _long_exponent(where)  # SymPy writes 54^2.6237 as a root of a number of 6000 digits
            if not factor.free_symbols:
                require_real(factor, where)
            elif factor.is_Pow and not factor.base.free_symbols:
                require_real(sp.log(factor.base, evaluate=False), where)
    return e


def build(head: Any, parts: Sequence[sp.Expr], where: str) -> sp.Expr:
    """head(*parts), or a refusal if that is too large, too slow to work out, or not real."""
    for part in parts:
        if part.is_Rational:
            _checked(part, where)
    try:
        _require_cheap(head, parts, where)
        return _checked(head(*parts), where)
    except _LongExponent:
        if (product := _by_primes(head, parts, where)) is not None:
            return product
        raise


def rebuild(e: sp.Expr, leaf: Callable[[sp.Expr], sp.Expr], where: str) -> sp.Expr:
    """`e` with `leaf` applied to its symbols and numbers, and no assumptions on its states."""
    if not e.args:
        return _checked(leaf(e), where)
    head = sp.Function(e.func.__name__) if isinstance(e, AppliedUndef) else e.func
    return build(head, [rebuild(part, leaf, where) for part in e.args], where)
