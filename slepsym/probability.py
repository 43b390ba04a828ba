"""The chance of staying below a barrier, and of crossing it."""

from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import sympy

from slepsym.barrier import Barrier, is_curved, pieces_of
from slepsym.contract import DEFAULT_DIGITS, Task, deliver
from slepsym.errors import InputError
from slepsym.inputs import (
    checked_digits,
    numeric,
    one_of,
    rational,
    require_no_symbols,
    sign,
    small_rational,
)
from slepsym.numeric.arithmetic.backends import BACKENDS, check_backend
from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.planning.solver import METHODS, Solver
from slepsym.numeric.problem.cells import LARGEST, polygon_of
from slepsym.numeric.problem.question import Estimate, Problem
from slepsym.numeric.strategies.curves import Curved
from slepsym.numeric.strategies.endless import finite_part
from slepsym.precision import Real, mp, to_mpf, working_digits
from slepsym.result import Result


def survival(
    barrier: Barrier,
    x: Any = None,
    *,
    digits: int | None = None,
    method: str = "auto",
    backend: str = "auto",
    max_work: float | None = None,
) -> Result:
    """P(S(t) < B(t) for all t in [0, T]).

    Args:
        barrier: A barrier without free symbols.
        x: The start S(0), or None to draw it from N(0, 1).
        digits: The relative error is at most 10**-digits. With None the answer is quick: it has
            12 digits where they are cheap, and says so where it has fewer.
        method: "auto" takes the cheapest of "closed", "quadrature", "chain", "fredholm",
            "shepp", "dip", "windows" and "sobol" that applies.
        backend: The arithmetic: "numpy", "mpmath" or "flint". "auto" takes doubles where they
            are enough, and else Arb if it is installed.
        max_work: The budget, in units of about a nanosecond. The default is 3e11.

    Raises:
        InputError: If an argument is not usable.
        PrecisionError: If ``digits`` are out of reach within the budget.

    The paper's (2.6) gives Φ(2) − e⁻²/2 for a constant barrier 2 on [0, 1], given x = 0:

    >>> print(survival(Barrier.constant(2, T=1), x=0, digits=20))
    0.90958222643351444685
    >>> (mp.ncdf(2) - mp.exp(-2) / 2).ae(0.9095822264335144)
    True
    """
    return _probability(barrier, x, False, digits, method, backend, max_work)


def crossing(
    barrier: Barrier,
    x: Any = None,
    *,
    digits: int | None = None,
    method: str = "auto",
    backend: str = "auto",
    max_work: float | None = None,
) -> Result:
    """1 − ``survival``, with the same arguments. Its digits are relative however small it is.

    >>> print(crossing(Barrier.constant(8, T=2), x=0))
    4.73810341485e-14
    """
    return _probability(barrier, x, True, digits, method, backend, max_work)


def _probability(
    barrier: Barrier, x: Any, crossing: bool, digits: Any, method: str, backend: str, max_work: Any
) -> Result:
    one_of(method, "method", ("auto", *METHODS))
    one_of(backend, "backend", BACKENDS)
    check_backend(backend)
    wanted = checked_digits(digits) or DEFAULT_DIGITS

    def make_task(meter: Meter) -> Task:
        return probability_task(barrier, x, crossing, wanted, Solver(meter, backend, method))

    return deliver(make_task, digits, max_work)


def checked_start(barrier: Barrier, x: Any) -> sympy.Expr | None:
    """The start as an exact number, once the barrier is known to be numeric too."""
    pieces_of(barrier)
    require_no_symbols(barrier.free_symbols, "the barrier")
    start = None if x is None else numeric(x, "x")
    if start is not None and abs(rational(start, 0)) > LARGEST:
        raise InputError("x must lie within ±1e30")
    return start


def starts_above(barrier: Barrier, x: sympy.Expr | None) -> bool:
    """Whether x ≥ B(0) for certain."""
    first = pieces_of(barrier)[0].first
    return x is not None and first is not sympy.oo and sign(x - first) in (0, 1)


def rational_start(barrier: Barrier, x: sympy.Expr, digits: int) -> Fraction:
    """x, rounded so that its gap to the barrier keeps its digits, as F is proportional to that."""
    if (height := barrier(0)) is sympy.oo:
        return rational(x, digits)
    return rational(height, digits) - small_rational(height - x, digits, "the gap B(0) − x")


def probability_task(barrier: Barrier, x: Any, crossing: bool, digits: int, solver: Solver) -> Task:
    """The task of one probability. Irrational inputs are rounded to suit ``digits``."""
    start = checked_start(barrier, x)
    if starts_above(barrier, start):
        return _certain(survives=False, crossing=crossing)
    if barrier.T == 0:
        height = rational(barrier(0), digits) if barrier(0).is_finite else None
        if start is not None or height is None:
            return _certain(survives=True, crossing=crossing)
        return Task.direct(partial(_normal_probability, -height if crossing else height))
    tail = mp.zero
    if barrier.T is sympy.oo:
        finite, tail = finite_part(barrier, digits)
        if finite is None:
            return _certain(survives=False, crossing=crossing)
        barrier = finite

    given = None if start is None else rational_start(barrier, start, digits)
    if is_curved(barrier):
        curved = Curved(pieces_of(barrier), given, crossing, solver)
        task, typical = Task(curved.work, curved.solve, curved.best_effort), lambda: curved.typical
    else:
        problem = Problem(polygon_of(pieces_of(barrier), digits), given, crossing)
        task, typical = _task_of(solver, problem), lambda: problem
    solver.check_method(typical, digits)

    rounding = mp.mpf(10) ** -(digits + 25)

    def finished(solve: Any, digits: float, allowance: float) -> Estimate:
        found = solve(digits, allowance)
        found = found.widened(tail * (1 if crossing else abs(found.value) + found.error))
        # What rounding irrational inputs can do, relative to the smaller of F and 1 − F.
        smaller = min(abs(found.value), abs(mp.fsub(1, found.value)))
        found = found.widened(smaller * rounding)
        return replace(found, value=min(max(found.value, mp.zero), mp.one))

    return Task(task.work, partial(finished, task.solve), partial(finished, task.best_effort))


def _task_of(solver: Solver, problem: Problem) -> Task:
    work, solve = partial(solver.work, problem), partial(solver.solve, problem)
    return Task(work, solve, partial(solver.best_effort, problem))


def _certain(survives: bool, crossing: bool) -> Task:
    return Task.direct(lambda digits: Estimate(mp.mpf(survives != crossing), mp.zero, "exact"))


def _normal_probability(height: Fraction, digits: float) -> Estimate:
    """Φ(height)."""
    with working_digits(digits + 10 + 2 * len(str(int(height)))):
        value: Real = mp.ncdf(to_mpf(height))
        return Estimate(value, value * mp.mpf(10) ** -(digits + 5), "closed")
