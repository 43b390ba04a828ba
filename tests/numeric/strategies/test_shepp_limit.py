import pytest
from auditing.references import recording
from references import check

import slepsym as sl
from slepsym.numeric.planning.goals import goal_of
from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.planning.solver import Solver
from slepsym.numeric.problem.curve import polygon_of
from slepsym.numeric.problem.question import Problem
from slepsym.numeric.strategies.shepp.route import from_the_limit
from slepsym.precision import working_digits
from slepsym.result import make_result


@pytest.mark.parametrize("h", [-1, 0.5, 2.05, 3.2])
@pytest.mark.parametrize("T", [3.2, 4, 5.5])
def test_the_error_holds_while_the_limit_is_still_far(h, T):
    barrier = sl.Barrier.constant(h, T)
    problem = Problem(polygon_of(sl.barrier.pieces_of(barrier), 12), None)
    with working_digits(30):
        found = from_the_limit(problem, goal_of(problem, 12, 1e9), Solver(Meter()))
    exact = sl.survival(barrier, method="fredholm", digits=5 if h < 1 else 11)
    check(make_result(found.value, found.error, 12, "shepp", 1), exact)


@pytest.mark.parametrize(("h", "event"), [(3, sl.survival), (7, sl.crossing)])
def test_a_long_horizon_integrates_three_units_at_most(h, event):
    with recording() as used:
        found = event(sl.Barrier.constant(h, 12))
    check(found, event(sl.Barrier.constant(h, 12), method="windows", digits=9), digits=12)
    assert found.method == "shepp"
    assert "fredholm" not in used
