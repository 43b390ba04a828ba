"""Series of φ, Φ and Φ₂ where their arguments stay finite. They may have roots of the variable.

SymPy's Taylor series would miss those roots, which a short horizon brings.
"""

from collections.abc import Callable
from typing import Any

import sympy
from sympy import Expr, PoleError


def limit_at_zero(expr: Expr, x: sympy.Symbol, cdir: int) -> Expr:
    """From below if ``cdir`` is −1."""
    return sympy.limit(expr, x, 0, "-" if cdir == -1 else "+")


def by_the_derivative(function: Expr, x: sympy.Symbol, n: Any, logx: Any, cdir: int) -> Expr:
    """The limit at 0, and the integral of the derivative's series."""
    ends = [limit_at_zero(argument, x, cdir) for argument in function.args]
    if any(map(_is_unknown, ends)):
        raise PoleError(f"cannot expand {function} where an argument is infinite")
    slope = function.diff(x).replace(lambda e: e.is_Pow and e.base.is_Add, _with_a_factored_base)
    terms = sympy.Add.make_args(slope._eval_nseries(x, n, logx, cdir).removeO().expand())
    pairs = [term.as_coeff_exponent(x) for term in terms]
    if any(factor.has(x) or power <= -1 for factor, power in pairs):
        raise PoleError(f"cannot expand {function} in powers of {x}")
    integrals = (factor * x ** (power + 1) / (power + 1) for factor, power in pairs)
    return sympy.Add(function.func(*ends), *integrals) + sympy.Order(x**n, x)


def of_a_density(density: Expr, x: sympy.Symbol, n: Any, logx: Any, cdir: int) -> Expr:
    """φ at the limit of its score, times the series of an exponential."""
    phi: Callable[[Expr], Expr] = density.func
    s, z = sympy.factor(density.variance), density.args[0]
    square = sympy.cancel(z**2 / s)
    if _is_unknown(first := limit_at_zero(square, x, cdir)):
        raise PoleError(f"cannot expand {density} where its argument is infinite")
    rest = sympy.exp(sympy.cancel(first - square) / 2) / sympy.sqrt(s)
    score = limit_at_zero(z / sympy.sqrt(s), x, cdir)
    height = phi(score) if first else 1 / sympy.sqrt(2 * sympy.pi)
    return (height * rest._eval_nseries(x, n, logx, cdir)).expand()


def _with_a_factored_base(power: Expr) -> Expr:
    return sympy.factor(power.base) ** power.exp


def _is_unknown(limit: Expr) -> bool:
    return bool(limit.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan, sympy.Limit))
