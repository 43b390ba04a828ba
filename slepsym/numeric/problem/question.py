"""What is asked, and how well."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from slepsym.numeric.problem.polygon import Polygon
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import LN10, Real, mp
from slepsym.symbolic.folding import Shape

GUARD_DIGITS = 1.3  # a goal is this much higher, so that the last digit is rounded correctly


@dataclass(frozen=True)
class Problem:
    """The chance of staying below a barrier, or of crossing it, given S(0) = x if x is not None.

    A given x lies below the barrier, and T is positive. ``with_earlier`` says for how many units
    before T the survival is wanted too, if a method can find it on its way. With two ``sides``
    the barrier is a constant, the start is stationary, and it is |S| that must stay below. If it
    ``is_quiet``, there is no x, and S has stayed below B(0) for ever before time 0.
    """

    barrier: Polygon
    x: Fraction | None
    crossing: bool = False
    with_earlier: int = 0
    sides: int = 1
    is_quiet: bool = False

    @cached_property
    def shape(self) -> Shape:
        return Shape.of(self.barrier.folding, stationary=self.x is None)

    @property
    def log_gap(self) -> float:
        """log(B(0) − x) if that is negative, and else 0. F is proportional to a small gap."""
        gap = 1 if self.x is None else self.barrier.knots[0].after - self.x
        return min(math.log(gap.numerator) - math.log(gap.denominator), 0)

    def window(self, start: Fraction | int, end: Fraction | int) -> "Problem":
        """The survival on a part of the horizon. It has the stationary start unless at 0."""
        barrier = self.barrier.window(max(start, Fraction(0)), min(end, self.barrier.T))
        x, is_quiet = (self.x, self.is_quiet) if start <= 0 else (None, False)
        return Problem(barrier, x, sides=self.sides, is_quiet=is_quiet)

    def event_from(self, survival: Estimate) -> Estimate:
        return survival.complement() if self.crossing else survival


class Costs(NamedTuple):
    """The work of one element of an array in some arithmetic. The unit is about a nanosecond."""

    operation: float
    exp: float
    Phi: float
    matmul: float  # one term of a matrix product
    rule: float  # one step of the recurrence for one Gauss node
    Phi2: float  # all those of a closed form, each of which is an integral
    call: float = 3e3  # of NumPy, with the Python around it

    def of_rule(self, count: float) -> float:
        """Small Gauss rules are taken to be in the cache."""
        return max(count - 100, 0) ** 2 * self.rule


@dataclass(frozen=True)
class Goal:
    """A relative accuracy for a probability of about exp(log_size), within an allowance of work."""

    digits: float
    log_size: float
    allowance: float

    @property
    def nats(self) -> float:
        """−log of the absolute tolerance."""
        return self.digits * LN10 - self.log_size

    @property
    def tolerance(self) -> Real:
        return mp.exp(-self.nats)

    @property
    def asked(self) -> float:
        """The digits without the guard."""
        return self.digits - GUARD_DIGITS

    def digits_of_survival(self, problem: Problem) -> float:
        """The digits of F that it takes. For a small chance of crossing they are many more."""
        return self.nats / LN10 if problem.crossing else self.digits
