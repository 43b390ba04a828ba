"""A barrier with curved segments, and the reading of a ``Barrier`` as a polygon or a curve."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from sympy import Dummy, Expr, cos, oo, sin, tan

from slepsym.barrier.formulas import at_floats, over_intervals
from slepsym.barrier.pieces import Arc, Piece
from slepsym.barrier.resolution import height_at
from slepsym.errors import InputError
from slepsym.inputs import rational, small_rational, t
from slepsym.numeric.problem.polygon import Knot, Polygon
from slepsym.precision import Real, mp

LARGEST = 10**30  # of a height or a time, so that their squares and ratios fit in floats
_CHECKED, _ROUNDING = 5, 1e-13  # times at which floats are checked, and how closely
_BITS = 100  # after the point, of a height on a curve
_CELLS_PER_UNIT, _MOST_CELLS = 4, 64  # of an outline


@dataclass(frozen=True)
class Curve(Polygon):
    """Each segment is straight (None), or follows a formula at the time ``offset`` + t.

    If it ``is_endless``, its last formula goes on beyond T.
    """

    formulas: tuple[Expr | None, ...]
    offset: Fraction = Fraction(0)
    is_endless: bool = False

    is_curved = True
    __hash__ = Polygon.__hash__

    def height(self, segment: int, time: Fraction) -> Fraction:
        if (formula := self.formulas[segment]) is None:
            return super().height(segment, time)
        return as_fraction(height_at(formula, _earliest((formula,), self.offset + time)))

    def heights(self, times: np.ndarray) -> np.ndarray:
        """A formula is evaluated in floats, unless they fail at some of the times."""
        heights, offset = super().heights(times), float(self.offset)
        for formula, (left, right) in zip(self.formulas, pairwise(self.times), strict=True):
            (inside,) = np.nonzero((float(left) < times) & (times < float(right)))
            if formula is not None and len(inside):
                heights[inside] = at_floats(formula, offset + times[inside])
                checked = inside[np.linspace(0, len(inside) - 1, _CHECKED).astype(int)]
                exact = [float(height_at(formula, offset + times[k])) for k in checked]
                is_good = np.allclose(heights[checked], exact, rtol=_ROUNDING, atol=_ROUNDING)
                for k in inside[~np.isfinite(heights[inside]) | (not is_good)]:
                    heights[k] = as_fraction(height_at(formula, offset + times[k]))
        return heights

    @property
    def varied_units(self) -> float:
        return super().varied_units if all(map(_has_period_one, self.formulas)) else float(self.T)

    def formula_after(self, time: Fraction) -> Expr | None:
        return self.formulas[bisect_right(self.times, time) - 1]

    @property
    def spikes(self) -> dict[Fraction, Fraction]:
        """The heights that hold at one time only."""
        sides = [[right.before, right.after] for right in self.knots]
        sides[0], sides[-1] = sides[0][1:], sides[-1][:1]
        return {
            k.time: k.ceiling
            for k, near in zip(self.knots, sides, strict=True)
            if k.ceiling < min(near)
        }

    def window(self, start: Fraction | int, end: Fraction | int) -> Polygon:
        straight = super().window(start, end)
        formulas = self.formulas[bisect_right(self.times, start) - 1 : bisect_left(self.times, end)]
        if all(formula is None for formula in formulas):
            return straight
        return Curve(straight.knots, formulas, _earliest(formulas, self.offset + start))

    def until(self, end: int) -> Polygon:
        """An endless curve on [0, end]."""
        height = self.height(len(self.formulas) - 1, far := max(self.T, Fraction(end)))
        longer = replace(self, knots=(*self.knots[:-1], Knot(far, height, height, height)))
        return longer.window(0, end)

    @cached_property
    def outline(self) -> Polygon:
        return Polygon(tuple(map(self.at, [Fraction(0), *(right for *_, right in self._cells)])))

    @cached_property
    def minorant(self) -> Polygon:
        points = [(Fraction(0), self.knots[0].ceiling)]
        for formula, left, right in self._cells:
            first, last = self.at(left).after, self.at(right).before
            if formula is not None:
                low = over_intervals(formula)(self.offset + left, self.offset + right)[0]
                first = last = as_fraction(low) - Fraction(1, 2**_BITS)
            points += [(left, first), (right, last), (right, self.at(right).ceiling)]
        return Polygon.through(points + [(self.T, Fraction(-LARGEST))] * self.is_endless)

    @cached_property
    def _cells(self) -> list[tuple[Expr | None, Fraction, Fraction]]:
        cells = []
        for formula, (left, right) in zip(self.formulas, pairwise(self.times), strict=True):
            count = min(math.ceil((right - left) * _CELLS_PER_UNIT) + 1, _MOST_CELLS)
            count = 1 if formula is None else count
            times = (left + (right - left) * k / count for k in range(count + 1))
            cells += [(formula, *cell) for cell in pairwise(times)]
        return cells


def _earliest(formulas: Sequence[Expr | None], time: Fraction) -> Fraction:
    """At which the formulas are as at this time. Under period 1, windows are then alike."""
    return time % 1 if all(map(_has_period_one, formulas)) else time


@lru_cache(maxsize=256)
def _has_period_one(formula: Expr | None) -> bool:
    if formula is None:
        return True
    waves = formula.atoms(sin, cos, tan)
    later = {wave: wave.func(wave.args[0].subs(t, t + 1).expand()) for wave in waves}
    is_alike = all(each == wave.func(wave.args[0].expand()) for wave, each in later.items())
    return is_alike and not formula.xreplace(dict.fromkeys(waves, Dummy())).has(t)


def as_fraction(number: Real | Fraction) -> Fraction:
    """A height or a time on a curve, with a short denominator."""
    if isinstance(number, Fraction):
        return Fraction(round(number * 2**_BITS), 2**_BITS)
    return Fraction(int(mp.ldexp(max(-LARGEST, min(number, LARGEST)), _BITS)), 2**_BITS)


def polygon_of(pieces: Sequence[Piece], digits: int) -> Polygon:
    """The polygon or curve of finite pieces, with irrational numbers rounded for ``digits``."""
    points, formulas = [], []
    for piece in pieces:
        start, end = rational(piece.start, digits), rational(piece.end, digits)
        if piece.start != piece.end:
            if (end - start) * LARGEST < 1:
                raise InputError(
                    "the barrier's knots must be 1e-30 apart; give a time twice for a jump"
                )
            formulas.append(piece.formula if isinstance(piece, Arc) else None)
        for time, height in ((start, piece.first), (end, piece.last)):
            is_out_of_reach = isinstance(piece, Arc) and height > LARGEST
            points.append(
                (time, Fraction(LARGEST) if is_out_of_reach else rational(height, digits))
            )
    if any(abs(number) > LARGEST for point in points for number in point):
        raise InputError("the barrier's times and heights must lie within ±1e30 for a number")
    polygon = Polygon.through(points)
    is_straight = all(formula is None for formula in formulas)
    return polygon if is_straight else Curve(polygon.knots, tuple(formulas))


def rational_start(height: Expr, x: Expr, digits: int) -> Fraction:
    """x, rounded so that its gap to the height B(0) keeps its digits, as F is a multiple of it."""
    if height is oo:
        return rational(x, digits)
    return rational(height, digits) - small_rational(height - x, digits, "the gap B(0) − x")
