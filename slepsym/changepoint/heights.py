"""A number as a function of the threshold h: its parts at a given h, and solved for h."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from slepsym.barrier import Barrier
from slepsym.contract import DEFAULT_DIGITS, Task, deliver
from slepsym.errors import InputError
from slepsym.inputs import checked_digits, numeric, rational, small_rational
from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.planning.solver import Solver
from slepsym.numeric.problem.question import Problem
from slepsym.numeric.tools.estimate import Estimate
from slepsym.numeric.tools.roots import root_of
from slepsym.precision import Real, mp, to_fraction
from slepsym.probability import problem_of, task_of
from slepsym.result import Result

HIGHEST = 1000  # of a threshold or a signal, in standard deviations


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

    def survival(self, barrier: Barrier, x: Any = None, **kind: Any) -> Task:
        """``kind`` has further fields of the problem."""
        problem = problem_of(barrier, x, kind.pop("crossing", False), self.digits)
        problem = replace(problem, **kind) if isinstance(problem, Problem) else problem
        return task_of(problem, self.digits, self.solver)

    def crossing(self, barrier: Barrier, x: Any = None, **kind: Any) -> Task:
        return self.survival(barrier, x, crossing=True, **kind)


def calculate(make_task: Callable[[Calculation], Task], digits: Any, max_work: Any) -> Result:
    wanted = checked_digits(digits) or DEFAULT_DIGITS
    return deliver(lambda meter: make_task(Calculation(meter, wanted)), digits, max_work)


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
        """The number changes as exp(−h²/2), so it needs fewer digits than h gets."""
        fewer = max(digits - 2 * math.log10(max(guess, 1)), 1)
        return 2.5 * task_at(Fraction(guess)).work(fewer, allowance)

    return replace(Task.settling(work, solve), obstacle=task_at(Fraction(guess)).obstacle)


def rough_height(log_rate: float) -> float:
    """About the h that is crossed at this rate per unit of time, as a start for the search."""
    if log_rate > -1:
        return max(1.3 - 1.3 * math.exp(log_rate / 2), -4)
    h = 2.0
    for _ in range(5):
        h = math.sqrt(max(2 * (math.log(h / math.sqrt(2 * math.pi)) - log_rate), 1.5))
    return h
