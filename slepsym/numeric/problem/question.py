"""What a method is asked, and what it answers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from slepsym.numeric.problem.polygon import Polygon
from slepsym.precision import LN10, Real, mp
from slepsym.symbolic.folding import Shape

_MOST_BITS = 40_000  # of 1 − p, which is otherwise exact


@dataclass(frozen=True)
class Problem:
    """The chance of staying below a polygon, or of crossing it, given S(0) = x if x is not None.

    A given x lies below the barrier, and T is positive.
    """

    barrier: Polygon
    x: Fraction | None
    crossing: bool = False

    @cached_property
    def shape(self) -> Shape:
        return Shape.of(self.barrier.folding, stationary=self.x is None)


@dataclass(frozen=True)
class Goal:
    """A relative accuracy, for a probability that is thought to be about exp(log_size)."""

    digits: float
    log_size: float

    @property
    def nats(self) -> float:
        """−log of the absolute tolerance."""
        return self.digits * LN10 - self.log_size

    @property
    def tolerance(self) -> Real:
        return mp.exp(-self.nats)

    def digits_of_survival(self, problem: Problem) -> float:
        """The digits of F that it takes. For a small chance of crossing they are many more."""
        return self.nats / LN10 if problem.crossing else self.digits


@dataclass(frozen=True)
class Estimate:
    """A value and its absolute error, of which ``rounding`` and ``noise`` are parts.

    More working precision lowers the rounding, and noise adds up as a root of squares.
    """

    value: Real
    error: Real
    method: str
    rounding: Real = 0
    noise: Real = 0

    @classmethod
    def unknown(cls, method: str) -> "Estimate":
        """A probability of which nothing is known."""
        return cls(mp.mpf(0.5), mp.mpf(0.5), method)

    def has(self, digits: float) -> bool:
        return bool(self.error * 2 * mp.mpf(10) ** digits <= abs(self.value))

    def complement(self) -> "Estimate":
        if abs(self.value) > mp.ldexp(1, -_MOST_BITS):
            return replace(self, value=mp.fsub(1, self.value, exact=True))
        return replace(self, value=mp.one, error=self.error + abs(self.value))

    def as_event_of(self, problem: Problem) -> "Estimate":
        """An estimate of survival, turned into one of the event that is asked for."""
        return self.complement() if problem.crossing else self

    def widened(self, extra: Real) -> "Estimate":
        return replace(self, error=self.error + extra)


def finer(nats: float) -> float:
    """The resolution of the second run, whose difference from the first is the error."""
    return nats + 4 + math.sqrt(nats) / 4


def checked(coarse: Estimate, fine: Estimate) -> Estimate:
    """The finer of two runs, with the error of the coarser."""
    return fine.widened(2 * abs(mp.fsub(fine.value, coarse.value)))


def twice(run: Callable[[float], Estimate], nats: float) -> Estimate:
    return checked(run(nats), run(finer(nats)))


def log_of(number: Fraction) -> float:
    """The logarithm of a positive fraction that may be beyond the range of floats."""
    return math.log(number.numerator) - math.log(number.denominator)
