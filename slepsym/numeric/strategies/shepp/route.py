"""A constant barrier at any horizon: F(T) = F(n) λ^(T − n), with Shepp's constant λ.

The error is read from how that value settles as n grows. For a barrier so high that two crossings
are negligible, it is their chance instead, and the least n serves.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from slepsym.numeric import fits
from slepsym.numeric.problem.bounds import two_crossings
from slepsym.numeric.problem.polygon import Polygon
from slepsym.numeric.problem.question import GUARD_DIGITS, Goal, Problem
from slepsym.numeric.problem.route import Strategy, Subsolver
from slepsym.numeric.strategies.shepp.exponent import exponent
from slepsym.numeric.tools.convergence import converged
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import LN10, Real, mp, to_mpf, working_digits


class Shepp(Strategy):
    name, scope = "shepp", "constant barriers with long horizons"

    def applies(self, problem: Problem) -> bool:
        line = problem.barrier.as_line
        return line is not None and line[1] == 0 and problem.barrier.T > _least_head(problem)

    def work(self, problem: Problem, goal: Goal, solver: Subsolver) -> float:
        if (n := _head(problem, goal)) > problem.barrier.T:
            return math.inf
        if n == _least_head(problem):
            return solver.work(_first_units(problem), goal.asked + 1, goal.allowance)
        head = replace(problem.window(0, n), with_earlier=2)
        return solver.work(head, goal.digits_of_survival(problem) - GUARD_DIGITS, goal.allowance)

    def run(self, problem: Problem, goal: Goal, solver: Subsolver) -> Estimate:
        h, T, n = problem.barrier.lowest, problem.barrier.T, _head(problem, goal)
        if n == _least_head(problem):
            return self._under_a_high_barrier(problem, goal, solver)
        digits = goal.digits_of_survival(problem) - GUARD_DIGITS
        places = math.ceil(digits + math.log10(T)) + 4

        def head(k: int) -> Estimate:
            shorter = replace(problem.window(0, k), with_earlier=2 * (k == n))
            return solver.best_effort(shorter, digits, goal.allowance)

        def continued(k: int, head: Estimate) -> Estimate:
            return replace(head.log() - exponent(h, places) * to_mpf(T - k), method=self.name)

        def heads() -> Iterator[Estimate]:
            for k in range(n - 2, math.floor(T) + 1):
                yield continued(k, head(n).earlier(Fraction(k)) or head(k))

        with working_digits(places + 2 * math.log10(1 + abs(h)) + 10):
            log = converged(
                heads(),
                lambda log: log.error < 10 ** -mp.mpf(digits) / 2,
                fits.forgetting(float(h)),
            )
            return problem.event_from(log.exp())

    def _under_a_high_barrier(self, problem: Problem, goal: Goal, solver: Subsolver) -> Estimate:
        """The hazards are added, so that a tiny chance of crossing takes only its own digits."""
        head, h = _first_units(problem), problem.barrier.lowest
        found = solver.best_effort(head, goal.asked + 1, goal.allowance)
        places = math.ceil(goal.digits + math.log10(problem.barrier.T)) + 4
        with working_digits(places + 10):
            if not head.crossing:
                first = found.log() * -1
            elif found.value + found.error < 0.5:
                first = Estimate(-mp.log1p(-found.value), 2 * found.error, self.name)
            else:
                first = found.complement().log() * -1
            later = exponent(h, places) * to_mpf(problem.barrier.T - head.barrier.T)
            hazard = replace(first + later, method=self.name).widened(_drift(problem))
            if not (problem.crossing and hazard.value + hazard.error < 1):
                return problem.event_from((hazard * -1).exp())
            return replace(hazard, value=-mp.expm1(-hazard.value)).widened(
                4 * mp.eps * hazard.value
            )


def _first_units(problem: Problem) -> Problem:
    return replace(problem.window(0, _least_head(problem)), crossing=problem.crossing)


def _least_head(problem: Problem) -> int:
    """From here on the last unit of time no longer depends on the start."""
    return 1 if problem.x is None else 2


def _drift(problem: Problem) -> Real:
    """Every later hazard, and so Λ too, is that of two units but for two crossings."""
    flat = Polygon.through((Fraction(time), problem.barrier.lowest) for time in (0, 3))
    early, late = (two_crossings(replace(problem, barrier=flat, x=x)) for x in (problem.x, None))
    return 2 * early + 4 * to_mpf(problem.barrier.T) * late


def _head(problem: Problem, goal: Goal) -> int:
    digits = goal.digits_of_survival(problem)
    if mp.log(_drift(problem)) < (1 - digits) * LN10:  # a proved bound needs less of a guard
        return _least_head(problem)
    units = math.ceil(digits / fits.digits_per_unit(float(problem.barrier.lowest)))
    return _least_head(problem) + max(2, units - 1)
