"""The exact law of a few moving sums, which are normal with a triangular correlation.

The sums are stationary and reversible. So the chance that the first to reach h is number j is the
chance that the first reaches it and the j after it do not, and one path gives that for every j.
The paths are Sobol points, each sum drawn from the part of its law that counts, as by Genz.
"""

import math
from fractions import Fraction

import numpy as np

from slepsym.numeric.problem.route import Tally
from slepsym.numeric.tools.estimate import Estimate
from slepsym.numeric.tools.sampling import SEQUENCES, mean_of, sobol_sequences
from slepsym.precision import mp, to_mpf

NAME = "normal"
_ROUNDING = 1e-9  # the points have 30 bits
_MOST_VALUES = 2**17  # of one sequence, over all sums
_HIGHEST = 37  # beyond which the tail is no float; the first sum's own is kept apart


def reaching(h: Fraction, count: int, window: float, sides: int, meter: Tally) -> Estimate:
    """The chance that one of ``count`` standardised sums, or its size, reaches h."""
    from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

    first = min(sides * mp.ncdf(-to_mpf(h)), mp.one)
    if count == 1 or first == 1:
        return Estimate(first, first * mp.eps * 2**10, NAME)
    lags = abs(np.arange(count)[:, None] - np.arange(count))
    factor, height = np.linalg.cholesky(np.maximum(1 - lags / window, 0)), float(h)
    points, means = 2 ** int(math.log2(_MOST_VALUES / count)), []
    for sequence in sobol_sequences(count - 1, seed=count):
        uniform = sequence(points)
        z = np.empty_like(uniform)
        z[0] = -ndtri_exp(log_ndtr(-height) + np.log(uniform[0]))
        chances, total = np.ones(points), np.ones(points)
        for j in range(1, count):
            mean = factor[j, :j] @ z[:j]
            low = ndtr((-height - mean) / factor[j, j]) * (sides == 2)
            room = ndtr((height - mean) / factor[j, j]) - low
            total += (chances := chances * room)
            if j < count - 1:
                z[j] = np.clip(ndtri(low + uniform[j] * room), -_HIGHEST, _HIGHEST)
        means.append(total.mean())
    meter.count(60.0 * SEQUENCES * points * count, SEQUENCES * points)
    found = mean_of(np.array(means), NAME) * first
    return found.widened(found.value * _ROUNDING)
