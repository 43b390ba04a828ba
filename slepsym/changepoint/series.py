"""From a series of observations to its standardised moving sums."""

import math
from typing import Any, NamedTuple

import numpy as np
import sympy

from slepsym.errors import InputError
from slepsym.inputs import numeric, positive, whole_number

DIRECTIONS: dict[str, Any] = {"rise": np.asarray, "fall": np.negative, "both": np.abs}


class Sums(NamedTuple):
    """``values[k]`` is that of ``data[k : k + window]``, and NaN if that begins in the baseline."""

    values: np.ndarray
    window: int
    mean: float
    sigma: float
    baseline: int | None
    labels: Any  # the index of a pandas object, or None


def standardised(data: Any, window: Any, mean: Any, sigma: Any, baseline: Any) -> Sums:
    window, data = whole_number(window, "window", 1), _one_column(data)
    centre, spread = numeric(mean, "mean"), float(positive(sigma, "sigma"))
    if baseline is not None:
        baseline = whole_number(baseline, "baseline", 2)
        if (centre, spread) != (0, 1):
            raise InputError("give either mean and sigma, or a baseline to estimate them from")
    centred, skipped = _centred(data, centre), baseline or 0
    if skipped + window > len(centred):
        after = f" that follow a baseline of {baseline}" * bool(baseline)
        raise InputError(
            f"the window of {window} is longer than the {max(len(centred) - skipped, 0)} "
            f"observations{after}"
        )
    if baseline:
        centre = numeric(centred[:baseline].mean(), "the mean of the baseline")
        centred = _centred(data, centre)
        centred -= centred[:baseline].mean()  # what the rounding of a large mean left
        if not (largest := np.ptp(centred[:baseline])):
            raise InputError(f"the first {baseline} observations are all equal, and give no sigma")
        spread = float((centred[:baseline] / largest).std(ddof=1) * largest)
    if not 0 < (scale := spread * math.sqrt(window)) < math.inf:
        raise InputError(f"sigma is beyond the range of floats: {spread if baseline else sigma}")
    sums = _moving_sums(centred, window)
    sums /= scale
    sums[:skipped] = np.nan
    index = data.index if hasattr(data, "iloc") else None
    return Sums(sums, window, float(centre), spread, baseline, index)


def _one_column(data: Any) -> Any:
    if getattr(data, "shape", ())[1:] == (1,):
        return data.iloc[:, 0] if hasattr(data, "iloc") else np.asanyarray(data).reshape(-1)
    return data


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
        raise InputError(
            f"data must be one series, but have the shape {centred.shape}; choose a column"
        )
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
