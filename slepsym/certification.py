"""What ``certify=True`` takes, and the task that proves its error."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations, product

import sympy

from slepsym.barrier import Barrier, is_curved, pieces_of
from slepsym.contract import DEFAULT_DIGITS, QUICK_WORK, Task
from slepsym.errors import InputError
from slepsym.inputs import normal_form, rational, sign
from slepsym.numeric import fits
from slepsym.numeric.arithmetic.backends import Arb, has_flint
from slepsym.numeric.methods.quadrature.integrand import dimension_of
from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.planning.solver import Solver
from slepsym.numeric.problem.curve import polygon_of, rational_start
from slepsym.numeric.problem.question import GUARD_DIGITS, Goal, Problem
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import mp
from slepsym.symbolic.folding import Shape, fold
from slepsym.symbolic.gaussian import has_closed_form

_MOST_DIMENSIONS, _THINNEST = 3, 1e-150
_QUICK_WORK = 4 * QUICK_WORK
_SCOPE = (
    "certify=True takes a barrier that has a closed form, or one with its knots at whole times "
    "that leaves at most three integrals: a whole T up to 4, or any other T below 3 given x and "
    "below 2 without it. This one {}; without certify it gets an estimated error"
)


def check_certifiable(barrier: Barrier, x: sympy.Expr | None, method: str, backend: str) -> None:
    if not has_flint():
        raise InputError(
            "certify=True needs python-flint: install slepsym with its extra, "
            "as in pip install '.[fast]'"
        )
    if method not in ("auto", "closed", "quadrature") or backend not in ("auto", "flint"):
        raise InputError(
            "certify=True evaluates the derived formula in Arb; leave method and backend at 'auto'"
        )
    if is_curved(barrier):
        raise InputError(_SCOPE.format("is curved"))
    ends = {end for piece in pieces_of(barrier) for end in (piece.first, piece.last)}
    heights = [each for each in (*ends, x) if each is not None and each.is_finite]
    irrational = (each for each in heights if not each.is_Rational)
    for first, second in product(irrational, heights):
        if sign(first - second) == 0 and normal_form(first - second) != 0:
            raise InputError(
                f"certify=True cannot prove whether {first} equals {second}; if it does, write "
                "the two alike"
            )


def _nearly_whole_gaps(barrier: Barrier) -> Iterator[tuple[sympy.Expr, sympy.Expr, sympy.Expr]]:
    """Pairs of times whose cuts the rounding for a plan would merge, and the gap between those."""
    times = {piece.start for piece in pieces_of(barrier)} | {barrier.T}
    for first, second in combinations(times, 2):
        apart = rational(first - second, DEFAULT_DIGITS)
        if abs(apart - round(apart)) < _THINNEST and (
            gap := normal_form(first - second - round(apart))
        ):
            yield first, second, gap


def certified_task(barrier: Barrier, x: sympy.Expr | None, crossing: bool, meter: Meter) -> Task:
    """A given start lies below the barrier, and then T is positive."""
    from slepsym.numeric.certified import choices  # which imports python-flint

    if barrier.T > _MOST_DIMENSIONS + 1:
        raise InputError(_SCOPE.format(f"has T = {barrier.T}"))
    if barrier.T == 0:
        return Task.direct(partial(choices.of_one_time, -barrier(0) if crossing else barrier(0)))
    given = None if x is None else rational_start(barrier(0), x, DEFAULT_DIGITS)
    problem = Problem(polygon_of(pieces_of(barrier), DEFAULT_DIGITS), given, crossing)
    if not problem.barrier.has_whole_knots and problem.barrier.grid_size > 3:
        raise InputError(_SCOPE.format("has a knot between whole times"))

    close = list(_nearly_whole_gaps(barrier))
    for first, second, gap in close:
        if not sign(gap):
            raise InputError(
                f"certify=True cannot prove whether the times {first} and {second} are a whole "
                "number apart; if they are, write the two alike"
            )

    folding = fold(pieces_of(barrier))
    shape = Shape.of(folding, x is None)
    if has_closed_form(shape):
        is_elementary = len(shape.joints) == 2 and (x is not None or shape.cuts == 1)
        return Task.of(
            lambda digits, _: 0 if is_elementary else fits.costs(Arb(int(digits))).Phi2 / 100,
            lambda digits, _: choices.of_a_closed_form(folding, x, crossing, digits),
        )
    if not all(piece.start.is_Integer for piece in pieces_of(barrier) if piece.start < barrier.T):
        raise InputError(_SCOPE.format("has a knot between whole times"))
    if close:
        raise InputError(_SCOPE.format(f"has a horizon within {_THINNEST} of a whole time"))
    if (dimension := dimension_of(shape)) > _MOST_DIMENSIONS:
        raise InputError(_SCOPE.format(f"leaves {dimension} integrals"))

    sizes = {each: _log_size(replace(problem, crossing=each), meter) for each in {crossing, True}}
    request = choices.Request(folding, x, problem, dimension, sizes[True])

    def goal(digits: float, allowance: float) -> Goal:
        return Goal(digits + GUARD_DIGITS, sizes[crossing], allowance)

    def work(digits: float, allowance: float) -> float:
        return choices.work_of_an_integral(request, goal(digits, allowance))

    def solve(digits: float, allowance: float) -> Estimate:
        return choices.of_an_integral(request, goal(digits, allowance), meter)

    return replace(Task.settling(work, solve), solve=solve, quick_work=_QUICK_WORK)


def _log_size(problem: Problem, meter: Meter) -> float:
    """It only sets the tolerance."""
    found = Solver(meter).best_effort(problem, 1, QUICK_WORK)
    return float(mp.log(found.value)) if found.has(0) else fits.log_size(problem) - math.log(10)
