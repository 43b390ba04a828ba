import pytest
from references import check

import slepsym as sl
from slepsym import Barrier


@pytest.mark.slow
def test_a_curve_that_only_just_outgrows_the_maximum_is_not():
    check(sl.crossing(Barrier.from_expr("3 + log(1 + t)"), 0, digits=1), 0.002065, 5e-6)


@pytest.mark.slow
def test_a_root_against_a_finite_horizon():
    """Beyond time 16 the curve is above 6, and the chance of crossing it there is below 1e-7."""
    finite = sl.survival(Barrier.from_expr("2 + sqrt(t)", 16), digits=3, method="windows")
    check(sl.survival(Barrier.from_expr("2 + sqrt(t)"), digits=4), finite, 1e-7, 4)
