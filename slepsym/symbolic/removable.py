"""A formula that divides by a slope, with its limit for the slope zero."""

from collections.abc import Mapping
from typing import Any

import sympy
from sympy import Expr


class Removable(sympy.Piecewise):
    """``Piecewise((limit, Eq(rate, 0)), (general, True))``, whose derivatives are limits too.

    A plain ``Piecewise`` would differentiate the limit, which no longer depends on the rate.
    """

    @property
    def rate(self) -> Expr:
        return self.args[0].cond.lhs - self.args[0].cond.rhs

    def _eval_derivative(self, symbol: sympy.Symbol) -> Expr:
        (limit, condition), (general, _) = self.args
        slope = general.diff(symbol)
        limit = _at_zero(slope, self.rate) if self.rate.has(symbol) else limit.diff(symbol)
        return Removable((limit, condition), (slope, True))


def removable(limit: Expr, general: Expr, rate: Expr) -> Expr:
    rate = -rate if rate.could_extract_minus_sign() else rate
    return Removable((limit, sympy.Eq(rate, 0)), (general, True))


def zero_rates(expr: Expr, values: Mapping[str, Any]) -> frozenset[sympy.Eq]:
    """The conditions in an expression that hold for these fractions, which are given by name."""
    return frozenset(
        condition
        for condition in expr.atoms(sympy.Eq)
        if condition.xreplace({s: sympy.Rational(values[str(s)]) for s in condition.free_symbols})
    )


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
