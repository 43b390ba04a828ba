"""A smooth barrier at any horizon, from k tossed coins in each unit of time.

log(−log F_k) is extrapolated as a polynomial in 1/k. One pass gives every earlier horizon too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from slepsym.numeric import fits
from slepsym.numeric.arithmetic.backends import Arithmetic, Doubles
from slepsym.numeric.problem.bounds import of_a_shift
from slepsym.numeric.problem.polygon import Polygon
from slepsym.numeric.problem.question import Costs, Goal, Problem
from slepsym.numeric.problem.route import Method, Tally
from slepsym.numeric.strategies.coins import tosses
from slepsym.numeric.strategies.coins.ripples import is_smooth, ripples
from slepsym.numeric.tools.convergence import converged, extrapolated
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import mp

_COINS = range(6, 26, 2)
_FIRST_LIMIT, _THIRD_LIMIT = 10, 14  # the most coins in these extrapolations
_RATIO = 1 / 4  # by which the extrapolated values are taken to settle, at best
_ROUNDING = 2e-15
_LONGEST = 10**5
_HIGHEST_REACH = 5  # of the steepest slope over one unit, from the lowest point
_GRID, _SLACK = 8, 1e-9  # points in a unit at which slopes are taken, and their rounding
_PLANNING_WORK = 1e8


class Coins(Method):
    name, scope = "coins", tosses.SCOPE
    takes_curves = is_in_doubles = refines_itself = True
    rough_digits = 2

    def planning_work(self, problem: Problem) -> float:
        return _PLANNING_WORK

    def applies(self, problem: Problem) -> bool:
        barrier = problem.barrier
        if problem.x is not None or barrier.T > _LONGEST or (2 * barrier.T).denominator > 1:
            return False
        if not tosses.LOWEST <= barrier.lowest <= tosses.HIGHEST:
            return False
        return is_smooth(barrier) and not (_is_too_steep(barrier) or tosses.runs_away(barrier))

    def digits_needed(self, problem: Problem, goal: Goal) -> float:
        return goal.digits

    def least_work(self, problem: Problem, goal: Goal) -> float:
        return _work(problem, _THIRD_LIMIT, fits.costs(Doubles()))

    def work(self, problem: Problem, goal: Goal, costs: Costs) -> float:
        most = 2 * math.ceil(fits.coins(problem, goal.asked) / 2)
        return _work(problem, max(most, _THIRD_LIMIT), costs) if most <= _COINS[-1] else math.inf

    def run(self, problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Tally) -> Estimate:
        costs = fits.costs(arithmetic)
        allowed = max(goal.allowance, self.least_work(problem, goal))
        meter.expect(min(self.work(problem, goal, costs), allowed))
        coins = [k for k in _COINS if _work(problem, k, costs) <= allowed]
        passes = _Passes(problem, goal.asked, coins, costs, meter)
        found = passes.chance(problem.barrier.T, problem.crossing)
        return replace(found, earlier=passes.earlier)


@dataclass
class _Passes:
    """log F after each step, for each number of coins that is needed."""

    problem: Problem
    digits: float
    coins: list[int]
    costs: Costs
    meter: Tally
    _made: dict[int, np.ndarray] = field(default_factory=dict)

    def chance(self, time: Fraction, crossing: bool) -> Estimate:
        def is_enough(y: Estimate) -> bool:
            return y.error < 1 and self._from_y(y, crossing).has(self.digits)

        y = converged(self._limits(time), is_enough, _RATIO)
        if not y.error < 1:
            return Estimate.unknown(Coins.name)
        is_rare = y.value < 0  # the smaller chance keeps its digits, and its complement is exact
        found = self._from_y(y, is_rare)
        return found if is_rare == crossing else found.complement()

    def earlier(self, time: Fraction) -> Estimate | None:
        """The survival, from the passes that have been made."""
        is_covered = 1 <= time <= self.problem.barrier.T
        return replace(self, coins=list(self._made)).chance(time, False) if is_covered else None

    def _pass(self, k: int) -> np.ndarray:
        if k not in self._made:
            barrier = self.problem.barrier
            self.meter.count(float(barrier.T + 1) * tosses.work_of_a_unit(k, self.costs), 2**k)
            heights = tosses.capped(barrier.heights(np.arange(int(k * barrier.T) + 1) / k))
            self._made[k] = tosses.log_survivals(tosses.chances_of_heads(heights, k), k, None)
        return self._made[k]

    def _limits(self, time: Fraction) -> Iterator[Estimate]:
        """Of y = log(−log F)."""
        terms = []
        for k in self.coins:
            hazard = -tosses.at_step(self._pass(k), k, time)
            if not Doubles.underflow < hazard < math.inf:
                return
            terms.append(Estimate(mp.log(hazard), mp.mpf(_ROUNDING), Coins.name))
            if k >= _FIRST_LIMIT:
                yield extrapolated(terms, self.coins, range(1, len(terms)))

    def _from_y(self, y: Estimate, crossing: bool) -> Estimate:
        hazard = mp.exp(y.value)
        error = mp.exp(-hazard * mp.exp(-y.error)) * hazard * mp.expm1(y.error)
        found = Estimate(-mp.expm1(-hazard) if crossing else mp.exp(-hazard), error, Coins.name)
        amplitude = ripples(self.problem.barrier).amplitude
        return found.widened(of_a_shift(self.problem, found, amplitude))


@lru_cache(maxsize=64)
def _is_too_steep(barrier: Polygon) -> bool:
    """Under a steep and high barrier the limits stall far from the truth, and so seem to settle."""
    times = np.arange(int(_GRID * barrier.T) + 1) / _GRID
    slope = _GRID * np.abs(np.diff(tosses.capped(barrier.heights(times)))).max()
    return bool(slope > max(tosses.STEEPEST, _HIGHEST_REACH - float(barrier.lowest)) + _SLACK)


def _work(problem: Problem, most: int, costs: Costs) -> float:
    passes = (tosses.work_of_a_unit(k, costs) for k in _COINS if k <= most)
    return float(problem.barrier.T + 1) * sum(passes)
