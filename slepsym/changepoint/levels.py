"""The threshold at which a whole quiet series raises an alarm with a given chance."""

import math
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np
from sympy import Expr

from slepsym.changepoint.estimated import p_value_with_estimates
from slepsym.changepoint.significance import critical_value
from slepsym.errors import InputError

_LEAST_LEVEL = 1e-30  # with a baseline
_TOLERANCE = 1e-4  # relative, of the threshold


@lru_cache(maxsize=64)
def threshold_for_a_level(
    alpha: Expr, length: int, window: int, sides: int, baseline: int | None, degrees: float
) -> float:
    """For ``length`` observations, of which the first ones may be a baseline."""
    from scipy.optimize import brentq
    from scipy.special import stdtr, stdtrit

    if baseline is None:
        T = Fraction(length - window, window)
        return float(critical_value(alpha, T, sides, samples_per_window=window))
    if not _LEAST_LEVEL <= alpha < 1:
        raise InputError(f"alpha must lie between {_LEAST_LEVEL} and 1, not at {alpha}")
    full = math.sqrt(1 + window / baseline)
    windows = max(length - baseline, 1)
    guess = -stdtrit(degrees, float(alpha) / sides / min(windows, 1 + 3 * windows / window))

    # A window with m observations after the baseline and j in it has the variance
    # m + m²/N + j(1 − j/N). It counts as the share of a full one by which its tail is thinner.
    m = np.arange(max(window - baseline, 1), min(window, length - baseline + 1))
    variances = (m + m * m / baseline + (window - m) * (1 - (window - m) / baseline)) / window
    widest = full if length >= baseline + window else math.sqrt(variances.max())
    shares = stdtr(degrees, -abs(guess) * widest / np.sqrt(variances)) / stdtr(degrees, -abs(guess))
    count = max(length - baseline - window + 1, 0) + math.ceil(shares.sum() - _TOLERANCE)

    @cache
    def excess(h: float) -> float:
        p = p_value_with_estimates(h, count, window, sides, baseline, degrees)
        return math.log(max(float(p), _LEAST_LEVEL**2) / float(alpha))

    low = high = guess * full
    step = 0.1 * (1 + abs(low))
    while excess(low) < 0:
        low, high, step = low - step, low, 2 * step
    while excess(high) > 0:
        low, high, step = high, high + step, 2 * step
    return float(brentq(excess, low, high, xtol=_TOLERANCE, rtol=_TOLERANCE)) * widest / full
