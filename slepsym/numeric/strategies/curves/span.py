"""The stretch between two neighbouring cuts of a curve, in every unit of time that has it.

Time there is a polynomial of a *place* in [0, 1]. Even steps of the place crowd at both ends, where
F is not smooth in the barrier, and more so at a cusp.
"""

import math
from bisect import bisect_left, bisect_right
from fractions import Fraction
from operator import attrgetter
from typing import NamedTuple

from slepsym.barrier.resolution import Resolution, height_at
from slepsym.numeric.problem.curve import LARGEST, Curve
from slepsym.precision import Real, mp, to_mpf

_HEADROOM = 25  # this far above its lowest point, the shape of a curve makes no difference
_CUSP_STEP, _CUSP_CHANGE = Fraction(1, 10**16), 1e-12  # only a cusp changes so much in that time


class Sample(NamedTuple):
    """The lowest and the highest that the curve can be near a time within a unit."""

    place: Real
    time: Real
    low: Real
    high: Real


class Span:
    def __init__(
        self, curve: Curve, x: Fraction | None, start: Fraction, end: Fraction, tolerance: float
    ) -> None:
        self.curve, self.start, self.end = curve, start, end
        self.gap = None if x is None else curve.knots[0].after - x
        self.level = float(max(curve.lowest, x or 0, 0)) + _HEADROOM
        self.units = range(math.floor(curve.T - end) + 1)
        formulas = {unit: curve.formula_after(unit + start) for unit in self.units}
        self.formulas = {unit: each for unit, each in formulas.items() if each is not None}
        cusps = [self._has_cusp(*ends) for ends in ((start, end), (end, start))]
        # Thin cells cost much beyond one unit, or beyond two, as a given start has few columns.
        least = 1 if curve.T > (1 if x is None else 2) and not any(cusps) else 2
        self.crowding = [(6 if curve.T <= 1 else 4) if is_cusp else least for is_cusp in cusps]
        self._resolutions = {
            unit: Resolution(
                each, curve.offset + unit + start, curve.offset + unit + end, tolerance, self.level
            )
            for unit, each in self.formulas.items()
        }
        self._samples = {unit: self._surveyed(unit) for unit in self.formulas}

    def _has_cusp(self, time: Fraction, other: Fraction) -> bool:
        times = [to_mpf(time + (other - time) * _CUSP_STEP * k) for k in (1, 2)]
        heights = ([self.height(unit, each) for each in times] for unit in self.formulas)
        return any(abs(first - second) > _CUSP_CHANGE for first, second in heights)

    def height(self, unit: int, time: Real) -> Real:
        height = height_at(self.formulas[unit], to_mpf(self.curve.offset + unit) + time)
        return min(height, mp.mpf(2 * self.level))

    def time(self, place: Real | float) -> Real:
        """By the regularised incomplete beta function, which is a polynomial here."""
        u, (p, q) = mp.convert(place), self.crowding
        n = p + q - 1
        share = mp.fsum(math.comb(n, k) * u**k * (1 - u) ** (n - k) for k in range(p, n + 1))
        return to_mpf(self.start) + share * to_mpf(self.end - self.start)

    def sample(self, unit: int, place: Real, time: Real) -> Sample:
        limits = self._resolutions[unit].limits(to_mpf(self.curve.offset + unit) + time)
        return Sample(place, time, *(mp.mpf(max(-LARGEST, min(h, 2 * self.level))) for h in limits))

    def between(self, unit: int, low: Real | int, high: Real) -> list[Sample]:
        """The survey's samples from one place to another."""
        samples, place = self._samples[unit], attrgetter("place")
        return samples[
            bisect_left(samples, low, key=place) : bisect_right(samples, high, key=place)
        ]

    def _surveyed(self, unit: int) -> list[Sample]:
        """Samples that leave nothing unseen. One of Newton's steps sharpens each place."""
        from scipy.special import beta, betaincinv

        (p, q), length, samples = self.crowding, to_mpf(self.end - self.start), []
        for time in self._resolutions[unit].times:
            time -= to_mpf(self.curve.offset + unit)
            share = (time - to_mpf(self.start)) / length
            u = mp.mpf(betaincinv(p, q, float(share)))
            u = u if 2 * share < 1 else 1 - mp.mpf(betaincinv(q, p, float(1 - share)))
            slope = u ** (p - 1) * (1 - u) ** (q - 1) * length / beta(p, q)
            samples.append(self.sample(unit, u + (time - self.time(u)) / slope, time))
        return samples
