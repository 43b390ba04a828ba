"""An infinite horizon: a finite one that gives the same digits, or the knowledge that F is 0."""

import math

import sympy

from slepsym.barrier import Barrier, pieces_of, until
from slepsym.barrier.formulas import at_points, over_intervals
from slepsym.barrier.pieces import Segment
from slepsym.errors import PrecisionError
from slepsym.inputs import sign, t
from slepsym.numeric.problem.bounds import log_crossing_of_ray
from slepsym.precision import LN10, Real, mp

_OUT_OF_REACH = 1000  # a height whose chance is far below the digits that can be asked for
_LONGEST = 2**14  # units of a curved last piece


def finite_part(barrier: Barrier, digits: float) -> tuple[Barrier | None, Real]:
    """The barrier up to where it matters, or None if it is crossed for certain.

    The second item bounds the chance of a later crossing. For a straight last piece the solver
    finds the real end, and the bound here is too small to count.
    """
    last = pieces_of(barrier)[-1]
    if isinstance(last, Segment):
        if sign(last.slope) != 1:
            return None, mp.zero
        climb = 2 * max(abs(float(piece.first)) for piece in pieces_of(barrier)) + _OUT_OF_REACH
        return until(
            barrier, sympy.ceiling(last.start + math.ceil(climb) / last.slope) + 2
        ), mp.zero

    slope = last.formula.diff(t)
    growth = sympy.expand(last.formula * slope)  # of B²/2, which also serves barriers like √t
    start = max(1, math.ceil(float(last.start)))
    for end in sorted({start + int(1.2**k) for k in range(int(math.log(_LONGEST, 1.2)))}):
        if over_intervals(last.formula)(end, math.inf)[1] < mp.inf:
            until(barrier, sympy.Integer(end))  # refuses what is undefined on the way
            return None, mp.zero
        height = min(float(at_points(last.formula)(end)), _OUT_OF_REACH)
        if height > 2:
            rises = (over_intervals(each)(end, math.inf)[0] for each in (slope, growth / height))
            rise = min(float(max(rises)), _OUT_OF_REACH)
            if rise > 0 and (log_tail := log_crossing_of_ray(height, rise)) < -(digits + 2) * LN10:
                return until(barrier, sympy.Integer(end)), mp.exp(log_tail)
    raise PrecisionError(
        f"no digit is in reach for T = oo, as the chance of crossing {last.formula} late cannot "
        "be bounded; give a finite horizon T"
    )
