import mpmath
import numpy as np
import pytest
from auditing import references
from references import VALUES, check

from slepsym import changepoint as cp


@pytest.mark.parametrize("case", VALUES["sampled_run_length"], ids=str)
def test_references(case):
    L = case["window"]
    found = cp.arl(case["h"], sides=case["sides"], samples_per_window=L)
    check(found, float(case["observations"]) / L, float(case["tolerance"]) / L, digits=3)


def test_single_observations_are_independent():
    p, q = mpmath.ncdf(-3), mpmath.ncdf(1 - 3)
    check(cp.arl(3, samples_per_window=1), (1 - p) / p, 1e-12, digits=8)
    check(cp.delay(3, 1, samples_per_window=1), 1 / q, 1e-12, digits=8)
    check(cp.power(3, 1, duration=9, samples_per_window=1), 1 - (1 - q) ** 9 * (1 - p), 1e-15, 8)
    check(cp.threshold((1 - 2 * p) / (2 * p), sides=2, samples_per_window=1), 3, 1e-14, digits=8)


def test_a_long_window_against_a_simulation():
    rng = np.random.default_rng(1)
    simulated = references.time_to_an_alarm(1.5, 0, 1, 20, 0, rng, paths=200_000)
    check(cp.arl(1.5, samples_per_window=20), simulated.value, simulated.error, digits=2)


def test_a_high_statistic_against_rare_crossings():
    """Each sum is then the first to cross with a chance that ν gives (Siegmund), to order 1/h²."""
    h, L, T = 100, 10_000, 50
    x = h * mpmath.sqrt(2 / L)
    nu = (
        2
        / x**2
        * mpmath.exp(-2 * mpmath.fsum(mpmath.ncdf(-x * n**0.5 / 2) / n for n in range(1, 200)))
    )
    expected = T * h * mpmath.npdf(h) * nu
    check(cp.p_value(h, T, samples_per_window=L), expected, expected / 1000, digits=1)
