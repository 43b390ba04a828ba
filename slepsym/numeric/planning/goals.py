"""The goals at which a route is run: in which arithmetic, and how much sharper after a miss."""

from collections.abc import Iterator
from dataclasses import replace

from slepsym.numeric import fits
from slepsym.numeric.arithmetic.backends import Doubles, multiprecision
from slepsym.numeric.problem.question import GUARD_DIGITS, Goal, Problem
from slepsym.numeric.problem.route import Route
from slepsym.numeric.tools.estimate import Estimate, Rounded
from slepsym.precision import LN10, mp, working_digits

_DOUBLE_DIGITS = 15.2
_SPARE_DIGITS = 5.0
_MOST_WORKING_DIGITS = 10_000


def goal_of(problem: Problem, digits: float, allowance: float) -> Goal:
    return Goal(digits + GUARD_DIGITS, fits.log_size(problem), allowance)


def in_arithmetics(route: Route, problem: Problem, goal: Goal, backend: str) -> Iterator[Goal]:
    """In doubles if they can hold the digits, and in multiple precision."""
    digits = route.digits_needed(problem, goal)
    if digits is None or (backend in ("auto", "numpy") and digits <= _DOUBLE_DIGITS):
        yield goal
    if digits is not None and backend != "numpy" and digits <= _MOST_WORKING_DIGITS:
        yield replace(goal, arithmetic=multiprecision(backend, digits + _SPARE_DIGITS))


def sharper(
    route: Route, problem: Problem, goal: Goal, digits: float, found: Estimate, backend: str
) -> Goal | None:
    """The goal for the size that was seen, with the digits and the precision that were lacking."""
    rounding = found.rounding if isinstance(found, Rounded) else mp.zero
    with working_digits(20):
        if found.value > 2 * found.error:
            size = float(mp.log(found.value))
        else:  # not one digit, so the value may be far smaller than was thought
            seen = found.value if found.value > rounding else found.error
            size = min(goal.log_size, float(mp.log(seen))) - 10
        wanted = mp.exp(size - (digits + 1) * LN10)
        lost = float(mp.log10(rounding / wanted)) if rounding > 2 * wanted else 0
        lacking = float(mp.log10(max(found.error - rounding, wanted) / wanted))
    lacking -= max(goal.log_size - size, 0) / LN10  # what the new size does not already bring
    goal = replace(goal, digits=goal.digits + min(max(lacking, 0), goal.digits), log_size=size)
    if isinstance(goal.arithmetic, Doubles):
        return None if lost else goal
    working = max((route.digits_needed(problem, goal) or 0) + _SPARE_DIGITS, goal.arithmetic.digits)
    if working + lost > _MOST_WORKING_DIGITS:
        return None
    return replace(goal, arithmetic=multiprecision(backend, working + lost))
