"""Checking a curved piece, and finding where it has to be sampled.

Samples alone can step over a narrow dip. So the piece is bisected until interval arithmetic
shows that no cell hides much more curvature than its middle has.
"""

from functools import lru_cache

import sympy

from slepsym.barrier.formulas import MOST_CELLS, NARROWEST, at_points, over_intervals
from slepsym.barrier.pieces import Arc, unusable_at
from slepsym.errors import InputError
from slepsym.inputs import t
from slepsym.precision import mp, working_digits

_TAME_CURVATURE = 10
_NEGLIGIBLE_AREA = 1e-9  # curvature × width³; what samples then miss is a small part of it


@lru_cache(maxsize=64)
def survey(arc: Arc) -> tuple[float, ...]:
    """Times inside a finite arc, between which it holds no surprise.

    Raises:
        InputError: If the arc is complex, undefined or unbounded below somewhere.
    """
    start, end = float(arc.start), float(arc.end)
    _ = arc.first, arc.last  # these refuse an end that has no limit
    height = at_points(arc.formula)
    times, cells = [], [(start, end)]
    with working_digits(30):
        curvature = sympy.diff(arc.formula, t, 2)
        for _ in range(MOST_CELLS):
            left, right = cells.pop()
            middle = (left + right) / 2
            if right - left < NARROWEST * max(end - start, right):
                _check_singular_point(arc, middle, right - left)
            elif not _is_resolved(arc.formula, curvature, left, right):
                cells += [(middle, right), (left, middle)]
                continue
            elif mp.isnan(height(middle)):
                raise unusable_at(f"{middle:.6g}")
            else:
                times.append(middle)
            if not cells:
                return tuple(times)
    raise InputError(
        f"the barrier varies too fast near t = {left:.6g} to be resolved; "
        "give it as points, with from_points"
    )


def _is_resolved(formula: sympy.Expr, curvature: sympy.Expr, left: float, right: float) -> bool:
    if not all(map(mp.isfinite, over_intervals(formula)(left, right))):
        return False
    most = max(map(abs, over_intervals(curvature)(left, right)))
    seen = abs(at_points(curvature)((left + right) / 2))
    return bool(
        most <= _TAME_CURVATURE + 4 * seen or most * (right - left) ** 3 <= _NEGLIGIBLE_AREA
    )


def _check_singular_point(arc: Arc, time: float, width: float) -> None:
    """Refuse a point at which bisection does not end, unless the heights settle there."""
    reach = 1000 * width
    if min(time - float(arc.start), float(arc.end) - time) < reach:
        return  # the limit at the end decides
    near, *far = (at_points(arc.formula)(time + step) for step in (0, -reach, reach))
    if not all(abs(near - height) < 1e-3 for height in far):
        raise unusable_at(f"{time:.6g}")
