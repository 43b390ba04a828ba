"""A linear barrier at any horizon, in polynomial time.

Every inner variable has the same weight w(y) = e^{−by}, so the ordered integral of the determinant
is a coefficient of a Fredholm minor, det(I − zKw) · Σ z^m R_m with R_m = K(wK)^m on (ℓ, ∞).
"""

import math
from dataclasses import replace
from functools import cache

from slepsym.numeric import fits
from slepsym.numeric.arithmetic.backends import Arithmetic
from slepsym.numeric.methods.fredholm.grid import Layout, Line, grids
from slepsym.numeric.methods.fredholm.series import Series
from slepsym.numeric.problem.question import Costs, Goal, Problem
from slepsym.numeric.problem.route import Method, Tally
from slepsym.numeric.tools.convergence import at_two_resolutions
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import LN10, mp

_LONGEST = 1000


class Fredholm(Method):
    name, scope = "fredholm", "linear barriers with horizons up to 1000"

    def applies(self, problem: Problem) -> bool:
        return problem.barrier.as_line is not None and problem.barrier.T <= _LONGEST

    def digits_needed(self, problem: Problem, goal: Goal) -> float:
        line, horizons = _line_of(problem)
        lost = fits.digits_lost(line.heights(horizons[-1]), float(line.b))
        return goal.digits_of_survival(problem) + lost - problem.log_gap / LN10

    def work(self, problem: Problem, goal: Goal, costs: Costs) -> float:
        nats = self.digits_needed(problem, goal) * LN10 + 1
        return 2 * Layout(*_line_of(problem), nats).work(costs)

    def run(self, problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Tally) -> Estimate:
        (line, horizons), costs = _line_of(problem), fits.costs(arithmetic)
        nats = min(self.digits_needed(problem, goal), arithmetic.digits) * LN10 - 1

        @cache
        def one_pass(nats: float) -> dict[int, Estimate]:
            layout = Layout(line, horizons, nats)
            work = layout.work(costs) / layout.outer_nodes / layout.n
            totals = dict.fromkeys(horizons, Estimate(mp.zero, mp.zero, self.name))
            for grid in grids(layout, arithmetic):
                series = Series(line, grid, arithmetic)
                for _ in range(layout.n):
                    series.extend()
                    meter.count(work * len(grid.ell), len(grid.y) * len(grid.ell))
                totals = {n: totals[n] + series.survival(n) for n in horizons}
            return {n: replace(total, rounding=total.error) for n, total in totals.items()}

        def survival(n: int) -> Estimate:
            found = at_two_resolutions(lambda each: one_pass(each)[n], nats)
            return found.widened(goal.tolerance / 10)

        found = {n - 1 + line.theta: survival(n) for n in horizons}
        return replace(problem.event_from(found[problem.barrier.T]), earlier=found.get)


def _line_of(problem: Problem) -> tuple[Line, range]:
    """The line, and the n of each horizon n − 1 + θ that is wanted."""
    assert problem.barrier.as_line is not None
    n = math.ceil(problem.barrier.T)
    line = Line(*problem.barrier.as_line, problem.x, problem.barrier.T - (n - 1))
    return line, range(max(n - problem.with_earlier, 1), n + 1)
