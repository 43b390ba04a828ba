"""The average run length: the mean time until a false alarm, in windows."""

import math
from fractions import Fraction
from functools import partial
from typing import Any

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
from slepsym.numeric.planning.fits import digits_per_unit
from slepsym.numeric.problem.bounds import log_unit_crossing
from slepsym.numeric.problem.exponent import exponent as exponent_at
from slepsym.numeric.tools.convergence import converged
from slepsym.numeric.tools.estimate import Estimate
from slepsym.numeric.tools.integration import integral
from slepsym.precision import Real, mp, to_fraction, to_mpf
from slepsym.result import Result

_METHODS = ("exact", "approx")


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

    >>> print(arl(3.63, digits=7), arl(3.63, "approx", digits=7))
    500.4286 500.4318
    """
    one_of(method, "method", _METHODS)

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

    >>> print(threshold(500, digits=3))
    3.63
    """
    one_of(method, "method", _METHODS)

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
    """∫ F = C/Λ + ∫ (F(T) − C e^{−ΛT}) dT. The second integrand dies within a few units."""

    def __init__(self, calculation: Calculation, h: Fraction) -> None:
        self._calculation, self._h = calculation, h

    def _survival(self, T: Fraction | int) -> Task:
        return self._calculation.survival(Barrier.constant(self._h, T))

    def _plan(self, digits: float) -> tuple[Real, Real, list[Real]]:
        """Λ, the absolute tolerance, and the likely size of the second integrand in each unit."""
        h, exponent = float(self._h), exponent_at(self._h, math.ceil(digits) + 5).value
        start = mp.ncdf(to_mpf(self._h))
        tolerance = mp.mpf(10) ** -digits * start / (exponent + 2 * start * (h < 1)) / 8
        sizes = [start * mp.exp(log_unit_crossing(h)) / 4]
        while len(sizes) < 2 or sizes[-1] > tolerance / 10:
            sizes.append(sizes[-1] * mp.exp(-exponent) * mp.mpf(10) ** -digits_per_unit(h))
        return exponent, tolerance, sizes

    def _nodes(self, size: Real, tolerance: Real) -> int:
        return max(
            2, math.ceil(0.65 * float(mp.log10(size / tolerance)) + 1 - min(float(self._h), 0))
        )

    def _digits(self, unit: int, exponent: Real, tolerance: Real) -> float:
        """The digits of F within a unit that keep its absolute error under the tolerance."""
        most = mp.ncdf(to_mpf(self._h)) * mp.exp(-exponent * unit)
        return max(float(mp.log10(most / tolerance)), 1)

    def work(self, digits: float, allowance: float) -> float:
        exponent, tolerance, sizes = self._plan(digits)
        n = len(sizes)
        total = 3 * self._survival(n).work(
            min(digits, self._digits(n, exponent, tolerance)), allowance
        )
        for unit, size in enumerate(sizes):
            if size > tolerance / 10:
                accuracy = self._digits(unit, exponent, tolerance / n)
                each = self._survival(unit + Fraction(1, 3)).work(accuracy, allowance)
                total += 2.3 * self._nodes(size, tolerance) * each
        return total

    def solve(self, digits: float, allowance: float) -> Estimate:
        exponent, tolerance, sizes = self._plan(digits)
        n, ratio = len(sizes), 10 ** -mp.mpf(digits_per_unit(float(self._h)))

        def amplitude(k: int) -> Estimate:
            accuracy = self._digits(k, exponent, tolerance * min(exponent, mp.one))
            return self._survival(k).best_effort(accuracy, allowance) * mp.exp(exponent * k)

        # C is needed only as well as the tail beyond n is: its error cancels up to there.
        amplitudes = {k: amplitude(k) for k in (n - 2, n - 1, n)}
        C = converged(amplitudes.values(), lambda _: False, ratio)
        error = C.error * mp.exp(-exponent * n) + C.value * mp.mpf(10) ** -(digits + 2)
        total = Estimate(C.value / exponent, error / exponent, "shepp")

        def excess(unit: int, u: Real) -> Estimate:
            """In u, where T = unit + u², as F has half-integer powers."""
            accuracy, T = self._digits(unit, exponent, tolerance / n), unit + u * u
            F = self._survival(to_fraction(T)).best_effort(accuracy, allowance / 10)
            return Estimate(F.value - C.value * mp.exp(-exponent * T), F.error, F.method) * (2 * u)

        for unit, size in enumerate(sizes):
            if size > tolerance / 10:
                nodes = self._nodes(size, tolerance)
                total += integral(partial(excess, unit), mp.zero, mp.one, nodes, 2 * tolerance / n)
            else:  # a unit that is left out has about the excess of its start
                start = abs(amplitudes[unit].value - C.value) + C.error
                total = total.widened(2 * start * mp.exp(-exponent * unit) + 10 * size)
        return total
