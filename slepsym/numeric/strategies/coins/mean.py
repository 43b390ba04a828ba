"""The mean time to a crossing after a quiet run, where the barrier moves for one unit and stays.

With G(t) for the chance of lasting until t, it is ∫ G. The coins sum G over a few units, after a
few quiet ones, and from there on G falls at Shepp's rate.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from slepsym.numeric import fits
from slepsym.numeric.problem.polygon import Polygon
from slepsym.numeric.problem.question import Goal, Problem
from slepsym.numeric.problem.route import Subsolver
from slepsym.numeric.problem.tail import Tail
from slepsym.numeric.strategies.coins import passes, tosses
from slepsym.numeric.strategies.shepp.exponent import exponent
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import LN10, Real, mp

_MOST_DIGITS, _RATE_DIGITS = 8, 15


def applies(problem: Problem) -> bool:
    first, last = (knot.ceiling for knot in problem.barrier.knots)
    return tosses.LOWEST <= min(first, last / 2) and max(first, last) <= tosses.HIGHEST


def mean_time(problem: Problem, goal: Goal, solver: Subsolver) -> Estimate:
    """The coins are believed only as far as they give the exact G after one quiet unit."""
    first, last = (knot.ceiling for knot in problem.barrier.knots)
    digits, rate = min(goal.asked + 1, _MOST_DIGITS), exponent(last, _RATE_DIGITS).value
    quiet = math.ceil((digits - 1) / fits.digits_per_unit(float(first)))
    after = 1 + math.ceil((digits - 1) / (fits.digits_per_unit(float(last)) + rate / LN10))
    ramp, used = _Ramp(first, last, quiet, after), list(passes.COINS[:2])

    def means() -> Iterator[Estimate]:
        for each in ramp.means(passes.affordable(quiet + after + 1, goal.allowance)):
            used.append(passes.COINS[len(used)])
            yield each

    def miss(time: int) -> tuple[Real, Real]:
        whole, early = (Problem(_Ramp(first, last, 1, n).barrier, None) for n in (time, 0))
        exact = solver.best_effort(whole, digits, goal.allowance / 4)
        exact /= solver.best_effort(early, digits, goal.allowance / 4)
        *_, log = _Ramp(first, last, 1, 2).logs(time, passes.COINS[: len(used)])
        gap = log.exp() - exact
        return abs(gap.value) + gap.error, exact.value

    found = passes.settled(means(), lambda each: each.has(digits))
    solver.meter.count(passes.work_of(quiet + after + 1, used))
    (early, G), (late, _) = miss(1), miss(2)
    missed = found.value * early / (G * max(1, -mp.log(G))) + late * (1 + 1 / rate)
    # What a longer quiet run and a later end would change is seen with few coins.
    ramps = ramp, _Ramp(first, last, quiet + 1, after + 1)
    (*_, shorter), (*_, longer) = (each.means(passes.FEW) for each in ramps)
    return found.widened(2 * abs(longer.value - shorter.value) + missed)


class _Ramp(NamedTuple):
    """Some ``quiet`` units under the first height, and some ``after`` it has begun to move."""

    first: Fraction
    last: Fraction
    quiet: int
    after: int

    @property
    def barrier(self) -> Polygon:
        first, last, quiet, after = self
        points = {0: first, quiet: first, quiet + 1: last} | {
            quiet + after: last if after else first
        }
        return Polygon.through((Fraction(t), h) for t, h in points.items() if t <= quiet + after)

    def _log_G(self, k: int) -> np.ndarray:
        logs = passes.smooth_pass(self.barrier, k)[self.quiet * k :]
        if not np.isfinite(logs).all():
            raise FloatingPointError("the chance of lasting one step is lost in rounding")
        return np.asarray(logs - logs[0])

    def logs(self, time: int, coins: range) -> Iterator[Estimate]:
        """Limits of log G at a time."""
        ys = passes.limits(lambda k: math.log(-self._log_G(k)[time * k]), coins)
        return (y.exp() * -1 for y in ys)

    def means(self, coins: range) -> Iterator[Estimate]:
        heads = passes.limits(lambda k: np.exp(self._log_G(k)[:-1]).sum() / k, coins)
        for head, log in zip(heads, self.logs(self.after, coins), strict=False):
            yield head + Tail(self.after, log, exponent(self.last, _RATE_DIGITS)).moment()
