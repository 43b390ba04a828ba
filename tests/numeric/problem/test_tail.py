import pytest

from slepsym.numeric.problem.tail import Tail
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import mp, working_digits


def exactly(value):
    return Estimate(mp.mpf(value), mp.zero, "")


def F(T):
    """A slow mode, and a fast one that changes sign."""
    return 0.9 * mp.exp(-T / mp.mpf(4)) + 0.1 * mp.exp(-3 * T) * mp.cospi(T)


@pytest.fixture
def tail():
    with working_digits(30):
        yield Tail.measured(((k, exactly(mp.log(F(k)))) for k in (2, 3, 4)), exactly(0.25), 0.01)


@pytest.mark.parametrize("T", [4, 5, 6, 1000])
def test_the_drift_that_is_measured_covers_later_times(tail, T):
    assert abs(tail.log(T).value - mp.log(F(T))) <= tail.log(T).error < 1e-4


@pytest.mark.parametrize("k", [1, 2, 3])
def test_moments_against_quadrature(tail, k):
    expected = mp.quad(lambda T: k * T ** (k - 1) * F(T), [4, 5, 6, 8, 30, 300])
    assert abs(tail.moment(k).value - expected) <= tail.moment(k).error < 1e-4 * expected
