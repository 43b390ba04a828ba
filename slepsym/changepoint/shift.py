"""The mean time to an alarm after a lasting shift of the mean.

After a long quiet run, a shift μ makes the barrier h − μ·min(t, 1). With G(t) for the chance of no
alarm by time t, the delay is ∫ G. A few units are integrated, and then G falls at Shepp's rate.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from slepsym.barrier import Barrier, until
from slepsym.changepoint.heights import Calculation, calculate
from slepsym.changepoint.sampled import at_height, window_of
from slepsym.contract import Task
from slepsym.inputs import exact, one_of
from slepsym.numeric.planning.fits import DOUBLES, digits_per_unit
from slepsym.numeric.problem import tosses
from slepsym.numeric.problem.bounds import log_Phi
from slepsym.numeric.problem.exponent import exponent
from slepsym.numeric.tools.convergence import converged, extrapolated
from slepsym.numeric.tools.estimate import Estimate, better
from slepsym.numeric.tools.integration import integral
from slepsym.precision import LN10, Real, mp, to_fraction
from slepsym.result import Result

_COINS, _FIRST_LIMIT, _RATIO = range(6, 25, 2), 3, 1 / 4
_COIN_DIGITS, _ENOUGH_DIGITS = 8, 4  # the most that coins give, and what spares the other way
_RATE_DIGITS = 15
_OBSTACLE = "the delay is extrapolated from coins, or integrated over a few units"


def delay(
    h: Any,
    mu: Any,
    sides: int = 1,
    *,
    samples_per_window: int | None = None,
    digits: int | None = None,
    max_work: float | None = None,
) -> Result:
    """The mean time from a lasting shift to the alarm, in windows, after a long quiet run.

    Args:
        h: The threshold.
        mu: What a window full of the shifted observations adds to the standardised sum.
        sides: 1 for a rise alone, and 2 for a rise or a fall.
        samples_per_window: The observations in a window. By default time is continuous. An alarm
            at the first shifted observation then has the delay of one observation.
        digits: The significant digits. By default there are about six, and two for two sides.
        max_work: The budget, in units of about a nanosecond. The default is 3e11.

    >>> print(delay(3, 2, digits=5))
    2.1749
    """
    one_of(sides, "sides", (1, 2))

    def make_task(calculation: Calculation) -> Task:
        drift, L = calculation.height(mu, "mu"), window_of(samples_per_window)

        def solve(height: Fraction, digits: float, allowance: float) -> Estimate:
            shift = _Shift(calculation, height, abs(drift) if sides == 2 else drift, allowance)
            found = shift.of_one_side(digits) if sides == 1 else shift.of_two_sides()
            found = found.widened(found.value * 10**-_RATE_DIGITS)
            return found if L is None else found + _waiting(float(drift), L)

        def task_at(height: Fraction) -> Task:
            return Task.limited(partial(solve, height), _OBSTACLE)

        return at_height(calculation, task_at, calculation.height(h, "h"), L)

    return calculate(make_task, digits, max_work)


def _distance(first: Estimate, second: Estimate) -> Real:
    return abs(first.value - second.value) + first.error + second.error


def _waiting(mu: float, L: int) -> Estimate:
    """What a drift adds to the overshoot of a sampled sum: a quarter of a step, while it is small.

    Under a large drift the alarm comes with the very next observation.
    """
    return Estimate(mp.mpf(0.25) / L, mp.mpf(min(0.1 + mu * mu / (40 * L), 1)) / L, "")


@dataclass(frozen=True)
class _Shift:
    calculation: Calculation
    h: Fraction
    mu: Fraction
    allowance: float

    @property
    def _rate(self) -> Real:
        return exponent(self.h - self.mu, _RATE_DIGITS).value

    def of_one_side(self, digits: float) -> Estimate:
        found = Estimate(mp.zero, mp.inf, "")
        if tosses.LOWEST <= self.h - self.mu <= tosses.HIGHEST and -1 <= self.h <= tosses.HIGHEST:
            found = self._by_coins(min(digits, _COIN_DIGITS))
        if found.has(min(digits, _ENOUGH_DIGITS)):
            return found
        return better(found, self._by_integration(min(digits, _ENOUGH_DIGITS)))

    def _by_coins(self, digits: float) -> Estimate:
        quiet, after = (
            math.ceil((digits - 1) / digits_per_unit(float(height))) + extra
            for height, extra in ((self.h, 0), (self.h - self.mu, 1))
        )

        def parts(k: int, quiet: int, after: int) -> tuple[float, float]:
            """The sum of G over the steps, and log(−log G) at their end."""
            times = np.arange(-quiet * k, after * k + 1) / k
            heights = float(self.h) - float(self.mu) * times.clip(0, 1)
            logs = tosses.log_survivals(tosses.chances_of_heads(heights, k), k, None)[quiet * k :]
            return np.exp(logs[:-1] - logs[0]).sum() / k, math.log(logs[0] - logs[-1])

        def limits(coins: list[int], quiet: int, after: int) -> Iterator[Estimate]:
            sums, ys = list[Estimate](), list[Estimate]()
            for k in coins:
                for terms, value in zip((sums, ys), parts(k, quiet, after), strict=True):
                    terms.append(Estimate(mp.mpf(value), mp.mpf(2e-15) * abs(value), "coins"))
                if len(sums) >= _FIRST_LIMIT:
                    head, y = (extrapolated(each, coins, range(1, k)) for each in (sums, ys))
                    yield head + (y.exp() * -1).exp() * (1 / self._rate)

        works = np.cumsum([(quiet + after + 1) * tosses.work_of_a_unit(k, DOUBLES) for k in _COINS])
        coins = list(_COINS[: max(int(np.sum(works <= self.allowance)), _FIRST_LIMIT + 2)])
        found = converged(limits(coins, quiet, after), lambda each: each.has(digits), _RATIO)
        # What a longer quiet run and a later end would change is seen with few coins.
        few = coins[: _FIRST_LIMIT + 2]
        *_, short = limits(few, quiet, after)
        *_, long = limits(few, quiet + 1, after + 1)
        return found.widened(2 * abs(long.value - short.value))

    def _G(self, time: Fraction | int, places: float, quiet: int) -> Estimate:
        """To so many decimal places. S at the time and a unit before it bound how large G is."""
        whole = Barrier.from_slopes(self.h, [0, -self.mu, 0], [quiet, 1, "oo"])
        times = [
            each for each in (time, time - 1, time - 2) if each >= 1 or (each > 0 and self.h > 2)
        ]
        most = sum(log_Phi(float(self.h - self.mu * min(each, 1))) for each in times) / LN10

        def F(end: Fraction | int, digits: float) -> Estimate:
            task = self.calculation.survival(until(whole, exact(quiet + end, "T")))
            return task.best_effort(digits, self.allowance / 4)

        if most < -places:
            return Estimate(mp.mpf(10) ** most, mp.mpf(10) ** most, "bounds")
        not_early = F(0, places if quiet else _RATE_DIGITS)  # which is then Φ(h)
        G = F(time, max(places + most, 0.5)) * (1 / not_early.value)
        return G.widened(2 * G.value * not_early.error / not_early.value)

    def _by_integration(self, digits: float) -> Estimate:
        """Over two units, each with one unit before it. A longer past measures what that misses."""
        middle = min(max(self.h / self.mu, Fraction(1, 8)), Fraction(1)) if self.mu else Fraction(1)
        short, long = (self._G(middle, digits + 1, quiet) for quiet in (1, 2))
        one, two, three = (self._G(t, digits + 1, 2) for t in (1, 2, 3))
        scale = one.value / self._G(1, digits + 1, 0).value
        rough_two, rough_half = (self._G(Fraction(t), digits + 1, 0) * scale for t in (2, 2.5))
        moved = _distance(short, long) + _distance(rough_two, two)
        tolerance = max((1 + two.value / self._rate) * mp.mpf(10) ** -(digits + 1), moved / 4)

        def in_a_root(unit: int, u: Real) -> Estimate:
            G = self._G(unit + to_fraction(u * u), float(mp.log10(4 / tolerance)), 1 - unit)
            return G * (2 * u * (scale if unit else 1))

        ramp, after = (
            integral(partial(in_a_root, k), mp.zero, mp.one, 5, tolerance) for k in (0, 1)
        )
        # G swings about its geometric limit, and can meet it at a whole time by chance.
        swing = _distance(two * mp.exp(-self._rate), three)
        swing += _distance(rough_two * mp.exp(-self._rate / 2), rough_half)
        tail = two.widened(3 * swing) * (1 / self._rate)
        return (ramp + after + tail).widened(3 * moved + one.error)

    def of_two_sides(self) -> Estimate:
        """A bracket around the delay of the side that the shift approaches.

        A rise makes a fall less likely, so the product of the two sides' G is an upper bound. The
        lower one takes every path that falls to be one that would not have risen nearby.
        """
        if self.h <= 0:
            return Estimate(mp.zero, mp.zero, "exact")
        one_side, away = self.of_one_side(_ENOUGH_DIGITS), replace(self, mu=-self.mu)
        first, second, third = (self._G(t, _ENOUGH_DIGITS, 2).value for t in (1, 2, 3))
        falls, fell = (
            1 - away._G(2, _ENOUGH_DIGITS + 1, 2).value,
            -mp.expm1(-exponent(self.h, _RATE_DIGITS).value),
        )
        head = one_side.value - second / self._rate
        rates = (self._rate + away._rate * mp.exp(units * self._rate) for units in (0, 3))
        high = head + second * (1 - falls) / (slower := next(rates))
        low = head - 2 * falls + second * (1 - falls / max(third, falls)) / next(rates)
        low = max(low - fell / (1 - fell) * (1 - first) * (1 + 1 / slower), mp.zero)
        error = (high - low) / 2 + (one_side.error / one_side.value + 10**-_ENOUGH_DIGITS) * high
        return Estimate((high + low) / 2, error, one_side.method)
