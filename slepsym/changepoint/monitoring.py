"""Running the stopping rule on data."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from slepsym.changepoint.run_length import threshold
from slepsym.errors import InputError
from slepsym.inputs import numeric, one_of, positive, whole_number

_DIRECTIONS: dict[str, Any] = {"rise": np.asarray, "fall": np.negative, "both": np.abs}


@dataclass(frozen=True, eq=False, repr=False)
class Monitoring:
    """What ``monitor`` found. An alarm is the position of the last observation of its window.

    Attributes:
        sums: The standardised moving sums. ``sums[k]`` is that of ``data[k : k + window]``.
        threshold: What they were compared with.
        alarms: All alarms. After each the test restarts, with a window of new observations.
        labels: The index of a pandas Series at the alarms, and for other data their positions.
    """

    sums: np.ndarray
    threshold: float
    alarms: np.ndarray
    labels: Any
    window: int
    direction: str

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
) -> Monitoring:
    """Watch independent Gaussian data, of known mean and standard deviation, for a change.

    Args:
        data: A list, array or pandas Series, without missing values.
        window: The number of observations in a sum.
        arl: The mean time from the first full window to a false alarm, in windows. The threshold
            follows from it, corrected for the length of the window.
        h: The threshold itself, in place of ``arl``.
        mean: The mean of an observation before any change.
        sigma: Its standard deviation.
        direction: Whether to watch for a "rise", a "fall" or "both".

    >>> monitor([0] * 30 + [2] * 10, window=4, h=3)
    Monitoring(threshold=3, alarm=32, alarms=[32 36])
    """
    one_of(direction, "direction", _DIRECTIONS)
    window = whole_number(window, "window", 1)
    if (arl is None) == (h is None):
        raise InputError("give either arl or h, and not both")
    scale = float(positive(sigma, "sigma")) * math.sqrt(window)
    if not 0 < scale < math.inf:
        raise InputError(f"sigma is beyond the range of floats: {sigma}")
    centred = _centred(data, numeric(mean, "mean"))
    if window > len(centred):
        raise InputError(f"the window of {window} is longer than the {len(centred)} observations")
    if h is None:
        sides = 2 if direction == "both" else 1
        h = _threshold(positive(arl, "arl") * sides, window)
    level = float(numeric(h, "h"))

    sums = _moving_sums(centred, window)
    sums /= scale
    alarms = _restarted(np.flatnonzero(_DIRECTIONS[direction](sums) >= level), window) + window - 1
    labels = data.index[alarms] if hasattr(data, "iloc") else alarms
    return Monitoring(sums, level, alarms, labels, window, direction)


@lru_cache(maxsize=64)
def _threshold(arl: sympy.Expr, window: int) -> float:
    return float(threshold(arl, samples_per_window=window))


def _centred(data: Any, mean: sympy.Expr) -> np.ndarray:
    """The data less their mean, subtracted before anything is summed."""
    try:
        values = np.asarray(data)
        if values.dtype.kind in "iu" and abs(mean) < 2**62 and not np.ma.is_masked(data):
            shift = int(mean)  # integers beyond 2⁵³ would lose digits as floats
            near = abs(values.astype(float) - shift) < 2.0**62
            centred = np.where(near, values.astype(np.int64) - shift, values - float(shift))
            centred -= float(mean - shift)
        elif values.dtype.kind in "biufO":
            floats = (
                data.to_numpy(float, na_value=np.nan)
                if hasattr(data, "iloc")
                else values.astype(float, copy=False)
            )
            centred = floats - float(mean)
        else:
            raise TypeError(f"their type is {values.dtype}")
    except (TypeError, ValueError) as error:
        raise InputError(f"data must be a sequence of real numbers: {error}") from None
    if centred.ndim != 1:
        raise InputError(f"data must be one series, but have the shape {centred.shape}")
    unusable = (
        ~np.isfinite(centred) | np.ma.getmask(data) if np.ma.isMA(data) else ~np.isfinite(centred)
    )
    if unusable.any():
        position = int(unusable.argmax())
        label = f" (label {data.index[position]})" if hasattr(data, "iloc") else ""
        raise InputError(
            f"data have a missing or infinite value at position {position}{label}; fill or drop it"
        )
    return centred


def _moving_sums(values: np.ndarray, window: int) -> np.ndarray:
    """Each sum is the end of one block and the start of the next.

    Unlike a difference of running sums, it holds no term from outside its window, so that a large
    value in the past costs no digits.
    """
    blocks = np.zeros((len(values) // window + 1, window))
    blocks.reshape(-1)[: len(values)] = values
    sums = np.empty_like(blocks[:-1])
    np.cumsum(blocks[:-1, ::-1], axis=1, out=sums[:, ::-1])
    sums[:, 1:] += np.cumsum(blocks[1:, :-1], axis=1)
    return sums.reshape(-1)[: len(values) - window + 1]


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
