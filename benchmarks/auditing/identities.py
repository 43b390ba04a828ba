"""Checks that need no second method: two inputs that must give the same number.

Each yields the text of its call and then two values, as the other checks do.
"""

import math
from fractions import Fraction
from itertools import combinations, pairwise

import mpmath
import sympy

import slepsym as sl
from auditing import inputs
from auditing.inputs import number
from auditing.references import Value, of_values
from slepsym import Barrier
from slepsym import changepoint as cp
from slepsym.barrier import pieces_of

WORK = 2e8
_FAR_ABOVE = 15  # a height whose crossings lie below every error


def _survival(barrier, x=None):
    return sl.survival(barrier, x, max_work=WORK)


def _polygon(rng):
    makes = inputs.long_polygon, inputs.knots_anywhere, inputs.notched, inputs.whole_knots
    return rng.choice(makes)(rng)


def _points(barrier):
    ends = (((each.start, each.first), (each.end, each.last)) for each in pieces_of(barrier))
    return [point for pair in ends for point in pair]


def _with_a_knot(points, time, lift=0):
    """Where there is none yet."""
    for k, ((left, first), (right, last)) in enumerate(pairwise(points), 1):
        if left < time < right:
            height = first + (last - first) * (time - left) / (right - left)
            return [*points[:k], (time, height + lift), *points[k:]]
    return points


def reversal(rng):
    barrier = _polygon(rng)
    yield f"survival({barrier}), backwards"
    yield _survival(barrier)
    yield _survival(Barrier.from_points((barrier.T - t, h) for t, h in _points(barrier)[::-1]))


def moved_start(rng):
    """F(B, x) = F(B − x(1 − t)⁺, 0)."""
    barrier, x = inputs.with_a_far_start(rng)
    if rng.random() < 0.5:
        x = (barrier := _polygon(rng))(0) - number(rng, 0.05, 5)
    yield f"survival({barrier}, {x}), from 0"
    yield _survival(barrier, x)
    points = _with_a_knot(_points(barrier), 1)
    yield _survival(Barrier.from_points((t, h - x * max(1 - t, 0)) for t, h in points), 0)


def redundant_knot(rng):
    """It is lifted by far less than any error, as a barrier would merge it otherwise."""
    barrier = _polygon(rng)
    time, x = barrier.T * number(rng, 0.05, 0.95), inputs.start(rng, barrier, -4, 3)
    yield f"survival({barrier}, {x}), with a knot at {time}"
    lifted = _with_a_knot(_points(barrier), time, sympy.Rational(1, 10**60))
    yield _survival(Barrier.from_points(lifted), x)
    yield _survival(barrier, x)


def separated(rng):
    """Two parts are independent if a very high stretch of a unit or more lies between them."""
    first, second = (inputs.wandering(rng, rng.randint(1, 2), rng.randint(1, 2)) for _ in range(2))
    start = first.T + rng.choice([1, 2, number(rng, 1, 2)])
    later = [(start + time, height) for time, height in _points(second)]
    whole = Barrier.from_points(
        [*_points(first), (first.T, _FAR_ABOVE), (start, _FAR_ABOVE), *later]
    )
    x = rng.choice([None, first(0) - number(rng, 0.1, 3)])
    yield f"survival({whole}, {x}), as a product"
    yield _survival(whole, x)
    found = of_values(mpmath.fmul, _survival(first, x), _survival(second))
    yield found._replace(error=found.error + 1e-45)


def spikes(rng):
    """Three down to 0, whose chance is that of an orthant."""
    T = rng.randint(1, 4)
    times = sorted(Fraction(k * T, 20) for k in rng.sample(range(1, 20), 3))
    points = [(time, height) for time in times for height in (_FAR_ABOVE, 0, _FAR_ABOVE)]
    barrier = Barrier.from_points([(0, _FAR_ABOVE), *points, (T, _FAR_ABOVE)])
    yield f"survival({barrier}), as an orthant"
    yield _survival(barrier)
    angles = (math.asin(max(1 - (late - early), 0)) for early, late in combinations(times, 2))
    yield Value(1 / 8 + sum(angles) / (4 * math.pi), 1e-15, "orthant")


def no_shift(rng):
    """The wait after a quiet run is exponential."""
    h = number(rng, -4, 7)
    yield f"delay({h}, 0)"
    yield cp.delay(h, 0, max_work=3 * WORK)
    yield of_values(lambda rate: 1 / rate, sl.shepp_exponent(h, digits=20))
