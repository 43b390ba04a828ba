"""What the coins' remainder can miss, however well its fits agree.

These allowances were set against the determinants, on random barriers of three and four units.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from slepsym.barrier.formulas import over_intervals
from slepsym.numeric.problem import tosses
from slepsym.numeric.problem.bounds import log_unit_crossing
from slepsym.numeric.problem.polygon import Polygon
from slepsym.numeric.problem.question import Problem
from slepsym.numeric.problem.ripples import ripples

_LEAST_SHARE, _CLOSE_START, _PER_OFFSET = 0.01, 0.4, 0.4
_HIGH, _VERY_HIGH = 3, 4
_GRID, _FINE = 16, 128  # points in a unit
_UNSEEN_DEPTH = 0.1  # of a dip between the coarser points, that a kink explains
_GENTLE, _STEEP = 1, 6  # slopes
_SLIGHT = 0.05  # an offset of the level


class _Shares(NamedTuple):
    """What can be hidden, as shares of the chance of crossing in both outer units, or in all."""

    of_two: float
    of_two_if_steep: float
    of_all_at_a_jump: float
    steeper: float  # how much more a slope counts, for each unit of height above _HIGH


# By the units of overlap.
_HIDDEN = {1: _Shares(5e-6, 1e-3, 5e-3, 1.5), 2: _Shares(7e-7, 1e-5, 5e-4, 0)}


def doubted_share(problem: Problem) -> float:
    """The share of the remainder that counts as error, however well the fits agree."""
    gap = 2.0 if problem.x is None else float(problem.barrier.knots[0].after - problem.x)
    of_the_start = _CLOSE_START * math.exp(-3 * gap) + (max(gap - 4, 0) / 4) ** 2
    return (
        _LEAST_SHARE * (1 + 2 * min(float(problem.barrier.lowest) - 1, 0) ** 2)
        + of_the_start
        + _unseen(problem.barrier)
    )


@lru_cache(maxsize=64)
def hidden(barrier: Polygon, overlaps: tuple[range, ...]) -> float:
    """The coins' remainder can vanish by chance, where the true one does not.

    That is then a small share of the chance of two crossings, in the units on either side of an
    overlap of two windows. The share grows with the slopes, and sooner if one of those units is
    high. And a jump that is small beside the coins' levels hides a share of the chance of a
    crossing in all of these units.
    """
    units = _by_unit(_on_a_grid(barrier)[1])
    lows = np.array([unit.min() for unit in units])
    chances = np.exp([log_unit_crossing(low) for low in lows])
    slopes = np.array([_GRID * np.abs(np.diff(unit)).max() for unit in units])
    jumps = np.zeros(len(units) + 1)
    for knot in barrier.knots:
        jumps[math.floor(knot.time)] += float(abs(knot.after - knot.before))

    def around(overlap: range) -> float:
        window, shares = slice(overlap.start - 1, overlap.stop + 1), _HIDDEN[len(overlap)]
        slope = slopes[window].max() * (1 + shares.steeper * max(*lows[window][[0, -1]] - _HIGH, 0))
        steep = np.clip((slope - _GENTLE) / (_STEEP - _GENTLE), 0, 1) ** 2
        of_two = shares.of_two + shares.of_two_if_steep * steep
        of_all = shares.of_all_at_a_jump * min(jumps[window].max() / (2 * _SLIGHT), 1)
        return float(of_two * chances[window][[0, -1]].prod() + of_all * chances[window].prod())

    return sum(map(around, overlaps))


def moves_the_level(barrier: Polygon) -> bool:
    return bool(_offsets(barrier).max() > _SLIGHT)


@lru_cache(maxsize=8)
def _offsets(barrier: Polygon) -> np.ndarray:
    """By which the level must move, as the bias cannot follow the barrier."""
    times, heights = _on_a_grid(barrier, _FINE)
    return np.abs(heights - tosses.gentle(heights, times))


def _by_unit(values: np.ndarray) -> list[np.ndarray]:
    return [values[k : k + _GRID + 1] for k in range(0, len(values) - 1, _GRID)]


def _on_a_grid(barrier: Polygon, points: int = _GRID) -> tuple[np.ndarray, np.ndarray]:
    times = np.minimum(np.arange(math.ceil(barrier.T * points) + 1) / points, float(barrier.T))
    return times, tosses.capped(barrier.heights(times))


@lru_cache(maxsize=64)
def _unseen(barrier: Polygon) -> float:
    """The share of the remainder that the coins may miss: at bends, and between their times."""
    times, heights = _on_a_grid(barrier)
    lows, spread = [(k.time, k.time, float(k.ceiling)) for k in barrier.knots], 0.0
    for formula, offset, left, right in ripples(barrier).rough:
        for ends in pairwise(left + (right - left) * k / 4 for k in range(5)):
            low, high = map(float, over_intervals(formula)(*(offset + end for end in ends)))
            lows.append((*ends, low))
            spread += min(high - low, 1) * float(ends[1] - ends[0])
    depth = max(
        heights[max(math.ceil(left * _GRID) - 1, 0) : math.floor(right * _GRID) + 2].min() - low
        for left, right, low in lows
    )
    bend = np.abs(np.diff(tosses.gentle(heights, times)[:-1], 2)).max()
    unseen = math.expm1(min(4 * max(depth - _UNSEEN_DEPTH, 0), 50))
    # The remainder comes from crossings two units apart, and few coins model a high one badly.
    units = [unit.min() for unit in _by_unit(heights)]
    unseen += max(min(map(max, units, units[2:])) - _VERY_HIGH, 0) ** 2 / 4
    return (
        bend**2
        + _PER_OFFSET * _offsets(barrier).max()
        + 4 * spread / min(float(barrier.T), 3)
        + unseen
    )
