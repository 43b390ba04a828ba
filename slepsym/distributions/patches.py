"""A probability F as a function of one variable, interpolated where and when it is asked for.

What is interpolated is y = log(−log F), which holds the relative accuracy of both F and 1 − F.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

NEVER, SURELY = -745.2, 6.6137  # the y beyond which 1 − F, or F, is zero in floats
LOG_STEP = 3.0  # the length of a logarithmic patch
_TOLERANCE = 2e-9  # relative, of the smaller of F and 1 − F
_DEGREES = (12, 24)  # on nested sets of nodes
_DEEPEST, _DEEPEST_ROUGH = 14, 3  # halvings; and those that only part good values from rough ones
_LEBESGUE = 3  # how much interpolation magnifies the errors at its nodes


class Values(NamedTuple):
    """y and its slope, with their errors.

    An infinite y has the error 0 if the chance is zero in floats, and ∞ if it is only not known.
    """

    y: np.ndarray
    error: np.ndarray
    slope: np.ndarray
    slope_error: np.ndarray

    @classmethod
    def constant(cls, count: int, y: float | np.ndarray, error: float = 0) -> "Values":
        return cls(*(np.full(count, each, dtype=float) for each in (y, error, 0, error)))

    def put(self, chosen: np.ndarray, others: "Values") -> None:
        for mine, theirs in zip(self, others, strict=True):
            mine[chosen] = theirs


def relative_error(y: np.ndarray | float, error: np.ndarray | float) -> np.ndarray:
    """Of the smaller of F and 1 − F."""
    return error * np.exp(np.clip(y, 0, SURELY))


class Scale(NamedTuple):
    """The variable is origin + forward(u), and y is smooth in u."""

    forward: Callable[[np.ndarray], np.ndarray]
    backward: Callable[[np.ndarray], np.ndarray]
    slope: Callable[[np.ndarray], np.ndarray]


LINEAR = Scale(np.asarray, np.asarray, np.ones_like)
SQUARE = Scale(np.square, np.sqrt, lambda u: 2 * u)
LOGARITHMIC = Scale(np.exp, np.log, np.exp)


class _Fit(NamedTuple):
    polynomial: Chebyshev
    tail: float  # its last coefficients
    error: float


@dataclass(frozen=True)
class Patch:
    """A stretch low ≤ u ≤ high. It is one polynomial, or splits in two when it is first used.

    Attributes:
        sample: y and its error, at a distance from the origin.
        is_flat_at_zero: Whether dy/du vanishes at u = 0, so that the slope is finite there.
    """

    sample: Callable[[float], tuple[float, float]]
    scale: Scale
    low: float
    high: float
    is_flat_at_zero: bool = False
    depth: int = 0

    def _nodes(self, degree: int) -> np.ndarray:
        """Places, y and errors. The ends are among them, so that no layer there goes unseen."""
        shares = (
            np.sin(
                np.arange(0, _DEGREES[-1] + 1, _DEGREES[-1] // degree) / _DEGREES[-1] * np.pi / 2
            )
            ** 2
        )
        places = self.low * (1 - shares) + self.high * shares
        return np.array([(u, *self.sample(float(self.scale.forward(u)))) for u in places]).T

    @cached_property
    def _parts(self) -> "_Fit | Values | tuple[Patch, Patch]":
        _, y, errors = self._nodes(1)
        if np.isinf(y).any():  # y is monotone, so between two such ends all is like them
            is_alike = y[0] == y[1] and errors[0] == errors[1]
            if is_alike or self.depth >= _DEEPEST:
                return Values.constant(1, y[np.isinf(y)][0], errors[0] if is_alike else np.inf)
            return self._halves
        if y.min() > SURELY or y.max() < NEVER:
            return Values.constant(1, np.inf * y[0])
        low, high = np.sort(relative_error(y, errors))
        if high > 10 * _TOLERANCE > 10 * low and self.depth < _DEEPEST_ROUGH:
            return self._halves
        for degree in _DEGREES:
            places, y, errors = self._nodes(degree)
            if np.isinf(y).any():
                return (
                    self._halves
                    if self.depth < _DEEPEST_ROUGH
                    else Values.constant(1, y[np.isinf(y)][0], np.inf)
                )
            polynomial = Chebyshev.fit(places, y, degree, (self.low, self.high))
            tail = np.abs(polynomial.coef[-3:]).max()
            fit = _Fit(polynomial, tail, 2 * tail + _LEBESGUE * errors.max())
            if relative_error(y.max(), tail) <= _TOLERANCE or tail <= errors.max():
                return fit
        return self._halves if self.depth < _DEEPEST else fit

    @property
    def _halves(self) -> "tuple[Patch, Patch]":
        left = replace(self, high=(self.low + self.high) / 2, depth=self.depth + 1)
        return left, replace(left, low=left.high, high=self.high, is_flat_at_zero=False)

    def values(self, distances: np.ndarray) -> Values:
        parts, values = self._parts, Values.constant(len(distances), 0)
        u = np.clip(self.scale.backward(distances), self.low, self.high)
        if isinstance(parts, _Fit):
            return self._from_fit(parts, u)
        if isinstance(parts, Values):
            values.put(np.full(len(u), True), parts)
            return values
        for part, chosen in zip(parts, (u < parts[1].low, u >= parts[1].low), strict=True):
            if chosen.any():
                values.put(chosen, part.values(distances[chosen]))
        return values

    def _from_fit(self, fit: _Fit, u: np.ndarray) -> Values:
        """The errors of the slope are Bernstein's and Markov's bounds for a polynomial."""
        derivative, n, width = fit.polynomial.deriv(), fit.polynomial.degree(), self.high - self.low
        magnified = n / np.maximum(np.sqrt((u - self.low) * (self.high - u)), width / (2 * n))
        slope, error = (
            each / self.scale.slope(u) for each in (derivative(u), fit.error * magnified)
        )
        if self.is_flat_at_zero:  # what the derivative has at 0 is then all error
            flat_error = max(abs(derivative(0)), fit.tail * n**2 / width) * n**2 / (2 * width)
            is_better = ~(error < flat_error)
            slope[is_better] = (derivative // Chebyshev.identity(derivative.domain))(
                u[is_better]
            ) / 2
            error[is_better] = flat_error
        return Values(fit.polynomial(u), np.full(len(u), fit.error), slope, error)


def survival_of(y: np.ndarray) -> np.ndarray:
    return np.exp(-np.exp(y))


def crossing_of(y: np.ndarray) -> np.ndarray:
    return -np.expm1(-np.exp(y))


def density_of(y: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """d(1 − F), along the slope of y."""
    return np.where(np.isinf(y), 0, np.exp(y - np.exp(y) + np.log(np.maximum(slope, 0))))
