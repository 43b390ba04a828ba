"""Any barrier beyond two units: short windows exactly, and from coins only what they miss.

Knots, a start or a horizon that miss the coins' grid spoil their expansion in 1/k. But in

    remainder = log F − Σ ± log F(window)

most of that cancels. The remainder is small, and a fit of low degree gives it to about a hundredth.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from slepsym.numeric.arithmetic.backends import Doubles
from slepsym.numeric.problem import tosses
from slepsym.numeric.problem.question import Goal, Problem
from slepsym.numeric.problem.ripples import is_smooth, ripples
from slepsym.numeric.problem.route import HOPELESS, Strategy, Subsolver
from slepsym.numeric.strategies.remainder.misses import doubted_share, hidden, moves_the_level
from slepsym.numeric.tools.convergence import converged
from slepsym.numeric.tools.estimate import Estimate, combination
from slepsym.precision import LN10, mp, working_digits

_COINS = (8, 10, 12, 14, 16, 18)
_PLANNING_WORK = 3e8
_LOWEST, _SHORT_END = -1, Fraction(1, 4)
_MARGIN, _LEAST_LEFT = 0.5, 0.1  # in digits, and as a share of the tolerance
_PER_SCATTER = 20  # how far a limit is taken to move, for the scatter about the parabola
_PER_EXTRAPOLATED = 0.3  # of the way from the last term to the limit, as fits can agree by chance
_AVERAGED = (np.arange(8) - 3.5) / 8  # the places in a step at which the barrier is averaged


class Window(NamedTuple):
    """``is_given`` says whether it has the problem's own start, or the stationary one."""

    start: int
    end: Fraction
    is_given: bool = False

    def of(self, problem: Problem) -> Problem:
        """A jump at an inner end of the window is left to those that hold both of its sides."""
        part = problem.window(self.start, self.end)
        first, *inner, last = part.barrier.knots
        if self.start > 0:
            first = first._replace(before=first.after, ceiling=first.after)
        if self.end < problem.barrier.T:
            last = last._replace(ceiling=last.before, after=last.before)
        barrier = replace(part.barrier, knots=(first, *inner, last))
        return replace(part, barrier=barrier, x=part.x if self.is_given else None)


Signs = dict[Window, int]


def at_the_ends(problem: Problem, T: Fraction) -> Signs:
    """One long window for the coins alone, and short ones for a start or an end that they miss."""
    is_rough = any(stretch.left < 1 for stretch in ripples(problem.barrier).rough)
    first, last = int(problem.x is not None or is_rough), Fraction(math.floor(T))
    if not is_smooth(problem.barrier.window(first, last)):
        return {}
    last = T if T < problem.barrier.T else last
    signs = Counter({Window(first, last): 1})
    if first:
        signs.update({Window(0, Fraction(2), problem.x is not None): 1, Window(1, Fraction(2)): -1})
    if last < T:
        signs.update({Window(int(last) - 1, T): 1, Window(int(last) - 1, last): -1})
    return {window: sign for window, sign in signs.items() if sign}


def with_memory(memory: int) -> Callable[[Problem, Fraction], Signs]:
    """Each unit given the ones before it, as in ``windows``."""

    def signs(problem: Problem, T: Fraction) -> Signs:
        signs = {Window(0, Fraction(memory), problem.x is not None): 1}
        for start in range(1, math.ceil(T) - memory + 1):
            signs[Window(start, min(Fraction(start + memory), T))] = 1
            signs[Window(start, Fraction(start + memory - 1))] = -1
        return signs

    return signs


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
        return (
            self._shortest < problem.barrier.T <= self._longest and len(self._windows(problem)) > 1
        )

    def _windows(self, problem: Problem) -> Signs:
        return self._signs(problem, problem.barrier.T)

    def least_work(self, problem: Problem, goal: Goal) -> float:
        windows = self._windows(problem)
        return len(windows) * _PLANNING_WORK / 3 + _work_of_coins(problem, windows, goal)

    def work(self, problem: Problem, goal: Goal, solver: Subsolver) -> float:
        windows = self._windows(problem)
        if (work := _work_of_coins(problem, windows, goal)) > goal.allowance:
            return 3 * work
        if _likely_error(problem, tuple(windows.items())) > 10 ** -_places(problem, goal):
            return math.inf
        for window in sorted(windows, key=lambda window: not window.is_given):
            part, digits = _part(problem, window, goal, len(windows))
            work += solver.work(part, digits, goal.allowance)
            if work > HOPELESS * goal.allowance:
                return math.inf
        return work

    def run(self, problem: Problem, goal: Goal, solver: Subsolver) -> Estimate:
        windows, passes = self._windows(problem), _Passes(problem)
        is_affordable = self.work(problem, goal, solver) <= goal.allowance
        allowance = goal.allowance / (1 if is_affordable else len(windows) / 3)
        solver.meter.count(_work_of_coins(problem, windows, goal))
        remainder = _fitted(passes, windows, problem.barrier.T)
        # The windows may use only the share of the tolerance that the remainder leaves.
        left = 1 - float(remainder.error) * 10 ** min(_places(problem, goal) - _MARGIN, 300)
        more_digits = -math.log10(left) if left > _LEAST_LEFT else 0

        def exact(window: Window) -> Estimate:
            if window.end < problem.barrier.T and window not in windows:  # of an earlier horizon
                first = solved(next(iter(windows)))
                return (
                    first.earlier(window.end - window.start) or Estimate.unknown(self.name)
                ).log()
            return solved(window).log()

        @cache
        def solved(window: Window) -> Estimate:
            part, digits = _part(problem, window, goal, len(windows))
            found = solver.best_effort(part, digits + more_digits, allowance)
            return found.complement() if part.crossing else found

        def survival(signs: Signs, remainder: Estimate) -> Estimate:
            with working_digits(_places(problem, goal) + 30):
                log = combination(map(exact, signs), signs.values()) + remainder
                return replace(log.exp(), method=self.name)

        def earlier(T: Fraction) -> Estimate | None:
            if self._signs is not at_the_ends or not 2 < T <= math.floor(problem.barrier.T):
                return None
            signs = at_the_ends(problem, T)
            return survival(signs, _fitted(passes, signs, T))

        return replace(problem.event_from(survival(windows, remainder)), earlier=earlier)


def _places(problem: Problem, goal: Goal) -> float:
    """Of log F."""
    return goal.asked + _MARGIN - problem.crossing * goal.log_size / LN10


def _part(problem: Problem, window: Window, goal: Goal, count: int) -> tuple[Problem, float]:
    """A window and its digits. Where it is seldom crossed, fewer digits of that will do."""
    part, digits = window.of(problem), _places(problem, goal) + max(math.log10(count) - 0.9, -0.25)
    digits += part.barrier.T <= 2 and not part.barrier.is_curved  # where a digit costs little
    rarity = -goal.fits.log_size(replace(part, crossing=True)) / LN10 - 2
    if rarity > 2 and not problem.with_earlier:
        return replace(part, crossing=True), max(digits - rarity, 1)
    is_long = problem.with_earlier > 0 and window.end > 2  # its earlier values have fewer digits
    return replace(part, with_earlier=problem.with_earlier * is_long), digits + 1.5 * is_long


class _Passes:
    """The coins' log F by step, for each window's start. All share one sequence of coins."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.coins, self.of = problem, cache(self._coins), cache(self._of)

    def _coins(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The chances of heads, and the shares kept. An offset acts at the end of its step."""
        barrier, half = self.problem.barrier, len(_AVERAGED) // 2
        steps = np.arange(k * math.ceil(barrier.T) + 1)[:, None]
        times = np.clip((steps + _AVERAGED) / k, 0, float(barrier.T)).ravel()
        heights = tosses.capped(barrier.heights(times))
        gentle = tosses.gentle(heights, times)
        means = gentle.reshape(len(steps), -1).mean(axis=1)
        offsets = (heights - gentle)[half:-half].reshape(len(steps) - 1, -1)
        return tosses.chances_of_heads(means, k), tosses.shares_kept(means[1:], offsets, k)

    def _of(self, start: int, end: int, is_given: bool, k: int) -> np.ndarray:
        x, first = self.problem.x, self.problem.barrier.knots[0].after
        gap = None if x is None or not is_given else max(float(first - x), Doubles.underflow**0.5)
        heads, kept = self.coins(k)
        steps = slice(start * k, end * k)
        return tosses.log_survivals(heads[steps.start : steps.stop + k], k, gap, kept[steps])

    def log(self, window: Window, k: int) -> float:
        is_long = window.is_given or window.end - window.start > 3 or window.start == 0
        end = math.ceil(self.problem.barrier.T if is_long else window.end)
        values = self.of(window.start, end, window.is_given, k)
        return tosses.at_step(values, k, window.end - window.start)


def _remainder(passes: _Passes, signs: Signs, T: Fraction, k: int) -> float:
    whole = passes.log(Window(0, T, passes.problem.x is not None), k)
    return whole - sum(sign * passes.log(window, k) for window, sign in signs.items())


@lru_cache(maxsize=64)
def _likely_error(problem: Problem, signs: tuple[tuple[Window, int], ...]) -> float:
    remainder = _remainder(_Passes(problem), dict(signs), problem.barrier.T, _COINS[1])
    missed = hidden(problem.barrier, _overlaps(dict(signs)))
    return 2 * abs(remainder) * doubted_share(problem) + missed


def _fitted(passes: _Passes, signs: Signs, T: Fraction) -> Estimate:
    """The remainder from a parabola in 1/k. Its error comes from a line's or a cubic's limit.

    The farther of the two counts. Where the level moves, a cubic would only magnify the scatter, so
    the scatter itself is counted in its place.
    """
    coins, remainders = np.array(_COINS), [_remainder(passes, signs, T, k) for k in _COINS]
    if not np.isfinite(remainders).all():
        return Estimate(mp.zero, mp.inf, "")
    is_rough = moves_the_level(passes.problem.barrier)
    line, parabola, cubic = (np.polyfit(1 / coins, remainders, k, w=coins**2) for k in (1, 2, 3))
    other = line if is_rough else max(line, cubic, key=lambda fit: abs(fit[-1] - parabola[-1]))
    limits = (Estimate(mp.mpf(fit[-1]), mp.zero, "") for fit in (other, parabola))
    scatter = np.abs(np.polyval(parabola, 1 / coins) - remainders).max()
    found = converged(limits, lambda _: False).widened(is_rough * _PER_SCATTER * scatter)
    found = found.widened(_PER_EXTRAPOLATED * abs(found.value - remainders[-1]))
    size = max(abs(found.value), np.abs(remainders).max())
    missed = hidden(passes.problem.barrier, _overlaps(signs)) + _of_a_short_end(passes, signs, T)
    return found.widened(size * doubted_share(passes.problem) + missed)


def _of_a_short_end(passes: _Passes, signs: Signs, T: Fraction) -> float:
    """The coins have no steps in a very short last unit, so all of its remainder is error."""
    if not 0 < (theta := T % 1) < _SHORT_END:
        return 0

    def until(end: Fraction) -> float:
        moved = [(w._replace(end=end) if w.end == T else w, sign) for w, sign in signs.items()]
        whole = passes.log(Window(0, end, passes.problem.x is not None), _COINS[-1])
        return whole - sum(sign * passes.log(window, _COINS[-1]) for window, sign in moved)

    end = passes.problem.barrier.window(T - theta, T)
    share = min(theta / _SHORT_END + 4 * (end.knots[0].before - end.lowest), Fraction(1))
    # A drop at the whole time is averaged over the coins' step, so half of it is in both.
    return 4 * abs(until(T - theta + _SHORT_END) - until(T - theta)) * share


def _work_of_coins(problem: Problem, windows: Signs, goal: Goal) -> float:
    units = float(problem.barrier.T + sum(w.end - w.start for w in windows))
    return units * sum(tosses.work_of_a_unit(k, goal.fits.costs(Doubles())) for k in _COINS)


def _overlaps(signs: Signs) -> tuple[range, ...]:
    """The units of each window that is taken away, because two others both hold it."""
    return tuple(range(w.start, int(w.end)) for w, sign in signs.items() if sign < 0)
