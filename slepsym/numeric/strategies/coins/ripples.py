"""What an even grid of times cannot see of a curve."""

import math
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from sympy import Expr

from slepsym.barrier.discs import over_discs
from slepsym.numeric.problem.curve import Curve
from slepsym.numeric.problem.polygon import Polygon
from slepsym.precision import to_mpf, working_digits

_FREQUENCY = 2 * math.pi * 7  # up to which a wave shows on a grid of 14 points in a unit
_MARGINS = (2, 0.75)  # of a disc around its stretch
_NEGLIGIBLE = 1e-12
_SHORTEST, _MOST_ROUGH = Fraction(1, 4), 200


class Rough(NamedTuple):
    """The times from ``left`` to ``right``, which are ``offset`` later in the formula."""

    formula: Expr
    offset: Fraction
    left: Fraction
    right: Fraction


class Ripples(NamedTuple):
    """A bound on the amplitude of faster waves, outside the stretches where there is none."""

    amplitude: float
    rough: list[Rough]


@lru_cache(maxsize=256)
def ripples(barrier: Polygon) -> Ripples:
    """If a curve moves by M within ρ of the real axis, a wave of frequency ω is below M e^{−ρω}."""
    amplitude, rough = 0.0, list[Rough]()
    if isinstance(barrier, Curve):
        arcs = zip(barrier.formulas, pairwise(barrier.times), strict=True)
        pending = [Rough(f, barrier.offset, *ends) for f, ends in arcs if f is not None]
        while pending:
            formula, offset, left, right = stretch = pending.pop()
            if (bound := _fast_waves(formula, offset + left, offset + right)) < _NEGLIGIBLE:
                amplitude = max(amplitude, bound)
            elif right - left > _SHORTEST and len(rough) < _MOST_ROUGH:
                middle = (left + right) / 2
                pending += [stretch._replace(left=middle), stretch._replace(right=middle)]
            else:
                rough.append(stretch)
    return Ripples(amplitude, rough)


def is_smooth(barrier: Polygon) -> bool:
    """Whether nothing happens between the times of any such grid, but for kinks at whole times."""
    is_on_the_grid = all(time.denominator == 1 for time in barrier.times[:-1])
    return barrier.is_continuous and is_on_the_grid and not ripples(barrier).rough


def _fast_waves(formula: Expr, left: Fraction, right: Fraction) -> float:
    half = float(right - left) / 2
    with working_digits(30):
        changes = (
            over_discs(formula)(to_mpf((left + right) / 2), half + margin) for margin in _MARGINS
        )
        return min(
            float(M) * math.exp(-rho * _FREQUENCY) for M, rho in zip(changes, _MARGINS, strict=True)
        )
