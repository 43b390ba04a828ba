"""The mean of a function under a law, stretch by stretch away from the mass."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, tee
from typing import Any

import numpy as np

from slepsym.distributions.patches import SQUARE
from slepsym.numeric.tools.roots import first_true

_NEGLIGIBLE = 1e-10  # a share of the integral of the function's size
_PROBES = np.linspace(1e-9, 1, 33)  # the shares of a stretch at which the function is looked at
_AHEAD = 60  # stretches


@dataclass
class Expectation:
    """``total`` has the integrals of the function, of its size and of its error, so far.

    Attributes:
        density: At a point, with the relative error of the chances there.
        beyond: The mass that lies past the second end of a stretch.
        breaks: Points at which the function is not smooth.
        options: For ``scipy.integrate.quad``.
    """

    function: Callable[[float], float]
    density: Callable[[float], tuple[float, float]]
    beyond: Callable[[float, float], float]
    low: float
    high: float
    breaks: Sequence[float]
    options: dict[str, Any]
    total: np.ndarray

    def add_walk(self, edges: Iterator[float]) -> None:
        """Until the limits, or until the function cannot make the rest of the mass matter."""
        stretches: Iterator[tuple[float, float]] = pairwise(edges)
        while (stretch := next(stretches, None)) is not None:
            (start, end), (near, far) = stretch, map(self._clipped, stretch)
            if end <= self.low if end > start else end >= self.high:
                if self.beyond(start, far):
                    continue
                return
            if near != far:
                self._add(near, far)
            if far != end or not (mass := self.beyond(start, end)):
                return
            ratio = mass / max(self.beyond(2 * start - end, start), mass)
            stretches, later = tee(stretches)
            if self._at_most(mass, ratio, later) < _NEGLIGIBLE * self.total[1]:
                return

    def _clipped(self, edge: float) -> float:
        return min(max(edge, self.low), self.high)

    def _at_most(self, mass: float, ratio: float, later: Iterator[tuple[float, float]]) -> float:
        """What later stretches add, as the mass falls ever faster from one to the next."""
        total = 0.0
        for stretch in islice(later, _AHEAD):
            near, far = map(self._clipped, stretch)
            if near == far or not mass:
                break
            total += mass * float(self._sizes(near + (far - near) * _PROBES).max())
            mass *= ratio
        return total

    def _sizes(self, points: np.ndarray) -> np.ndarray:
        def size(point: float) -> float:
            try:
                return abs(self.function(point))
            except (OverflowError, ZeroDivisionError):
                return math.inf

        return np.array([size(float(point)) for point in points], float)

    def _add(self, near: float, far: float) -> None:
        """In the square root of the distance, which smooths a root of the density."""
        from scipy.integrate import quad_vec

        def terms(u: Any) -> np.ndarray:
            density, error = self.density(point := float(near + (far - near) * SQUARE.forward(u)))
            value = (
                self.function(point) * density * SQUARE.slope(u) * abs(far - near) if density else 0
            )
            return np.array([value, abs(value), abs(value) * error])

        shares = (np.array([*self.breaks, *self._ends_of_zeros(near, far)]) - near) / (far - near)
        points = SQUARE.backward(shares[(shares > 0) & (shares < 1)])
        part, error = quad_vec(terms, 0, 1, points=points, norm="max", **self.options)
        self.total += part + np.array([0, 0, error])

    def _ends_of_zeros(self, near: float, far: float) -> Iterator[float]:
        """A rule can miss the little of a stretch on which the function does not vanish."""
        places = np.sort(near + (far - near) * _PROBES)
        is_zero = self._sizes(places) == 0
        (changes,) = np.nonzero(np.diff(is_zero))
        yield from first_true(
            lambda points, which: (self._sizes(points) == 0) != is_zero[changes[which]],
            places[changes],
            places[changes + 1],
        )[1]
