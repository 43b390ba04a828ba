"""A closed form, evaluated with a running bound on what its terms lose when they cancel."""

from slepsym.numeric.arithmetic.backends import Arithmetic
from slepsym.numeric.arithmetic.tracked import Tracking
from slepsym.numeric.problem.integrand import closed_form_of
from slepsym.numeric.problem.question import Costs, Goal, Problem
from slepsym.numeric.problem.route import Method, Tally
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import LN10
from slepsym.symbolic.folding import parameters
from slepsym.symbolic.gaussian import has_closed_form


class Closed(Method):
    name, scope = "closed", "barriers that have a closed form"

    def applies(self, problem: Problem) -> bool:
        return problem.barrier.grid_size <= 3 and has_closed_form(problem.shape)

    def digits_needed(self, problem: Problem, goal: Goal) -> float:
        if _is_one_integral(problem) or problem.crossing:
            return goal.digits
        return goal.digits + min(-goal.log_size / LN10, 10)

    def work(self, problem: Problem, goal: Goal, costs: Costs) -> float:
        is_elementary = _is_one_integral(problem) or problem.barrier.times == [0, 1]
        return 30 * costs.call + 20 * costs.Phi + (0 if is_elementary else costs.Phi2)

    def run(self, problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Tally) -> Estimate:
        values = parameters(problem.barrier.folding, problem.x)
        compiled = closed_form_of(problem.shape, values, problem.crossing)
        constants = compiled.constants(values, arithmetic.digits)
        result = compiled.bind(constants, Tracking(arithmetic))[0]()
        meter.count(self.work(problem, goal, goal.fits.costs(arithmetic)), 1)
        rounding = 2 * arithmetic.mpf(result.error) * arithmetic.epsilon
        return Estimate(arithmetic.mpf(result.value), rounding, self.name, rounding)


def _is_one_integral(problem: Problem) -> bool:
    return problem.barrier.grid_size == 2 and problem.x is not None
