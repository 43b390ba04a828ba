"""A curve that goes on for ever: where it can be cut, and a bracket for the rest.

Under a high constant barrier h the hazard is hφ(h) in each unit of time. So F is 0 if the curve
stays below √(2 log t) by a factor, and positive if it outgrows that by one. On a stretch of time
the curve lies between two constants, whose hazards bracket its own.
"""

import heapq
import math
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import sympy

from slepsym.barrier.formulas import over_intervals
from slepsym.barrier.pieces import Arc
from slepsym.barrier.survey import survey
from slepsym.errors import PrecisionError
from slepsym.inputs import t
from slepsym.numeric.problem.bounds import log_crossing_of_ray, log_unit_crossing
from slepsym.precision import Real, mp

_LONGEST = 2**14  # units up to the last cut
_LATEST = 10**300  # beyond which the hazards are continued as a geometric series
_OUT_OF_REACH = 1000  # a height whose chance is far below the digits that can be asked for
_SPLITS = 1500  # of the stretches beyond the longest finite part


class Cut(NamedTuple):
    """A time, and the least and the most that the hazards after it add up to."""

    end: int
    least: Real
    most: Real


@lru_cache(maxsize=32)
def cuts_of(formula: sympy.Expr, begin: Fraction) -> list[Cut]:
    """The times at which the curve may be cut. There are none if it is crossed for certain."""
    start = math.floor(begin) + 1
    ends = sorted({start + int(1.2**k) - 1 for k in range(int(math.log(_LONGEST, 1.2)) + 2)})
    if (growth := _growth(formula, ends[-1])) < 1:
        survey(Arc(sympy.Integer(start), sympy.Integer(ends[-1]), formula))
        return []
    near = []
    for left, right in zip(ends, [*ends[1:], None], strict=True):
        if right is None or _all_later(formula, left) < mp.exp(-_OUT_OF_REACH):
            break
        near.append(_Stretch.of(formula, left, right))
    survey(Arc(sympy.Integer(start), sympy.Integer(max(left, start + 1)), formula))
    rests = accumulate(
        reversed(near),
        lambda rest, part: Cut(part.left, rest.least + part.least, rest.most + part.most),
        initial=_far(formula, left, growth),
    )
    return [cut._replace(most=min(cut.most, _all_later(formula, cut.end))) for cut in rests][::-1]


def _growth(formula: sympy.Expr, late: int) -> float:
    """The limit of B²/(2 log t), or 0 for a curve that stays bounded."""
    if over_intervals(formula)(late, math.inf)[1] < mp.inf:
        return 0
    if _all_later(formula, late) < 1:
        return math.inf
    try:
        limit = sympy.limit(formula / sympy.sqrt(2 * sympy.log(t)), t, sympy.oo)
    except (NotImplementedError, sympy.PoleError, TypeError, ValueError):
        limit = sympy.nan
    low, high = (limit.min, limit.max) if isinstance(limit, sympy.AccumBounds) else (limit, limit)
    if low.is_extended_real and high.is_extended_real and (low > 1 or high < 1):
        return float(low) ** 2 if low > 1 else 0
    raise PrecisionError(
        f"no digit is in reach for T = oo, as it is not clear that {formula} outgrows "
        "sqrt(2 log t) by a factor, or stays below it by one; give a finite horizon T"
    )


def _all_later(formula: sympy.Expr, time: int) -> Real:
    """A bound on the hazards from a time on, if B or B²/2 rises at least along a line."""
    height = min(float(over_intervals(formula)(time, time)[0]), _OUT_OF_REACH)
    if height > 2:
        slope, growth = (over_intervals(each)(time, math.inf)[0] for each in _rates(formula))
        rise = min(float(max(slope, growth / height)), _OUT_OF_REACH)
        if rise > 0 and (log := log_crossing_of_ray(height, rise)) < 0:
            return -mp.log1p(-mp.exp(log))
    return mp.inf


@lru_cache(maxsize=32)
def _rates(formula: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    return formula.diff(t), sympy.expand(formula * formula.diff(t))


class _Stretch(NamedTuple):
    """The hazards from ``left`` to ``right``. Its ends count as a unit more or less each."""

    priority: Real
    left: int
    right: int
    least: Real
    most: Real

    @classmethod
    def of(cls, formula: sympy.Expr, left: int, right: int) -> "_Stretch":
        low, high = (min(h, mp.mpf(_OUT_OF_REACH)) for h in over_intervals(formula)(left, right))
        if not low > 2:
            return cls(-mp.inf, left, right, mp.zero, mp.inf)
        slack, length = 4 * mp.exp(log_unit_crossing(float(low))), right - left
        least = high * mp.npdf(high) * max(length - 2, 0) * (1 - slack)
        most = low * mp.npdf(low) * (length + 2) * (1 + slack)
        return cls(least - most, left, right, least, most)


def _far(formula: sympy.Expr, start: int, growth: float) -> Cut:
    """The hazards from ``start`` on, on stretches that are split where their bracket is widest."""
    stretches, left, rest = [], start, mp.inf
    while left < _LATEST and (rest := _all_later(formula, left)) > mp.exp(-_OUT_OF_REACH):
        stretches.append(_Stretch.of(formula, left, 10 * left))
        left *= 10
    if stretches:
        rest = min(rest, stretches[-1].most / (10 ** min(growth - 1, 1) - 1))
    heapq.heapify(stretches)
    for _ in range(_SPLITS * bool(stretches)):
        _, left, right, *_ = heapq.heappop(stretches)
        middle = math.isqrt(left * right)
        for part in ((left, middle), (middle, right)):
            heapq.heappush(stretches, _Stretch.of(formula, *part))
    return Cut(
        start, mp.fsum(s.least for s in stretches), mp.fsum(s.most for s in stretches) + rest
    )
