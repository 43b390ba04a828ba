from fractions import Fraction

import mpmath
import numpy as np
import pytest
from references import needs_flint

from slepsym.numeric.arithmetic.backends import Arb, Doubles, Mpmath
from slepsym.numeric.arithmetic.tracked import Tracking

EACH = pytest.mark.parametrize(
    "arithmetic", [Doubles(), Mpmath(38), pytest.param(Arb(38), marks=needs_flint)], ids=repr
)


@EACH
@pytest.mark.parametrize("count", [5, 401])  # erfc itself, and the table for large grids
def test_Phi_is_within_its_tracked_error(arithmetic, count):
    points = np.linspace(-30, 30, count) + 0.003
    with arithmetic.in_use(), mpmath.workdps(60):
        tracking = Tracking(arithmetic)
        found = tracking.Phi(tracking.rounded(arithmetic.array(points)))
        for point, value, error in zip(points, found.value, found.error, strict=True):
            value, error = (mpmath.mpf(arithmetic.mpf(each)) for each in (value, error))
            assert (
                abs(value - mpmath.ncdf(point))
                <= error * arithmetic.epsilon
                < 1e4 * value * arithmetic.epsilon
            )


@needs_flint
def test_the_roundings_of_a_long_sum_do_not_add_up():
    arithmetic, terms = Arb(38), [Fraction(1, k) for k in range(1, 5001)]
    with arithmetic.in_use():
        total = arithmetic.mpf(np.sum(arithmetic.array(terms)))
    with mpmath.workdps(60):
        assert abs(mpmath.mpf(total) / mpmath.harmonic(5000) - 1) < 2 * arithmetic.epsilon


@EACH
def test_tracking_sees_cancellation(arithmetic):
    with arithmetic.in_use():
        tracking = Tracking(arithmetic)
        difference = tracking.number(Fraction(1, 3) + Fraction(1, 10**10)) - tracking.number(
            Fraction(1, 3)
        )
        miss = abs(arithmetic.mpf(difference.value) * 10**10 - 1)
        assert (
            miss
            <= arithmetic.mpf(difference.error) * arithmetic.epsilon * 10**10
            < 1e11 * arithmetic.epsilon
        )


@EACH
def test_a_matrix_product_keeps_small_entries(arithmetic):
    with arithmetic.in_use():
        left, right = (
            arithmetic.array(np.array([[1, 0], [0, -(2.0**-400)]])),
            arithmetic.array(np.array([[2.0, 3], [5, 0]])),
        )
        assert arithmetic.matmul(left, right).astype(float).tolist() == [
            [2, 3],
            [-5 * 2.0**-400, 0],
        ]


@EACH
def test_a_matrix_product_takes_entries_of_any_size(arithmetic):
    """As integers times one power of two, these would have 10^15 digits."""
    with arithmetic.in_use():
        left = arithmetic.exp(arithmetic.array(np.array([[0, -2e15], [-2e15, 0]])))
        right = arithmetic.array(np.array([[2.0, 3, 4], [5, 6, 7]]))
        assert arithmetic.matmul(left, right).astype(float).tolist() == [[2, 3, 4], [5, 6, 7]]
        assert arithmetic.matmul(right.T, left).astype(float).tolist() == [[2, 5], [3, 6], [4, 7]]


def test_a_fraction_and_an_mpf_of_equal_hash_do_not_upset_the_cache():
    for k in range(1, 600):
        variance = Fraction(k * 3**60, 2**105)
        for arithmetic in (Doubles(), Mpmath(38)):
            with arithmetic.in_use():
                for each in (variance, Mpmath(38).number(variance)):
                    height = float(arithmetic.phi(arithmetic.number(0), each))
                    assert height == pytest.approx((2 * np.pi * float(variance)) ** -0.5)
