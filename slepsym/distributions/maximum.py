"""The law of the maximum."""

import math
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np
import sympy

from slepsym.barrier import Barrier
from slepsym.distributions.curve import (
    LINEAR,
    LOG_STEP,
    LOGARITHMIC,
    Patch,
    crossing_of,
    survival_of,
)
from slepsym.distributions.law import Law
from slepsym.errors import InputError
from slepsym.inputs import exact_time, numeric
from slepsym.probability import checked_start

_REACH = 60  # standard deviations, beyond which every chance is zero in floats


class Maximum(Law):
    """The maximum of S on [0, T], given S(0) = x or from the stationary start.

    It is the largest increment of a Brownian motion over a sliding window of length 1. For T = 1
    the paper gives P(max ≤ h) = Φ(h)² − φ(h)(hΦ(h) + φ(h)), which is 1/4 − 1/(2π) at h = 0:

    >>> print(round(Maximum(1).cdf(0), 9), round(1 / 4 - 1 / (2 * math.pi), 9))
    0.090845057 0.090845057
    """

    _falling = True

    def __init__(self, T: Any, x: Any = None) -> None:
        super().__init__()
        self._T = numeric(exact_time(T, "the horizon T"), "the horizon T")
        self._x = checked_start(Barrier.constant(0, self._T), x)
        if self._x is not None and self._T == 0:
            raise InputError("with T = 0 the maximum is x itself; give a positive horizon T")
        self._floor = -math.inf if self._x is None else float(self._x)
        self._origin = 0.0 if self._x is None else self._floor
        # Given x, a short horizon leaves the maximum within a few √T of it.
        self._step = 2.0 if self._x is None else 2 * min(1.0, math.sqrt(self._T))

    def __reduce__(self) -> tuple[Any, ...]:
        return Maximum, (self._T, self._x)

    def __repr__(self) -> str:
        return f"Maximum({self._T}, x={self._x})"

    def _above_origin(self, distance: float) -> tuple[float, float]:
        h = (self._x or 0) + sympy.Rational(Fraction(distance))
        return self._sample(Barrier.constant(h, self._T), self._x)

    def _stretch(self, index: int) -> tuple[float, Patch]:
        low = self._step * (index if self._x is None else index + 0.5)
        return self._origin, Patch(
            self._above_origin, LINEAR, low, low + self._step, is_falling=True
        )

    def _near(self, index: int) -> tuple[float, Patch]:
        """F vanishes as h − x."""
        high = math.log(self._step / 2) - LOG_STEP * index
        return self._origin, Patch(
            self._above_origin, LOGARITHMIC, high - LOG_STEP, high, is_falling=True
        )

    def _curve(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distances = (points - self._origin) / self._step
        y, slope = np.where(distances > 0, -np.inf, np.inf), np.zeros(len(points))
        lowest = -_REACH if self._x is None else self._floor
        inside = (lowest < points) & (points < max(self._origin, 0) + _REACH)
        near = inside & (distances < 0.5) & (self._x is not None)
        far = inside & ~near
        keys = np.floor(distances[far] - 0.5 * (self._x is not None))
        y[far], slope[far] = self._from_patches(points[far], keys, self._stretch)
        keys = np.log(0.5 / distances[near]) // LOG_STEP
        y[near], slope[near] = self._from_patches(points[near], keys, self._near)
        return y, slope

    def _typical(self) -> float:
        """Roughly the median."""
        T = float(self._T)
        pulled = self._origin * max(1 - T, 0) + math.sqrt(2 * math.log1p(T))
        return max(pulled, self._floor + self._step / 2)

    def _quantiles(self, y: np.ndarray) -> np.ndarray:
        heights = np.where(y > 0, self._floor, np.inf)
        inside = np.isfinite(y)
        y = y[inside]
        low, high = np.full((2, len(y)), self._typical())
        while (short := ~self._has_reached(high, y)).any():
            high[short] += self._step / 2
        while (past := self._has_reached(low, y)).any():
            low[past] = np.maximum(low[past] - self._step / 2, self._floor)
        heights[inside] = self._bisect(y, low, high)
        return heights

    def _moments(self) -> tuple[float, float]:
        """E(M − c)^k from P(M > h) above a central edge c, and from P(M ≤ h) below it."""
        offset = 0.5 * (self._x is not None)
        middle = max(round((self._typical() - self._origin) / self._step - offset), 0)
        centre = self._step * (middle + offset)
        first = second = 0.0
        for side, start, chance in ((1, middle, crossing_of), (-1, middle - 1, survival_of)):
            for index in count(start, side):
                is_near = index < 0 and self._x is not None
                _, patch = self._patch(
                    *((-1 - index, self._near) if is_near else (index, self._stretch))
                )
                distances, weights, y = patch.rule()
                first += side * weights @ chance(y)
                second += weights @ (2 * abs(distances - centre) * chance(y))
                if chance(y).min() * (distances.min() / self._step if is_near else 1) < 1e-11:
                    break
        return float(self._origin + centre + first), float(second - first**2)
