import pytest
from references import barrier_of, cases, check

import slepsym as sl
from slepsym import Barrier


@pytest.mark.parametrize("case", cases("rest"))
@pytest.mark.slow
def test_references(case):
    result = sl.survival(barrier_of(case), case["x"], digits=4)
    check(result, case["value"], case["tolerance"], 4)


@pytest.mark.parametrize(
    ("points", "x", "method"),
    [
        ("0:2, 0.7:1, 1.7:2.5, 3:1.5", 0.5, "chain"),
        ("0:2, 2:2, 2:1, 2.001:1", None, "quadrature"),  # a last unit shorter than a toss
        ("0:0.5, 1:0, 2.5:0.5", 0.45, "chain"),
    ],
)
@pytest.mark.slow
def test_against_the_determinants(points, x, method):
    barrier = Barrier.from_points(points)
    check(
        sl.survival(barrier, x, method="coins"),
        sl.survival(barrier, x, digits=5, method=method),
        digits=1,
    )


@pytest.mark.parametrize("heights", [(9.01, 3.3, 1.6, 10.11), (6.94, 2.18, 2.99, 6.09)])
def test_a_remainder_that_steep_slopes_hide_from_the_coins(heights):
    barrier = Barrier.from_points([*enumerate(heights), (3.1, heights[-1])])
    found = sl.crossing(barrier, method="coins")
    check(found, sl.crossing(Barrier.from_points(enumerate(heights)), digits=11), 1e-8, digits=3)
