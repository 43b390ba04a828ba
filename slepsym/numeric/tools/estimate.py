"""A value with its error."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import reduce
from operator import add
from typing import Any

from slepsym.precision import Real, mp

_MOST_BITS = 40_000  # of 1 − p, which is otherwise exact


@dataclass(frozen=True)
class Estimate:
    """A value and its absolute error.

    Attributes:
        rounding: The part of the error that more working precision would lower.
        earlier: The same number for an earlier horizon, or None if it was not found on the way.
    """

    value: Real
    error: Real
    method: str
    rounding: Real | float = 0
    earlier: "Callable[[Fraction], Estimate | None]" = field(default=lambda _: None, compare=False)

    @classmethod
    def unknown(cls, method: str) -> "Estimate":
        """A probability of which nothing is known."""
        return cls(mp.mpf(0.5), mp.mpf(0.5), method)

    def has(self, digits: float) -> bool:
        return bool(self.error * 2 * mp.mpf(10) ** digits <= abs(self.value))

    def widened(self, extra: Real | float) -> "Estimate":
        return replace(self, error=self.error + extra)

    def complement(self) -> "Estimate":
        if abs(self.value) > mp.ldexp(1, -_MOST_BITS):
            return Estimate(
                mp.fsub(1, self.value, exact=True), self.error, self.method, self.rounding
            )
        return Estimate(mp.one, self.error + abs(self.value), self.method, self.rounding)

    def __add__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value + other.value, self.error + other.error, self.method)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self + other * -1

    def __mul__(self, factor: Real | float) -> "Estimate":
        return Estimate(self.value * factor, abs(self.error * factor), self.method)

    def __truediv__(self, other: "Estimate") -> "Estimate":
        if not abs(other.value) > other.error:
            return Estimate(mp.zero, mp.inf, self.method)
        value = self.value / other.value
        error = (self.error + abs(value) * other.error) / (abs(other.value) - other.error)
        return Estimate(value, error + abs(value) * mp.eps, self.method)

    def log(self) -> "Estimate":
        if not self.value > 2 * self.error:
            return Estimate(mp.zero, mp.inf, self.method)
        error = self.error / (self.value - self.error)
        return Estimate(mp.log(self.value), error + mp.eps, self.method)

    def exp(self) -> "Estimate":
        """The probability with this logarithm."""
        if not self.error < 2:
            return Estimate.unknown(self.method)
        value, rounding = mp.exp(self.value), 4 * mp.eps * (1 + abs(self.value))
        return Estimate(value, value * mp.expm1(self.error + rounding), self.method)


def better(first: Estimate, second: Estimate) -> Estimate:
    return second if second.error < first.error else first


def combination(terms: Iterable[Estimate], weights: Iterable[Any]) -> Estimate:
    return reduce(add, (term * weight for term, weight in zip(terms, weights, strict=True)))
