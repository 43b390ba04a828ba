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
        with working_digits(self.digits + 20):
            value = to_mpf(self.value)
            if self.error == 0 and abs(value) < 1e15 and mp.isint(value):
                return str(int(value))
            if self.digits < 2 and self.error * 200 > abs(value):
                return f"{_down_to(value, to_mpf(self.error))} ± {self.error_text()}"
            return _decimal(value, self.digits)

    def __repr__(self) -> str:
        return (
            f"Result({self}, error={self.error_text()}, digits={self.digits}, "
            f"method={self.method!r})"
        )

    def __format__(self, spec: str) -> str:
        """An explicit format overrides the number of digits."""
        return (
            format(Decimal(mpmath.nstr(self.value, self.digits + 3)), spec) if spec else str(self)
        )

    def error_text(self) -> str:
        """The error to two digits, rounded up."""
        if self.error == 0:
            return "0"
        with working_digits(15):
            return str(
                mp.nstr(to_mpf(self.error) * 1.05, 2, min_fixed=-4, strip_zeros=False)
            ).rstrip(".")

    def _repr_latex_(self) -> str:
        parts = (part.partition("e") for part in str(self).split(" ± "))
        shown = (rf"{m} \cdot 10^{{{int(power)}}}" if power else m for m, _, power in parts)
        return "$" + r" \pm ".join(shown) + "$"

    def _mpmath_(self, prec: int, rounding: Any) -> mpmath.mpf:
        return self.value

    def _sympy_(self) -> sympy.Float:
        return sympy.Float(sympy.Rational(to_fraction(self.value)), max(self.digits, 1))


def _decimal(number: Real, digits: int) -> str:
    text: str = mp.nstr(number, digits, strip_zeros=False, min_fixed=-5, max_fixed=digits)
    return text.replace(".e", "e").rstrip(".")


def _down_to(number: Real, error: Real) -> str:
    """A number without the digits beyond the first of its error."""
    if not number or not mp.isfinite(error):
        return _decimal(number, 1)
    digits = max(1, int(mp.floor(mp.log10(abs(number))) - mp.floor(mp.log10(error))) + 1)
    return (
        str(mp.nstr(number, digits, strip_zeros=False, min_fixed=-5, max_fixed=6))
        .replace(".e", "e")
        .rstrip(".")
    )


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
