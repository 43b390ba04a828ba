"""A piecewise-linear barrier in fractions, as the numerical methods read it."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np

from slepsym.symbolic.folding import Cell, Folding


class Knot(NamedTuple):
    """The heights just before and after a time, and the one that S must stay below at it."""

    time: Fraction
    before: Fraction
    ceiling: Fraction
    after: Fraction


@dataclass(frozen=True)
class Polygon:
    """Knots from time 0 to T, joined by straight lines."""

    knots: tuple[Knot, ...]
    is_curved: ClassVar[bool] = False

    @classmethod
    def through(cls, points: Iterable[tuple[Fraction, Fraction]]) -> "Polygon":
        """Join (time, height) pairs. A repeated time is a jump."""
        knots: list[Knot] = []
        for time, height in points:
            if knots and knots[-1].time == time:
                knots[-1] = knots[-1]._replace(ceiling=min(knots[-1].ceiling, height), after=height)
            else:
                knots.append(Knot(time, height, height, height))
        return cls(tuple(knots))

    @classmethod
    def flat(cls, h: Fraction, T: Fraction | int) -> "Polygon":
        return cls.through([(Fraction(0), h), (Fraction(T), h)])

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(self.knots)  # fractions are slow to hash

    @property
    def T(self) -> Fraction:
        return self.knots[-1].time

    @cached_property
    def times(self) -> list[Fraction]:
        return [knot.time for knot in self.knots]

    @property
    def outline(self) -> "Polygon":
        """A polygon that is close enough to plan with. A curve has one of its own."""
        return self

    @property
    def minorant(self) -> "Polygon":
        """A polygon that is nowhere higher."""
        return self

    @cached_property
    def lowest(self) -> Fraction:
        return min(knot.ceiling for knot in self.outline.knots)

    @property
    def varied_units(self) -> float:
        """About how many units of time need work of their own."""
        return min(float(self.T), len(self.knots))

    @cached_property
    def cuts(self) -> list[Fraction]:
        """The fractional parts of the knots."""
        return sorted({time % 1 for time in self.times})

    @cached_property
    def is_continuous(self) -> bool:
        return all(knot.before == knot.ceiling == knot.after for knot in self.knots)

    @cached_property
    def has_whole_knots(self) -> bool:
        """Whether only the horizon may lie between whole times."""
        return not self.is_curved and all(time.denominator == 1 for time in self.times[:-1])

    @cached_property
    def as_line(self) -> tuple[Fraction, Fraction] | None:
        """(a, b) if the barrier is a + bt."""
        if len(self.knots) != 2 or self.is_curved:
            return None
        first, last = self.knots
        if (first.ceiling, last.ceiling) != (first.after, last.before):
            return None
        return first.after, slope(first, last)

    def segments(self) -> Iterator[tuple[Knot, Knot]]:
        return pairwise(self.knots)

    def at(self, time: Fraction | int) -> Knot:
        """The knot at a time, made up if there is none."""
        index = bisect_left(self.times, time)
        if self.times[index] == time:
            return self.knots[index]
        height = self.height(index - 1, Fraction(time))
        return Knot(Fraction(time), height, height, height)

    def height(self, segment: int, time: Fraction) -> Fraction:
        left, right = self.knots[segment : segment + 2]
        return left.after + slope(left, right) * (time - left.time)

    def heights(self, times: np.ndarray) -> np.ndarray:
        """At many times, in floats. At a jump it is either height."""
        knots = np.array(
            [(k.time, side) for k in self.knots for side in (k.before, k.after)], float
        )
        return np.interp(times, *knots.T)

    def window(self, start: Fraction | int, end: Fraction | int) -> "Polygon":
        """The barrier on [start, end], moved to begin at time 0."""
        inner = self.knots[bisect_right(self.times, start) : bisect_left(self.times, end)]
        first, last = self.at(start), self.at(end)
        knots = (first._replace(before=first.ceiling), *inner, last._replace(after=last.ceiling))
        return Polygon(tuple(knot._replace(time=knot.time - start) for knot in knots))

    @cached_property
    def grid_size(self) -> int:
        """The number of times i + cut in [0, T]."""
        return math.floor(self.T) * len(self.cuts) + bisect_right(self.cuts, self.T % 1)

    @cached_property
    def folding(self) -> Folding:
        time = Folding(tuple(self.cuts), (), ()).time
        grid = [self.at(time(point)) for point in range(self.grid_size)]
        cells = (
            Cell(left.after, right.before, slope(left, right)) for left, right in pairwise(grid)
        )
        return Folding(tuple(self.cuts), tuple(cells), tuple(knot.ceiling for knot in grid))


def slope(left: Knot, right: Knot) -> Fraction:
    return (right.before - left.after) / (right.time - left.time)
