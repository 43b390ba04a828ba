"""Any long barrier, at a cost linear in T.

S forgets after one unit of time. So the chance of lasting through the unit that ends at time e,
given the past, is close to F[e − m, e] / F[e − m, e − 1] for a memory m of a few units. Each unit
gets the memory that it needs, and a window that recurs is computed once.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.problem.bounds import digits_per_unit, log_unit_crossing, still_to_come
from slepsym.numeric.problem.polygon import Polygon, slope
from slepsym.numeric.problem.question import Estimate, Goal, Problem
from slepsym.precision import LN10, Real, mp, working_digits

NAME = "windows"
SCOPE = "horizons beyond 3"

_LEAST_MEMORY = 3
_MOST_MEMORY = 40
_MOST_RUNS = 10**5
_WORST_ERROR = 2  # of log F
_SAMPLE = 6  # runs from which the work is estimated
LEAST_ALLOWANCE = 6e7  # for one window


class WindowSolver(Protocol):
    meter: Meter

    def work(self, problem: Problem, digits: float) -> float: ...

    def best_effort(self, problem: Problem, digits: float, allowance: float) -> Estimate: ...


def applies(problem: Problem) -> bool:
    return problem.barrier.T > _LEAST_MEMORY


@dataclass(frozen=True)
class _Run:
    """A rule for the sum over some units. ``tail`` gives its last orthogonal coefficients."""

    ends: list[Fraction]
    weights: list[Real]
    tail: np.ndarray | None = None


def _memory(lowest: float, digits: float) -> int:
    """The memory that is expected to be enough."""
    if _log_two_crossings(lowest) < -digits * LN10:
        return 2
    return max(_LEAST_MEMORY, math.ceil((digits - 1) / digits_per_unit(lowest)))


def _log_two_crossings(lowest: float) -> float:
    """A memory of two units misses only what crossings in separate units have in common."""
    return 2 * log_unit_crossing(lowest) + 2


def _runs(barrier: Polygon, digits: float, window_digits: float) -> Iterator[_Run]:
    """Unit by unit, except deep inside a straight stretch, where the hazard is smooth in e."""
    done, nodes = 0, min(math.ceil(digits / 2) + 4, 14)
    for left, right in barrier.segments():
        # No window of these units may reach back to the knot.
        reach = _memory(float(min(left.after, left.ceiling)), window_digits) + 2
        first, last = math.ceil(left.time) + min(reach, _MOST_MEMORY), math.ceil(right.time) - 1
        rise = abs(slope(left, right))
        span = math.floor(1 / rise) if rise else last
        if min(last - first, span) > 2 * nodes:
            yield from (_Run([Fraction(end)], [1]) for end in range(done + 1, first + 1))
            for start in range(first, last, span):
                count = min(span, last - start)
                yield (
                    _gauss_sum(start, count, min(nodes, count))
                    if rise
                    else _Run([Fraction(last)], [count])
                )
            done = last
    yield from (_Run([Fraction(end)], [1]) for end in range(done + 1, math.ceil(barrier.T) + 1))


def _gauss_sum(start: int, count: int, nodes: int) -> _Run:
    """The Gauss rule for a sum over start + 1, …, start + count, from Gram's polynomials."""
    k = np.arange(1, nodes)
    couplings = np.sqrt(k**2 * (1 - (k / float(count)) ** 2) / (4 * k**2 - 1)) / 2
    places, vectors = np.linalg.eigh(np.diag(couplings, 1) + np.diag(couplings, -1))
    ends = [start + Fraction(count + 1, 2) + count * Fraction(place) for place in places]
    weights = [count * mp.mpf(weight) for weight in vectors[0] ** 2]
    return _Run(ends, weights, vectors[-2:] * vectors[0] if nodes < count else None)


class _Plan:
    def __init__(self, problem: Problem, goal: Goal) -> None:
        self.problem, barrier = problem, problem.barrier
        units = 2 * float(barrier.T)
        # The errors of sampled windows are independent, so they add up more slowly.
        share = (
            units if barrier.has_whole_knots or len(barrier.knots) < barrier.T / 4 else units**0.5
        )
        self.digits = max(goal.digits_of_survival(problem) - 1, 1) + math.log10(share)
        self.runs = [
            run
            for run, _ in zip(
                _runs(barrier, goal.digits, self.digits), range(_MOST_RUNS + 1), strict=False
            )
        ]
        self.ends = [end for run in self.runs for end in run.ends]

    def window(self, start: Fraction, end: Fraction) -> Problem:
        barrier, x = self.problem.barrier, self.problem.x
        return Problem(
            barrier.window(max(start, Fraction(0)), min(end, barrier.T)), x if start <= 0 else None
        )

    def lowest(self, end: Fraction) -> float:
        return float(self.window(end - _LEAST_MEMORY, end).barrier.lowest)

    def memory(self, end: Fraction) -> int:
        return _memory(self.lowest(end), self.digits)

    def distinct(self) -> list[Fraction]:
        """One end for each different neighbourhood."""
        if len(self.ends) > 5000:
            return self.ends
        return list({self.window(end - 5, end): end for end in self.ends}.values())


def least_work(problem: Problem) -> float:
    plan = _Plan(problem, Goal(3, 0))
    return math.inf if len(plan.runs) > _MOST_RUNS else 2 * LEAST_ALLOWANCE * len(plan.distinct())


def work(problem: Problem, goal: Goal, solver: WindowSolver) -> float:
    plan = _Plan(problem, goal)
    if len(plan.runs) > _MOST_RUNS:
        return math.inf
    ends = plan.distinct()
    sample = [ends[(2 * k + 1) * len(ends) // (2 * _SAMPLE)] for k in range(_SAMPLE)]
    windows = [plan.window(end - plan.memory(end), end) for end in (*sample, ends[-1])]
    if max(window.barrier.T for window in windows) >= min(float(problem.barrier.T), _MOST_MEMORY):
        return math.inf
    *typical, last = (solver.work(window, plan.digits) for window in windows)
    return 3 * len(ends) * (sum(typical) / _SAMPLE + 1e6) + 2 * last


def run(problem: Problem, goal: Goal, solver: WindowSolver, allowance: float) -> Estimate:
    plan = _Plan(problem, goal)
    count = len(plan.distinct())
    solver.meter.expect(min(work(problem, goal, solver), max(allowance, least_work(problem))))
    with working_digits(plan.digits + math.log10(problem.barrier.T) + 20):
        total = _Sum(plan, solver, max(allowance / (1.5 * count), LEAST_ALLOWANCE))
        for each in plan.runs:
            total.add(each)
            if total.is_hopeless:
                break
        return total.estimate().as_event_of(problem)


class _Sum:
    """log F, as a combination of the logarithms of windows."""

    def __init__(self, plan: _Plan, solver: WindowSolver, allowance: float) -> None:
        self._plan, self._solver, self._allowance = plan, solver, allowance
        self._coefficients: Counter[Problem] = Counter()
        self._logs: dict[Problem, Estimate] = {}
        self._error = mp.eps * 8 * float(plan.problem.barrier.T)  # of adding up the logarithms

    @property
    def is_hopeless(self) -> bool:
        return not self._error < _WORST_ERROR

    def add(self, run: _Run) -> None:
        hazards = []
        for end, weight in zip(run.ends, run.weights, strict=True):
            memory, forgotten = self._enough_memory(end)
            for window, sign in self._ratio(end, memory):
                self._coefficients[window] += sign * weight
            self._error += weight * forgotten
            hazards.append(self._hazard(end, memory))
        if run.tail is not None and (size := max(map(abs, hazards))):
            # A Gauss rule is exact to twice the degree that its nodes resolve.
            tail = np.abs(run.tail @ np.array([float(hazard / size) for hazard in hazards])).max()
            self._error += mp.fsum(run.weights) * size * (30 * tail**2 + 1e-14)

    def estimate(self) -> Estimate:
        terms = [
            (weight, self._log(window)) for window, weight in self._coefficients.items() if weight
        ]
        value = mp.exp(mp.fsum(weight * log.value for weight, log in terms))
        noise = mp.norm([weight * log.noise for weight, log in terms])
        error = (
            self._error
            + noise
            + mp.fsum(abs(weight) * (log.error - log.noise) for weight, log in terms)
        )
        if not error < _WORST_ERROR:
            return Estimate.unknown(NAME)
        return Estimate(value, value * mp.expm1(error), NAME, noise=value * noise)

    def _enough_memory(self, end: Fraction) -> tuple[int, Real]:
        """A memory for one unit, and the error in its hazard of forgetting the rest."""
        plan = self._plan
        if end > _LEAST_MEMORY or plan.problem.x is None:
            doubt = mp.exp(_log_two_crossings(plan.lowest(end)))
            # Two units also beat three that can only be sampled, if the barrier is high.
            if plan.memory(end) == 2 or (doubt < 1e-9 and not self._can_afford(end, _LEAST_MEMORY)):
                return 2, doubt
        memory = max(_LEAST_MEMORY, min(plan.memory(end) - 1, _MOST_MEMORY - 1))
        longer = range(_LEAST_MEMORY + 1, memory + 1)
        memory = _LEAST_MEMORY + bisect_left(
            longer, True, key=lambda m: not self._can_afford(end, m)
        )
        while memory < end:
            forgotten = self._forgotten(end, memory)
            if forgotten < mp.mpf(10) ** -plan.digits or not self._can_afford(end, memory + 1):
                return memory, forgotten
            memory += 1
        return memory, mp.zero

    def _can_afford(self, end: Fraction, memory: int) -> bool:
        windows = [window for window, _ in self._ratio(end, memory)]
        if memory >= _MOST_MEMORY or windows[0].barrier.T >= self._plan.problem.barrier.T:
            return False
        works = (self._solver.work(window, self._plan.digits) for window in windows)
        return all(work <= 3 * self._allowance for work in works)

    def _forgotten(self, end: Fraction, memory: int) -> Real:
        lowest = self._plan.lowest(end)
        ratio = mp.mpf(10) ** -digits_per_unit(lowest)
        noise = mp.fsum(self._log(window).noise for window, _ in self._ratio(end, memory))
        if noise > ratio**memory / 10:  # a measured change would be mostly noise
            return 2 * ratio**memory
        return still_to_come([self._hazard(end, memory - back) for back in (2, 1, 0)], lowest)

    def _ratio(self, end: Fraction, memory: int) -> list[tuple[Problem, int]]:
        start = end - memory
        whole = [(self._plan.window(start, end), 1)]
        return (
            whole
            if end - 1 <= max(start, Fraction(0))
            else [*whole, (self._plan.window(start, end - 1), -1)]
        )

    def _hazard(self, end: Fraction, memory: int) -> Real:
        return mp.fsum(sign * self._log(window).value for window, sign in self._ratio(end, memory))

    def _log(self, window: Problem) -> Estimate:
        if window not in self._logs:
            F = self._solver.best_effort(window, self._plan.digits, self._allowance)
            if F.value > 2 * F.error:
                slack = F.value - F.error
                self._logs[window] = Estimate(
                    mp.log(F.value), F.error / slack, NAME, noise=F.noise / slack
                )
            else:
                self._logs[window] = Estimate(mp.zero, mp.inf, NAME)
        return self._logs[window]
