"""From the pieces of a barrier to polygons: exactly for segments, cell by cell for arcs."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from slepsym.barrier.formulas import at_points
from slepsym.barrier.pieces import Arc, Piece
from slepsym.barrier.survey import survey
from slepsym.errors import InputError, PrecisionError
from slepsym.inputs import rational
from slepsym.numeric.problem.polygon import Polygon
from slepsym.precision import mp

Point = tuple[Fraction, Fraction]

LARGEST = 10**30  # of a height or a time, so that their squares and ratios fit in floats
_HEADROOM = 25  # this far above its lowest point, the shape of an arc makes no difference
_DEGREE = 12
_GAUSS_OFFSET = Fraction(math.sqrt(3) / 6)


def polygon_of(
    pieces: Sequence[Piece], digits: int, arcs: Mapping[Arc, Iterable[Point]] | None = None
) -> Polygon:
    """The polygon of finite pieces. ``arcs`` has the points that stand in for each curved one."""
    points: list[Point] = []
    for piece in pieces:
        if arcs and isinstance(piece, Arc):
            points += arcs[piece]
        else:
            ends = (piece.start, piece.first), (piece.end, piece.last)
            points += ((rational(time, digits), rational(height, digits)) for time, height in ends)
    polygon = Polygon.through(points)
    if any(abs(number) > LARGEST for point in points for number in point):
        raise InputError("the barrier's times and heights must lie within ±1e30 for a number")
    lengths = (
        rational(p.end, digits) - rational(p.start, digits) for p in pieces if p.start != p.end
    )
    if any(length * LARGEST < 1 for length in lengths):
        raise InputError("the barrier's knots must be 1e-30 apart; give a time twice for a jump")
    return polygon


class Curve:
    """An arc, and the cells in which a straight line can stand in for it."""

    def __init__(self, arc: Arc, digits: int, x: Fraction | None) -> None:
        self.start, self.end = rational(arc.start, digits), rational(arc.end, digits)
        self._length, self._formula = self.end - self.start, at_points(arc.formula)
        self._samples = np.array(survey(arc))
        spread = float(self.start) + float(self._length) * np.linspace(0.001, 0.999, 33)
        heights = (float(self._formula(time)) for time in (*self._samples, *spread))
        self._level = (
            max(min(h for h in heights if not math.isnan(h)), float(x or 0), 0) + _HEADROOM
        )
        self._cap = Fraction(2 * self._level)
        self._ends = {
            time: min(rational(height, digits), self._cap) if height.is_finite else self._cap
            for time, height in ((self.start, arc.first), (self.end, arc.last))
        }
        self._is_pinned = self.start == 0 and x is not None
        # Cells crowd at the ends, where F is not smooth in the barrier; more so at a cusp.
        self._crowding = [6 if self._is_steep(end) else 2 for end in (0, 1)]
        self.has_cusp = max(self._crowding) > 2

    def _height(self, time: Any) -> Fraction:
        if time in self._ends:
            return self._ends[time]
        height = self._formula(time)
        if mp.isnan(height):  # a removable singularity, or a float just beyond an end
            inside = min(max(Fraction(time), self.start), self.end)
            height = self._formula(inside + (self.start + self._length / 3 - inside) / 10**25)
        height = min(height, mp.mpf(float(self._cap)))
        return Fraction(int(mp.nint(mp.ldexp(height, 80))), 2**80)

    def _heights(self, times: Iterable[Any]) -> np.ndarray:
        return np.array([float(self._height(time)) for time in times])

    def _is_steep(self, end: int) -> bool:
        time, step = self.start + end * self._length, (1 - 2 * end) * self._length / 10**16
        return abs(self._height(time + step) - self._height(time)) > 1e-12

    def time(self, place: float) -> Fraction:
        """The time for a place in [0, 1]."""
        from scipy.special import betainc

        if place < 0.5:
            return self.start + Fraction(betainc(*self._crowding, place)) * self._length
        return self.end - Fraction(betainc(*self._crowding[::-1], 1 - place)) * self._length

    def _line(self, left: Fraction, right: Fraction) -> tuple[Fraction, Fraction]:
        """The ends of the line through a cell's two Gauss points, as a chord errs to one side.

        The start of the barrier is kept where a given x may lie just below it.
        """
        p, q = Fraction(1, 2) - _GAUSS_OFFSET, Fraction(1, 2) + _GAUSS_OFFSET
        if self._is_pinned and left == 0:
            p, q = Fraction(0), Fraction(2, 3)
        first, second = (self._height(left + share * (right - left)) for share in (p, q))
        rise = (second - first) / (q - p)
        return first - p * rise, second + (1 - q) * rise

    def points(self, edges: Sequence[Fraction]) -> Iterator[Point]:
        for left, right in pairwise(edges):
            yield from zip((left, right), self._line(left, right), strict=True)

    def smooth_cells(self, tolerance: float) -> list[float]:
        """Places between which a polynomial could replace the arc and move F by ``tolerance``."""
        from scipy.special import betaincinv

        shares = (self._samples - float(self.start)) / float(self._length)
        surveyed = betaincinv(*self._crowding, shares.clip(0, 1))

        def is_smooth(left: float, right: float) -> bool:
            fit = np.polynomial.Chebyshev.interpolate(
                lambda places: self._heights(map(self.time, places)), _DEGREE, (left, right)
            )
            inside = surveyed[(left < surveyed) & (surveyed < right)]
            places = np.union1d(np.linspace(left, right, 3 * _DEGREE)[1:-1], inside)
            times = list(map(self.time, places))
            heights = self._heights(times)
            misfit = np.abs(fit(places) - heights)
            # A shallow bump counts by its area, and a spike by the square of its depth.
            effect = misfit @ np.gradient(np.array(times, float)) + misfit.max() ** 2
            return bool(heights.min() > self._level or effect <= tolerance)

        return _bisected([0.0, 1.0], is_smooth)

    def straight_cells(self, per_unit: int, tolerance: float) -> list[Fraction]:
        """Times at the multiples of 1/per_unit, and more where a line strays from the arc."""

        def is_straight(left: Fraction, right: Fraction) -> bool:
            ends = [float(left), float(right)]
            inside = self._samples[slice(*np.searchsorted(self._samples, ends))]
            times = np.union1d(np.linspace(ends[0], ends[1], 9)[1:-1], inside)
            heights = self._heights(times)
            line = np.interp(times, ends, np.array(self._line(left, right), float))
            is_high = min(heights.min(), line.min()) > self._level
            return bool(is_high or np.abs(line - heights).max() <= tolerance)

        first, last = math.floor(self.start * per_unit) + 1, math.ceil(self.end * per_unit)
        multiples = (Fraction(k, per_unit) for k in range(first, last))
        return _bisected([self.start, *multiples, self.end], is_straight)


def _bisected(edges: list[Any], is_good: Callable[[Any, Any], bool]) -> list[Any]:
    done, pending = edges[:1], edges[:0:-1]
    while pending:
        left, right = done[-1], pending[-1]
        is_narrowest = right - left < 1e-11
        if (is_narrowest and (len(done) == 1 or len(pending) == 1)) or is_good(left, right):
            done.append(pending.pop())
        elif is_narrowest or len(done) > 100 * len(edges) + 2000:
            raise PrecisionError(
                "no digit is in reach, as the barrier has a feature too fine to follow; "
                "give it as points, with from_points"
            )
        else:
            pending.append((left + right) / 2)
    return done
