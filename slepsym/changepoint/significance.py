"""Critical values and p-values of the largest moving sum over a finite horizon."""

import math
from fractions import Fraction
from functools import partial
from typing import Any

import sympy

from slepsym.barrier import Barrier
from slepsym.changepoint.heights import (
    Calculation,
    as_threshold,
    at_height,
    calculate,
    rough_height,
    solved_for_height,
)
from slepsym.contract import Task
from slepsym.errors import InputError
from slepsym.inputs import exact_time, numeric, one_of, rational, sign, small_rational
from slepsym.numeric.methods import images
from slepsym.numeric.planning import fits
from slepsym.numeric.problem.bounds import log_unit_crossing
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import LN10, Real, mp, to_mpf
from slepsym.result import Result

_ONLY_A_BRACKET = "for two sides and T > 1 only a bracket is known"


def p_value(
    statistic: Any,
    T: Any,
    sides: int = 1,
    *,
    samples_per_window: int | None = None,
    digits: int | None = None,
    max_work: float | None = None,
) -> Result:
    """P(max S ≥ statistic) over [0, T], or for two sides P(max |S| ≥ statistic).

    For two sides and T > 1 the value is the middle of the bracket [1 − F², 2(1 − F)], and the
    error its half-width. Data of n samples and a window of L have T = n/L − 1.

    >>> print(p_value(3.3074744374, T=9, digits=6))
    0.0500000
    """
    one_of(sides, "sides", (1, 2))

    def make_task(calculation: Calculation) -> Task:
        task_at = partial(_one_side if sides == 1 else _two_sides, calculation, _horizon(T))
        return at_height(task_at, calculation.height(statistic, "statistic"), samples_per_window)

    return calculate(make_task, digits, max_work)


def critical_value(
    alpha: Any,
    T: Any,
    sides: int = 1,
    *,
    samples_per_window: int | None = None,
    digits: int | None = None,
    max_work: float | None = None,
) -> Result:
    """The statistic whose ``p_value`` is ``alpha``. A bracket again gives its middle.

    >>> print(critical_value(0.05, T=1, sides=2, digits=5))
    2.8334
    """
    one_of(sides, "sides", (1, 2))

    def make_task(calculation: Calculation) -> Task:
        level, horizon = _level(alpha, calculation.digits), _horizon(T)
        if not 0 < level < 1:
            raise InputError(f"alpha must lie strictly between 0 and 1, not at {alpha}")
        if sides == 1:
            height = _height(calculation, horizon, to_mpf(level), to_mpf(1 - level))
        elif horizon <= 1:
            height = _two_sided_height(calculation, horizon, level)
        else:
            height = _bracket_of_heights(calculation, horizon, level)
        return as_threshold(height, samples_per_window)

    return calculate(make_task, digits, max_work)


def _level(alpha: Any, digits: int) -> Fraction:
    """α, rounded so that the smaller of α and 1 − α keeps its digits."""
    level = numeric(alpha, "alpha")
    if sign(2 * level - 1) == 1:
        return 1 - small_rational(1 - level, digits, "1 − alpha")
    return small_rational(level, digits, "alpha")


def _horizon(T: Any) -> sympy.Expr:
    return numeric(exact_time(T, "the horizon T"), "the horizon T")


def _one_side(calculation: Calculation, T: sympy.Expr, h: Fraction) -> Task:
    return calculation.crossing(Barrier.constant(h, T))


def _two_sides(calculation: Calculation, T: sympy.Expr, h: Fraction) -> Task:
    if h <= 0:
        return Task.direct(lambda digits: Estimate(mp.one, mp.zero, "exact"))
    one_side, horizon = _one_side(calculation, T, h), rational(T, calculation.digits)

    def solve(digits: float, allowance: float) -> Estimate:
        bracket_is_tight = log_unit_crossing(float(h)) < -(digits + 1) * LN10
        if 0 < horizon <= 1 and not bracket_is_tight:
            return images.leaving(h, horizon, digits, calculation.solver.meter)
        found = one_side.best_effort(digits + 0.3, allowance)
        # Pitt's inequality gives the lower end, as S has no negative correlation.
        high = min(2 * found.value, mp.one)
        low = found.value * (2 - found.value) if horizon else high
        return Estimate((low + high) / 2, (high - low) / 2 + 2 * found.error, found.method)

    if horizon <= 1:
        return Task.of(lambda digits, allowance: images.work(digits, fits), solve)
    return Task.limited(solve, _ONLY_A_BRACKET)


def _guess(T: sympy.Expr, log_hazard: float) -> float:
    return rough_height(log_hazard - math.log(float(T) + 0.5))


def _height(calculation: Calculation, T: sympy.Expr, crossing: Real, survival: Real) -> Task:
    """Solved on the scale of log(−log F), from the smaller of the two chances."""
    event, target, hazard = (
        (calculation.crossing, crossing, lambda p: -mp.log1p(-min(p, 1 - mp.eps)))
        if crossing < 0.5
        else (calculation.survival, survival, lambda p: -mp.log(min(p, 1 - mp.eps)))
    )
    guess = _guess(T, float(mp.log(hazard(target))))
    return solved_for_height(
        lambda h: event(Barrier.constant(h, T)), lambda p: mp.log(hazard(p)), target, guess
    )


def _two_sided_height(calculation: Calculation, T: sympy.Expr, level: Fraction) -> Task:
    guess = max(_guess(T, float(mp.log(to_mpf(level) / 2))) * (1.2 - float(level)), 0.6)

    def scale(p: Real) -> Real:
        return mp.log(-mp.log1p(-min(p, 1 - mp.eps)))

    return solved_for_height(partial(_two_sides, calculation, T), scale, to_mpf(level), guess)


def _bracket_of_heights(calculation: Calculation, T: sympy.Expr, level: Fraction) -> Task:
    alpha, root = to_mpf(level), mp.sqrt(to_mpf(1 - level))
    ends = (
        _height(calculation, T, alpha / (1 + root), root),
        _height(calculation, T, alpha / 2, 1 - alpha / 2),
    )

    def solve(digits: float, allowance: float) -> Estimate:
        useful = min(digits + 0.5, 6 - float(mp.log10(alpha)))
        low, high = (end.best_effort(useful, allowance) for end in ends)
        error = abs(high.value - low.value) / 2 + max(low.error, high.error)
        return Estimate((low.value + high.value) / 2, error, low.method)

    return Task.limited(solve, _ONLY_A_BRACKET)
