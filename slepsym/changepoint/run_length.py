"""The average run length: the mean time until a false alarm, in windows."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from slepsym.barrier import Barrier
from slepsym.changepoint.heights import (
    Calculation,
    calculate,
    rough_height,
    solved_for_height,
)
from slepsym.changepoint.sampled import Sampling, at_height, window_of
from slepsym.contract import Task, combined
from slepsym.errors import InputError
from slepsym.inputs import exact_time, numeric, one_of, positive, rational
from slepsym.numeric.planning.fits import digits_lost, digits_per_unit
from slepsym.numeric.problem.amplitude import log_amplitude, work_of_amplitude
from slepsym.numeric.problem.bounds import log_unit_crossing
from slepsym.numeric.problem.exponent import exponent as exponent_at
from slepsym.numeric.tools.estimate import Estimate, combination
from slepsym.numeric.tools.integration import integral
from slepsym.precision import Real, mp, to_fraction, to_mpf
from slepsym.probability import probability_task
from slepsym.result import Result

METHODS = ("exact", "approx")
_FEW_UNITS = 3  # that are integrated one by one
_NODES_PER_DIGIT = 0.75


def arl(
    h: Any,
    method: str = "exact",
    *,
    samples_per_window: int | None = None,
    digits: int | None = None,
    max_work: float | None = None,
) -> Result:
    """E τ(h) = ∫ F(T) dT over all T, from the stationary start.

    "approx" is the paper's −F(2)/(ℓ² log ℓ) with ℓ = F(2)/F(1), and its digits are that formula's.

    Args:
        h: The threshold.
        method: "exact", or "approx" for the paper's formula.
        samples_per_window: The observations in a window. By default time is continuous.
        digits: The significant digits. By default there are 12, or fewer if those take long.
        max_work: The budget, in units of about a nanosecond. The default is 3e11.

    >>> print(arl(3.63, digits=7), arl(3.63, "approx", digits=7))
    500.4286 500.4318
    """
    one_of(method, "method", METHODS)

    def make_task(calculation: Calculation) -> Task:
        task_at = partial(_run_length, calculation, method)
        return at_height(calculation, task_at, calculation.height(h, "h"), samples_per_window)

    return calculate(make_task, digits, max_work)


def threshold(
    arl: Any,
    method: str = "exact",
    *,
    samples_per_window: int | None = None,
    digits: int | None = None,
    max_work: float | None = None,
) -> Result:
    """The h whose average run length is ``arl`` windows.

    Args:
        arl: The mean time to a false alarm, in windows.
        method: "exact", or "approx" for the paper's formula.
        samples_per_window: The observations in a window. By default time is continuous.
        digits: The significant digits. By default there are 12, or fewer if those take long.
        max_work: The budget, in units of about a nanosecond. The default is 3e11.

    >>> print(threshold(500, digits=3))
    3.63
    """
    one_of(method, "method", METHODS)

    def make_task(calculation: Calculation) -> Task:
        target = to_mpf(rational(positive(arl, "arl"), calculation.digits))
        if not 1e-6 <= target <= mp.mpf(10) ** 1000:
            raise InputError(f"arl must lie between 1e-6 and 1e1000 windows, not at {arl}")
        task_at = partial(_run_length, calculation, method)
        height = solved_for_height(
            task_at, mp.log, target, rough_height(-float(mp.log(target + 0.3)))
        )
        L = window_of(samples_per_window)
        return height if L is None else Sampling(calculation, L).as_threshold(height)

    return calculate(make_task, digits, max_work)


def approximate_survival(
    h: Any,
    T: Any,
    *,
    samples_per_window: int | None = None,
    digits: int | None = None,
    max_work: float | None = None,
) -> Result:
    """The paper's approximation F(2)·ℓ^(T − 2) with ℓ = F(2)/F(1). Its digits are that formula's.

    Args:
        h: The threshold.
        T: The horizon, in windows.
        samples_per_window: The observations in a window. By default time is continuous.
        digits: The significant digits. By default there are 12, or fewer if those take long.
        max_work: The budget, in units of about a nanosecond. The default is 3e11.

    >>> print(approximate_survival(3, 20, digits=6))  # F(20) is 0.761084
    0.761081
    """

    def make_task(calculation: Calculation) -> Task:
        horizon = to_mpf(rational(numeric(exact_time(T, "T"), "T"), calculation.digits))

        def task_at(h: Fraction) -> Task:
            return _of_two_units(
                calculation, h, lambda one, two: mp.exp(two + (two - one) * (horizon - 2))
            )

        return at_height(calculation, task_at, calculation.height(h, "h"), samples_per_window)

    return calculate(make_task, digits, max_work)


def _of_two_units(calculation: Calculation, h: Fraction, formula: Any) -> Task:
    """A formula of log F(1) and log F(2), from whichever of F and 1 − F is the smaller."""
    event, log = (
        (calculation.crossing, lambda p: mp.log1p(-p)) if h > 2 else (calculation.survival, mp.log)
    )
    parts = (event(Barrier.constant(h, T)) for T in (1, 2))
    return combined(lambda one, two: formula(log(one), log(two)), *parts)


def _run_length(calculation: Calculation, method: str, h: Fraction) -> Task:
    if method == "approx":
        return _of_two_units(calculation, h, lambda one, two: mp.exp(2 * one - two) / (one - two))
    integral = _Integral(calculation, h)
    return Task.settling(integral.work, integral.solve)


class _Integral:
    """∫ F = C/Λ + ∫ (F(T) − C e^{−ΛT}) dT. That excess dies within a few units."""

    def __init__(self, calculation: Calculation, h: Fraction) -> None:
        self._calculation, self._h = calculation, h

    def _survival(self, T: Fraction | int) -> Task:
        return self._calculation.survival(Barrier.constant(self._h, T))

    def _plan(self, digits: float) -> tuple[Real, Real, list[Real]]:
        """Λ, the absolute tolerance, and the likely size of the excess in the units that count."""
        h, exponent = float(self._h), exponent_at(self._h, math.ceil(digits) + 5).value
        start = mp.ncdf(to_mpf(self._h))
        tolerance = mp.mpf(10) ** -digits * start / (exponent + 2 * start * (h < 1)) / 8
        size, sizes = start * mp.exp(log_unit_crossing(h)) / 4, []
        while size > tolerance / 2:
            sizes.append(size)
            size *= self._fading(exponent)
        return exponent, tolerance, sizes

    def _fading(self, exponent: Real) -> Real:
        return mp.exp(-exponent) * mp.mpf(10) ** -digits_per_unit(float(self._h))

    def _nodes(self, size: Real, tolerance: Real) -> int:
        return max(
            2,
            math.ceil(
                _NODES_PER_DIGIT * float(mp.log10(size / tolerance))
                + 1
                + max(2 - float(self._h), 0)
            ),
        )

    def _digits(self, unit: int, exponent: Real, tolerance: Real) -> float:
        """The digits of F within a unit that keep its absolute error under the tolerance."""
        most = mp.ncdf(to_mpf(self._h)) * mp.exp(-exponent * unit)
        return max(float(mp.log10(most / tolerance)), 1)

    def _in_one_pass(self, T: Fraction, exponent: Real, tolerance: Real) -> tuple[Task, float]:
        """F at T, T − 1, … down to the second unit, and the digits to ask of F(T) for them all."""
        n, calculation = math.ceil(T), self._calculation
        solver = replace(calculation.solver, method="fredholm")
        task = probability_task(
            Barrier.constant(self._h, T),
            None,
            False,
            calculation.digits,
            solver,
            with_earlier=n - 2,
        )
        spared = digits_lost(np.full(n - 2, float(self._h)), 0)
        first, last = (self._digits(unit, exponent, tolerance) for unit in (1, n - 1))
        return task, max(first - spared, last)

    def work(self, digits: float, allowance: float) -> float:
        exponent, tolerance, sizes = self._plan(digits)
        n, total = len(sizes), work_of_amplitude(self._h, digits)
        for unit, size in enumerate(sizes[: 2 if n > _FEW_UNITS else n]):
            task = self._survival(unit + Fraction(1, 3))
            accuracy = self._digits(unit, exponent, tolerance / n)
            if unit and n > _FEW_UNITS:
                task, accuracy = self._in_one_pass(n - Fraction(2, 3), exponent, tolerance / n)
            total += 2.3 * self._nodes(size, tolerance) * task.work(accuracy, allowance)
        return total

    def solve(self, digits: float, allowance: float) -> Estimate:
        exponent, tolerance, sizes = self._plan(digits)
        n, C = len(sizes), mp.exp(log_amplitude(self._h, math.ceil(digits) + 3).value)
        each = tolerance / (n + 1)

        def excess(T: Fraction, F: Estimate | None = None) -> Estimate:
            if F is None or F.error > 10 * each:
                accuracy = self._digits(math.floor(T), exponent, each)
                F = self._survival(T).best_effort(accuracy, allowance / 10)
            return F - Estimate(C * mp.exp(-exponent * to_mpf(T)), mp.zero, "")

        def of_units(units: range, u: Real) -> Estimate:
            """At T = unit + u², as F has half-integer powers."""
            theta, found = to_fraction(u * u), Estimate.unknown("")
            if len(units) > 1:
                task, accuracy = self._in_one_pass(units[-1] + theta, exponent, each)
                found = task.best_effort(accuracy, allowance / 10)
            terms = [excess(unit + theta, found.earlier(unit + theta)) for unit in units]
            return combination(terms, [2 * u] * len(terms))

        total = Estimate(C / exponent, C / exponent * mp.mpf(10) ** -(digits + 2), "shepp")
        for units in (
            [range(1), range(1, n)] if n > _FEW_UNITS else (range(k, k + 1) for k in range(n))
        ):
            nodes = self._nodes(sizes[units[0]], tolerance)
            total += integral(
                partial(of_units, units), mp.zero, mp.one, nodes, 2 * tolerance * len(units) / n
            )
        # The units that are left out are judged by where they begin, and by the unit before.
        ends = [excess(Fraction(T)) for T in (n, max(n - 1, 0))]
        last, before = (abs(each.value) + each.error for each in ends)
        return total.widened(2 * max(last, before * self._fading(exponent)))
