"""The exact law of a few moving sums, which are normal with a triangular correlation.

The sums are stationary and reversible. So the chance that the first to reach h is number j is the
chance that the first reaches it and the j after it do not, and one path gives that for every j.
The paths are Sobol points, each sum drawn from the part of its law that counts, as by Genz.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from slepsym.numeric.problem.route import Tally
from slepsym.numeric.tools.estimate import Estimate
from slepsym.numeric.tools.sampling import SEQUENCES, mean_of, sobol_sequences
from slepsym.precision import Real, mp, to_mpf

NAME = "normal"
ROUNDING = 1e-9  # the points have 30 bits
_MOST_VALUES = 2**17  # of one sequence, over all sums
_HIGHEST = 37  # beyond which the tail is no float; the first sum's own is kept apart
_LEAST_TAIL = 1e-100


def reaching(
    h: Fraction,
    count: int,
    window: float,
    sides: int,
    meter: Tally,
    shared: float = 0,
    degrees: float = math.inf,
) -> Estimate:
    """The chance that one of ``count`` standardised sums, or its size, reaches h.

    A mean from a baseline adds a ``shared`` part to every covariance, and a sigma of finite
    ``degrees`` multiplies h by a random ratio R.
    """
    is_random = degrees < math.inf
    height = to_mpf(h) / mp.sqrt(1 + mp.mpf(shared))
    first = min(
        sides * (_student_tail(height, int(degrees)) if is_random else mp.ncdf(-height)), mp.one
    )
    if count == 1 or first == 1:
        return Estimate(first, first * (ROUNDING if is_random else mp.eps * 2**10), NAME)
    factor = _cholesky(count, window, shared)
    points, means = 2 ** int(math.log2(_MOST_VALUES / count)), []
    for sequence in sobol_sequences(count - 1 + is_random, seed=count):
        uniform, level = sequence(points), np.array(float(height))
        if is_random:
            level, z = _given_a_large_ratio(float(height), int(degrees), uniform[0], uniform[-1])
        else:
            z = _between(level, np.array(np.inf), uniform[0])[0]
        limits = [(-level if sides == 2 else None, level)] * (count - 1)
        means.append(1 + sum(each.mean() for each in _staying(z, limits, factor, uniform)))
    meter.count(60.0 * SEQUENCES * points * count, SEQUENCES * points)
    found = mean_of(np.array(means), NAME) * first
    return found.widened(found.value * ROUNDING)


@np.errstate(all="ignore")
def log_rates(h: float, means: np.ndarray, window: float, sides: int, meter: Tally) -> np.ndarray:
    """log(−log(1 − hazard)) by the row of ``means``, the lag and the sequence.

    A row has the mean of a sum, and then those of the sums before it. The hazard at lag k is the
    chance that the sum raises an alarm, given that the k before it did not.
    """
    rows, of_each = np.unique(means, axis=0, return_inverse=True)
    count, (high, low) = rows.shape[1], (side * h - rows.T[:, :, None] for side in (1, -1))
    factor, logs = _cholesky(count, window, 0), []
    points = 2 ** max(int(math.log2(_MOST_VALUES / count / len(rows) ** 0.75 / 2)), 4)
    infinite = np.full_like(low[0], np.inf)
    floor = low[0] if sides == 2 else -infinite
    parts = [(floor, high[0]), (high[0], infinite), (-infinite, floor)][: 1 + sides]
    limits = [(low[k] if sides == 2 else None, high[k]) for k in range(1, count)]
    for sequence in sobol_sequences(count - 1, seed=count):
        uniform, masses = sequence(points), []
        for part in parts:
            z, log_mass = _between(*part, uniform[0])
            chances = [each.mean(axis=-1) for each in _staying(z, limits, factor, uniform)]
            masses.append(log_mass + np.log(np.transpose([np.ones(len(rows)), *chances])))
        log_odds = np.logaddexp.reduce(masses[1:]) - masses[0]
        logs.append(np.where(log_odds < -30, log_odds, np.log(np.logaddexp(0, log_odds))))
    meter.count(60.0 * SEQUENCES * points * rows.size * len(parts), SEQUENCES * points)
    # Where the sums before cannot have lasted, any rate will do.
    return np.nan_to_num(np.stack(logs, axis=-1), nan=0, posinf=_HIGHEST, neginf=-np.inf)[
        of_each.ravel()
    ]


def _cholesky(count: int, window: float, shared: float) -> np.ndarray:
    lags = abs(np.arange(count)[:, None] - np.arange(count))
    return np.linalg.cholesky((np.maximum(1 - lags / window, 0) + shared) / (1 + shared))


def _between(low: np.ndarray, high: np.ndarray, uniform: np.ndarray) -> tuple[Any, Any]:
    """A standard normal variable given that it lies there, and the logarithm of that chance."""
    from scipy.special import log_ndtr, ndtri_exp

    side = np.where(low + high > 0, -1, 1)  # in the lower tail, Φ keeps its digits
    far, near = np.sort([log_ndtr(side * low), log_ndtr(side * high)], axis=0)
    share = -np.expm1(far - near)
    return side * ndtri_exp(near + np.log1p(share * (uniform - 1))), near + np.log(share)


def _staying(
    first: np.ndarray, limits: Sequence[tuple[Any, Any]], factor: np.ndarray, uniform: np.ndarray
) -> Iterator[np.ndarray]:
    """Given the first sum, the chances that the next 1, 2, … all lie between their limits."""
    from scipy.special import ndtr, ndtri

    z, chances = np.empty((len(factor), *first.shape)), np.ones(first.shape)
    z[0] = first
    for j, (low, high) in enumerate(limits, 1):
        mean = np.tensordot(factor[j, :j], z[:j], 1)
        below = 0 if low is None else ndtr((low - mean) / factor[j, j])
        room = ndtr((high - mean) / factor[j, j]) - below
        yield (chances := chances * room)
        if j < len(limits):
            z[j] = np.clip(ndtri(below + uniform[j] * room), -_HIGHEST, _HIGHEST)


def _student_tail(t: Real, degrees: int) -> Real:
    """P(Z/R ≥ t), also beyond the floats. mpmath's ``betainc`` fails there for many degrees."""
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
        epsrel=ROUNDING / 10,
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
