"""The integral of the survival under a constant threshold, for one side and for two."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from slepsym.barrier import Barrier
from slepsym.changepoint.heights import (
    Calculation,
)
from slepsym.contract import Task
from slepsym.numeric.fits import digits_lost, digits_per_unit
from slepsym.numeric.problem.bounds import log_unit_crossing
from slepsym.numeric.strategies.shepp.amplitude import log_amplitude, work_of_amplitude
from slepsym.numeric.strategies.shepp.exponent import exponent as exponent_at
from slepsym.numeric.tools.estimate import Estimate, better, combination
from slepsym.numeric.tools.integration import integral
from slepsym.precision import LN10, Real, mp, to_fraction, to_mpf, working_digits
from slepsym.probability import probability_task

_FEW_UNITS = 3  # that are integrated one by one
_NODES_PER_DIGIT = 0.75
_TWO_SIDED_DIGITS = 4  # that are asked of two-sided chances, unless the threshold is high
_TWO_SIDED = "the hazard of two sides is known only through three units of time"


def mean_time(calculation: Calculation, h: Fraction, sides: int) -> Task:
    if sides == 2:
        return Task.limited(partial(_of_two_sides, calculation, h), _TWO_SIDED)
    integral = _Integral(calculation, h)
    return Task.settling(integral.work, integral.solve)


def _of_two_sides(
    calculation: Calculation, h: Fraction, digits: float, allowance: float
) -> Estimate:
    """Two units are integrated, and from there on F falls at the rate of the third."""
    if h <= 0:
        return Estimate(mp.zero, mp.zero, "exact")
    digits = min(digits + 0.7, max(_TWO_SIDED_DIGITS, -log_unit_crossing(float(h)) / LN10))

    def F(T: Fraction | int) -> Estimate:
        task = calculation.crossing(Barrier.constant(h, T), sides=2)
        return task.best_effort(digits, allowance).complement()

    def in_a_root(u: Real) -> Estimate:
        return F(to_fraction(u * u)) * (2 * u)

    one, two, three = F(1), F(2), F(3)
    with working_digits(mp.dps - log_unit_crossing(float(h)) / LN10):
        rate, earlier = two.log() - three.log(), one.log() - two.log()
    if rate.has(0):
        tail = two * (1 / rate.value)
        wobble = rate.error / (rate.value - rate.error) + abs(rate.value - earlier.value)
        tail = tail.widened(tail.value * wobble)
    else:  # units that are a unit apart are independent, so F falls by F(1) in every two
        most = (two.value + two.error) * 2 / (1 - one.value - one.error)
        tail = Estimate(most / 2, most / 2, three.method)
    tolerance = max(tail.error / 4, tail.value * mp.mpf(10) ** -(digits + 1), one.error)
    second = ((one + two) * 0.5).widened((one.value - two.value) / 2)
    if second.error > 4 * tolerance:
        middle, ends = F(Fraction(3, 2)), second.value
        bend = abs(middle.value - mp.sqrt(one.value * two.value))  # away from an exponential
        simpson = (one + middle * 4 + two) * (mp.one / 6)
        second = better(second, simpson.widened(bend + (ends - middle.value) ** 2 / ends))
    return tail + second + integral(in_a_root, mp.zero, mp.one, 3, tolerance)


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
