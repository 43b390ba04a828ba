"""A formula that divides by a slope, with its limit for the slope zero."""

import sympy
from sympy import Expr


class Removable(sympy.Piecewise):
    """``Piecewise((limit, Eq(rate, 0)), (general, True))``, whose derivatives are limits too.

    A plain ``Piecewise`` would differentiate the limit, which no longer depends on the rate.
    """

    def _eval_derivative(self, symbol: sympy.Symbol) -> Expr:
        (limit, condition), (general, _) = self.args
        rate, slope = condition.lhs - condition.rhs, general.diff(symbol)
        limit = _at_zero(slope, rate) if rate.has(symbol) else limit.diff(symbol)
        return Removable((limit, condition), (slope, True))


def _at_zero(expr: Expr, rate: Expr) -> Expr:
    """The limit where a rate vanishes, by Taylor's formula. NaN unless it is linear in a symbol."""
    small = sympy.Dummy()
    for symbol in sympy.ordered(rate.free_symbols):
        if not rate.diff(symbol).has(symbol):
            shifted = expr.subs(symbol, sympy.cancel(symbol + (small - rate) / rate.diff(symbol)))
            terms = [
                sympy.factor_terms(term) for term in sympy.Add.make_args(sympy.expand_mul(shifted))
            ]
            order = max(0, *(-term.as_powers_dict()[small] for term in terms))
            regular = sympy.Add(*(term * small**order for term in terms))
            return regular.diff(small, order).subs(small, 0) / sympy.factorial(order)
    return sympy.nan
