import math
from fractions import Fraction

import numpy as np
import pytest
from references import barrier_of, cases, check

import slepsym as sl
from slepsym import Barrier
from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.planning.solver import Solver
from slepsym.numeric.problem.polygon import Polygon
from slepsym.numeric.problem.question import Problem
from slepsym.numeric.problem.window import Window, cover
from slepsym.numeric.strategies.coins.check import doubt, overlaps
from slepsym.numeric.tools.estimate import combination
from slepsym.precision import working_digits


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
        "0:2.781, 1:2.196, 2:2.247, 2:1.897, 3:3.117, 3:2.846",
    ],
)
def test_a_remainder_that_a_jump_hides_from_the_coins(points):
    barrier = Barrier.from_points(points)
    check(sl.survival(barrier, method="coins"), sl.survival(barrier, digits=10), digits=1)


@pytest.mark.parametrize("heights", [(9.01, 3.3, 1.6, 10.11), (6.94, 2.18, 2.99, 6.09)])
@pytest.mark.slow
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
    is_steep = np.abs(np.diff(heights)).max() > 2.3
    check(found, sl.survival(barrier, x, digits=10), digits=4 if is_steep else 5)


def spikes(times, low, top, T):
    points = [(time, height) for time in times for height in (top, low, top)]
    return Barrier.from_points([(0, top), *points, (T, top)])


@pytest.mark.parametrize("method", ["coins", pytest.param("auto", marks=pytest.mark.slow)])
def test_spikes_that_the_coins_do_not_see(method):
    orthant = 1 / 8 + (math.asin(0.5) + math.asin(0.3)) / (4 * math.pi)
    found = sl.survival(spikes([0.9, 1.4, 2.1], 0, 15, 3), method=method)
    check(found, orthant, 1e-15, digits=3 * (method == "auto"))


@pytest.mark.parametrize("method", ["coins", pytest.param("auto", marks=pytest.mark.slow)])
def test_a_start_far_above_zero(method):
    barrier = Barrier.from_points([(0, 11), (0.5, 5), (1, 6), (1.3, 0.5), (3, 0.5)])
    check(sl.survival(barrier, 8, method=method), "0.09597204", 1e-8, digits=6 * (method == "auto"))


@pytest.mark.slow
def test_a_law_from_a_start_far_above_zero():
    barrier = Barrier.from_points([(0, 11), (0.5, 5), (1, 6), (1.3, 0.5), (3, 0.5)])
    assert sl.FirstPassage(barrier, 8).sf(3) == pytest.approx(0.09597204, rel=1e-6)


def test_coins_that_see_nothing_leave_the_proved_bracket():
    """The remainder of three units is known from the determinants."""
    points = [(Fraction(t), Fraction(h)) for t, h in enumerate((1, 0.5, 2, 1))]
    problem, solver = Problem(Polygon.through(points), None), Solver(Meter())
    signs = cover(Fraction(3), 2)

    def known(signs):
        logs = (solver.solve(window.of(problem), 9, 1e9).log() for window in signs)
        return combination(logs, signs.values())

    with working_digits(30):
        remainder = known({Window(0, Fraction(3)): 1}).value - known(signs).value
        both = [1 - known({Window(k, Fraction(k + 1)): 1}).exp().value for k in (0, 2)]
        width = doubt(overlaps(problem, signs), 0, lambda signs: np.zeros(6), known)
        assert (
            abs(remainder)
            < width
            < both[0] * both[1] / known({Window(0, Fraction(3)): 1}).exp().value
        )
