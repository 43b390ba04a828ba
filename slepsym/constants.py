"""Shepp's constant: under a constant barrier h, F(T) behaves as C·λ^T = C·e^{−ΛT}.

It is computed from an equation that rests on an asymptotic argument and on numerical evidence,
and is not proved. docs/mathematics.md gives both.
"""

from collections.abc import Callable
from typing import Any

import sympy

from slepsym.contract import Task, deliver
from slepsym.errors import InputError
from slepsym.inputs import exact, numeric, rational
from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.problem.curve import LARGEST
from slepsym.numeric.problem.exponent import exponent as exponent_at
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import Real, mp, working_digits
from slepsym.result import Result


def shepp_exponent(h: Any, digits: int | None = None) -> Result:
    """Λ(h) = −lim log F(T)/T for the constant barrier h.

    >>> print(shepp_exponent(0, digits=20))
    1.5972212760954606726
    """
    return _of_exponent(h, digits, lambda value, error: (value, error))


def shepp_constant(h: Any, digits: int | None = None) -> Result:
    """λ(h) = lim F(T + 1)/F(T) for the constant barrier h.

    >>> print(shepp_constant(0))
    0.202458312850
    """
    return _of_exponent(
        h, digits, lambda value, error: (mp.exp(-value), 2 * error * mp.exp(-value))
    )


def _of_exponent(
    h: Any, digits: Any, transform: Callable[[Real, Real], tuple[Real, Real]]
) -> Result:
    height = numeric(h, "h")
    if abs(rational(height, 0)) > LARGEST:
        raise InputError("h must lie within ±1e30")

    def make_task(meter: Meter) -> Task:
        def solve(digits: float) -> Estimate:
            found = exponent_at(rational(height, int(digits)), int(digits) + 3)
            meter.count(0, 1)
            with working_digits(digits + 80):
                return Estimate(*transform(found.value, found.error), "shepp")

        return Task.direct(solve)

    return deliver(make_task, digits)


def shepp_equation(h: Any = "h", exponent: Any = "Lambda") -> sympy.Eq:
    """The equation between the height h and the exponent Λ, for symbols or numbers.

    >>> shepp_equation()
    Eq(h, re(sqrt(-2*Lambda + h**2) + sqrt(2)*polylog(3/2, exp(Lambda - h**2/2))/(2*sqrt(pi))))
    """
    h = exact(h, "h")
    w = exact(exponent, "exponent") - h**2 / 2
    density = sympy.polylog(sympy.Rational(3, 2), sympy.exp(w), evaluate=False) / sympy.sqrt(
        2 * sympy.pi
    )
    return sympy.Eq(h, sympy.re(density + sympy.sqrt(-2 * w), evaluate=False), evaluate=False)
