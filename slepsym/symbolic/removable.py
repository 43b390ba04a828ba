"""A formula that divides by a slope, with its limit for the slope zero."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy
from sympy import Expr

from slepsym.symbolic.formula import Closed, plain

_NEAR = sympy.Rational(1, 10**4)  # a rate within which exported code interpolates


class Removable(Closed, sympy.Piecewise):
    """``Piecewise((limit, Eq(rate, 0)), (general, True))``, whose derivatives are limits too.

    A plain ``Piecewise`` would differentiate the limit, which no longer depends on the rate.
    """

    is_Atom = True  # so that cse takes nothing out, whose rounding the small rate would magnify

    @property
    def plain(self) -> Expr:
        return sympy.Piecewise(*((plain(branch), when) for branch, when in self.args))

    @property
    def rate(self) -> Expr:
        return self.args[0].cond.lhs - self.args[0].cond.rhs

    def _eval_derivative(self, symbol: sympy.Symbol) -> Expr:
        (limit, condition), (general, _) = self.args
        slope = general.diff(symbol)
        limit = _at_zero(slope, self.rate) if self.rate.has(symbol) else limit.diff(symbol)
        return Removable((limit, condition), (slope, True))

    def _exportable(self) -> Expr:
        """Near the rate zero, where floats cancel, the parabola through three values."""
        (limit, _), (general, _) = ((plain(branch), when) for branch, when in self.args)
        changes = [with_rate(self.rate, side * _NEAR) for side in (1, -1)]
        if not changes[0] or limit.has(*changes[0]):
            return self.plain
        above, below = (general.xreplace(change) for change in changes)
        share = self.rate / _NEAR
        weights = (
            (1 - share**2, limit),
            (share * (share + 1) / 2, above),
            (share * (share - 1) / 2, below),
        )
        near = sympy.Add(*(weight * value for weight, value in weights))
        return sympy.Piecewise((near, abs(self.rate) < _NEAR), (general, True))

    def _eval_as_leading_term(self, x: sympy.Symbol, logx: Any = None, cdir: int = 0) -> Expr:
        (limit, condition), (general, _) = self.args
        if self.rate.has(x) and self.rate.subs(x, 0) == 0 and (value := limit.subs(x, 0)) != 0:
            return value
        if self.rate.has(x):
            return general.as_leading_term(x, logx=logx, cdir=cdir)
        first, second = (e.as_leading_term(x, logx=logx, cdir=cdir) for e in (limit, general))
        return Removable((first, condition), (second, True))

    def series(self, x: Any = None, x0: Any = 0, n: Any = 6, *others: Any, **named: Any) -> Expr:
        (limit, condition), (general, _) = self.args
        found = general.series(x, x0, n, *others, **named)
        if self.rate.has(x):
            return found
        return Removable((limit.series(x, x0, n, *others, **named), condition), (found, True))

    def removeO(self) -> Expr:
        return Removable(*((branch.removeO(), when) for branch, when in self.args))


# SymPy's printers go by a class's name, and pickles by its qualified name.
Removable.__name__ = "Piecewise"


def removable(limit: Expr, general: Expr, rate: Expr) -> Expr:
    rate = -rate if rate.could_extract_minus_sign() else rate
    return Removable((limit.xreplace(with_rate(rate, 0)), sympy.Eq(rate, 0)), (general, True))


def zero_rates(expr: Expr, values: Mapping[str, Any]) -> frozenset[sympy.Eq]:
    """The conditions in an expression that hold for exact numbers, which are given by name."""
    return frozenset(
        condition
        for condition in _conditions(expr)
        if condition.xreplace({s: sympy.S(values[str(s)]) for s in condition.free_symbols})
    )


@lru_cache(maxsize=256)
def _conditions(expr: Expr) -> set[sympy.Eq]:
    return set(expr.atoms(sympy.Eq))


def on_branch(expr: Expr, holding: frozenset[sympy.Eq]) -> Expr:
    return expr.xreplace({each: sympy.S(each in holding) for each in expr.atoms(sympy.Eq)})


def with_rate(rate: Expr, value: Expr | int) -> dict[Expr, Expr]:
    """The substitution that gives a rate some value. It is empty unless that is linear."""
    for symbol in reversed(list(sympy.ordered(rate.free_symbols))):
        if not rate.diff(symbol).has(symbol):
            return {symbol: sympy.cancel(symbol + (value - rate) / rate.diff(symbol))}
    return {}


def _at_zero(expr: Expr, rate: Expr) -> Expr:
    """The limit where a rate vanishes, by Taylor's formula."""
    small = sympy.Dummy()
    if not (change := with_rate(rate, small)):
        return sympy.nan
    parts = sympy.Add.make_args(sympy.expand_mul(expr.subs(change)))
    terms = [sympy.factor_terms(term) for term in parts]
    order = max(0, *(-term.as_powers_dict()[small] for term in terms))
    regular = sympy.Add(*(term * small**order for term in terms))
    return regular.diff(small, order).subs(small, 0) / sympy.factorial(order)
