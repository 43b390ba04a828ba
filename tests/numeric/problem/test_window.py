from fractions import Fraction

import pytest

from slepsym.numeric.problem.polygon import Polygon
from slepsym.numeric.problem.question import Problem
from slepsym.numeric.problem.window import Window, cover


@pytest.mark.parametrize("memory", [1, 2, 3])
@pytest.mark.parametrize("T", [Fraction(7, 2), Fraction(5)])
def test_a_cover_holds_each_time_once(T, memory):
    for time in (Fraction(2 * k + 1, 8) for k in range(int(4 * T))):
        assert sum(s for w, s in cover(T, memory).items() if w.start < time < w.end) == 1


def test_a_jump_is_left_to_the_window_that_holds_both_its_sides():
    points = [(0, 3), (1, 3), (1, 1), (2, 1)]
    problem = Problem(Polygon.through(tuple(map(Fraction, each)) for each in points), Fraction(0))
    first, second, both = (Window(*ends).of(problem) for ends in ((0, 1), (1, 2), (0, 2)))
    assert first == Problem(Polygon.flat(Fraction(3), 1), Fraction(0))
    assert second == Problem(Polygon.flat(Fraction(1), 1), None)
    assert both == problem
