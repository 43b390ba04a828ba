import pytest
from references import MULTIPRECISION, check

import slepsym as sl
from slepsym import Barrier


@pytest.mark.parametrize(("h", "mu", "units"), [(3, 2, 1), (1, -1, 1), (2, 5, 1), (2.5, 1, 2)])
def test_against_the_determinant(h, mu, units):
    barrier = Barrier.from_slopes(h, [0, -mu, mu], [units, 1, 1])
    check(
        sl.survival(barrier, digits=8, method="dip"),
        sl.survival(barrier, digits=9, method="quadrature"),
        digits=8,
    )


@pytest.mark.parametrize("backend", MULTIPRECISION)
def test_in_multiple_precision(backend):
    barrier = Barrier.from_slopes(3, [0, -2, 2])
    check(
        sl.survival(barrier, digits=4, method="dip", backend=backend),
        sl.survival(barrier, method="quadrature"),
    )
