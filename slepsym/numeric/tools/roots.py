"""Where a function has its root, and where a condition begins to hold."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import Real, mp

_MOST_STEPS = 60
_CLOSEST = 1e-14, 1e-300  # relative and absolute
_SPACINGS, _LONGEST_STEP = (0.01, 0.06), 2
_LEAST_PLACES = 5
_LEAST_BEND = 2  # of f″/f′, in case that the measured one is small by chance


class _Point(NamedTuple):
    x: Real
    f: Estimate


def root_of(function: Callable[[Real, float], Estimate], guess: float, digits: float) -> Estimate:
    """The secant method, where x and f′ are of order one. ``function(x, n)`` has n decimal places.

    The step from x is −f(x)/slope. It errs as the slope does: by the errors of f at the two points,
    and by f″/f′ times their distance. A step doubles the digits, so it asks f for no more.
    """
    for spacing in _SPACINGS:  # the wider one where f is too rough for a slope over the first
        xs = [mp.mpf(guess) + spacing * k for k in (2, 1, 0)]
        first, other = (_Point(x, function(x, _LEAST_PLACES + 1)) for x in xs[:2])
        if abs(first.f.value - other.f.value) > 10 * (first.f.error + other.f.error):
            break
    x, places, best = xs[2], _LEAST_PLACES + 1.0, Estimate(xs[2], mp.inf, other.f.method)
    for _ in range(_MOST_STEPS):
        here = _Point(x, function(x, places))
        rise, blur = here.f.value - other.f.value, 2 * (here.f.error + other.f.error)
        if not abs(rise) > blur:
            break
        slope = rise / (x - other.x)
        step = max(-_LONGEST_STEP, min(-here.f.value / slope, _LONGEST_STEP))
        bend = abs((other.f.value - first.f.value) / (other.x - first.x) / slope - 1)
        bend = max(2 * bend / (abs(x - other.x) + abs(other.x - first.x)), _LEAST_BEND)
        slope_error = blur / abs(rise) + bend * (abs(x - other.x) + abs(step))
        noise = here.f.error / abs(slope) * (1 + 2 * min(slope_error, mp.one))
        error = abs(step) * slope_error + noise if 2 * slope_error < 1 else mp.inf
        best = Estimate(x + step, error, here.f.method)

        wanted = digits + 0.7 - float(mp.log10(abs(x * slope) + mp.mpf(10) ** -digits))
        is_at_its_best = places >= wanted or here.f.error > mp.mpf(10) ** (1.5 - places)
        if best.has(digits) or (is_at_its_best and abs(step) < noise):
            break
        known = -float(mp.log10(min(error, _SPACINGS[0])))
        places = max(min(2 * known + 1, wanted), _LEAST_PLACES)
        if abs(step) > 100 * noise:  # closer points would give a slope of mostly noise
            first, other = other, here
        x += step
    return best


def first_true(
    holds: Callable[[np.ndarray, np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Bisect many brackets of floats at once. ``holds`` gets some middles and their indices."""
    while len(which := np.flatnonzero(high - low > _CLOSEST[0] * abs(high) + _CLOSEST[1])):
        middle = low[which] / 2 + high[which] / 2
        is_true = holds(middle, which)
        high[which[is_true]], low[which[~is_true]] = middle[is_true], middle[~is_true]
    return low, high
