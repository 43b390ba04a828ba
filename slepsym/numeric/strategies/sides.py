"""Two sides from one. S has no negative correlation, so by Pitt 2F − 1 ≤ P(|S| < h) ≤ F²."""

import math
from dataclasses import replace

from slepsym.numeric.problem.bounds import bracket
from slepsym.numeric.problem.question import Goal, Problem
from slepsym.numeric.problem.route import Strategy, Subsolver
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import mp


class FromOneSide(Strategy):
    name, sides, rough_digits = "one side", (2,), 3

    def applies(self, problem: Problem) -> bool:
        return True

    def work(self, problem: Problem, goal: Goal, solver: Subsolver) -> float:
        most = 2 * bracket(one_side := replace(problem, sides=1, crossing=True)).value
        if most**2 > 20 * goal.tolerance:
            return math.inf
        return solver.work(one_side, _digits(problem, goal), goal.allowance)

    def run(self, problem: Problem, goal: Goal, solver: Subsolver) -> Estimate:
        one_side = replace(problem, sides=1, crossing=True)
        p = solver.best_effort(one_side, _digits(problem, goal), goal.allowance)
        low, high = p.value * (2 - p.value), min(2 * p.value, mp.one)
        crossing = Estimate((low + high) / 2, (high - low) / 2 + 2 * p.error, p.method)
        return crossing if problem.crossing else crossing.complement()


def _digits(problem: Problem, goal: Goal) -> float:
    most = 2 * bracket(replace(problem, sides=1, crossing=True)).value
    return goal.asked + 1 if problem.crossing else max(goal.asked + 1 + float(mp.log10(most)), 1)
