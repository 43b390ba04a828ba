import pytest
from references import check

import slepsym as sl
from slepsym import Barrier


@pytest.mark.parametrize(("end", "T"), [(-13.6979, 0.865), (-9, 0.5), (-15, 0.95), (-18, 1)])
def test_a_peak_that_the_coarse_rule_misses(end, T):
    barrier = Barrier.from_points([(0, 1.405), (T, end)])
    result = sl.survival(barrier, method="quadrature", backend="numpy")
    check(result, sl.survival(barrier, method="closed", digits=18), digits=8)


def test_nearly_coincident_cuts():
    barrier = Barrier.from_points([(0, 2), ("0.999999", 1), (1, 1.5)])
    result = sl.survival(barrier, 0, method="quadrature", digits=10)
    check(result, sl.survival(barrier, 0, method="closed", digits=14), digits=10)


@pytest.mark.parametrize("rise", ["0", "1e-3", "-1e-12", "1e-40"])
@pytest.mark.parametrize(("h", "event"), [(1, sl.survival), (-3, sl.survival), (7, sl.crossing)])
def test_a_corner_that_cancels_keeps_its_digits(rise, h, event):
    barrier = sl.Barrier.from_points([(0, h), (1, h + 1), (2, f"{h} + {rise}")])
    check(event(barrier, method="quadrature"), event(barrier, method="chain", digits=9), digits=12)
