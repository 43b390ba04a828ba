"""Making a closed form fit for print: terms collected, and each with one exponential or φ's."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import sympy
from sympy import Expr, S, exp, pi, sqrt

from slepsym.inputs import sign
from slepsym.symbolic.formula import as_formula
from slepsym.symbolic.normal import Phi, Phi2, phi
from slepsym.symbolic.removable import removable, with_rate

_LENGTH_OF_PI, _LENGTH_OF_EXP = 5, 8  # in operations, as both are worth folding into a φ


def tidy(expr: Expr) -> Expr:
    """An equal, shorter form of a sum of products of exp, φ, Φ and Φ₂.

    >>> a, x = sympy.symbols("a x")
    >>> tidy(Phi(a) - phi(a) / phi(x) * Phi(x))
    Phi(a) - exp((-a + x)*(a + x)/2)*Phi(x)
    """
    if not (branching := expr.atoms(sympy.Piecewise)):
        return _collected(expr)
    condition = min(branching, key=sympy.default_sort_key).args[0].cond
    rate = sympy.factor(condition.lhs - condition.rhs).as_coeff_Mul()[1]
    alike = [each for each in branching if (_rate(each) / rate).cancel().is_number]
    limit, general = (expr.xreplace({each: each.args[k].expr for each in alike}) for k in (0, 1))
    rate = -rate if rate.could_extract_minus_sign() else rate
    return removable(tidy(limit.xreplace(with_rate(rate, 0))), tidy(general), rate)


def _rate(branching: sympy.Piecewise) -> Expr:
    return branching.args[0].cond.lhs - branching.args[0].cond.rhs


def products(expr: Expr) -> list[Expr]:
    """Multiply out the sums that hold special functions, and no others."""
    if expr.is_Add and expr.has(exp, phi, Phi, Phi2, pi):
        return [term for part in expr.args for term in products(part)]
    if not expr.is_Mul:
        return [expr]
    terms = [S.One]
    for factor in expr.args:
        terms = [term * part for part in products(factor) for term in terms]
    return terms


class _Kind(NamedTuple):
    """What the terms have in common that can be added: all but a rational coefficient."""

    exponent: Expr
    densities: Expr  # the power of 1/√(2π)
    masses: Expr


def _collected(expr: Expr) -> Expr:
    # Φ₂(0, 0; ρ) is a sum of two terms with an arcsine, but one with an arccosine if ρ < 0.
    expr = expr.replace(sympy.asin, lambda r: pi / 2 - sympy.acos(r))
    coefficients: dict[_Kind, Expr] = defaultdict(lambda: S.Zero)
    for term in products(expr):
        coefficient, exponent, masses = S.One, S.Zero, S.One
        for factor in sympy.Mul.make_args(term):
            base, power = factor.as_base_exp()
            if base is S.Exp1:
                exponent += power
            elif isinstance(base, phi):
                exponent -= power * base.args[0] ** 2 / (2 * base.variance)
                coefficient /= sqrt(2 * pi * base.variance) ** power
            elif isinstance(base, Phi | Phi2 | sympy.acos):
                masses *= base.func(*map(_argument, base.args)) ** power
            else:
                coefficient *= factor
        densities = -2 * coefficient.as_powers_dict()[pi]
        coefficients[_Kind(sympy.factor(exponent), densities, masses)] += coefficient
    masses = (mass for kind in coefficients for mass in kind.masses.atoms(Phi, Phi2))
    points = list(sympy.ordered({phi(z).args[0] for mass in masses for z in mass.args[:2]}))
    terms = (
        min(_gaussians(coefficient, kind, points), key=_length) * kind.masses
        for kind, coefficient in coefficients.items()
    )
    return as_formula(sympy.Add(*terms))


def _length(expr: Expr) -> int:
    return (
        int(sympy.count_ops(expr)) + _LENGTH_OF_PI * expr.has(pi) + _LENGTH_OF_EXP * expr.has(exp)
    )


def _gaussians(coefficient: Expr, kind: _Kind, points: list[Expr]) -> Iterator[Expr]:
    """Ways to write coefficient · exp(exponent), with φ at the points where the formula has a Φ.

    None divides by a φ, which would underflow, or has a variance, which would look like Φ₂.
    """
    coefficient = _argument(coefficient)
    yield _with_factor(coefficient, exp(_argument(kind.exponent)))
    count = int(kind.densities) if kind.densities in (1, 2) else 0
    scaled = _argument(coefficient * sqrt(2 * pi) ** count)
    for taken in range(max(count - 1, 0), count + 1) if count else ():
        for chosen in combinations_with_replacement(points, taken):
            rest = sympy.factor(kind.exponent + sum(z**2 / 2 for z in chosen))
            densities = sympy.Mul(*map(phi, chosen))
            if taken == count:
                yield _with_factor(scaled, densities * exp(_argument(rest)))
            elif (z := _root(sympy.factor(-2 * rest))) is not None:
                yield _with_factor(scaled, densities * phi(_argument(z)))


def _with_factor(coefficient: Expr, factor: Expr) -> Expr:
    """The minus of a sum goes in front of the term."""
    parts = sympy.Mul.make_args(coefficient)
    flips = [part.is_Add and part.could_extract_minus_sign() for part in parts]
    positive = (-part if flip else part for part, flip in zip(parts, flips, strict=True))
    return sympy.Mul(*positive, factor, (-1) ** sum(flips))


def _argument(expr: Expr) -> Expr:
    """The shortest of a few ways to write a polynomial times a function of the times."""
    scale, factors = S.One, []
    for factor in sympy.Mul.make_args(sympy.factor(expr)):
        base, power = factor.as_base_exp()
        if _is_of_times(base) and (side := sign(base)):
            scale *= (side * base) ** power
            factors.append(S(side) ** power)
        elif power.is_Integer and power > 0:
            factors.append(factor)
        else:
            scale *= factor
    expanded = sympy.expand(sympy.Mul(*factors))
    collected = (sympy.collect(expanded, [each]) for each in sympy.ordered(expanded.free_symbols))
    forms = [sympy.Mul(scale, *factors), *(scale * form for form in (expanded, *collected))]
    return min(forms, key=lambda form: sympy.count_ops(form) - form.could_extract_minus_sign())


def _is_of_times(expr: Expr) -> bool:
    return all(str(symbol).startswith(("theta", "tau")) for symbol in expr.free_symbols)


def _root(square: Expr) -> Expr | None:
    """The root of a square times a positive function of the times, or None if it is not one."""
    root = S.One
    for factor in sympy.Mul.make_args(square):
        base, power = factor.as_base_exp()
        if _is_of_times(base) and (side := sign(base)):
            root *= (side * base) ** (power / 2)
        elif power.is_even:
            root *= base ** (power / 2)
        else:
            return None
    return root if sympy.cancel(root**2 - square) == 0 else None
