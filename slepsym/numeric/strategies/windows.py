"""Any long barrier, at a cost linear in T.

S forgets after one unit of time. So the hazard of the unit that ends at time e, which is the
logarithm of the chance of lasting through it, is close to log F[e − m, e] − log F[e − m, e − 1] for
a memory m of a few units. Each unit gets the memory that it needs, and a window that recurs is
computed once.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from slepsym.numeric import fits
from slepsym.numeric.problem.bounds import two_crossings
from slepsym.numeric.problem.polygon import slope
from slepsym.numeric.problem.question import Goal, Problem
from slepsym.numeric.problem.route import HOPELESS, Resort, Route, Subsolver
from slepsym.numeric.problem.window import Window, last_unit, signed_sum
from slepsym.numeric.tools.convergence import converged
from slepsym.numeric.tools.estimate import Estimate, better, combination
from slepsym.numeric.tools.gauss import gauss_for_sums
from slepsym.precision import LN10, Real, mp, working_digits

_LEAST_MEMORY, _MOST_MEMORY = 3, 40  # three hazards are needed to see them settle
_MOST_RUNS, _MOST_COMPARED = 10**5, 5000
_SAMPLE = 6  # units from which the work is estimated
_LEAST_ALLOWANCE = 6e7  # for one window
_PLANNING_WORK = 1e8
_OVERHEAD = 1e6  # of one window
_GAUSS_ROUNDING = 1e-14
_USED_SHARE = 0.55  # of the units' tolerances, which all together may be spent


class Windows(Route):
    name, scope = "windows", "horizons beyond 3"

    def least_work(self, problem: Problem, goal: Goal) -> float:
        if not problem.barrier.is_curved:
            return _PLANNING_WORK
        work = _PLANNING_WORK * (1 + 10 * problem.barrier.varied_units)
        return work if work <= goal.allowance else math.inf

    def applies(self, problem: Problem) -> bool:
        return problem.is_ordinary and problem.barrier.T > _LEAST_MEMORY

    def last_resort(self, problem: Problem, goal: Goal) -> Resort:
        return Resort(2.5, 3.5, lambda: 2 * _LEAST_ALLOWANCE * _Units(problem, goal).different)

    def work(self, problem: Problem, goal: Goal, solver: Subsolver) -> float:
        units = _Units(problem, goal)
        if units.different * _OVERHEAD > goal.allowance:
            return math.inf
        ends = [units.ends[(2 * k + 1) * len(units.ends) // (2 * _SAMPLE)] for k in range(_SAMPLE)]
        windows = [
            Window(end - units.memory(end), end).of(problem) for end in (*ends, units.ends[-1])
        ]
        if any(w.barrier.T >= problem.barrier.T or w.barrier.T >= _MOST_MEMORY for w in windows):
            return math.inf
        work = units.different * 3 * _OVERHEAD
        for window, count in zip(
            windows, [3 * units.different / _SAMPLE] * _SAMPLE + [2], strict=True
        ):
            if (
                work := work + count * solver.work(window, units.digits, goal.allowance)
            ) > HOPELESS * goal.allowance:
                return math.inf
        return work

    def run(self, problem: Problem, goal: Goal, solver: Subsolver) -> Estimate:
        units, total = _Units(problem, goal), Estimate(mp.zero, mp.zero, self.name)
        hazards = _Hazards(units, solver, max(goal.allowance / units.different, _LEAST_ALLOWANCE))
        with working_digits(units.digits + math.log10(problem.barrier.T) + 20):
            for run in units.runs:
                # What earlier units did not use of their share of the error is left to this one.
                spare = units.tolerance * run.start * _USED_SHARE - total.error
                total += hazards.of_run(run, units.tolerance + max(spare, 0) / (4 * run.units))
                if total.error > 2:  # no digit can come
                    break
            return problem.event_from(total.exp())


class _Run(NamedTuple):
    """So many units that follow ``start``, summed by a rule of so many nodes."""

    start: int
    units: int = 1
    nodes: int = 1
    most_memory: int = _MOST_MEMORY

    @property
    def ends(self) -> list[Fraction]:
        if self.nodes == 1:
            return [Fraction(self.start + self.units)]
        middle = self.start + Fraction(self.units + 1, 2)
        return [
            middle + self.units * Fraction(z) for z in gauss_for_sums(self.units, self.nodes)[0]
        ]


class _Units:
    """Which units are computed, to which digits, and with about which memory."""

    def __init__(self, problem: Problem, goal: Goal) -> None:
        self.problem, self.goal = problem, goal
        self.digits = max(goal.digits_of_survival(problem) - 1, 1) + math.log10(
            2 * problem.barrier.T
        )
        self.tolerance = 3 * mp.mpf(10) ** -self.digits  # of one unit
        self.runs = list(islice(self._runs(), _MOST_RUNS + 1))
        self.ends = [end for run in self.runs for end in run.ends]

    def _runs(self) -> Iterator[_Run]:
        """Unit by unit, except deep inside a straight stretch, where the hazard is smooth in e."""
        barrier, done, nodes = self.problem.barrier, 0, min(math.ceil(self.goal.digits / 2) + 4, 14)
        for left, right in () if barrier.is_curved else barrier.segments():
            # No window of these units may reach back to the knot.
            reach = min(self._memory_at(float(min(left.after, left.ceiling))) + 2, _MOST_MEMORY)
            first, last = math.ceil(left.time) + reach, math.ceil(right.time) - 1
            rise = abs(slope(left, right))
            span = math.floor(1 / rise) if rise else last
            if min(last - first, span) > 2 * nodes:
                yield from map(_Run, range(done, first))
                for start in range(first, last, span):
                    count, room = min(span, last - start), start - math.ceil(left.time)
                    yield _Run(start, count, min(nodes, count) if rise else 1, room)
                done = last
        yield from map(_Run, range(done, math.ceil(barrier.T)))

    @cached_property
    def different(self) -> float:
        """The number of different neighbourhoods."""
        if len(self.ends) > _MOST_COMPARED:
            return math.inf if len(self.runs) > _MOST_RUNS else len(self.ends)
        memory = _LEAST_MEMORY if self.problem.barrier.is_curved else 5
        return len({self.problem.window(end - memory, end) for end in self.ends if end >= 3})

    def recent(self, end: Fraction) -> Problem:
        return self.problem.window(end - _LEAST_MEMORY, end)

    def forgotten_by_two(self, end: Fraction) -> Real:
        """A proved bound on what a memory of two units misses."""
        return two_crossings(self.recent(end)) if end >= _LEAST_MEMORY else mp.inf

    def memory(self, end: Fraction) -> int:
        """The memory that is expected to be enough."""
        if end < _LEAST_MEMORY or mp.log(self.forgotten_by_two(end)) < -self.digits * LN10:
            return 2
        return self._memory_at(float(self.recent(end).barrier.lowest))

    def _memory_at(self, h: float) -> int:
        return max(_LEAST_MEMORY, math.ceil((self.digits - 1) / fits.digits_per_unit(h)))


class _Hazards(NamedTuple):
    units: _Units
    solver: Subsolver
    allowance: float  # for one window

    def of_run(self, run: _Run, tolerance: Real) -> Estimate:
        hazards = [self._settled(end, run.most_memory, tolerance) for end in run.ends]
        if run.nodes == 1:
            return hazards[0] * run.units
        weights, before_last, last = gauss_for_sums(run.units, run.nodes)[1][[0, -2, -1]]
        size = max(abs(each.value) for each in hazards) or 1
        shape = np.array([float(each.value / size) for each in hazards])
        # A Gauss rule is exact to twice the degree that its nodes resolve.
        tail = max(abs(before_last @ shape), abs(last @ shape)) * (run.nodes < run.units)
        return (
            combination(hazards, weights).widened(size * (30 * tail**2 + _GAUSS_ROUNDING))
            * run.units
        )

    def _settled(self, end: Fraction, most_memory: int, tolerance: Real) -> Estimate:
        units, planned = self.units, self.units.memory(end)
        if planned == 2:
            forgotten = units.forgotten_by_two(end) if end >= _LEAST_MEMORY else 0
            return self._hazard(end, 2).widened(forgotten)
        memory = _LEAST_MEMORY
        while memory < min(planned - 1, most_memory, math.ceil(end)) and self._can_afford(
            end, memory + 1
        ):
            memory += 1
        if memory >= end:
            return self._hazard(end, memory)

        def hazards() -> Iterator[Estimate]:
            for each in range(memory - 2, min(most_memory, math.ceil(end)) + 1):
                if each > memory and not self._can_afford(end, each):
                    return
                yield self._hazard(end, each)

        ratio = fits.forgetting(float(units.recent(end).barrier.lowest))
        found = converged(hazards(), lambda each: each.error < tolerance, ratio)
        return better(found, self._hazard(end, 2).widened(units.forgotten_by_two(end)))

    def _can_afford(self, end: Fraction, memory: int) -> bool:
        problem, most = self.units.problem, 2 * self.allowance
        windows = [window.of(problem) for window in last_unit(end, memory)]
        if memory >= _MOST_MEMORY or windows[0].barrier.T >= problem.barrier.T:
            return False
        return all(self.solver.work(each, self.units.digits, most) <= most for each in windows)

    def _hazard(self, end: Fraction, memory: int) -> Estimate:
        return signed_sum(last_unit(end, memory), self._log)

    def _log(self, window: Window) -> Estimate:
        part = window.of(self.units.problem)
        return self.solver.best_effort(part, self.units.digits, self.allowance).log()
