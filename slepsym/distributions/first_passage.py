"""The law of the time of the first crossing."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import count, pairwise
from typing import Any

import numpy as np
import sympy

from slepsym.barrier import Barrier, pieces_of, until
from slepsym.barrier.pieces import Segment
from slepsym.distributions.curve import (
    LINEAR,
    LOG_STEP,
    LOGARITHMIC,
    NEVER,
    SQUARE,
    SURELY,
    Patch,
    crossing_of,
    survival_of,
)
from slepsym.distributions.law import Law
from slepsym.errors import InputError
from slepsym.inputs import rational, sign
from slepsym.numeric.problem import exponent as shepp
from slepsym.numeric.problem.bounds import digits_per_unit
from slepsym.precision import mp
from slepsym.probability import checked_start, starts_above

_ECHOES = 5  # units after a knot in which F still has a singularity worth an edge
_LATEST = 1e29
_NEGLIGIBLE = 1e-10  # of a moment


class FirstPassage(Law):
    """The time at which S first reaches a barrier, given S(0) = x or from the stationary start.

    From the stationary start it is 0 with the chance 1 − Φ(B(0)), and its density is infinite
    there. A downward jump of the barrier is an atom too. A path that does not cross by T counts
    as ∞: ``sf`` stays at F(T), higher quantiles are ``inf``, and so are the mean and the variance.

    At h = 0 the density on (0, 1) is √((2 − t)/t)/(2π):

    >>> law = FirstPassage(Barrier.constant(0))
    >>> print(law.cdf(0), round(law.pdf(0.4), 7), round(1 / math.pi, 7))
    0.5 0.3183099 0.3183099
    """

    _falling = False

    def __init__(self, barrier: Barrier, x: Any = None) -> None:
        super().__init__()
        self._barrier, self._x = barrier, checked_start(barrier, x)
        self._T = 0.0 if starts_above(barrier, self._x) else float(barrier.T)

    def __reduce__(self) -> tuple[Any, ...]:
        return FirstPassage, (self._barrier, self._x)

    def __repr__(self) -> str:
        return f"FirstPassage({self._barrier!r}, x={self._x})"

    @cached_property
    def _edges(self) -> list[Fraction]:
        """The knots and their echoes, with stretches between them that double in length."""
        knots = sorted({rational(piece.start, 20) for piece in pieces_of(self._barrier)})
        end = rational(self._barrier.T, 20) if self._barrier.T.is_finite else Fraction(_LATEST)
        echoes = sorted({min(knot + k, end) for knot in knots for k in range(_ECHOES + 1)} | {end})
        edges = [Fraction(0)]
        for left, right in pairwise(echoes):
            edges += [
                left + _ECHOES * (2**k - 1) for k in range(1, 100) if _ECHOES * 2**k < right - left
            ]
            edges.append(right)
        return edges

    @cached_property
    def _ends(self) -> tuple[float, float]:
        """y at time 0 and at time T."""
        return self._at(Fraction(0))[0], self._sample(self._barrier, self._x)[0]

    @cached_property
    def _tail(self) -> tuple[int, float, float] | None:
        """For a constant barrier: a time from which on the hazard is Λ, and −log F there."""
        (piece, *others) = pieces_of(self._barrier)
        if others or not isinstance(piece, Segment) or piece.slope != 0 or piece.first < 1:
            return None
        settled = 1 + math.ceil(9 / digits_per_unit(float(piece.first)))
        exponent = shepp.exponent(rational(piece.first, 20), 15)[0]
        if settled >= self._T:
            return None
        return settled, exponent, mp.exp(self._at(Fraction(settled))[0])

    def _at(self, time: Fraction) -> tuple[float, float]:
        return self._sample(until(self._barrier, sympy.Rational(time)), self._x)

    def _later(self, time: Fraction) -> tuple[float, float]:
        if time > 2 and self._tail is not None and time > self._tail[0]:
            settled, exponent, hazard = self._tail
            return float(mp.log(hazard + exponent * float(time - settled))), 0.0
        return self._at(time)

    def _stretch(self, index: int) -> tuple[float, Patch]:
        start, end = self._edges[index : index + 2]

        def sample(distance: float) -> tuple[float, float]:
            return self._later(start + Fraction(distance))

        if end - start > 1:
            return float(start), Patch(sample, LINEAR, 0, float(end - start))
        pieces = pieces_of(self._barrier)
        drops = {rational(b.start, 20) for a, b in pairwise(pieces) if sign(a.last - b.first) == 1}
        is_flat = start > 0 and start not in drops
        return float(start), Patch(
            sample, SQUARE, 0, math.sqrt(end - start), is_flat_at_zero=is_flat
        )

    def _early(self, index: int) -> tuple[float, Patch]:
        """Given x, the chance of an early crossing vanishes faster than any power of the time."""
        high = math.log(self._edges[1]) - LOG_STEP * index
        return 0.0, Patch(lambda time: self._at(Fraction(time)), LOGARITHMIC, high - LOG_STEP, high)

    def _curve(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        y, slope = np.full(len(points), -np.inf), np.zeros(len(points))
        inside = (points > 0) & (points <= min(self._T, _LATEST))
        if inside.any():
            edges = np.array(self._edges, dtype=float)
            early = inside & (points < edges[1]) & (self._x is not None)
            later = inside & ~early
            keys = (
                np.minimum(np.searchsorted(edges, points[later], side="right"), len(edges) - 1) - 1
            )
            y[later], slope[later] = self._from_patches(points[later], keys, self._stretch)
            keys = (
                np.minimum(np.log(edges[1] / points[early]), math.log(edges[1] * 1e28)) // LOG_STEP
            )
            y[early], slope[early] = self._from_patches(points[early], keys, self._early)
        if (points == 0).any():
            y[points == 0] = self._at(Fraction(0))[0]
            slope[points == 0] = (
                np.inf if self._x is None and self._T and y[points == 0][0] > NEVER else 0
            )
        if (over := (points >= min(self._T, _LATEST))).any():
            y[over] = self._ends[1]
        return y, slope

    def _quantiles(self, y: np.ndarray) -> np.ndarray:
        first, last = self._ends
        times = np.where(y <= max(first, NEVER), 0.0, np.inf)
        inside = (y > max(first, NEVER)) & (y <= last) & (y < np.inf)
        times[(y == np.inf) & (first > SURELY)] = 0
        y = y[inside]
        low, high = np.zeros(len(y)), np.full(len(y), min(self._T, 1.0))
        while (short := ~self._has_reached(high, y) & (high < min(self._T, _LATEST))).any():
            low[short], high[short] = high[short], np.minimum(2 * high[short], self._T)
        times[inside] = self._bisect(y, low, high)
        return times

    def _moments(self) -> tuple[float, float]:
        if self._T == 0 and self._ends[1] >= SURELY:
            return 0.0, 0.0
        if self._barrier.T.is_finite or self._ends[1] < SURELY:
            return math.inf, math.inf
        first = second = 0.0
        for times, weights, y in self._rules():
            first += weights @ survival_of(y)
            second += weights @ (2 * times * survival_of(y))
            if survival_of(y[-1]) * times[-1] ** 2 < _NEGLIGIBLE * second and y[-1] > 3:
                return float(first), float(second - first**2)
        raise InputError("the mean of this law lies beyond 1e29; changepoint.arl has no such limit")

    def _rules(self) -> Iterator[np.ndarray]:
        """Times, weights and y for an integral over all time, in order."""
        if self._x is not None:
            early = []
            for index in count():
                early.append(self._patch(index, self._early)[1].rule())
                start, _, y = early[-1][:, 0]
                if start * crossing_of(y) < _NEGLIGIBLE / 1000:
                    break
            start = math.exp(self._patch(index, self._early)[1].low)
            yield np.hstack([[[start / 2], [start], [y]], *early[::-1]])
        for index in range(self._x is not None, len(self._edges) - 1):
            origin, patch = self._patch(index, self._stretch)
            yield patch.rule() + np.array([[origin], [0], [0]])
