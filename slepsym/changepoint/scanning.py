"""Testing a finished series for a change."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from slepsym.changepoint.estimated import p_value_with_estimates
from slepsym.changepoint.heights import HIGHEST
from slepsym.changepoint.series import DIRECTIONS, standardised
from slepsym.changepoint.significance import p_value
from slepsym.errors import InputError
from slepsym.inputs import one_of
from slepsym.result import Result, make_result


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """What ``scan`` found.

    Attributes:
        statistic: The largest standardised sum. For a fall it is that of the negated data, and for
            both directions the largest in size.
        position: That of the last observation in its window, counted from 0 in all the data.
        label: The index of a pandas Series there, and for other data the position.
        sums: All standardised sums. ``sums[k]`` is that of ``data[k : k + window]``, and NaN if
            that begins in the baseline.
        mean: The mean that was given or estimated, and ``sigma`` likewise.
        index: The whole index of a pandas Series, or None.
    """

    statistic: float
    position: int
    label: Any
    sums: np.ndarray
    window: int
    direction: str
    mean: float
    sigma: float
    baseline: int | None
    index: Any

    @cached_property
    def p_value(self) -> Result:
        """The chance of so large a statistic without any change."""
        count, sides = len(self.sums) - (self.baseline or 0), 2 if self.direction == "both" else 1
        if self.baseline:
            return p_value_with_estimates(self.statistic, count, self.window, sides, self.baseline)
        height, T = max(min(self.statistic, HIGHEST), -HIGHEST), Fraction(count - 1, self.window)
        found = p_value(height, T, sides, samples_per_window=self.window)
        if self.statistic <= HIGHEST:
            return found
        half = (found.value + found.error) / 2  # of what is then only a bound
        return make_result(half, half, 1, "bounds", found.evaluations)

    def __repr__(self) -> str:
        return (
            f"Scan(statistic={self.statistic:.4g}, position={self.position}, "
            f"label={self.label!r}, p_value={self.p_value})"
        )


def scan(
    data: Any,
    window: int,
    *,
    mean: Any = 0,
    sigma: Any = 1,
    baseline: int | None = None,
    direction: str = "rise",
) -> Scan:
    """Find the largest moving sum of independent Gaussian data, and how significant it is.

    Args:
        data: A list, an array, a pandas Series or one column, without missing values.
        window: The number of observations in a sum.
        mean: The mean of an observation if nothing changes.
        sigma: Its standard deviation.
        baseline: How many first observations give the mean and sigma. The rest is tested, and the
            p-value allows for the error of those estimates.
        direction: Whether to look for a "rise", a "fall" or "both".

    >>> found = scan([0] * 10 + [2] * 4 + [0] * 6, window=4)
    >>> print(found.statistic, found.position, round(found.p_value, 4))
    4.0 13 0.0005
    """
    one_of(direction, "direction", DIRECTIONS)
    sums, window, mean, sigma, baseline, index = standardised(data, window, mean, sigma, baseline)
    tested = DIRECTIONS[direction](sums[baseline:])
    first = int(tested.argmax())
    if not abs(tested[first]) < 1e100:
        raise InputError("the sums are beyond 1e100 standard deviations; check mean and sigma")
    position = (baseline or 0) + first + window - 1
    label = position if index is None else index[position : position + 1].tolist()[0]
    return Scan(
        float(tested[first]), position, label, sums, window, direction, mean, sigma, baseline, index
    )
