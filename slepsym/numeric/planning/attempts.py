"""Running one method again, with more nodes or more precision, until its error suffices."""

from collections.abc import Iterator
from dataclasses import replace

from slepsym.numeric import fits
from slepsym.numeric.arithmetic.backends import Arb, Arithmetic, Doubles, multiprecision
from slepsym.numeric.planning.meter import Meter, OverBudget
from slepsym.numeric.problem.bounds import bracket
from slepsym.numeric.problem.question import Goal, Problem
from slepsym.numeric.problem.route import Method
from slepsym.numeric.tools.estimate import Estimate, better
from slepsym.precision import LN10, mp, working_digits

_DOUBLE_DIGITS = 15.2
_SPARE_DIGITS = 5.0
_MOST_WORKING_DIGITS = 10_000
_ATTEMPTS = 5
_PATIENCE = 1.5  # of the allowance, within which a further attempt must end


def arithmetics(method: Method, problem: Problem, goal: Goal, backend: str) -> Iterator[Arithmetic]:
    digits = method.digits_needed(problem, goal)
    if method.is_in_doubles or (backend in ("auto", "numpy") and digits <= _DOUBLE_DIGITS):
        yield Doubles()
    if not method.is_in_doubles and backend != "numpy" and digits <= _MOST_WORKING_DIGITS:
        yield multiprecision(backend, digits + _SPARE_DIGITS)


def until_enough(
    method: Method, problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Meter
) -> Estimate:
    digits, best, spare = goal.asked, bracket(problem), _SPARE_DIGITS
    end = meter.work + _PATIENCE * goal.allowance
    for attempt in range(1 if method.refines_itself else _ATTEMPTS):
        work = method.work(problem, goal, fits.costs(arithmetic))
        if attempt and meter.work + work > end:
            break
        try:
            with arithmetic.in_use():
                meter.expect(0 if method.is_in_doubles else work)
                estimate = method.run(problem, goal, arithmetic, meter)
        except (FloatingPointError, OverBudget):
            break
        if estimate.has(digits):
            return estimate
        best = better(best, estimate)
        goal, lost = _next_goal(goal, digits, estimate)
        if isinstance(arithmetic, Doubles):
            if lost:
                break
            continue
        needed = method.digits_needed(problem, goal)
        if lost:
            spare = max(spare, arithmetic.digits - needed) + lost
        if needed + spare > _MOST_WORKING_DIGITS:
            break
        backend = "flint" if isinstance(arithmetic, Arb) else "mpmath"
        arithmetic = multiprecision(backend, needed + spare)
    return best


def _next_goal(goal: Goal, digits: float, estimate: Estimate) -> tuple[Goal, float]:
    """The goal for the size that was seen, and the digits that rounding took beyond the plan."""
    with working_digits(20):
        if estimate.value > 2 * estimate.error:
            size = float(mp.log(estimate.value))
        else:  # not one digit, so the value may be far smaller than was thought
            seen = estimate.value if estimate.value > estimate.rounding else estimate.error
            size = min(goal.log_size, float(mp.log(seen))) - 10
        wanted = mp.exp(size - (digits + 1) * LN10)
        lost = float(mp.log10(estimate.rounding / wanted)) if estimate.rounding > 2 * wanted else 0
        lacking = float(mp.log10(max(estimate.error - estimate.rounding, wanted) / wanted))
    lacking -= max(goal.log_size - size, 0) / LN10  # what the new size does not already bring
    return replace(
        goal, digits=goal.digits + min(max(lacking, 0), goal.digits), log_size=size
    ), lost
