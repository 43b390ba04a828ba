"""A number with its error."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import mpmath
import sympy

from slepsym.precision import Real, mp, to_fraction, to_mpf, to_public, working_digits


@dataclass(frozen=True, repr=False)
class Result:
    """A computed number, which prints only the digits that its error supports.

    Attributes:
        value: The number, with a few guard digits.
        error: An estimate, on the large side, of its absolute error.
        digits: The significant digits to rely on: the relative error is at most 10**-digits, and
            the absolute one at most half a unit in the last of them.
        method: How it was computed.
        evaluations: How many values of an integrand, a kernel or a path that took.
    """

    value: mpmath.mpf
    error: mpmath.mpf
    digits: int
    method: str
    evaluations: int

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        return f"{value_text(self)} ± {error_text(self)}" if _is_rough(self) else value_text(self)

    def __repr__(self) -> str:
        return (
            f"Result({value_text(self)}, error={error_text(self)}, digits={self.digits}, "
            f"method={self.method!r})"
        )

    def __format__(self, spec: str) -> str:
        """A format is applied to ``value``, whether or not the error supports its digits."""
        if not spec:
            return str(self)
        return format(Decimal(mpmath.nstr(self.value, self.digits + 40)), spec)

    def _repr_latex_(self) -> str:
        parts = (part.partition("e") for part in str(self).split(" ± "))
        shown = (rf"{m} \cdot 10^{{{int(power)}}}" if power else m for m, _, power in parts)
        return "$" + r" \pm ".join(shown) + "$"

    def _mpmath_(self, prec: int, rounding: Any) -> mpmath.mpf:
        return self.value

    def _sympy_(self) -> sympy.Float:
        return sympy.Float(sympy.Rational(to_fraction(self.value)), max(self.digits, 1))


def _is_rough(result: Result) -> bool:
    """Whether the value means little without its error beside it."""
    with working_digits(15):
        return result.digits < 2 and bool(200 * to_mpf(result.error) > abs(to_mpf(result.value)))


def value_text(result: Result) -> str:
    """The supported digits or, of a rough value, those down to the first of its error."""
    with working_digits(result.digits + 20):
        value, error, digits = to_mpf(result.value), to_mpf(result.error), result.digits
        if not value or (not error and mp.isint(value)):
            return str(int(value))
        if _is_rough(result):
            places = mp.floor(mp.log10(abs(value))) - mp.floor(mp.log10(min(error, abs(value))))
            return _decimal(value, int(places) + 1, fixed_up_to=6)
        return _decimal(value, digits, fixed_up_to=digits)


def error_text(result: Result) -> str:
    """The error to two digits, rounded up."""
    with working_digits(15):
        return _decimal(to_mpf(result.error) * 1.05, 2, fixed_up_to=2) if result.error else "0"


def _decimal(number: Real, digits: int, fixed_up_to: int) -> str:
    text: str = mp.nstr(number, digits, strip_zeros=False, min_fixed=-5, max_fixed=fixed_up_to)
    return text.replace(".e", "e").rstrip(".")


def supported_digits(value: Real, error: Real, most: int) -> int:
    """How many significant digits of ``value`` the error supports, up to ``most``."""
    if error == 0:
        return most
    if not abs(value) > error:
        return 0
    with working_digits(20):
        size, doubt = mp.log10(abs(to_mpf(value))), mp.log10(to_mpf(error))
        digits = min(size - doubt, mp.floor(size) + 1 - doubt - mp.log10(2))
    return max(0, min(most, int(digits)))


def make_result(value: Real, error: Real, most: int, method: str, evaluations: int) -> Result:
    """A ``Result`` that claims at most ``most`` digits."""
    with working_digits(most + 20):
        digits = supported_digits(value, error, most)
        return Result(to_public(value), to_public(error), digits, method, int(evaluations))
