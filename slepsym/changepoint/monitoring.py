"""Running the stopping rule on data."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from slepsym.changepoint.run_length import threshold
from slepsym.changepoint.series import DIRECTIONS, standardised
from slepsym.errors import InputError
from slepsym.inputs import numeric, one_of, positive


@dataclass(frozen=True, eq=False, repr=False)
class Monitoring:
    """What ``monitor`` found. An alarm is the position of the last observation of its window.

    Attributes:
        sums: The standardised moving sums. ``sums[k]`` is that of ``data[k : k + window]``,
            and NaN if that begins in the baseline.
        threshold: What they were compared with.
        alarms: All alarms. After each the test restarts, with a window of new observations.
        labels: The index of a pandas Series at the alarms, and for other data their positions.
        mean: The mean that was given or estimated, and ``sigma`` likewise.
        index: The whole index of a pandas Series, or None.
    """

    sums: np.ndarray
    threshold: float
    alarms: np.ndarray
    labels: Any
    window: int
    direction: str
    mean: float | None = None
    sigma: float | None = None
    index: Any = None

    @property
    def alarm(self) -> int | None:
        """The position of the first alarm, or None if there is none."""
        return int(self.alarms[0]) if len(self.alarms) else None

    @property
    def label(self) -> Any:
        """The label of the first alarm, or None if there is none."""
        return self.labels[:1].tolist()[0] if len(self.alarms) else None

    def __repr__(self) -> str:
        return (
            f"Monitoring(threshold={self.threshold:.4g}, alarm={self.alarm}, alarms={self.alarms})"
        )


def monitor(
    data: Any,
    window: int,
    *,
    arl: Any = None,
    h: Any = None,
    mean: Any = 0,
    sigma: Any = 1,
    direction: str = "rise",
    baseline: int | None = None,
) -> Monitoring:
    """Watch independent Gaussian data for a change in their mean.

    Args:
        data: A list, an array, a pandas Series or one column, without missing values.
        window: The number of observations in a sum.
        arl: The mean time from the first full window to a false alarm, in windows. The threshold
            follows from it, corrected for the length of the window.
        h: The threshold itself, in place of ``arl``.
        mean: The mean of an observation before any change.
        sigma: Its standard deviation.
        direction: Whether to watch for a "rise", a "fall" or "both".
        baseline: How many first observations give the mean and sigma. They are not watched, and
            the threshold does not allow for the error of those estimates.

    >>> monitor([0] * 30 + [2] * 10, window=4, h=3)
    Monitoring(threshold=3, alarm=32, alarms=[32 36])
    """
    one_of(direction, "direction", DIRECTIONS)
    if (arl is None) == (h is None):
        raise InputError("give either arl or h, and not both")
    sums, window, mean, sigma, _, index = standardised(data, window, mean, sigma, baseline)
    if h is None:
        h = _threshold(positive(arl, "arl"), window, 2 if direction == "both" else 1)
    level = float(numeric(h, "h"))
    alarms = _restarted(np.flatnonzero(DIRECTIONS[direction](sums) >= level), window) + window - 1
    labels = alarms if index is None else index[alarms]
    return Monitoring(sums, level, alarms, labels, window, direction, mean, sigma, index)


@lru_cache(maxsize=64)
def _threshold(arl: sympy.Expr, window: int, sides: int) -> float:
    return float(threshold(arl, sides=sides, samples_per_window=window))


def _restarted(hits: np.ndarray, window: int) -> np.ndarray:
    """The first hit, and after each alarm the next whose window has no observation in common."""
    if window == 1:
        return hits
    following = np.searchsorted(hits, hits + window).item
    chosen, index = [], 0
    while index < len(hits):
        chosen.append(index)
        index = following(index)
    return hits[chosen]
