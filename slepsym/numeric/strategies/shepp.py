"""A constant barrier at any horizon: F(T) = F(n) λ^(T − n), with Shepp's constant λ.

The error is read from how well λ already gives F(n) from F(n − 1).
"""

import math
from fractions import Fraction

from slepsym.numeric.arithmetic.backends import Arithmetic
from slepsym.numeric.methods import closed, quadrature
from slepsym.numeric.methods.fredholm import line as fredholm
from slepsym.numeric.methods.fredholm.grid import Line
from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.problem import exponent as shepp
from slepsym.numeric.problem.bounds import bracket, digits_per_unit, log_unit_crossing
from slepsym.numeric.problem.polygon import Polygon
from slepsym.numeric.problem.question import Estimate, Goal, Problem
from slepsym.precision import LN10, Real, mp, to_mpf, working_digits

NAME = "shepp"
SCOPE = "constant barriers with long horizons"


def applies(problem: Problem) -> bool:
    line = problem.barrier.as_line
    return line is not None and line[1] == 0 and problem.barrier.T > _first_horizon(problem)


def _first_horizon(problem: Problem) -> int:
    """From here on the last unit of time no longer depends on the start."""
    return 1 if problem.x is None else 2


def _line(problem: Problem) -> Line:
    return Line(problem.barrier.lowest, Fraction(0), problem.x, Fraction(1))


def _head(problem: Problem, n: int) -> Problem:
    return Problem(Polygon.line(problem.barrier.lowest, 0, n), problem.x)


def _log_two_crossings(problem: Problem) -> Real:
    """Past the first horizon, the hazard differs from Λ only through an earlier crossing."""
    early = bracket(Problem(_head(problem, _first_horizon(problem)).barrier, problem.x, True))
    return mp.log(4 * (early.value + early.error)) + log_unit_crossing(
        float(problem.barrier.lowest)
    )


def _horizon(problem: Problem, goal: Goal) -> int:
    digits = goal.digits_of_survival(problem)
    if _log_two_crossings(problem) < -digits * LN10:
        return _first_horizon(problem)
    return _first_horizon(problem) + max(
        2, math.ceil(digits / digits_per_unit(float(problem.barrier.lowest))) - 1
    )


def digits_needed(problem: Problem, goal: Goal) -> float:
    n = min(_horizon(problem, goal), 1000)
    return goal.digits_of_survival(problem) + fredholm.digits_lost(_line(problem), n)


def work(problem: Problem, goal: Goal, arithmetic: Arithmetic) -> float:
    n, digits = _horizon(problem, goal), digits_needed(problem, goal)
    if n > problem.barrier.T or n > 1000:
        return math.inf
    if n == _first_horizon(problem):
        head = _head(problem, n)
        return 1e6 + (closed if n == 1 else quadrature).work(head, Goal(digits, 0), arithmetic)
    return 2e7 + fredholm.pass_work(_line(problem), [n - 2, n], digits, arithmetic)


def run(problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Meter) -> Estimate:
    h, T = problem.barrier.lowest, problem.barrier.T
    n, digits = _horizon(problem, goal), digits_needed(problem, goal)
    if n == _first_horizon(problem):
        method = closed if n == 1 else quadrature
        heads = [method.run(_head(problem, n), Goal(digits, 0), arithmetic, meter)]
    else:
        heads = fredholm.survivals(_line(problem), [n - 2, n - 1, n], digits, arithmetic, meter)
    if not all(head.value > head.error for head in heads):
        return Estimate(mp.zero, mp.one, NAME, mp.one).as_event_of(problem)

    exponent_digits = math.ceil(goal.digits_of_survival(problem) + math.log10(T)) + 3
    with working_digits(exponent_digits + 2 * math.log10(1 + abs(h)) + 10):
        exponent, exponent_error, _ = shepp.exponent(h, exponent_digits)
        if len(heads) == 1:
            drift = mp.exp(_log_two_crossings(problem))
        else:
            drift = remaining_drift([head.value for head in heads], exponent, float(h))
        factor, head = mp.exp(-exponent * to_mpf(T - n)), heads[-1]
        error = head.error + head.value * mp.expm1(drift + exponent_error * to_mpf(T) + 8 * mp.eps)
        survival = Estimate(head.value * factor, error * factor, NAME, head.rounding * factor)
        return survival.as_event_of(problem)


def remaining_drift(survivals: list[Real], exponent: Real, h: float) -> Real:
    """How far log F + ΛT can still move, from three values a unit apart.

    The steps change sign, so one of them can be small by chance.
    """
    first, second, third = map(mp.log, survivals)
    ratio = mp.mpf(10) ** -digits_per_unit(h)
    step = max(abs(third - second + exponent), abs(second - first + exponent) * ratio)
    return step / (1 - ratio)
