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
from slepsym.precision import Real, mp, to_mpf

NAME = "normal"
_ROUNDING = 1e-9  # the points have 30 bits
_MOST_VALUES = 2**17  # of one sequence, over all sums
_HIGHEST = 37  # beyond which the tail is no float; the first sum's own is kept apart
_LEAST_TAIL = 1e-100


def reaching(
    h: Fraction, count: int, window: float, sides: int, meter: Tally, baseline: int | None = None
) -> Estimate:
    """The chance that one of ``count`` standardised sums, or its size, reaches h.

    A mean from a ``baseline`` adds window/baseline to every covariance, and a sigma from it
    multiplies h by a random ratio R.
    """
    from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

    shared = window / baseline if baseline else 0
    height = to_mpf(h) / mp.sqrt(1 + mp.mpf(shared))
    first = min(
        sides * (_student_tail(height, baseline - 1) if baseline else mp.ncdf(-height)), mp.one
    )
    if count == 1 or first == 1:
        return Estimate(first, first * (_ROUNDING if baseline else mp.eps * 2**10), NAME)
    lags = abs(np.arange(count)[:, None] - np.arange(count))
    factor = np.linalg.cholesky((np.maximum(1 - lags / window, 0) + shared) / (1 + shared))
    points, means = 2 ** int(math.log2(_MOST_VALUES / count)), []
    for sequence in sobol_sequences(count - 1 + bool(baseline), seed=count):
        uniform = sequence(points)
        z, level = np.empty_like(uniform), np.array(float(height))
        if baseline:
            level, z[0] = _given_a_large_ratio(float(height), baseline - 1, uniform[0], uniform[-1])
        else:
            z[0] = -ndtri_exp(log_ndtr(-level) + np.log(uniform[0]))
        chances, total = np.ones(points), np.ones(points)
        for j in range(1, count):
            mean = factor[j, :j] @ z[:j]
            low = ndtr((-level - mean) / factor[j, j]) * (sides == 2)
            room = ndtr((level - mean) / factor[j, j]) - low
            total += (chances := chances * room)
            if j < count - 1:
                z[j] = np.clip(ndtri(low + uniform[j] * room), -_HIGHEST, _HIGHEST)
        means.append(total.mean())
    meter.count(60.0 * SEQUENCES * points * count, SEQUENCES * points)
    found = mean_of(np.array(means), NAME) * first
    return found.widened(found.value * _ROUNDING)


def _student_tail(t: Real, degrees: int) -> Real:
    """P(Z/R ≥ t), also beyond the floats."""
    from scipy.integrate import quad

    if t < 0:
        return 1 - _student_tail(-t, degrees)
    spread = degrees + t * t
    step = spread / ((degrees + 1) * t + mp.sqrt(spread * (degrees + 1)))  # over which it falls
    rise, bend = float(2 * t * step / spread), float(step**2 / spread)
    area = quad(
        lambda v: (1 + v * (rise + bend * v)) ** (-(degrees + 1) / 2),
        0,
        math.inf,
        epsabs=0,
        epsrel=_ROUNDING / 10,
    )[0]
    density = (degrees / spread) ** ((degrees + 1) / 2) / (
        mp.sqrt(degrees) * mp.beta(0.5, degrees / 2)
    )
    return density * step * area


def _given_a_large_ratio(
    t: float, degrees: int, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """tR and Z, given that Z/R ≥ t. Given that ratio, R²(degrees + ratio²) is a χ² with one more.

    In a tail too far for floats, log(degrees + ratio²) is exponential.
    """
    from scipy.special import chdtri, stdtr, stdtrit

    if (tail := stdtr(degrees, -t)) > _LEAST_TAIL:
        ratio = -stdtrit(degrees, tail * first)
    else:
        ratio = np.sqrt((degrees + t * t) * first ** (-2 / degrees) - degrees)
    R = np.sqrt(chdtri(degrees + 1, second) / (degrees + ratio * ratio))
    return t * R, ratio * R
