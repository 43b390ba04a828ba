"""A normal form for sums of products of exp, φ, Φ and Φ₂.

Each product is a coefficient, one exponential and some masses Φ and Φ₂. Terms that differ only in
their coefficient are added, and each exponential is then written in its shortest way.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S, exp, pi, sqrt

from slepsym.inputs import sign, sympy_object
from slepsym.symbolic.formula import as_formula, holding
from slepsym.symbolic.normal import Phi, Phi2, phi
from slepsym.symbolic.removable import removable, with_rate

_LENGTH_OF_PI, _LENGTH_OF_EXP = 5, 8  # in operations, as both are worth folding into a φ
_SPECIAL = exp, phi, Phi, Phi2
_MOST_DENSITIES = 4


def simplify(expr: Any) -> Any:
    """Merge Gaussian factors, complete squares, and add the terms that are alike.

    Integrals and determinants stay as they are.

    Args:
        expr: A SymPy expression in exp, φ, Φ and Φ₂, or a matrix or an equation of such.

    >>> a, x = sympy.symbols("a x")
    >>> simplify(phi(x) * sympy.exp(a * x - a**2 / 2))
    phi(a - x)
    >>> simplify(sympy.exp(x**2 - a**2) * phi(x) ** 2 - phi(a) ** 2)
    0
    """
    expr = sympy_object(expr)
    if isinstance(expr, sympy.MatrixBase):
        return expr.applyfunc(simplify)
    if isinstance(expr, sympy.Rel | sympy.Tuple):
        return expr.func(*map(simplify, expr.args))
    if not isinstance(expr, Expr) or expr.is_Matrix or expr.is_Order:
        return expr
    if (order := expr.getO()) is not None:
        return _by_powers(expr.removeO(), order.variables[0]) + order
    masks = {part: sympy.Dummy() for part in _opaque_parts(expr)}
    found = _of_branches(expr.xreplace(masks)).xreplace({v: k for k, v in masks.items()})
    return holding(found, getattr(expr, "conditions", ()))


def _by_powers(series: Expr, x: sympy.Symbol) -> Expr:
    coefficients: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
    for term in sympy.Add.make_args(sympy.expand_mul(series, deep=False)):
        coefficient, power = term.as_independent(x, as_Add=False)
        coefficients[power] += coefficient
    return sympy.Add(*(simplify(each) * power for power, each in coefficients.items()))


def _opaque_parts(expr: sympy.Basic) -> Iterator[sympy.Basic]:
    if expr.is_Add or expr.is_Mul or expr.is_Pow or expr.is_Function or not isinstance(expr, Expr):
        for part in expr.args:
            yield from _opaque_parts(part)
    elif expr.args:
        yield expr


def _of_branches(expr: Expr) -> Expr:
    """A branch for a rate of zero is taken to the top."""
    branching = [e for e in expr.atoms(sympy.Piecewise) if _is_for_a_rate(e)]
    if not branching:
        return _shortest_sum(expr)
    rate = sympy.factor(_rate(min(branching, key=sympy.default_sort_key))).as_coeff_Mul()[1]
    alike = [each for each in branching if (_rate(each) / rate).cancel().is_number]
    limit, general = (expr.xreplace({each: each.args[k].expr for each in alike}) for k in (0, 1))
    rate = -rate if rate.could_extract_minus_sign() else rate
    return removable(_of_branches(limit.xreplace(with_rate(rate, 0))), _of_branches(general), rate)


def _is_for_a_rate(branching: sympy.Piecewise) -> bool:
    (_, first), *others = branching.args
    return isinstance(first, sympy.Eq) and [when for _, when in others] == [sympy.true]


def _rate(branching: sympy.Piecewise) -> Expr:
    return branching.args[0].cond.lhs - branching.args[0].cond.rhs


def products(expr: Expr) -> list[Expr]:
    """Multiply out the sums that hold special functions, and no others."""
    if expr.is_Add and expr.has(*_SPECIAL, pi):
        return [term for part in expr.args for term in products(part)]
    is_a_power = expr.is_Pow and expr.base.is_Add and expr.exp.is_Integer and expr.exp > 1
    if not (expr.is_Mul or (is_a_power and expr.has(*_SPECIAL))):
        return [expr]
    terms = [S.One]
    for factor in [expr.base] * expr.exp if is_a_power else expr.args:
        terms = [term * part for part in products(factor) for term in terms]
    return terms


class _Kind(NamedTuple):
    """What the terms have in common that can be added: all but a rational coefficient."""

    exponent: Expr
    densities: Expr  # the power of 1/√(2π)
    masses: Expr


def _shortest_sum(expr: Expr) -> Expr:
    """Φ(−z) keeps its digits in a tail, so it becomes 1 − Φ(z) only where terms then cancel."""
    found = _collected(_inside_out(expr))
    reflected = {mass: _reflected(mass) for mass in found.atoms(Phi, Phi2)}
    images = [image for each in reflected.values() for image in each.atoms(Phi, Phi2)]
    if len(images) == len(set(images)):
        return found
    forms = found, _collected(found.xreplace(reflected))
    return min(forms, key=lambda form: len(sympy.Add.make_args(form)))


def _reflected(mass: Expr) -> Expr:
    """In masses whose arguments have no minus in front."""
    if isinstance(mass, Phi):
        (z,) = mass.args
        return 1 - Phi(_argument(-z)) if _has_a_minus(z) else mass
    if not isinstance(mass, Phi2):
        return mass
    first, second, rho = mass.args
    for u, v in ((first, second), (second, first)):
        if _has_a_minus(u):
            return _reflected(Phi(v)) - _reflected(Phi2(_argument(-u), v, _argument(-rho)))
    return mass


def _has_a_minus(z: Expr) -> bool:
    return bool(sympy.expand(z).could_extract_minus_sign())


def _inside_out(expr: Expr) -> Expr:
    """With the normal form of what stands in denominators, roots and other functions."""
    if not expr.has(*_SPECIAL) or isinstance(expr, _SPECIAL):
        return expr
    if isinstance(expr, sympy.Piecewise):
        return sympy.Piecewise(*((_shortest_sum(branch), when) for branch, when in expr.args))
    return expr.func(*map(_inside_out if expr.is_Add or expr.is_Mul else _shortest_sum, expr.args))


def _collected(expr: Expr) -> Expr:
    # Φ₂(0, 0; ρ) is a sum of two terms with an arcsine, but one with an arccosine if ρ < 0.
    expr = expr.replace(sympy.asin, lambda r: pi / 2 - sympy.acos(r))
    coefficients: dict[_Kind, list[Expr]] = defaultdict(list)
    for term in products(expr):
        coefficient, exponent, masses = S.One, S.Zero, S.One
        for factor in sympy.Mul.make_args(term):
            base, power = factor.as_base_exp()
            if base is S.Exp1:
                exponent += power
            elif isinstance(base, phi):
                exponent -= power * base.args[0] ** 2 / (2 * base.variance)
                coefficient /= (sqrt(2 * pi) * sqrt(base.variance)) ** power
            elif isinstance(base, Phi | Phi2 | sympy.acos):
                masses *= base.func(*map(_argument, base.args)) ** power
            elif factor.has(*_SPECIAL, sympy.Piecewise):
                masses *= factor
            else:
                coefficient *= factor
        densities = -2 * coefficient.as_powers_dict()[pi]
        coefficients[_Kind(sympy.factor(exponent), densities, masses)].append(coefficient)
    sums = {kind: total for kind, each in coefficients.items() if (total := _added(each)) != 0}
    masses = (mass for kind in sums for mass in kind.masses.atoms(Phi, Phi2))
    points = list(sympy.ordered({phi(z).args[0] for mass in masses for z in mass.args[:2]}))
    terms = (
        min(_gaussians(coefficient, kind, points), key=_length) * kind.masses
        for kind, coefficient in sums.items()
    )
    return as_formula(sympy.Add(*terms))


def _added(coefficients: list[Expr]) -> Expr:
    """Those with the same roots are rational functions of one another, and cancel exactly."""
    sums: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
    for term in (t for each in coefficients for t in _with_single_roots(each)):
        roots = [f for f in sympy.Mul.make_args(term) if f.is_Pow and not f.exp.is_Integer]
        root = sympy.Mul(*(f.base ** (f.exp % 1 if f.exp.is_Rational else f.exp) for f in roots))
        sums[root] += term / root
    return sympy.Add(*(root * sympy.factor(total) for root, total in sums.items()))


def _with_single_roots(coefficient: Expr) -> tuple[Expr, ...]:
    """Its terms, where the root of a product of known signs is a product of roots."""

    def is_a_root(part: Expr) -> bool:
        return bool(part.is_Pow and not part.exp.is_Integer and not part.base.is_Atom)

    def parted(root: Expr) -> Expr:
        powers = [f.as_base_exp() for f in sympy.Mul.make_args(sympy.factor(root.base))]
        if not all(_is_of_times(base) and sign(base) for base, _ in powers) or sign(root.base) != 1:
            return root
        return sympy.Mul(*((sign(base) * base) ** (power * root.exp) for base, power in powers))

    return sympy.Add.make_args(sympy.expand_mul(coefficient.replace(is_a_root, parted), deep=False))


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
    most = int(kind.densities) if kind.densities in range(_MOST_DENSITIES + 1) else 0
    for count in range(1, most + 1):
        scaled = _argument(coefficient * sqrt(2 * pi) ** count)
        for taken in reversed(range(count + 1)):
            for chosen in combinations_with_replacement(points, taken):
                rest = sympy.factor(kind.exponent + sum(z**2 / 2 for z in chosen))
                for squares, left in _squares(rest, count - taken, may_leave=not taken):
                    densities = sympy.Mul(*(phi(z) for z in (*chosen, *squares)))
                    yield _with_factor(scaled, densities * exp(_argument(left)))


def _squares(exponent: Expr, count: int, may_leave: bool) -> Iterator[tuple[list[Expr], Expr]]:
    """Ways to write an exponent as −Σ z²/2 over so many z, with what is then left."""
    if not count:
        yield [], exponent
    elif (z := _root(sympy.factor(-2 * exponent / count))) is not None:
        yield [_argument(z)] * count, S.Zero
    elif may_leave:
        for v in sympy.ordered(exponent.free_symbols):
            bend = sympy.factor(-exponent.diff(v, 2))
            if _is_of_times(v) or not _is_of_times(bend) or sign(bend) != 1:
                continue
            for share in {1, count}:  # of the densities that take this square
                z = _argument(exponent.diff(v) / sqrt(bend * share))
                rest = sympy.factor(exponent + exponent.diff(v) ** 2 / (2 * bend))
                for others, left in _squares(rest, count - share, may_leave):
                    yield [z] * share + others, left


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
