import pytest
from references import check

import slepsym as sl
from slepsym import Barrier


@pytest.mark.parametrize(
    ("points", "x", "other"),
    [
        ("0:12, 1:11, 2:13", 0, "closed"),
        ("0:9, 1:9, 1:8, 2:10, 2:8.5", -3, "closed"),
        ("0:25, 0.3:24", None, "closed"),
        ("0:8, 0.999:9", 1, "closed"),
        ("0:7, 3:7", None, "shepp"),
        ("0:9, 2.5:9", 0, "shepp"),
    ],
)
def test_doubles_give_a_rare_crossing(points, x, other):
    barrier = Barrier.from_points(points)
    result = sl.crossing(barrier, x, digits=8, method="quadrature", backend="numpy")
    check(result, sl.crossing(barrier, x, digits=9, method=other), digits=8)
