"""A barrier that ends by rising along a line is cut where the rest can no longer matter.

S has no negative correlation, so the rest changes F by a factor within its chance of a crossing.
"""

import math
from dataclasses import replace
from fractions import Fraction

from slepsym.numeric.problem.bounds import log_crossing_of_ray
from slepsym.numeric.problem.polygon import slope
from slepsym.numeric.problem.question import Goal, Problem
from slepsym.numeric.problem.route import Strategy, Subsolver
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import LN10, mp


class RisingEnd(Strategy):
    name, rough_digits = "rising end", 4

    def takes_over(self, problem: Problem, goal: Goal) -> bool:
        return _shortened(problem, goal) is not problem

    def work(self, problem: Problem, goal: Goal, solver: Subsolver) -> float:
        return solver.work(_shortened(problem, goal), goal.asked, goal.allowance)

    def run(self, problem: Problem, goal: Goal, solver: Subsolver) -> Estimate:
        shorter, rise = _shortened(problem, goal), slope(*problem.barrier.knots[-2:])
        height = problem.barrier.at(shorter.barrier.T).after
        rest = mp.exp(log_crossing_of_ray(float(height), float(rise)))
        found = solver.best_effort(shorter, goal.asked, goal.allowance)
        return found.widened(rest * (1 if problem.crossing else found.value + found.error))


def _shortened(problem: Problem, goal: Goal) -> Problem:
    barrier = problem.barrier
    left, right = barrier.knots[-2:]
    if barrier.T <= 2 or right.ceiling < right.before or (rise := slope(left, right)) <= 0:
        return problem
    allowed = -(goal.digits_of_survival(problem) + 1) * LN10
    height = math.sqrt(-2 * allowed)
    while log_crossing_of_ray(height, float(rise)) > allowed:
        height += 1 / height
    end = max(math.ceil(left.time + Fraction(max(height - float(left.after), 0)) / rise), 1)
    return replace(problem, barrier=barrier.window(0, end)) if end < barrier.T else problem
