"""Sampled data: a sum that is looked at L times in a window misses the crossings in between.

A short window has an exact law. For a long one, the sums reach H − ρ√(2/L) about as often as S
reaches H, with ρ = −ζ(1/2)/√(2π) (Siegmund). What that misses of a number Q is

    log Q(L) − log Q(∞) = (c₀ + c₁/√L + c₂/L + …)/L,

and three short windows give the first coefficients, in each call and for the same H.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np

from slepsym.changepoint.alarms import Alarms
from slepsym.changepoint.heights import Calculation
from slepsym.contract import Task
from slepsym.inputs import whole_number
from slepsym.numeric.tools.estimate import Estimate, combination
from slepsym.numeric.tools.interpolation import through
from slepsym.precision import mp, to_fraction, to_mpf

OBSTACLE = "the law of sampled data is sampled itself, or interpolated between windows"
_DIGITS = 4
_LAGS, _MEMORY = 24, 3  # the sums that are looked back on, and the most windows that they span
_HIGH = 32  # a height h forgets in this over h² windows
_MOST_WITH_A_SIGNAL = 128  # sums in a window, each of which then has a hazard of its own

TaskAt = Callable[[Fraction], Task]


@dataclass(frozen=True)
class Sampling:
    """A number for windows of L observations, or in continuous time if L is None.

    Attributes:
        exact: Its value from the law of the alarms, for a short window.
        depth: By how much a signal lowers the threshold, if there is one.
    """

    calculation: Calculation
    L: int | None
    exact: Callable[[Alarms], Estimate]
    sides: int = 1
    horizon: float = math.inf
    depth: float | None = None

    def at_height(self, h: Fraction, of_S: TaskAt, approximation: TaskAt | None = None) -> Task:
        """From its task for S. An ``approximation`` to that is corrected by the same factor."""
        if (L := self.L) is None:
            return (approximation or of_S)(h)

        def solve(digits: float, allowance: float) -> Estimate:
            @cache
            def limit(task_at: TaskAt) -> Estimate:
                return task_at(h + overshoot(L)).best_effort(_DIGITS, allowance)

            found = self.corrected(h, partial(limit, of_S))
            if approximation is None:
                return found
            return limit(approximation) / (limit(of_S) / found)

        return Task.limited(solve, OBSTACLE)

    def corrected(self, h: Fraction, limit: Callable[[], Estimate]) -> Estimate:
        """``limit`` gives the number for S, at the height that it reaches about as often."""
        L = self.L
        assert L is not None
        if (longest := self._longest(float(h))) >= L or (self.sides == 2 and h <= 0):
            return self._exactly(h, L, longest)
        windows, of_S = longest / np.array([1, 2, 4]), limit()
        heights = (h + overshoot(L) - overshoot(each) for each in windows)
        logs = [self._exactly(*each, longest).log() for each in zip(heights, windows, strict=True)]

        def model(terms: int) -> Estimate:
            weights = through(windows[:terms] ** -0.5, L**-0.5) * windows[:terms] / L
            return combination([*logs[:terms], of_S.log()], [*weights, 1 - weights.sum()])

        first, second, third = map(model, (1, 2, 3))
        steps = (abs(second.value - other.value) for other in (first, third))
        # Beyond the windows that were measured, the whole correction is in doubt by degrees.
        whole = abs(first.value - of_S.log().value) * (1 - math.sqrt(longest / L))
        if not (error := second.error + 2 * max(steps) + whole) < mp.inf:
            return of_S.widened(mp.inf)
        return Estimate(value := mp.exp(second.value), value * mp.expm1(error), of_S.method)

    def _longest(self, h: float) -> float:
        """The window whose sums, as far as they are looked back on, span all that matters."""
        span = min(_MEMORY, self.horizon or 1, _HIGH / max(h - (self.depth or 0), 1) ** 2)
        if self.sides == 2 and h > 0:  # a narrow band is soon left
            span = min(span, _MEMORY * h * h)
        if self.depth is None:
            return _LAGS / span
        return min(4 * math.floor(_LAGS / span / 4), _MOST_WITH_A_SIGNAL)

    def _exactly(self, h: Fraction, window: float, longest: float) -> Estimate:
        lags = min(_LAGS, max(math.ceil(2 * _LAGS * window / longest), _MEMORY))
        return self.exact(Alarms(float(h), window, self.sides, lags, self.calculation.solver.meter))


def as_a_chance(task: Task) -> Task:
    """A correction may pass 1."""

    def solve(digits: float, allowance: float) -> Estimate:
        found = task.solve(digits, allowance)
        return replace(found, value=min(found.value, mp.one), error=min(found.error, mp.one))

    return Task.limited(solve, OBSTACLE) if task.obstacle == OBSTACLE else task


def lowered(guess: float, L: int | None) -> float:
    """A start for the search of a threshold, from one for S. A positive one stays so."""
    return guess if L is None else max(guess - float(overshoot(L)), min(guess, guess / 2))


def overshoot(L: float) -> Fraction:
    return to_fraction(-mp.zeta(0.5) / mp.sqrt(mp.pi * to_mpf(L)))


def window_of(samples_per_window: Any) -> int | None:
    is_given = samples_per_window is not None
    return whole_number(samples_per_window, "samples_per_window", 1) if is_given else None
