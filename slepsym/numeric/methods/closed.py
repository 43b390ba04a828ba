"""A closed form, evaluated with a running bound on what its terms lose when they cancel."""

from functools import lru_cache

import sympy

from slepsym.numeric.arithmetic.backends import Arithmetic
from slepsym.numeric.arithmetic.compiling import Compiled
from slepsym.numeric.arithmetic.tracked import Tracking
from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.problem.question import Estimate, Goal, Problem
from slepsym.precision import LN10
from slepsym.symbolic.folding import Shape, parameters
from slepsym.symbolic.gaussian import generic_closed_form, has_closed_form
from slepsym.symbolic.normal import Phi

NAME = "closed"
SCOPE = "barriers that have a closed form"


def applies(problem: Problem) -> bool:
    return problem.barrier.grid_size <= 3 and has_closed_form(problem.shape)


def _is_one_integral(problem: Problem) -> bool:
    return problem.barrier.grid_size == 2 and problem.x is not None


def digits_needed(problem: Problem, goal: Goal) -> float:
    if _is_one_integral(problem):
        return goal.digits
    return goal.digits_of_survival(problem) + (
        0 if problem.crossing else min(-goal.log_size / LN10, 10)
    )


def work(problem: Problem, goal: Goal, arithmetic: Arithmetic) -> float:
    """Φ₂ is itself an integral, and mpmath's."""
    is_elementary = _is_one_integral(problem) or problem.barrier.times == [0, 1]
    return (
        1e5
        + 20 * arithmetic.costs.Phi
        + (0 if is_elementary else 2e7 * (arithmetic.digits / 10) ** 2.5)
    )


def run(problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Meter) -> Estimate:
    values = parameters(problem.barrier.folding, problem.x)
    form = generic_closed_form(problem.shape)
    zero_rates = frozenset(
        condition
        for condition in form.atoms(sympy.Eq)
        if condition.xreplace({s: sympy.Rational(values[str(s)]) for s in condition.free_symbols})
    )
    compiled = _compiled(problem.shape, zero_rates, problem.crossing)
    (function,) = compiled.bind(compiled.constants(values, arithmetic.digits), Tracking(arithmetic))
    result = function()
    meter.count(work(problem, goal, arithmetic), 1)
    rounding = 2 * arithmetic.mpf(result.error) * arithmetic.epsilon
    return Estimate(arithmetic.mpf(result.value), rounding, NAME, rounding)


@lru_cache(maxsize=128)
def _compiled(shape: Shape, zero_rates: frozenset[sympy.Eq], crossing: bool) -> Compiled:
    form = generic_closed_form(shape)
    form = form.xreplace({c: sympy.S(c in zero_rates) for c in form.atoms(sympy.Eq)})
    if crossing:
        # 1 − Φ(u) is Φ(−u), which keeps a far tail however far it is.
        lone = next((term for term in sympy.Add.make_args(form) if isinstance(term, Phi)), None)
        form = 1 - form if lone is None else Phi(-lone.args[0]) - (form - lone)
    return Compiled([form], [])
