import pytest
from references import check, one_unit

import slepsym as sl
from slepsym import Barrier


@pytest.mark.parametrize("h", [-12, -3, 0, 2, 5])
def test_one_unit(h):
    result = sl.survival(Barrier.constant(h, 1), digits=100)
    check(result, one_unit(h), digits=100)
    assert result.method == "closed"


@pytest.mark.parametrize("slope", ["1e-7", "1e-40"])
def test_a_slope_near_zero_cancels_without_harm(slope):
    barrier = Barrier.linear(1, slope, 1)
    check(
        sl.survival(barrier, digits=12, method="closed"),
        sl.survival(barrier, digits=20, method="quadrature"),
        digits=12,
    )
