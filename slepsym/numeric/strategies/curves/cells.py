"""A curve cut into cells, on each of which a line or a polynomial follows it to a known misfit.

All units of time share their cells, so that the polygons have few cuts.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Doubles, Mpmath
from slepsym.numeric.problem.curve import LARGEST, Curve, as_fraction
from slepsym.numeric.problem.polygon import Polygon
from slepsym.numeric.strategies.curves.span import Span
from slepsym.numeric.tools.gauss import gauss
from slepsym.numeric.tools.interpolation import lagrange
from slepsym.precision import Real, mp, to_mpf, working_digits

_DIGITS = 45  # of times and heights
_FINEST_IN_DOUBLES = 3e-14  # of a tolerance
_BETWEEN_SAMPLES = 1.25  # how much larger a misfit can be there
_EXTRAPOLATED = 6  # how much the lines in a cell, and the extrapolation over them, magnify one
_NARROWEST_TIME = 1e-20
_MOST_CELLS = 128, 64  # up to one unit, and beyond
_SHARPEST = 7  # a bend on a cell, in roots of its width
_GAUSS_POINTS = tuple(Fraction(1 + side / math.sqrt(3)) / 2 for side in (-1, 1))
_RADAU_POINTS = Fraction(0), Fraction(2, 3)

Point = tuple[Fraction, Fraction]


class Fit(NamedTuple):
    """The ends of a line or, with None, a curve that a polynomial is known to follow."""

    line: tuple[Fraction, Fraction] | None
    misfit: tuple[float, float]  # a bound on it, which runs straight from one end to the other
    effect: float  # a guess of what that does to F, which plans the cells and is no error


@dataclass(frozen=True)
class Cell:
    """The places from ``low`` to ``high`` of a span. Polynomials have so many ``nodes``, if any."""

    span: Span
    low: Real
    high: Real
    nodes: int
    arithmetic: Arithmetic

    @cached_property
    def width(self) -> Real:
        return self.span.time(self.high) - self.span.time(self.low)

    @cached_property
    def halves(self) -> "list[Cell]":
        middle = mp.ldexp(mp.fadd(self.low, self.high, exact=True), -1)
        return [replace(self, high=middle), replace(self, low=middle)]

    @cached_property
    def _fits(self) -> dict[int, list[Fit]]:
        return {unit: list(self._line_and_polynomial(unit)) for unit in self.span.formulas}

    def fits(self, tolerance: float) -> dict[int, Fit]:
        """For each curved unit: a line wherever it is good enough, or no worse."""
        return {
            unit: fits[0] if fits[0].effect <= max(tolerance, fits[-1].effect) else fits[-1]
            for unit, fits in self._fits.items()
        }

    def _is_pinned(self, unit: int) -> bool:
        """Whether a given start lies under the first point, which must then stay where it is."""
        return self.span.gap is not None and unit == self.span.start == self.low == 0

    def _line_and_polynomial(self, unit: int) -> Iterator[Fit]:
        span, array, length = self.span, self.arithmetic.array, self.high - self.low
        angles = np.linspace(0, np.pi / 2, 2 * self.nodes + 9)[1:-1]
        own = [mp.mpf(self.low) + length * mp.mpf(math.sin(angle) ** 2) for angle in angles]
        samples = [span.sample(unit, place, span.time(place)) for place in own]
        samples += span.between(unit, self.low, self.high)
        places, times, lows, highs = np.array(samples, dtype=object).T
        shares = ((times - span.time(self.low)) / self.width).astype(float)
        if lows.min() > span.level:
            yield Fit((Fraction(span.level),) * 2, (0, 0), 0)
            return

        origin = min(span.curve.knots[0].after, Fraction(2 * span.level))
        origin = origin if self._is_pinned(unit) else as_fraction(lows[0])
        low, high = ((each - to_mpf(origin)).astype(float) for each in (lows, highs))
        if self._is_pinned(unit):
            first, rise = 0, shares @ (low + high) / (2 * shares @ shares)
        else:
            rise = np.polyfit(shares[: len(own)], (low + high)[: len(own)] / 2, 1)[0]
            first = (np.min(low - rise * shares) + np.max(high - rise * shares)) / 2
        ends, line = (
            (origin + Fraction(first), origin + Fraction(first + rise)),
            first + rise * shares,
        )
        yield (straight := self._fit(unit, ends, np.maximum(high - line, line - low), shares))

        # A first cell that outlasts the time to a crossing spoils the powers. Beyond one unit, the
        # first window takes that error out, unless there is a cusp too.
        is_felt = self._is_pinned(unit) and (span.crowding[0] > 2 or span.curve.T <= 1)
        is_unresolved = is_felt and self.width > 2 * to_mpf(span.gap) ** 2
        # So does a bend that is far quicker than S itself, which then feels only its lowest point.
        is_unresolved |= max(straight.misfit) > _SHARPEST * math.sqrt(self.width)
        # And so does a first line that lies farther from the curve than S has come from its start.
        if span.gap is not None and unit == 0 and not self._is_pinned(unit):
            is_unresolved |= max(straight.misfit) > max(
                float(span.gap), math.sqrt(span.time(self.low))
            )
        if self.nodes and not is_unresolved:
            nodes = map(self.arithmetic.mpf, gauss(self.nodes, self.arithmetic)[0])
            heights = array([span.height(unit, span.time(self.low + length * u)) for u in nodes])
            curve = (
                lagrange(array((places - self.low) / length), self.nodes, self.arithmetic) @ heights
            )
            misses = np.maximum(array(highs) - curve, curve - array(lows)).astype(float)
            yield self._fit(unit, None, _EXTRAPOLATED * misses, shares)

    def _fit(
        self,
        unit: int,
        line: tuple[Fraction, Fraction] | None,
        misses: np.ndarray,
        shares: np.ndarray,
    ) -> Fit:
        misfit, root = _BETWEEN_SAMPLES * misses.max(), math.sqrt(self.width)
        effect = misfit * (root + misfit)
        if self.span.gap is not None and unit == 0:
            # Early heights matter as much more as the start is close, and not at all if it is far.
            age, gap = math.sqrt(self.span.time(self.high)), max(float(self.span.gap), 1 / LARGEST)
            scale = gap if self._is_pinned(unit) else max(gap, age)
            effect = max(effect, misfit * root / (scale * age))
            effect *= math.exp(-((max(gap - 2 * np.ptp(misses) - self._fall(), 0) / age / 4) ** 2))
            ramp = _BETWEEN_SAMPLES * np.max(misses / shares)
            if self._is_pinned(unit) and ramp / root < effect:
                return Fit(line, (0, ramp), ramp / root)
        return Fit(line, (misfit, misfit), effect)

    def _fall(self) -> float:
        """How far the curve has come down, and the mean of S up, by the end of this cell."""
        span, first = self.span, self.span.curve.knots[0].after
        lowest = min((each.low for each in span.between(0, 0, self.high)), default=LARGEST)
        rise = max(float((span.gap or 0) - first), 0) * float(span.time(self.high))
        return max(float(first) - float(lowest), 0) + rise

    def points(self, unit: int, fit: Fit | None, parts: int, lowered: bool) -> Iterator[Point]:
        """The ends of a line in each part, through its Gauss points: a chord errs to one side."""
        span, parts = self.span, parts if fit and fit.line is None else 1
        places = (self.low + (self.high - self.low) * mp.mpf(k) / parts for k in range(parts + 1))
        exact = {0: span.start, 1: span.end}
        edges = [exact.get(place, as_fraction(span.time(place))) for place in places]
        for left, right in pairwise(edges):
            if fit is None:
                ends = span.curve.at(unit + left).after, span.curve.at(unit + right).before
            else:
                ends = fit.line or self._line(unit, left, right)
            for time, height in zip((left, right), ends, strict=True):
                if fit and lowered:
                    share = float((time - edges[0]) / (edges[-1] - edges[0]))
                    height -= Fraction(np.interp(share, (0, 1), fit.misfit))
                yield unit + time, height

    def _line(self, unit: int, left: Fraction, right: Fraction) -> tuple[Fraction, Fraction]:
        is_pinned = self._is_pinned(unit) and left == 0
        p, q = _RADAU_POINTS if is_pinned else _GAUSS_POINTS
        times = (to_mpf(left + share * (right - left)) for share in (p, q))
        heights = [
            self.span.curve.knots[0].after
            if time == 0
            else as_fraction(self.span.height(unit, time))
            for time in times
        ]
        rise = (heights[1] - heights[0]) / (q - p)
        return as_fraction(heights[0] - p * rise) if p else heights[0], as_fraction(
            heights[1] + (1 - q) * rise
        )


@dataclass(frozen=True, eq=False)
class Partition:
    """Cells with their fits, in order."""

    curve: Curve
    cells: Sequence[tuple[Cell, dict[int, Fit]]]

    @property
    def effect(self) -> float:
        return sum(fit.effect for _, fits in self.cells for fit in fits.values())

    @property
    def misfit(self) -> float:
        return max(max(fit.misfit) for _, fits in self.cells for fit in fits.values())

    @property
    def is_crowded(self) -> bool:
        return all(min(cell.span.crowding) > 1 for cell, _ in self.cells)

    def slices(self, parts: int) -> int:
        return sum(parts if any(not f.line for f in fits.values()) else 1 for _, fits in self.cells)

    @cached_property
    def polygon(self) -> Callable[[int, bool], Polygon]:
        """With so many parts in each curved cell, and lowered by the misfit if that is asked."""
        return cache(self._polygon)

    def _polygon(self, parts: int, lowered: bool) -> Polygon:
        spikes = self.curve.spikes
        with working_digits(_DIGITS):
            polygon = Polygon.through(
                point
                for unit in range(math.ceil(self.curve.T))
                for cell, fits in self.cells
                if unit in cell.span.units
                for point in cell.points(unit, fits.get(unit), parts, lowered)
            )
        ceilings = (
            min(knot.ceiling, spikes.get(knot.time, knot.ceiling)) for knot in polygon.knots
        )
        return Polygon(
            tuple(k._replace(ceiling=c) for k, c in zip(polygon.knots, ceilings, strict=True))
        )


def partitions(
    curve: Curve, x: Fraction | None, nodes: int, tolerance: float
) -> Iterator[Partition]:
    """Each halves the worst cell of the one before, until the effect is within tolerance."""
    arithmetic = Doubles() if tolerance > _FINEST_IN_DOUBLES else Mpmath(_DIGITS)
    with working_digits(_DIGITS):
        cells = list(_whole_spans(curve, x, nodes, arithmetic))
    whole = len(cells)
    while True:
        with arithmetic.in_use(), working_digits(_DIGITS), np.errstate(all="ignore"):
            fitted = [(cell, cell.fits(tolerance / (4 * len(cells)))) for cell in cells]
        yield (partition := Partition(curve, fitted))
        effects = [sum(fit.effect for fit in fits.values()) for _, fits in fitted]
        worst = cells[index := int(np.argmax(effects))]
        is_finest = worst.width < _NARROWEST_TIME or len(cells) > _MOST_CELLS[curve.T > 1] + whole
        if partition.effect <= tolerance or is_finest:
            return
        cells[index : index + 1] = worst.halves


@lru_cache(maxsize=64)
def _whole_spans(
    curve: Curve, x: Fraction | None, nodes: int, arithmetic: Arithmetic
) -> list[Cell]:
    return [Cell(span, mp.zero, mp.one, nodes, arithmetic) for span in _spans(curve, x, arithmetic)]


@lru_cache(maxsize=64)
def _spans(curve: Curve, x: Fraction | None, arithmetic: Arithmetic) -> list[Span]:
    edges = pairwise([*curve.cuts, Fraction(1)] if curve.T >= 1 else curve.cuts)
    tolerance = 100 * float(arithmetic.epsilon) + _NARROWEST_TIME
    return [Span(curve, x, *ends, tolerance) for ends in edges]
