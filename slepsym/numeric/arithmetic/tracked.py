"""Running error analysis: numbers that carry a first-order bound on their rounding error."""

from typing import Any

from slepsym.numeric.arithmetic.backends import Arithmetic, Array, Doubles
from slepsym.precision import Real


class Tracked:
    """A value, and its rounding error in units of the arithmetic's epsilon."""

    __slots__ = ("error", "value")

    def __init__(self, value: Array, error: Array) -> None:
        self.value, self.error = value, error

    def __neg__(self) -> "Tracked":
        return Tracked(-self.value, self.error)

    def __add__(self, other: "Tracked") -> "Tracked":
        value = self.value + other.value
        return Tracked(value, self.error + other.error + abs(value))

    def __sub__(self, other: "Tracked") -> "Tracked":
        value = self.value - other.value
        return Tracked(value, self.error + other.error + abs(value))

    def __mul__(self, other: "Tracked") -> "Tracked":
        value = self.value * other.value
        error = self.error * abs(other.value) + other.error * abs(self.value) + abs(value)
        # What underflowed here may be multiplied by a large weight later.
        return Tracked(value, error + Doubles.underflow if _is_double(value) else error)


def _is_double(value: Array) -> bool:
    return getattr(value, "dtype", None) == float  # noqa: E721


class Tracking:
    """The functions of an arithmetic, on tracked numbers."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self._plain = arithmetic
        self._floor = arithmetic.number(arithmetic.underflow)

    def rounded(self, value: Array) -> Tracked:
        return Tracked(value, abs(value) + self._floor)

    def number(self, value: Any) -> Tracked:
        return self.rounded(self._plain.number(value))

    def exp(self, z: Tracked) -> Tracked:
        value = self._plain.exp(z.value)
        return Tracked(value, value * (z.error + 2) + self._floor)

    def phi(self, z: Tracked, variance: Real | int = 1) -> Tracked:
        value, size = self._plain.phi(z.value, variance), abs(z.value)
        growth = size * (z.error + size * 2) * self._plain.number(1 / variance)
        return Tracked(value, value * (growth + 4) + self._floor)

    def Phi(self, z: Tracked) -> Tracked:
        value = self._plain.Phi(z.value)
        moved = self._plain.phi(z.value) * (z.error + abs(z.value) * 3)
        return Tracked(value, moved + value * 6 + self._floor)

    def Phi2(self, u: Tracked, v: Tracked, rho: Tracked) -> Tracked:
        value = self._plain.Phi2(u.value, v.value, rho.value)
        # A generous bound on the derivatives of log Φ₂, which grow as ρ nears ±1.
        steepness = (abs(u.value) + abs(v.value) + 2) / (1 - rho.value * rho.value)
        moved = steepness * (u.error + v.error + steepness * rho.error)
        return Tracked(value, value * (moved + 2) + self._floor)
