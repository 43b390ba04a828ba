"""The coins' log F in any window, and the limit of a sum of such as the coins grow many."""

import math
from functools import cache

import numpy as np

from slepsym.numeric.arithmetic.backends import Doubles
from slepsym.numeric.problem.question import Problem
from slepsym.numeric.strategies.coins import tosses
from slepsym.numeric.strategies.coins.covers import Signs, Window
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import mp

COINS = range(8, 19, 2)
_PER_EXTRAPOLATED = 0.3  # of the way from the last term to the limit, as fits can agree by chance
_AVERAGED = (np.arange(8) - 3.5) / 8  # the places in a step at which the barrier is averaged


class Passes:
    """The coins' log F by step, for each window's start. All share one sequence of coins."""

    def __init__(self, problem: Problem, counts: range = COINS) -> None:
        self._counts = counts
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

    def terms(self, signs: Signs) -> np.ndarray:
        """The sum with its signs, for each number of coins."""
        return np.array([sum(s * self.log(w, k) for w, s in signs.items()) for k in self._counts])


def limit_of(terms: np.ndarray) -> Estimate:
    """By a parabola in 1/k. Its error is twice the distance to a line's or a cubic's limit."""
    if not np.isfinite(terms).all():
        return Estimate(mp.zero, mp.inf, "")
    k = np.array(COINS[: len(terms)])
    line, limit, cubic = (np.polyfit(1 / k, terms, n, w=k**2)[-1] for n in (1, 2, 3))
    error = 2 * max(abs(line - limit), abs(cubic - limit))
    return Estimate(mp.mpf(limit), mp.mpf(error + _PER_EXTRAPOLATED * abs(limit - terms[-1])), "")
