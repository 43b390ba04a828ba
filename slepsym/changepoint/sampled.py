"""Sampled data: a sum that is looked at L times in a window misses the crossings in between.

It reaches h about as often as S reaches h + ρ√(2/L), with ρ = −ζ(1/2)/√(2π) (Siegmund). How far
off that is falls as 1/L, and is measured in each call against the exact law of a few sums.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from slepsym.barrier import Barrier
from slepsym.changepoint import sums
from slepsym.changepoint.heights import Calculation
from slepsym.contract import QUICK_WORK, Task
from slepsym.inputs import whole_number
from slepsym.numeric.planning.fits import least_doubt_of_sampling
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import Real, mp, to_fraction, to_mpf

_DIGITS = 4
_MEASURED_SUMS, _MEASURED_HORIZON = 24, Fraction(3)
_LOWEST, _HIGHEST = 0, 8  # thresholds between which the correction is measured
_STEP = Fraction(1, 20)  # in the threshold, for a slope
_SAFETY = 1.25
OBSTACLE = "the correction for sampled data is an approximation"


@dataclass(frozen=True)
class Sampling:
    """L observations in a window, for a test that runs for about ``horizon`` windows."""

    calculation: Calculation
    L: int
    horizon: Fraction = _MEASURED_HORIZON
    mu: float = 0

    def at_height(self, task_at: Callable[[Fraction], Task], h: Fraction) -> Task:
        """The task at the height that S reaches about as often."""

        def solve(digits: float, allowance: float) -> Estimate:
            height, doubt = h + overshoot(self.L), self.doubt(h)
            middle, *sides = (
                task_at(height + step).best_effort(_DIGITS, allowance / 3)
                for step in (0, -doubt, doubt)
            )
            return middle.widened(
                max(abs(side.value - middle.value) + side.error for side in sides)
            )

        return Task.limited(solve, OBSTACLE)

    def as_threshold(self, height: Task) -> Task:
        """The inverse: from a height for S to a threshold for the sums."""

        def solve(digits: float, allowance: float) -> Estimate:
            found = height.best_effort(_DIGITS + 1, allowance)
            h = found.value - to_mpf(overshoot(self.L))
            return Estimate(h, found.error + to_mpf(self.doubt(to_fraction(h))), found.method)

        return Task.limited(solve, OBSTACLE)

    def doubt(self, h: Fraction) -> Fraction:
        """The error of the corrected height. A fit to simulations may raise the measured one."""
        horizon = min(self.horizon, _MEASURED_HORIZON)
        coarse = min(Fraction(self.L), _MEASURED_SUMS / horizon)
        measured = self._miss(min(max(h, Fraction(_LOWEST)), Fraction(_HIGHEST)), coarse, horizon)
        least = least_doubt_of_sampling(float(h), self.mu)
        return Fraction(max(_SAFETY * float(measured * to_mpf(coarse)), least)) / self.L

    def _miss(self, h: Fraction, L: Fraction, horizon: Fraction) -> Real:
        """In the height, on the scale of log(−log F)."""
        steps = max(math.floor(horizon * L), 1)
        exact = sums.reaching(h, steps + 1, float(L), 1, self.calculation.solver.meter)
        barriers = (Barrier.constant(h + overshoot(L) + step, steps / L) for step in (0, _STEP))
        corrected, higher = (
            self.calculation.crossing(each).best_effort(5, QUICK_WORK) for each in barriers
        )
        here, there, *ends = (
            mp.log(-mp.log1p(-chance))
            for chance in (
                corrected.value,
                higher.value,
                exact.value - exact.error,
                exact.value + exact.error,
            )
        )
        return max(abs(end - here) for end in ends) * to_mpf(_STEP) / (here - there)


def overshoot(L: Fraction | int) -> Fraction:
    return to_fraction(-mp.zeta(0.5) / mp.sqrt(mp.pi * to_mpf(L)))


def window_of(samples_per_window: Any) -> int | None:
    is_given = samples_per_window is not None
    return whole_number(samples_per_window, "samples_per_window", 1) if is_given else None


def at_height(
    calculation: Calculation,
    task_at: Callable[[Fraction], Task],
    h: Fraction,
    samples_per_window: Any,
    mu: float = 0,
) -> Task:
    """The task at h, corrected if the data are sampled. The test runs for long."""
    L = window_of(samples_per_window)
    return task_at(h) if L is None else Sampling(calculation, L, mu=mu).at_height(task_at, h)
