"""The choice of method, and the search for the accuracy that was asked for.

1. A rising last stretch is cut where the rest can no longer matter.
2. If a bracket that needs no integral already has the digits, it is the answer.
3. Every method that applies estimates its work, in doubles if they can hold the digits and in
   multiple precision. The cheapest goes first, and the next if it falls short.
4. ``best_effort`` then settles for fewer digits, and in the end for Sobol points or the bracket.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from types import ModuleType

from slepsym.errors import InputError
from slepsym.numeric.arithmetic.backends import Arithmetic, Doubles, multiprecision
from slepsym.numeric.methods import chain, closed, quadrature, sobol
from slepsym.numeric.methods.fredholm import dip
from slepsym.numeric.methods.fredholm import line as fredholm
from slepsym.numeric.planning.meter import Meter, OverBudget
from slepsym.numeric.problem import bounds
from slepsym.numeric.problem.polygon import slope
from slepsym.numeric.problem.question import Estimate, Goal, Problem
from slepsym.numeric.strategies import shepp as geometric
from slepsym.numeric.strategies import windows
from slepsym.precision import LN10, mp, working_digits

DETERMINISTIC = (closed, quadrature, chain, fredholm, geometric, dip)
METHODS = {method.NAME: method for method in (*DETERMINISTIC, windows, sobol)}

GUARD_DIGITS = 1.3  # methods aim this much higher, so that the last digit is rounded correctly
_FEWER_DIGITS = (12, 10, 8, 6, 4)
_DOUBLE_DIGITS = 15.2
_MOST_WORKING_DIGITS = 10_000
_ATTEMPTS = 5
_OVERRUN = 3  # of its allowance, at which a method that was underestimated is stopped
_SAMPLED_HORIZON = 6  # up to which sampling the whole barrier beats sampling its windows

Method = ModuleType


@dataclass(frozen=True)
class _Plan:
    work: float
    run: Callable[[], Estimate]


class Solver:
    """Solves the problems of one call, on one meter. ``method`` is "auto" or a method's name."""

    def __init__(self, meter: Meter, backend: str = "auto", method: str = "auto") -> None:
        self.meter, self._backend, self._method = meter, backend, method
        self._solved: dict[tuple[Problem, float], Estimate] = {}

    def check_method(self, problem: Callable[[], Problem], digits: float) -> None:
        """Refuse a method that was asked for by name and cannot take the problem."""
        method = METHODS.get(self._method)
        if method is not None and not method.applies(_shortened(problem(), digits)[0]):
            raise InputError(
                f"method={self._method!r} takes only {method.SCOPE}; leave the method at 'auto'"
            )

    def work(self, problem: Problem, digits: float) -> float:
        """The work that ``solve`` is expected to take."""
        problem, _ = _shortened(problem, digits)
        if self._method == "auto" and bounds.bracket(problem).has(digits):
            return 0.0
        return min(
            (plan.work for plan in self._plans(problem, digits, math.inf, True)), default=math.inf
        )

    def solve(
        self, problem: Problem, digits: float, allowance: float, sample: bool = True
    ) -> Estimate:
        """The best estimate from the plans for ``digits`` that fit the allowance."""
        problem, with_tail = _shortened(problem, digits)
        best, start = bounds.bracket(problem), self.meter.work
        if self._method != "auto" or not best.has(digits + 1):
            for plan in sorted(
                self._plans(problem, digits, allowance, sample), key=lambda plan: plan.work
            ):
                if self.meter.work - start + plan.work > allowance:
                    break
                with self._limited(allowance):
                    estimate = plan.run()
                    best = estimate if estimate.has(digits) else _better(best, estimate)
                if best.has(digits):
                    break
        return with_tail(best)

    def best_effort(self, problem: Problem, digits: float, allowance: float) -> Estimate:
        """``digits`` if the allowance buys them, and else what it does buy."""
        problem, with_tail = _shortened(problem, digits)
        if (problem, digits) not in self._solved:
            self._solved[problem, digits] = self._settle(problem, digits, allowance)
        return with_tail(self._solved[problem, digits])

    def _settle(self, problem: Problem, digits: float, allowance: float) -> Estimate:
        best = self.solve(problem, digits, allowance, sample=False)
        for fewer in (fewer for fewer in _FEWER_DIGITS if fewer < digits):
            if not best.has(fewer):
                best = _better(best, self.solve(problem, fewer, allowance, sample=False))
        for last_resort in self._last_resorts(problem):
            # They are good for three or four digits of the smaller of F and 1 − F.
            if not best.has(digits) and best.error > 5e-5 * min(best.value, 1 - best.value):
                nines = int(-mp.log10(max(1 - best.value, best.error)))
                goal = Goal(min(digits + 0.31, 4 + nines), bounds.log_size(problem))
                with suppress(OverBudget):
                    best = _better(best, last_resort(problem, goal, allowance))
        return best

    def _last_resorts(
        self, problem: Problem
    ) -> Iterator[Callable[[Problem, Goal, float], Estimate]]:
        """The methods that give what an allowance buys, however little that is."""
        is_short = problem.barrier.T <= _SAMPLED_HORIZON
        may_sample = self._may_use(problem, sobol) and (is_short or self._method == sobol.NAME)
        if self._may_use(problem, windows) and (problem.barrier.has_whole_knots or not may_sample):
            yield self._rough_windows
        if may_sample:
            yield self._sobol

    def _plans(
        self, problem: Problem, digits: float, allowance: float, sample: bool
    ) -> Iterator[_Plan]:
        goal = Goal(digits + GUARD_DIGITS, bounds.log_size(problem))
        least = math.inf
        for method in filter(partial(self._may_use, problem), DETERMINISTIC):
            for arithmetic in self._arithmetics(method.digits_needed(problem, goal)):
                work = method.work(problem, goal, arithmetic)
                least = min(least, work)
                yield _Plan(work, partial(self._refine, method, problem, goal, arithmetic))
        if self._may_use(problem, windows) and least > 1e8:
            work = windows.work(problem, goal, self._for_windows())
            share = min(allowance, 100 * work)
            yield _Plan(work, partial(windows.run, problem, goal, self._for_windows(), share))
        if self._may_use(problem, sobol) and digits < 8 and sample:
            goal = replace(goal, digits=digits + 0.31)
            # A deterministic answer is worth a little more work.
            work = max(sobol.work(problem, goal), min(1.01 * least, 2e9))
            yield _Plan(work, partial(self._sobol, problem, goal, allowance))

    def _may_use(self, problem: Problem, method: Method) -> bool:
        return self._method in ("auto", method.NAME) and method.applies(problem)

    def _for_windows(self) -> "Solver":
        solver = _WindowSolver(self.meter, self._backend)
        solver._solved = self._solved
        return solver

    def _arithmetics(self, digits: float) -> Iterator[Arithmetic]:
        if self._backend in ("auto", "numpy") and digits <= _DOUBLE_DIGITS:
            yield Doubles()
        if self._backend != "numpy" and digits <= _MOST_WORKING_DIGITS:
            yield multiprecision(self._backend, digits + 5)

    def _refine(
        self, method: Method, problem: Problem, goal: Goal, arithmetic: Arithmetic
    ) -> Estimate:
        """Run a method, and again with more nodes or more digits while it falls short."""
        digits, best, spare = goal.digits - GUARD_DIGITS, bounds.bracket(problem), 5.0
        for _ in range(_ATTEMPTS):
            try:
                with arithmetic.in_use():
                    self.meter.expect(method.work(problem, goal, arithmetic))
                    estimate = method.run(problem, goal, arithmetic, self.meter)
            except (FloatingPointError, OverBudget):
                break
            best = _better(best, estimate)
            if estimate.has(digits):
                return estimate
            goal, lost = _lessons(goal, digits, estimate)
            if lost and isinstance(arithmetic, Doubles):
                break
            if not isinstance(arithmetic, Doubles):
                needed = method.digits_needed(problem, goal) + spare
                spare += lost + max(arithmetic.digits - needed, 0) if lost else 0
                if needed + lost > _MOST_WORKING_DIGITS:
                    break
                arithmetic = multiprecision(
                    self._backend, method.digits_needed(problem, goal) + spare
                )
        return best

    def _rough_windows(self, problem: Problem, goal: Goal, allowance: float) -> Estimate:
        self.meter.expect(windows.least_work(problem))
        goal = replace(goal, digits=goal.digits + (4 if problem.barrier.has_whole_knots else 1))
        return windows.run(problem, goal, self._for_windows(), allowance)

    def _sobol(self, problem: Problem, goal: Goal, allowance: float) -> Estimate:
        log_crossing = bounds.log_size(replace(problem, crossing=True)) + 2
        return sobol.run(problem, goal, log_crossing, allowance, self.meter)

    @contextmanager
    def _limited(self, allowance: float) -> Iterator[None]:
        limit = self.meter.limit
        self.meter.limit = min(limit, self.meter.work + _OVERRUN * allowance)
        try:
            with suppress(OverBudget):
                yield
        finally:
            self.meter.limit = limit


class _WindowSolver(Solver):
    """A window is not cut into windows again."""

    def _may_use(self, problem: Problem, method: Method) -> bool:
        return method is not windows and method.applies(problem)


def _better(first: Estimate, second: Estimate) -> Estimate:
    return second if second.error < first.error else first


def _lessons(goal: Goal, digits: float, estimate: Estimate) -> tuple[Goal, float]:
    """The goal for the next attempt, and the digits that rounding took beyond those planned."""
    with working_digits(20):
        if estimate.value > 2 * estimate.error:
            size = float(mp.log(estimate.value))
        else:  # not one digit, so the value may be far smaller than was thought
            seen = estimate.value if estimate.value > estimate.rounding else estimate.error
            size = min(goal.log_size, float(mp.log(seen))) - 10
        wanted = mp.exp(size - (digits + 1) * LN10)
        lost = (
            float(mp.log10(estimate.rounding / wanted)) if estimate.rounding > 2 * wanted else 0.0
        )
        coarse = float(mp.log10(max(estimate.error - estimate.rounding, wanted) / wanted))
    explained = max(goal.log_size - size, 0) / LN10
    return Goal(goal.digits + min(max(coarse - explained, 0), goal.digits), size), lost


def _shortened(problem: Problem, digits: float) -> tuple[Problem, Callable[[Estimate], Estimate]]:
    """Without the part of a rising last stretch that is too high to matter, and its error.

    S has no negative correlation, so that part changes F by a factor within its own chance of
    being crossed.
    """
    barrier = problem.barrier
    left, right = barrier.knots[-2:]
    rise = slope(left, right)
    if rise > 0 and barrier.T > 2 and right.ceiling == right.before > 4:
        allowed = -(digits + 2) * LN10 + (bounds.log_size(problem) if problem.crossing else 0)
        height = math.sqrt(-2 * allowed)
        while bounds.log_crossing_of_ray(height, float(rise)) > allowed:
            height *= 1.01
        climb = Fraction(max(height - float(left.after), 0)) / rise
        end = max(math.ceil(left.time + climb), 1)
        if end < barrier.T:
            tail = mp.exp(bounds.log_crossing_of_ray(float(barrier.at(end).after), float(rise)))
            shorter = replace(problem, barrier=barrier.window(0, end))
            return shorter, lambda found: found.widened(
                tail * (1 if problem.crossing else found.value + found.error)
            )
    return problem, lambda found: found
