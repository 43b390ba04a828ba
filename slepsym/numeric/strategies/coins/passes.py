"""The coins' log F in any window, and the limit of a number as the coins grow many.

Its error is a series in 1/k. Where the coins follow the barrier, all the terms are taken out that
the passes can tell. Elsewhere the passes scatter about the series, so a few terms are fitted.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from slepsym.numeric import fits
from slepsym.numeric.arithmetic.backends import Doubles
from slepsym.numeric.problem.polygon import Polygon
from slepsym.numeric.problem.window import Signs, Window
from slepsym.numeric.strategies.coins import tosses
from slepsym.numeric.tools.convergence import converged, extrapolated
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import mp

NAME = "coins"
COINS = range(6, 26, 2)
FEW, FITTED = COINS[:5], COINS[1:7]  # that show the error of a limit, and that a fit takes

_RATIO = 1 / 4  # by which the extrapolated values are taken to settle, at best
_ROUNDING = 2e-15
_PER_EXTRAPOLATED = 0.3  # of the way from the last term to the limit, as fits can agree by chance
_AVERAGED = (np.arange(8) - 3.5) / 8  # the places in a step at which the barrier is averaged

Term = Callable[[int], float]  # of the number of coins


def work_of(units: float, coins: Sequence[int]) -> float:
    costs = fits.DOUBLES
    return units * sum(k * (1.5 * 2**k * costs.operation + 3 * costs.call) for k in coins)


def affordable(units: float, allowance: float) -> range:
    counts = range(len(FEW), len(COINS))
    return COINS[: len(FEW) + sum(work_of(units, COINS[: n + 1]) <= allowance for n in counts)]


def limits(term: Term, coins: range) -> Iterator[Estimate]:
    """Richardson's, from ever more of the coins."""
    terms = []
    for value in map(term, coins):
        if not math.isfinite(value):
            return
        terms.append(Estimate(mp.mpf(value), mp.mpf(_ROUNDING), NAME))
        if len(terms) > 2:
            yield extrapolated(terms, coins, range(1, len(terms)))


def settled(limits: Iterator[Estimate], is_enough: Callable[[Estimate], bool]) -> Estimate:
    return converged(limits, is_enough, _RATIO)


def fitted_limit(terms: np.ndarray) -> Estimate:
    """By a parabola in 1/k. Its error is twice the distance to a line's or a cubic's limit."""
    if not np.isfinite(terms).all():
        return Estimate(mp.zero, mp.inf, NAME)
    k = np.array(FITTED[: len(terms)])
    line, found, cubic = (np.polyfit(1 / k, terms, n, w=k**2)[-1] for n in (1, 2, 3))
    error = 2 * max(abs(line - found), abs(cubic - found))
    return Estimate(mp.mpf(found), mp.mpf(error + _PER_EXTRAPOLATED * abs(found - terms[-1])), NAME)


@lru_cache(maxsize=32)
def smooth_pass(barrier: Polygon, k: int) -> np.ndarray:
    """log F after each step, from the stationary start, where the bias carries the barrier."""
    heights = tosses.capped(barrier.heights(np.arange(int(k * barrier.T) + 1) / k))
    return tosses.log_survivals(tosses.chances_of_heads(heights, k), k, None)


class Passes:
    """The same under any barrier, from each window's start. All share one sequence of coins."""

    def __init__(self, barrier: Polygon, x: Fraction | None) -> None:
        self._barrier, self._x = barrier, x
        self._coins, self._pass = cache(self._coins_of), cache(self._pass_of)

    def terms(self, signs: Signs, coins: range = FITTED) -> np.ndarray:
        """Σ ± log F, for each number of coins."""
        return np.array([sum(s * self._log(w, k) for w, s in signs.items()) for k in coins])

    def _log(self, window: Window, k: int) -> float:
        is_long = window.end - window.start > 3 or window.start == 0
        end = math.ceil(self._barrier.T if is_long else window.end)
        values = self._pass(int(window.start), end, k)
        return tosses.at_step(values, k, window.end - window.start)

    def _coins_of(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The chances of heads, and the shares kept. An offset acts at the end of its step."""
        barrier, half = self._barrier, len(_AVERAGED) // 2
        steps = np.arange(k * math.ceil(barrier.T) + 1)[:, None]
        times = np.clip((steps + _AVERAGED) / k, 0, float(barrier.T)).ravel()
        heights = tosses.capped(barrier.heights(times))
        gentle = tosses.gentle(heights, times)
        means = gentle.reshape(len(steps), -1).mean(axis=1)
        offsets = (heights - gentle)[half:-half].reshape(len(steps) - 1, -1)
        return tosses.chances_of_heads(means, k), tosses.shares_kept(means[1:], offsets, k)

    def _pass_of(self, start: int, end: int, k: int) -> np.ndarray:
        x, first = self._x, self._barrier.knots[0].after
        gap = None if x is None or start else max(float(first - x), Doubles.underflow**0.5)
        heads, kept = self._coins(k)
        steps = slice(start * k, end * k)
        return tosses.log_survivals(heads[steps.start : steps.stop + k], k, gap, kept[steps])


passes_of = lru_cache(maxsize=4)(Passes)
