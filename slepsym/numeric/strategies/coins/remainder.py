"""The exact windows, the coins' remainder, and its check."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache

from slepsym.numeric import fits
from slepsym.numeric.arithmetic.backends import Doubles
from slepsym.numeric.problem.question import Goal, Problem
from slepsym.numeric.problem.route import HOPELESS, Strategy, Subsolver
from slepsym.numeric.strategies.coins import tosses
from slepsym.numeric.strategies.coins.check import Known, doubt, overlaps
from slepsym.numeric.strategies.coins.covers import Signs, Window, at_the_ends
from slepsym.numeric.strategies.coins.passes import COINS, Passes, limit_of
from slepsym.numeric.tools.estimate import Estimate, combination
from slepsym.precision import LN10, mp, working_digits

_PLANNING_WORK = 3e8
_LOWEST = -1
_MARGIN, _LEAST_LEFT = 0.5, 0.1  # in digits, and as a share of the tolerance
_CHECK_DIGITS = 3.5  # of the chance of crossing in a window that serves the check alone
_LEAST_SHARE = 2e-3  # of the remainder, below which its error is not expected
_GAIN = 3  # by which few coins overstate the error; for the miss of a link it is the square


class Remainder(Strategy):
    name, scope = "coins", tosses.SCOPE
    takes_curves = True

    def __init__(
        self,
        signs: Callable[[Problem, Fraction], Signs],
        horizons: tuple[int, int],
        rough_digits: float,
    ) -> None:
        self._signs, self.rough_digits = signs, rough_digits
        self._shortest, self._longest = horizons

    def planning_work(self, problem: Problem) -> float:
        return _PLANNING_WORK * (1 if self._signs is at_the_ends else float(problem.barrier.T))

    def applies(self, problem: Problem) -> bool:
        if not _LOWEST <= problem.barrier.lowest <= tosses.HIGHEST:
            return False
        if not self._shortest < problem.barrier.T <= self._longest:
            return False
        return len(self._windows(problem)) > 1 and not tosses.runs_away(problem.barrier)

    def _windows(self, problem: Problem) -> Signs:
        return self._signs(problem, problem.barrier.T)

    def least_work(self, problem: Problem, goal: Goal) -> float:
        windows = self._windows(problem)
        return len(windows) * _PLANNING_WORK / 3 + _work_of_coins(problem, windows, goal)

    def work(self, problem: Problem, goal: Goal, solver: Subsolver) -> float:
        windows = self._windows(problem)
        if (work := _work_of_coins(problem, windows, goal)) > goal.allowance:
            return 3 * work
        guesses, tolerance = (_least_error, _likely_error), 10 ** -_places(problem, goal)
        if any(guess(problem, tuple(windows.items())) > tolerance for guess in guesses):
            return math.inf
        for window in sorted(windows, key=lambda window: not window.is_given):
            part, digits = _part(problem, window, goal, len(windows))
            work += solver.work(part, digits, goal.allowance)
            if work > HOPELESS * goal.allowance:
                return math.inf
        return work

    def run(self, problem: Problem, goal: Goal, solver: Subsolver) -> Estimate:
        windows, passes = self._windows(problem), Passes(problem)
        is_affordable = self.work(problem, goal, solver) <= goal.allowance
        allowance = goal.allowance / (1 if is_affordable else len(windows) / 3)
        solver.meter.count(_work_of_coins(problem, windows, goal))
        remainder = limit_of(passes.terms(_remainder(problem, windows, problem.barrier.T)))
        # The windows may use only the share of the tolerance that the remainder leaves.
        left = 1 - float(remainder.error) * 10 ** min(_places(problem, goal) - _MARGIN, 300)
        more_digits = -math.log10(left) if left > _LEAST_LEFT else 0

        @cache
        def solved(window: Window) -> Estimate:
            if window in windows:
                part, digits = _part(problem, window, goal, len(windows))
                found = solver.best_effort(part, digits + more_digits, allowance)
            else:
                part = replace(window.of(problem), crossing=window.of(problem).barrier.lowest > 1)
                found = solver.best_effort(part, _CHECK_DIGITS, allowance / 4)
            return found.complement() if part.crossing else found

        def known(signs: Signs) -> Estimate:
            return combination((solved(window).log() for window in signs), signs.values())

        def of_the_sum(window: Window) -> Estimate:
            if window in windows:
                return solved(window)
            earlier = solved(next(iter(windows))).earlier(window.end - window.start)
            return earlier or Estimate.unknown(self.name)

        def survival(signs: Signs, T: Fraction) -> Estimate:
            with working_digits(_places(problem, goal) + 30):
                log = combination((of_the_sum(w).log() for w in signs), signs.values())
                log += _checked(problem, signs, T, passes, known)
                return replace(log.exp(), method=self.name)

        def earlier(T: Fraction) -> Estimate | None:
            if self._signs is not at_the_ends or not 2 < T <= math.floor(problem.barrier.T):
                return None
            return survival(at_the_ends(problem, T), T)

        return replace(problem.event_from(survival(windows, problem.barrier.T)), earlier=earlier)


def _places(problem: Problem, goal: Goal) -> float:
    """Of log F."""
    return goal.asked + _MARGIN - problem.crossing * goal.log_size / LN10


def _part(problem: Problem, window: Window, goal: Goal, count: int) -> tuple[Problem, float]:
    """A window and its digits. Where it is seldom crossed, fewer digits of that will do."""
    part, digits = window.of(problem), _places(problem, goal) + max(math.log10(count) - 0.9, -0.25)
    digits += part.barrier.T <= 2 and not part.barrier.is_curved  # where a digit costs little
    rarity = -fits.log_size(replace(part, crossing=True)) / LN10 - 2
    if rarity > 2 and not problem.with_earlier:
        return replace(part, crossing=True), max(digits - rarity, 1)
    is_long = problem.with_earlier > 0 and window.end > 2  # its earlier values have fewer digits
    return replace(part, with_earlier=problem.with_earlier * is_long), digits + 1.5 * is_long


def _remainder(problem: Problem, signs: Signs, T: Fraction) -> Signs:
    terms = Counter({Window(0, T, problem.x is not None): 1})
    terms.subtract(signs)
    return terms


def _checked(problem: Problem, signs: Signs, T: Fraction, passes: Passes, known: Known) -> Estimate:
    terms = passes.terms(_remainder(problem, signs, T))
    found = limit_of(terms)
    size = max(abs(found.value), abs(terms).max())
    return found.widened(doubt(overlaps(problem, signs), size, passes, known))


@lru_cache(maxsize=64)
def _least_error(problem: Problem, signs: tuple[tuple[Window, int], ...]) -> float:
    """From one pass, which spares most plans the work of the likely error."""
    remainder = _remainder(problem, dict(signs), problem.barrier.T)
    return float(_LEAST_SHARE * abs(Passes(problem, COINS[1:2]).terms(remainder)[0]))


@lru_cache(maxsize=64)
def _likely_error(problem: Problem, signs: tuple[tuple[Window, int], ...]) -> float:
    """From fewer coins, with their own fits in place of the exact windows."""
    passes = Passes(problem, COINS[:4])

    def guessed(signs: Signs) -> Estimate:
        found = limit_of(terms := passes.terms(signs))
        if len(signs) < 3:  # a chance, and no link
            return Estimate(mp.mpf(terms[-1]), mp.zero, "")
        return replace(found, error=found.error / _GAIN**2)

    return float(_checked(problem, dict(signs), problem.barrier.T, passes, guessed).error) / _GAIN


def _work_of_coins(problem: Problem, windows: Signs, goal: Goal) -> float:
    units = float(problem.barrier.T + sum(w.end - w.start for w in windows))
    return units * sum(tosses.work_of_a_unit(k, fits.costs(Doubles())) for k in COINS)
