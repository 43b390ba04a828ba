"""A long constant barrier from the stationary start: F(T) = C·λ^T, with nothing to integrate.

How far log F lies from that is measured at T = 0, 1, 2 and 3. The distance falls geometrically,
with changes of sign, so its ratio is measured over two units, and twice. The error takes it to fall
more slowly than it was seen to. ``python benchmarks/constants.py`` shows by how much that suffices.
"""

import math
from dataclasses import replace

from slepsym.numeric import fits
from slepsym.numeric.problem.bounds import log_unit_crossing
from slepsym.numeric.problem.question import Goal, Problem
from slepsym.numeric.problem.route import Strategy, Subsolver
from slepsym.numeric.strategies.shepp.amplitude import log_amplitude, work_of_amplitude
from slepsym.numeric.strategies.shepp.exponent import exponent
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import LN10, Real, mp, to_mpf, working_digits

_LOWEST, _HIGHEST = -4, 40  # of the heights
_SLOWER, _SAFETY = 0.75, 5  # a power of the ratio from one unit to the next, and a factor
_DIGITS = 10  # of the short horizons


class Amplitude(Strategy):
    name, scope = "shepp", "constant barriers with long horizons"

    def applies(self, problem: Problem) -> bool:
        line = problem.barrier.as_line
        is_flat = line is not None and line[1] == 0 and _LOWEST <= line[0] <= _HIGHEST
        return is_flat and problem.x is None and problem.barrier.T > 3

    def work(self, problem: Problem, goal: Goal, solver: Subsolver) -> float:
        h = problem.barrier.lowest
        ratio = fits.forgetting(float(h)) ** _SLOWER
        likely = mp.exp(log_unit_crossing(float(h))) * ratio ** to_mpf(problem.barrier.T) / 10
        if likely > mp.mpf(10) ** (1 - goal.digits_of_survival(problem)):
            return math.inf
        short = solver.work(_short(problem, 3), _DIGITS, goal.allowance)
        return 2 * short + work_of_amplitude(h, goal.digits)

    def run(self, problem: Problem, goal: Goal, solver: Subsolver) -> Estimate:
        h, T = problem.barrier.lowest, problem.barrier.T
        digits = math.ceil(goal.digits + math.log10(T)) + 2

        def log_of_the_limit(time: Real | int) -> Estimate:
            return log_amplitude(h, digits) - exponent(h, digits) * time

        def distance(time: int) -> Real:
            short = _short(problem, time)
            found = short.event_from(solver.best_effort(short, _DIGITS, goal.allowance))
            gap = found.log() - log_of_the_limit(time)
            return abs(gap.value) + gap.error

        with working_digits(digits + float(h) ** 2 / 2 / LN10 + 10):
            zero = abs(mp.log(mp.ncdf(to_mpf(h))) - log_of_the_limit(0).value)
            one, two, three = map(distance, (1, 2, 3))
            ratio = min(max(two / max(zero, one), three / max(one, two)), mp.one) ** (_SLOWER / 2)
            error = _SAFETY * max(two * ratio, three) * ratio ** to_mpf(T - 3)
            log = replace(log_of_the_limit(to_mpf(T)), method=self.name)
            return problem.event_from(log.widened(error).exp())


def _short(problem: Problem, T: int) -> Problem:
    return replace(problem.window(0, T), crossing=problem.barrier.lowest > 2)
