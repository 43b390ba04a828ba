"""Where a curve has to be sampled, so that nothing between the samples goes unseen."""

import math
from bisect import bisect_right
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from sympy import Expr

from slepsym.barrier.discs import over_discs
from slepsym.barrier.formulas import POINT_DIGITS, at_points, over_intervals
from slepsym.barrier.pieces import unusable_at
from slepsym.precision import Real, mp, to_mpf, working_digits

_DISC = 4  # its radius, in half-widths of a stretch
_ELLIPSE = _DISC + math.sqrt(_DISC**2 - 1)  # each Chebyshev node then gains this factor
_MOST_CHANGE = 8  # on the disc
_NARROWEST = 1e-22
_MOST_PENDING = 128  # stretches of one width; a ripple that needs more is only bounded


class _Stretch(NamedTuple):
    """The curve is analytic around it and ``nodes`` samples show it, or it has ``limits``."""

    left: Real
    right: Real
    nodes: int
    limits: tuple[Real, Real] | None = None


class Resolution:
    """A formula on [start, end], known to ``tolerance`` wherever it is below ``ceiling``."""

    def __init__(
        self, formula: Expr, start: Fraction, end: Fraction, tolerance: float, ceiling: float
    ) -> None:
        self._formula, self._tolerance, self._ceiling = formula, tolerance, ceiling
        stretches: list[_Stretch] = []
        with working_digits(POINT_DIGITS):
            pending = [(to_mpf(start), to_mpf(end))]
            while pending:
                is_last, halves = len(pending) > _MOST_PENDING, []
                for left, right in pending:
                    if (stretch := self._settled(left, right, is_last)) is None:
                        halves += list(pairwise([left, (left + right) / 2, right]))
                    else:
                        stretches.append(stretch)
                pending = halves
        self._stretches = sorted(stretches)
        self._lefts = [stretch.left for stretch in self._stretches]

    def _settled(self, left: Real, right: Real, is_last: bool) -> _Stretch | None:
        change = over_discs(self._formula)((left + right) / 2, _DISC * (right - left) / 2)
        if change < _MOST_CHANGE:
            # On a short stretch only a deeper feature matters.
            allowed = min(self._tolerance / mp.sqrt(right - left), math.sqrt(self._tolerance))
            gains = float(mp.log(change / allowed + 1, _ELLIPSE))
            return _Stretch(left, right, math.ceil(gains) + 1)
        low, high = over_intervals(self._formula)(left, right)
        is_narrowest = right - left < _NARROWEST
        if is_narrowest and not mp.isfinite(low):  # a singular point, which the survey let pass
            return _Stretch(left, right, 0)
        if is_last or is_narrowest or low > self._ceiling or high - low < self._tolerance:
            return _Stretch(left, right, 3, (low, high))
        return None

    @property
    def times(self) -> list[Real]:
        """The Chebyshev nodes of each stretch."""
        with working_digits(POINT_DIGITS):
            return [
                left + (right - left) * math.sin(angle) ** 2
                for left, right, nodes, _ in self._stretches
                for angle in np.pi / 2 * (np.arange(nodes) + 0.5) / max(nodes, 1)
            ]

    def limits(self, time: Real) -> tuple[Real, Real]:
        """The height at a time twice or, where that is not resolved, its limits nearby."""
        stretch = self._stretches[max(bisect_right(self._lefts, time) - 1, 0)]
        if stretch.limits is not None:
            return stretch.limits
        height = height_at(self._formula, time)
        return height, height


def height_at(formula: Expr, time: Real | Fraction | float) -> Real:
    """The formula's value, or beside a removable singularity that of a time very close to it."""
    with working_digits(POINT_DIGITS):
        for step in (0, _NARROWEST / 1000, -_NARROWEST / 1000):
            if not mp.isnan(height := at_points(formula)(to_mpf(time) + step)):
                return height
    raise unusable_at(f"{float(time):.6g}")
