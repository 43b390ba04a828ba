"""What is known of a probability without integrating: brackets, and guesses of its size."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

import numpy as np

from slepsym.numeric.problem.polygon import Polygon, slope
from slepsym.numeric.problem.question import Estimate, Problem, log_of
from slepsym.precision import Real, mp

NAME = "bounds"

_LOG_ROOT_2PI = math.log(2 * math.pi) / 2
_STRETCHES = 32  # into which a long segment is divided


def log_Phi(z: float) -> float:
    """log Φ(z), never too small."""
    if z < -35:
        return -z * z / 2 - math.log(-z) - _LOG_ROOT_2PI
    return math.log(math.erfc(-z / math.sqrt(2)) / 2)


def log_unit_crossing(h: float) -> float:
    """log of a bound on the stationary chance of crossing the height h within one unit."""
    return 0.0 if h < 1 else min(0.0, math.log(h + 0.4 + 2 / h) - h * h / 2 - _LOG_ROOT_2PI)


def log_crossing_of_ray(h: float, b: float) -> float:
    """The same for h + bt with b > 0, over all time: a sum of terms that fall geometrically."""
    if h < 2:
        return 0.0
    return min(0.0, log_unit_crossing(h) - math.log(-math.expm1(-b * (h - 1 / h))))


def digits_per_unit(h: float) -> float:
    """How fast S forgets under a barrier of height h: a fit to measurements, for planning."""
    if h < 0:
        return 1.04 / (1 - 0.31 * h)
    return max(1.04 + 0.2 * h + 0.075 * h * h, -log_unit_crossing(h) / math.log(10))


def still_to_come(values: Sequence[Real], h: float) -> Real:
    """How far a sequence that converges as S forgets can still move, from its last three terms.

    The steps change sign, so the last can be small by chance.
    """
    ratio = mp.mpf(10) ** -digits_per_unit(h)
    earlier, last = (abs(second - first) for first, second in pairwise(values[-3:]))
    return max(last, earlier * ratio) * min(12 * ratio, 1 / (1 - ratio))


def bracket(problem: Problem) -> Estimate:
    """The middle of an interval that is certain to hold the probability."""
    survival, crossing = _log_most_survival(problem), _log_most_crossing(problem)
    half = mp.exp(mp.mpf(min(survival, crossing)) * (1 - 1e-9)) / 2
    small = Estimate(half, half, NAME)
    return small if (crossing < survival) == problem.crossing else small.complement()


@lru_cache(maxsize=64)
def log_size(problem: Problem) -> float:
    """A guess of the logarithm of the probability, on the small side."""
    scores = list(_scores(problem))
    if problem.crossing:
        early = -math.inf if problem.x is None else _log_early_crossing(problem)
        long = (
            log_Phi(-high) + math.log((length - 1) * max(high, 1) ** 2)
            for length, _, high in _stretches(problem.barrier)
            if length >= 2
        )
        return min(max(log_Phi(-min(scores)), early, *long), 0) - 0.7
    energy = rate = 0.0
    for length, low, high in _stretches(problem.barrier):
        h = (low + high) / 2
        energy += length * min(h, 0) ** 2 / 2
        rate += length * _rate(h)
    if problem.barrier.T <= _STRETCHES:
        energy = max(energy, sum(min(h, 0) ** 2 / 2 for h in _a_unit_apart(problem.barrier)))
    lowest = min(scores)
    guess = -max(energy + rate, min(lowest, 0) ** 2 / 2) - _rate(lowest)
    if problem.x is not None:
        guess += min(0.0, log_of(problem.barrier.knots[0].after - problem.x))
    return guess


def _rate(h: float) -> float:
    """Roughly Shepp's exponent, less h²/2 where h is negative."""
    return 1.6 + 1.3 * (-h) ** 0.8 if h < 0 else 1.6 * math.exp(-0.8 * h - 0.25 * h * h)


def _stretches(barrier: Polygon) -> Iterator[tuple[float, float, float]]:
    """The length and the lowest and highest height of each part of each segment."""
    for left, right in barrier.segments():
        length, first = float(right.time - left.time), float(left.after)
        parts = min(_STRETCHES, max(math.floor(length), 1)) if left.after != right.before else 1
        rise = float(right.before - left.after) / parts
        for k in range(parts):
            ends = first + k * rise, first + (k + 1) * rise
            yield length / parts, min(ends), max(ends)


def _a_unit_apart(barrier: Polygon) -> Iterator[float]:
    """The heights at T, T − 1, … from time 1 on, where S is independent of itself and of x."""
    return (float(barrier.at(barrier.T - k).ceiling) for k in range(math.floor(barrier.T)))


def _score(problem: Problem, time: Fraction, height: Fraction) -> float:
    """How many standard deviations of S(time) the height lies above its mean."""
    if problem.x is None or time >= 1:
        return float(height)
    return float(height - problem.x * (1 - time)) / math.sqrt(time * (2 - time))


def _scores(problem: Problem) -> Iterator[float]:
    barrier = problem.barrier
    knots = barrier.knots
    if problem.x is not None:
        knots = (*knots[1:], barrier.at(min(barrier.T, Fraction(1))))
    return (_score(problem, knot.time, knot.ceiling) for knot in knots)


def _first_unit(problem: Problem) -> Iterator[tuple[Fraction, Fraction, Fraction, Fraction]]:
    """Given x, S is a time-changed Brownian motion up to time 1 (the paper's Appendix A).

    Yields the start and end of each segment in that time, and the boundary's heights there.
    """
    assert problem.x is not None
    for left, right in problem.barrier.window(0, min(problem.barrier.T, Fraction(1))).segments():
        (s, first), (t, last) = (
            (time / (2 - time), (height - problem.x * (1 - time)) / (2 - time))
            for time, height in ((left.time, left.after), (right.time, right.before))
        )
        yield s, t, first, last


def _log_early_crossing(problem: Problem) -> float:
    """Between two knots a crossing can be likelier than at either."""
    best = -math.inf
    for s, t, first, last in _first_unit(problem):
        rise = (last - first) / (t - s)
        intercept = first - rise * s
        if rise > 0 and s * rise < intercept < t * rise:
            best = max(best, -2 * float(intercept * rise))
    return best


@lru_cache(maxsize=64)
def _log_most_survival(problem: Problem) -> float:
    """S is independent at times a unit apart."""
    barrier = problem.barrier
    if barrier.T <= _STRETCHES:
        apart = sum(map(log_Phi, _a_unit_apart(barrier)))
    else:  # at 1, 2, … units into each stretch, and so clear of the last one and of time 0
        stretches = _stretches(barrier)
        apart = sum(math.floor(length) * log_Phi(high) for length, _, high in stretches)
    return min(apart, log_Phi(min(_scores(problem))))


@lru_cache(maxsize=64)
def _log_most_crossing(problem: Problem) -> float:
    """The sum over the segments of a bound for each."""
    barrier = problem.barrier
    terms = [log_Phi(-score) for score in _scores(problem)]
    if problem.x is not None:
        for s, t, first, last in _first_unit(problem):
            terms.append(_log_brownian_crossing(s, t, first, last))
    start = 0 if problem.x is None else 1
    if barrier.T > start:
        for left, right in barrier.window(start, barrier.T).segments():
            low, b = float(min(left.after, right.before)), abs(float(slope(left, right)))
            flat = log_unit_crossing(low) + math.log(math.ceil(right.time - left.time))
            terms.append(min(flat, log_crossing_of_ray(low, b)) if b else flat)
    return min(0.0, float(np.logaddexp.reduce(terms)))


def _log_brownian_crossing(s: Fraction, t: Fraction, first: Fraction, last: Fraction) -> float:
    """A bound for one straight piece: by Doob's inequality if it rises, or by reflection."""
    rise = (last - first) / (t - s)
    intercept = first - rise * s
    bound = math.log(2) + log_Phi(-float(min(first, last)) / math.sqrt(t))
    if rise > 0 and intercept > 0:
        bound = min(bound, -2 * float(intercept * rise))
    return bound
