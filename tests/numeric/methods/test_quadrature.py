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
