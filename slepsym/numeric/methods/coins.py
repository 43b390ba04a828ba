"""A smooth barrier at any horizon, from k tossed coins in each unit of time.

log(−log F_k) is extrapolated as a polynomial in 1/k. One pass gives every earlier horizon too.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Doubles
from slepsym.numeric.problem import tosses
from slepsym.numeric.problem.bounds import of_a_shift
from slepsym.numeric.problem.question import Costs, Goal, Problem
from slepsym.numeric.problem.ripples import is_smooth, ripples
from slepsym.numeric.problem.route import Method, Tally
from slepsym.numeric.tools.convergence import converged, extrapolated
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import mp

_COINS = range(6, 26, 2)
_FIRST_LIMIT = 3  # the number of passes in the first extrapolation
_RATIO = 1 / 4  # by which the extrapolated values are taken to settle, at best
_ROUNDING = 2e-15
_LONGEST = 10**5
_PLANNING_WORK = 1e8


class Coins(Method):
    name, scope = "coins", tosses.SCOPE
    takes_curves, is_in_doubles, rough_digits = True, True, 2

    def planning_work(self, problem: Problem) -> float:
        return _PLANNING_WORK

    def applies(self, problem: Problem) -> bool:
        barrier = problem.barrier
        if problem.x is not None or barrier.T > _LONGEST or (2 * barrier.T).denominator > 1:
            return False
        return tosses.LOWEST <= barrier.lowest <= tosses.HIGHEST and is_smooth(barrier)

    def digits_needed(self, problem: Problem, goal: Goal) -> float:
        return goal.digits

    def least_work(self, problem: Problem, goal: Goal) -> float:
        return _work(problem, _COINS[_FIRST_LIMIT + 1], goal.fits.costs(Doubles()))

    def work(self, problem: Problem, goal: Goal, costs: Costs) -> float:
        most = 2 * math.ceil(goal.fits.coins(problem, goal.asked) / 2)
        return (
            _work(problem, max(most, _COINS[_FIRST_LIMIT + 1]), costs)
            if most in range(_COINS.stop)
            else math.inf
        )

    def run(self, problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Tally) -> Estimate:
        barrier, costs = problem.barrier, goal.fits.costs(arithmetic)
        allowed = max(goal.allowance, self.least_work(problem, goal))
        coins = [k for k in _COINS if _work(problem, k, costs) <= allowed]
        meter.expect(min(self.work(problem, goal, costs), allowed))

        @cache
        def one_pass(k: int) -> np.ndarray:
            meter.count(float(barrier.T + 1) * tosses.work_of_a_unit(k, costs), 2**k)
            heights = tosses.capped(barrier.heights(np.arange(int(k * barrier.T) + 1) / k))
            return tosses.log_survivals(tosses.chances_of_heads(heights, k), k, None)

        def limits(time: Fraction) -> Iterator[Estimate]:
            terms = []
            for k in coins:
                if (
                    not Doubles.underflow
                    < (hazard := -tosses.at_step(one_pass(k), k, time))
                    < math.inf
                ):
                    return
                terms.append(Estimate(mp.log(hazard), mp.mpf(_ROUNDING), self.name))
                if len(terms) >= _FIRST_LIMIT:
                    yield extrapolated(terms, coins, range(1, len(terms)))

        def as_chance(y: Estimate, crossing: bool) -> Estimate:
            """From y = log(−log F)."""
            hazard = mp.exp(y.value)
            error = mp.exp(-hazard * mp.exp(-y.error)) * hazard * mp.expm1(y.error)
            found = Estimate(-mp.expm1(-hazard) if crossing else mp.exp(-hazard), error, self.name)
            return found.widened(of_a_shift(problem, found, ripples(barrier).amplitude))

        def at(time: Fraction, crossing: bool = False) -> Estimate:
            def is_enough(y: Estimate) -> bool:
                return y.error < 1 and as_chance(y, crossing).has(goal.asked)

            y = converged(limits(time), is_enough, _RATIO)
            if not y.error < 1:
                return Estimate.unknown(self.name)
            found = as_chance(y, crossing or y.value < 0)
            return found.complement() if y.value < 0 and not crossing else found

        found = at(barrier.T, problem.crossing)
        coins = coins[: one_pass.cache_info().currsize]
        return replace(found, earlier=lambda time: at(time) if 1 <= time <= barrier.T else None)


def _work(problem: Problem, most: int, costs: Costs) -> float:
    passes = (tosses.work_of_a_unit(k, costs) for k in _COINS if k <= most)
    return float(problem.barrier.T + 1) * sum(passes)
