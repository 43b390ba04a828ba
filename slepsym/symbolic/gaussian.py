"""An integrator for sums of exp(quadratic), over whole lines and at most two half-lines.

A whole line leaves exp(quadratic). The first half-line adds a factor Φ(linear). The second turns
that into Φ₂ or, where no square is left in the exponent, is done by parts.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import sympy
from sympy import Expr, Rational, S, exp, oo, pi, sqrt

from slepsym.symbolic.construction import construct, parts_of
from slepsym.symbolic.folding import Shape
from slepsym.symbolic.normal import Phi, Phi2, phi
from slepsym.symbolic.simplification import products

Polynomial = Any  # in the variables and the heights, with rational functions of the cuts


def has_closed_form(shape: Shape) -> bool:
    """Each point of the grid at which S is not given makes one half-line."""
    return len(shape.joints) - (not shape.stationary) <= 2


@lru_cache(maxsize=64)
def generic_closed_form(shape: Shape) -> Expr:
    """F for the generic barrier of a shape that ``has_closed_form``."""
    folding, x = shape.generic()
    return integrate(construct(folding, x).integral, folding.cuts[1:])


def integrate(integral: Expr, cuts: Sequence[sympy.Symbol]) -> Expr:
    """Do an integral whose variances are rational in ``cuts``, which increase within (0, 1)."""
    integrand, limits = parts_of(integral)
    for variable, low, _ in limits:
        if low is not -oo:  # from here on the variable is its distance from the limit
            integrand = integrand.xreplace({variable: variable + low})
    symbols = sorted(integrand.free_symbols - set(cuts), key=str)
    ring = sympy.ring(symbols, sympy.QQ.frac_field(*cuts) if cuts else sympy.QQ)[0]
    lines = [ring(variable) for variable, low, _ in limits if low is -oo]
    half_lines = [ring(variable) for variable, low, _ in limits if low is not -oo]

    total = S.Zero
    for product in products(integrand.doit()):
        term = _Term(product, ring, cuts)
        for variable in lines:
            term.complete_square(variable)
        total += term.over_half_lines(half_lines)
    return total


class _Term:
    """factor · exp(exponent)."""

    def __init__(self, product: Expr, ring: Any, cuts: Sequence[sympy.Symbol]) -> None:
        self.ring = ring
        self.typical = {cut: Rational(k, len(cuts) + 1) for k, cut in enumerate(cuts, 1)}
        self.factor, self.exponent = S.One, ring.zero
        for part in sympy.Mul.make_args(product):
            base, power = part.as_base_exp()
            if isinstance(part, exp):
                self.exponent += ring(power)
            elif isinstance(base, phi):
                variance = ring(base.variance)
                self.exponent -= int(power) * ring(base.args[0]) ** 2 / (2 * variance)
                self.factor /= (sqrt(2 * pi) * self.root(variance)) ** power
            else:
                self.factor *= part

    def root(self, positive: Polynomial) -> Expr:
        """The square root of a function of the cuts, as a product of roots of positive factors."""
        root = S.One
        for factor in sympy.Mul.make_args(sympy.factor(positive.as_expr())):
            base, power = factor.as_base_exp()
            root *= (base * sympy.sign(base.xreplace(self.typical))) ** (power / 2)
        return root

    def split(self, variable: Polynomial) -> tuple[Polynomial, Polynomial, Polynomial]:
        """p, m and c, where the exponent is −p v²/2 + m v + c."""
        slope = self.exponent.diff(variable)
        return -slope.diff(variable), slope % variable, self.exponent % variable

    def complete_square(self, variable: Polynomial) -> tuple[Polynomial, Polynomial]:
        """Integrate over a whole line. Over the positive half, multiply by Φ(m/√p)."""
        p, m, c = self.split(variable)
        self.factor *= sqrt(2 * pi) / self.root(p)
        self.exponent = c + m**2 / (2 * p)
        return p, m

    def over_half_lines(self, variables: Sequence[Polynomial]) -> Expr:
        if not variables:
            return self.value()
        inner, *outer = sorted(variables, key=lambda variable: not self.split(variable)[0])
        p, line = self.complete_square(inner)
        if not outer:
            return self.value() * Phi(self.score(line, p))
        (variable,) = outer
        height, slope = line % variable, line.diff(variable)
        if not self.split(variable)[0]:
            return self.by_parts(variable, height, slope, p)
        q, m = self.complete_square(variable)
        variance = p + slope**2 / q
        u, v = self.score(m, q), self.score(height + slope * m / q, variance)
        return self.value() * Phi2(u, v, self.score(slope, q * variance))

    def by_parts(self, v: Polynomial, height: Polynomial, slope: Polynomial, p: Polynomial) -> Expr:
        """∫_0^∞ e^{mv} Φ((height + slope·v)/√p) dv, where the slope is negative."""
        _, m, self.exponent = self.split(v)
        alpha, rate = self.score(height, p), sympy.factor(m.as_expr())
        flat = (alpha * Phi(alpha) + phi(alpha)) / self.score(-slope, p)
        if not m:
            return self.value() * flat
        shift = m * p / slope
        growth = exp((shift * (shift / 2 - height) / p).as_expr())
        steep = (growth * Phi(self.score(height - shift, p)) - Phi(alpha)) / rate
        return self.value() * sympy.Piecewise((flat, sympy.Eq(rate, 0)), (steep, True))

    def score(self, deviation: Polynomial, variance: Polynomial) -> Expr:
        return sympy.factor(deviation.as_expr()) / self.root(variance)

    def value(self) -> Expr:
        return self.factor * exp(self.exponent.as_expr())
