"""A number as a function of the threshold h: at a given h, solved for h, and for sampled data."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from slepsym.barrier import Barrier
from slepsym.contract import DEFAULT_DIGITS, Task, deliver
from slepsym.errors import InputError
from slepsym.inputs import checked_digits, numeric, rational, small_rational, whole_number
from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.planning.solver import Solver
from slepsym.numeric.tools.estimate import Estimate
from slepsym.numeric.tools.roots import root_of
from slepsym.precision import Real, mp, to_fraction, to_mpf
from slepsym.probability import probability_task
from slepsym.result import Result

HIGHEST = 1000  # of a threshold or a signal, in standard deviations
_SAMPLED_DIGITS = 4
_SAMPLING_IS_APPROXIMATE = "the correction for sampled data is an approximation"


class Calculation:
    """One call of a change-point function: its digits, and the solver that its parts share."""

    def __init__(self, meter: Meter, digits: int) -> None:
        self.digits, self.solver = digits, Solver(meter)

    def height(self, value: Any, name: str) -> Fraction:
        height = rational(numeric(value, name), self.digits)
        if abs(height) > HIGHEST:
            raise InputError(f"{name} is in standard deviations, and must lie within ±{HIGHEST}")
        return height

    def start(self, x: Any, h: Any) -> Fraction:
        """x, rounded so that its gap to the threshold keeps its digits."""
        self.height(x, "x")
        gap = small_rational(numeric(h, "h") - numeric(x, "x"), self.digits, "the gap h − x")
        return self.height(h, "h") - gap

    def survival(self, barrier: Barrier, x: Any = None) -> Task:
        return probability_task(barrier, x, False, self.digits, self.solver)

    def crossing(self, barrier: Barrier, x: Any = None) -> Task:
        return probability_task(barrier, x, True, self.digits, self.solver)


def calculate(make_task: Callable[[Calculation], Task], digits: Any, max_work: Any) -> Result:
    wanted = checked_digits(digits) or DEFAULT_DIGITS
    return deliver(lambda meter: make_task(Calculation(meter, wanted)), digits, max_work)


def _overshoot(samples: int) -> Fraction:
    """Siegmund's correction ρ√(2/L) to the threshold, with ρ = −ζ(1/2)/√(2π)."""
    return to_fraction(-mp.zeta(0.5) / mp.sqrt(mp.pi * samples))


def _doubt(samples: int, h: float, mu: float = 0) -> Fraction:
    """How far off that correction may be. It covers what benchmarks/sampled_data.py measures.

    The peak of a signal adds to it, as the samples catch a peak better than they do a plateau.
    """
    return Fraction(0.12 + abs(h - 3) / 8 + abs(mu) / 8) / samples


def at_height(
    task_at: Callable[[Fraction], Task], h: Fraction, samples_per_window: Any, mu: float = 0
) -> Task:
    """The task at h or, for sampled data, at the height that S crosses about as often."""
    if samples_per_window is None:
        return task_at(h)
    samples = whole_number(samples_per_window, "samples_per_window", 1)
    height, doubt = h + _overshoot(samples), _doubt(samples, float(h), mu)

    def solve(digits: float, allowance: float) -> Estimate:
        middle, *sides = (
            task_at(height + step).best_effort(_SAMPLED_DIGITS, allowance / 3)
            for step in (0, -doubt, doubt)
        )
        return middle.widened(max(abs(side.value - middle.value) for side in sides))

    return Task.limited(solve, _SAMPLING_IS_APPROXIMATE)


def as_threshold(height: Task, samples_per_window: Any) -> Task:
    """The inverse of ``at_height``: from a height for S to a threshold for sampled data."""
    if samples_per_window is None:
        return height
    samples = whole_number(samples_per_window, "samples_per_window", 1)

    def solve(digits: float, allowance: float) -> Estimate:
        found = height.best_effort(_SAMPLED_DIGITS + 1, allowance)
        h = found.value - to_mpf(_overshoot(samples))
        return Estimate(h, found.error + to_mpf(_doubt(samples, float(h))), found.method)

    return Task.limited(solve, _SAMPLING_IS_APPROXIMATE)


def solved_for_height(
    task_at: Callable[[Fraction], Task], scale: Callable[[Real], Real], target: Real, guess: float
) -> Task:
    """The h at which a task's number equals ``target``. ``scale`` makes that number smooth in h."""

    def solve(digits: float, allowance: float) -> Estimate:
        def residual(h: Real, places: float) -> Estimate:
            found = task_at(to_fraction(h)).best_effort(places, allowance)
            if not found.has(0):
                return Estimate(mp.zero, mp.inf, found.method)
            value = scale(found.value)
            error = max(abs(scale(found.value + side * found.error) - value) for side in (-1, 1))
            return Estimate(value - scale(target), error, found.method)

        return root_of(residual, guess, digits)

    def work(digits: float, allowance: float) -> float:
        return 2.5 * task_at(Fraction(guess)).work(digits + 0.5, allowance)

    return Task.settling(work, solve)


def rough_height(log_rate: float) -> float:
    """About the h that is crossed at this rate per unit of time, as a start for the search."""
    if log_rate > -1:
        return max(1.3 - 1.3 * math.exp(log_rate / 2), -4)
    h = 2.0
    for _ in range(5):
        h = math.sqrt(max(2 * (math.log(h / math.sqrt(2 * math.pi)) - log_rate), 1.5))
    return h
