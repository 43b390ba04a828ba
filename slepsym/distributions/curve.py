"""A probability F as a function of one variable, interpolated where and when it is asked for.

What is interpolated is y = log(−log F), which holds the relative accuracy of both F and 1 − F.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev, legendre

NEVER, SURELY = -750.0, 6.65  # the y beyond which 1 − F, or F, is zero in floats
LOG_STEP = 3.0  # the length of a logarithmic patch
_TOLERANCE = 2e-9
_SIZES = (11, 23)  # of nested sets of nodes
_DEEPEST = 12

Sample = Callable[[float], tuple[float, float]]  # y is ±∞ where a chance is too small to count


@dataclass(frozen=True)
class Scale:
    """The variable is origin + forward(u), and y is smooth in u."""

    forward: Callable[[np.ndarray], np.ndarray]
    backward: Callable[[np.ndarray], np.ndarray]
    slope: Callable[[np.ndarray], np.ndarray]


LINEAR = Scale(np.asarray, np.asarray, np.ones_like)
SQUARE = Scale(np.square, np.sqrt, lambda u: 2 * u)
LOGARITHMIC = Scale(np.exp, np.log, np.exp)


@dataclass(frozen=True)
class Patch:
    """A stretch low ≤ u ≤ high. It is one polynomial, or splits in two when it is first used.

    Attributes:
        sample: y and its error, at a distance from the origin.
        is_falling: Whether y falls with u.
        is_flat_at_zero: Whether dy/du vanishes at u = 0, so that the slope is finite there.
        level: The y of a patch in a tail that is too far out to count.
    """

    sample: Sample
    scale: Scale
    low: float
    high: float
    is_falling: bool = False
    is_flat_at_zero: bool = False
    depth: int = 0
    level: float | None = None

    @cached_property
    def _parts(self) -> "Chebyshev | tuple[Patch, Patch]":
        domain = self.low, self.high
        if self.level is not None:
            return Chebyshev([self.level], domain)
        angles = np.linspace(0, np.pi, _SIZES[-1] + 2)[:: -1 if self.is_falling else 1]
        places = (self.low + self.high - (self.high - self.low) * np.cos(angles)) / 2
        known: dict[int, tuple[float, float]] = {}
        for size in _SIZES:
            indices = range(0, _SIZES[-1] + 1, (_SIZES[-1] + 1) // (size + 1))[1:]
            for k in indices:  # in order of rising y, as the dear points are those of a small F
                if k not in known:
                    known[k] = self.sample(float(self.scale.forward(places[k])))
                if known[k][0] == np.inf:
                    return self._cut(places[k], k == indices[0], SURELY)
            y, errors = np.array([known[k] for k in indices]).T
            if y.min() == -np.inf:
                last = max(k for k in indices if known[k][0] == -np.inf)
                return self._cut(places[last], last == indices[-1], NEVER)
            fit = Chebyshev.fit(places[indices], y, size - 1, domain)
            allowed = max(_TOLERANCE * max(1, np.abs(y).min() / 30), errors.max())
            if np.abs(fit.coef[-2:]).max() <= allowed or self.depth >= _DEEPEST:
                return fit
        return self._halves((self.low + self.high) / 2)

    def _halves(self, middle: float) -> "tuple[Patch, Patch]":
        left = replace(self, high=middle, depth=self.depth + 1)
        return left, replace(left, low=middle, high=self.high, is_flat_at_zero=False)

    def _cut(
        self, place: float, is_outermost: bool, level: float
    ) -> "Chebyshev | tuple[Patch, Patch]":
        """y is monotone, so beyond a point that does not count, none does."""
        if is_outermost and self.depth >= _DEEPEST:
            return Chebyshev([level], (self.low, self.high))
        is_right = (level > 0) != self.is_falling
        edge = self.low if is_right else self.high
        if (
            is_outermost
            and self.sample(float(self.scale.forward(np.array(edge))))[0] == np.inf * level
        ):
            return Chebyshev([level], (self.low, self.high))
        left, right = self._halves(place)
        return (
            (left, replace(right, level=level)) if is_right else (replace(left, level=level), right)
        )

    def values(self, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """y and its slope, at distances from the origin."""
        parts = self._parts
        u = np.clip(self.scale.backward(distances), self.low, self.high)
        if isinstance(parts, Chebyshev):
            derivative = parts.deriv()
            if self.is_flat_at_zero:
                return parts(u), (derivative // Chebyshev.identity(parts.domain))(u) / 2
            return parts(u), derivative(u) / self.scale.slope(u)
        y, slope = np.empty_like(u), np.empty_like(u)
        for part, chosen in zip(parts, (u < parts[1].low, u >= parts[1].low), strict=True):
            if chosen.any():
                y[chosen], slope[chosen] = part.values(distances[chosen])
        return y, slope

    def rule(self) -> np.ndarray:
        """Distances, weights and y, for integrals over the patch."""
        parts = self._parts
        if not isinstance(parts, Chebyshev):
            return np.hstack([part.rule() for part in parts])
        nodes, weights = legendre.leggauss(64)
        half = (self.high - self.low) / 2
        u = self.low + half * (nodes + 1)
        return np.array([self.scale.forward(u), half * weights * self.scale.slope(u), parts(u)])


def survival_of(y: np.ndarray) -> np.ndarray:
    return np.exp(-np.exp(np.minimum(y, SURELY)))


def crossing_of(y: np.ndarray) -> np.ndarray:
    return -np.expm1(-np.exp(np.minimum(y, SURELY)))


def density_of(y: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """d(1 − F), along the slope of y."""
    return np.maximum(np.exp(np.minimum(y, SURELY)) * survival_of(y) * slope, 0)
