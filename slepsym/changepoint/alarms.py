"""Run length, power and delay of sampled data, from the exact hazard of each sum.

The hazard of a sum is its chance of an alarm, given that some sums before it raised none. The error
has the spread of the Sobol sequences, and twice what the last third of those sums changed.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from slepsym.changepoint import sums
from slepsym.numeric.problem.route import Tally
from slepsym.numeric.tools.estimate import Estimate, better
from slepsym.numeric.tools.sampling import mean_of
from slepsym.precision import mp

_PLATEAU = 5  # windows of a signal, in the course of which its onset is forgotten


class Alarms(NamedTuple):
    """Of sums of ``window`` observations at the threshold h. Times are in windows."""

    h: float
    window: float
    sides: int
    lags: int
    meter: Tally

    def run_length(self) -> Estimate:
        """From the first full window."""
        if self.sides == 2 and self.h <= 0:
            return Estimate(mp.zero, mp.zero, "exact")
        (rates,) = self._log_rates(np.zeros(self.lags + 1))
        return self._measured(lambda lags: _log_wait(rates[: lags + 1]) - math.log(self.window))

    def hazard(self, T: Fraction) -> Estimate:
        """−log F over a horizon, from the first full window."""
        (rates,), count = self._log_rates(np.zeros(self.lags + 1)), float(T) * self.window + 1

        def log_hazard(lags: int) -> np.ndarray:
            counts = np.append(np.clip(count - np.arange(lags), 0, 1), max(count - lags, 0))
            return _log_sum(rates[: lags + 1], counts)

        return self._measured(log_hazard)

    def crossing(self, T: Fraction) -> Estimate:
        return _crossing(self.hazard(T))

    def power(self, mu: Fraction, duration: Fraction) -> Estimate:
        """After a quiet run."""
        skipped = max(math.floor(duration) - _PLATEAU, 0)
        length, L = float(duration - skipped), self.window
        times = np.arange(1 - self.lags, math.ceil((1 + length) * L) + 1) / L
        rates = self._log_rates(float(mu) * (times.clip(0, length) - (times - 1).clip(0, length)))
        counts = np.ones(len(rates))
        counts[min(int(_PLATEAU * L), len(rates)) - 1] += skipped * L
        return _crossing(self._measured(lambda lags: _log_sum(rates[:, lags], counts)))

    def delay(self, mu: Fraction) -> Estimate:
        """After a quiet run. An alarm at the first shifted observation has waited for one."""
        if self.sides == 2 and self.h <= 0:
            return Estimate(mp.one / self.window, mp.eps, "exact")
        times = np.arange(1 - self.lags, self.window + self.lags + 1) / self.window
        rates, step = self._log_rates(float(mu) * times.clip(0, 1)), math.log(self.window)
        return self._measured(lambda lags: np.logaddexp(0, _log_wait(rates[:, lags])) - step)

    def _log_rates(self, means: np.ndarray) -> np.ndarray:
        """By the sum, the sums before it that count, and the Sobol sequence."""
        backwards = sliding_window_view(means, self.lags + 1)[:, ::-1]
        return sums.log_rates(self.h, backwards, self.window, self.sides, self.meter)

    def _measured(self, logs: Callable[[int], np.ndarray]) -> Estimate:
        with np.errstate(all="ignore"):
            full, shorter = logs(self.lags), logs(2 * self.lags // 3)
        if not np.isfinite([full, shorter]).all():
            return Estimate(mp.zero, mp.inf, sums.NAME)
        found, other = (mean_of(np.exp(each - full.max()), sums.NAME) for each in (full, shorter))
        rounding = found.value * sums.ROUNDING * (1 + abs(full.max()) / 1e5)
        return found.widened(2 * abs(found.value - other.value) + rounding) * mp.exp(full.max())


def _crossing(hazard: Estimate) -> Estimate:
    """1 − F. A large hazard leaves little room for F, however rough it is."""
    most = mp.exp(min(hazard.error - hazard.value, mp.zero))
    return better(
        (hazard * -1).one_less_exp(), Estimate(1 - most / 2, most / 2 + mp.eps, sums.NAME)
    )


def _log_sum(logs: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return np.asarray(np.logaddexp.reduce(logs + np.log(counts)[:, None]))


def _log_wait(log_rates: np.ndarray) -> np.ndarray:
    """Of the mean number of sums that raise no alarm, where the last rate goes on for ever."""
    rates = np.exp(log_rates)
    logs = -np.cumsum(rates, axis=0)
    logs[-1] -= np.where(log_rates[-1] < -30, log_rates[-1], np.log(-np.expm1(-rates[-1])))
    return np.asarray(np.logaddexp.reduce(logs))
