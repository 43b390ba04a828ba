import pytest
from references import barrier_of, cases, check

import slepsym as sl
from slepsym import Barrier


@pytest.mark.parametrize("case", cases("rest"))
@pytest.mark.slow
def test_references(case):
    result = sl.survival(barrier_of(case), case["x"], digits=6)
    check(result, case["value"], case["tolerance"], 6)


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


@pytest.mark.parametrize(
    ("points", "x"),
    [
        ("0:3, 1:2, 1:1.6, 2:2.5, 2:1.7, 3:1.8", 0),
        ("0:2.8, 1.4:3, 1.4:2, 3:2.7", None),
    ],
)
def test_jumps_leave_the_coins_three_digits(points, x):
    barrier = Barrier.from_points(points)
    exact = sl.survival(barrier, x, digits=5, method="chain")
    check(sl.survival(barrier, x, method="coins"), exact, digits=3)


@pytest.mark.parametrize(
    "points",
    [
        "0:4.39, 1:2.94, 1:3.05, 2:3.15, 3:1.54",
        "0:-0.05, 1:-0.45, 2:0.3, 2:1.35, 3:-0.13",
        "0:2.2, 1:1.9, 1:2.9, 2:3.2, 2:1.6, 3:2.1",
    ],
)
def test_a_remainder_that_a_jump_hides_from_the_coins(points):
    barrier = Barrier.from_points(points)
    check(sl.survival(barrier, method="coins"), sl.survival(barrier, digits=10), digits=1)


@pytest.mark.parametrize("heights", [(9.01, 3.3, 1.6, 10.11), (6.94, 2.18, 2.99, 6.09)])
def test_a_remainder_that_steep_slopes_hide_from_the_coins(heights):
    barrier = Barrier.from_points([*enumerate(heights), (3.1, heights[-1])])
    found = sl.crossing(barrier, method="coins")
    check(found, sl.crossing(Barrier.from_points(enumerate(heights)), digits=11), 1e-8, digits=3)


@pytest.mark.parametrize(
    ("heights", "x"),
    [
        ((4.281, 4.125, 1.875, 4.216, 4.077), None),
        ((4.007, 1.837, 4.159, 4.365), None),
        ((3.807, 3.789, 1.613, 3.484), None),
        ((4.507, 3.73, 1.425, 3.568), None),
        ((3.253, 3.339, 2.556, 3.718, 2.711), None),
        ((3.782, 3.583, 2.397, 3.563), None),
        ((3.304, 3.26, 2.879, 2.862), 0.289),
        ((3.117, 3.09, 3.012, 2.255), 0.127),
        ((3.136, 3.026, 1.655, 2.165, 1.773), 1.456),
    ],
)
def test_fits_that_agree_by_chance(heights, x):
    barrier = Barrier.from_points(enumerate(heights))
    found = sl.survival(barrier, x, method="coins", max_work=6e8)
    check(found, sl.survival(barrier, x, digits=10), digits=5)
