"""Making a closed form fit for print: terms collected, squares completed, exp folded into φ."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, permutations

import sympy
from sympy import Expr, S, exp, pi, sqrt

from slepsym.inputs import sign
from slepsym.symbolic.normal import Phi, Phi2, phi
from slepsym.symbolic.removable import Removable

_MOST_ORDERS = 24  # of the symbols, in the search for the shortest sum of squares


def tidy(expr: Expr) -> Expr:
    """An equal, shorter form of a sum of products of exp, φ, Φ and Φ₂.

    >>> a, x = sympy.symbols("a x")
    >>> tidy(Phi(a) - exp(x**2 / 2) * exp(-(a**2) / 2) * Phi(x))
    Phi(a) - Phi(x)*phi(a)/phi(x)
    """
    plain = S.Zero
    branching: dict[Expr, list[Expr]] = defaultdict(lambda: [S.Zero, S.Zero])
    for term in products(expr):
        factor, piecewise = term.as_independent(sympy.Piecewise, as_Add=False)
        if isinstance(piecewise, sympy.Piecewise):
            (special, condition), (general, _) = piecewise.args
            rate = sympy.factor(condition.lhs - condition.rhs).as_coeff_Mul()[1]
            if rate.is_Symbol:
                special, factor_there = (part.subs(rate, 0) for part in (special, factor))
            else:
                factor_there = factor
            branching[rate][0] += factor_there * special
            branching[rate][1] += factor * general
        else:
            plain += term
    branches = (
        Removable((_collect(special), sympy.Eq(rate, 0)), (_collect(general), True))
        for rate, (special, general) in branching.items()
    )
    return sympy.Add(_collect(plain), *branches)


def products(expr: Expr) -> list[Expr]:
    """Multiply out the sums that hold special functions, and no others."""
    if expr.is_Add and expr.has(exp, phi, Phi, Phi2):
        return [term for part in expr.args for term in products(part)]
    if not expr.is_Mul:
        return [expr]
    terms = [S.One]
    for factor in expr.args:
        terms = [term * part for part in products(factor) for term in terms]
    return terms


def _collect(expr: Expr) -> Expr:
    coefficients: dict[tuple[Expr, Expr], Expr] = defaultdict(lambda: S.Zero)
    for term in products(expr):
        coefficient, exponent, masses = S.One, S.Zero, S.One
        for factor in sympy.Mul.make_args(term):
            base, power = factor.as_base_exp()
            if base is S.Exp1:
                exponent += power
            elif isinstance(base, phi):
                exponent -= power * base.args[0] ** 2 / (2 * base.variance)
                coefficient /= sqrt(2 * pi * base.variance) ** power
            elif isinstance(base, Phi | Phi2):
                masses *= base.func(*map(_argument, base.args)) ** power
            else:
                coefficient *= factor
        coefficients[sympy.factor(exponent), masses] += coefficient
    return sympy.Add(
        *(
            min(_foldings(_argument(coefficient), exponent), key=_length) * masses
            for (exponent, masses), coefficient in coefficients.items()
        )
    )


def _length(expr: Expr) -> int:
    return int(sympy.count_ops(expr)) + 6 * expr.has(pi) + 3 * expr.has(exp)


def _argument(expr: Expr) -> Expr:
    """The shortest of a few ways to write a polynomial times a function of the times."""
    scale, numerator = S.One, S.One
    for factor in sympy.Mul.make_args(sympy.factor(expr)):
        base, power = factor.as_base_exp()
        if _is_of_times(base) and (side := sign(base)):
            scale *= (side * base) ** power
            numerator *= side**power
        elif power.is_Integer and power > 0:
            numerator *= factor
        else:
            scale *= factor
    expanded = sympy.expand(numerator)
    forms = [expanded, numerator]
    forms += [sympy.collect(expanded, [symbol]) for symbol in sympy.ordered(expanded.free_symbols)]
    return min((scale * form for form in forms), key=sympy.count_ops)


def _is_of_times(expr: Expr) -> bool:
    return all(str(symbol).startswith(("theta", "tau")) for symbol in expr.free_symbols)


def _foldings(coefficient: Expr, exponent: Expr) -> Iterator[Expr]:
    """Ways to write coefficient · exp(exponent)."""
    yield coefficient * exp(exponent)
    symbols = [s for s in sympy.ordered(exponent.free_symbols) if not _is_of_times(s)]
    if symbols and not exponent.is_polynomial(*symbols):
        return
    yield from _as_squares(coefficient, exponent, symbols)
    if coefficient.has(pi):  # room for two densities, even if the exponent is one square
        for z in symbols or [sqrt(abs(exponent))]:
            yield from _as_squares(coefficient * _bell(z), exponent + z**2 / 2, symbols)


def _as_squares(coefficient: Expr, exponent: Expr, symbols: list[Expr]) -> Iterator[Expr]:
    """Complete the squares of the symbols in several orders, and write each as a density."""
    polynomial = sympy.Poly(exponent, *symbols, sympy.Dummy(), field=True)
    for order in islice(permutations(symbols), _MOST_ORDERS):
        folded, rest = coefficient, polynomial
        for symbol in order if polynomial.total_degree() == 2 else ():
            p = -2 * rest.coeff_monomial(symbol**2)
            if side := sign(p):
                slope = rest.diff(symbol)
                rest += (slope**2).quo_ground(2 * p)
                folded *= _bell(slope.as_expr(), side * p) ** side
        left = sympy.factor(rest.as_expr())
        yield folded * exp(left)
        if left.is_number and (side := sign(-left)):
            yield folded * _bell(sqrt(-2 * side * left)) ** side


def _root(positive: Expr) -> Expr:
    """SymPy splits a root into factors only if it knows their signs."""
    factors = (factor.as_base_exp() for factor in sympy.Mul.make_args(positive))
    return sympy.Mul(*((base * (sign(base) or 1)) ** (power / 2) for base, power in factors))


def _bell(z: Expr, variance: Expr = S.One) -> Expr:
    """exp(−z²/(2·variance)), as φ if that needs no root of a number, and else as φ_s."""
    content, line = sympy.factor(z).as_content_primitive()
    variance = sympy.factor(variance / content**2)
    if variance.is_Rational and not sqrt(variance).is_Rational and not line.is_number:
        return sqrt(2 * pi * variance) * phi(_argument(line), variance)
    return sqrt(2 * pi) * phi(_argument(line / _root(variance)))
