"""A long flat barrier h that ends in the dip h − μ, h, from the stationary start.

This is the barrier of the test's power. The variables of the flat part make a Fredholm minor, as
for a line. The dip adds a gap g above the top edge, and the minor is then of order three:

    F = ∫∫ e^{μ(h − g) − μ²/2} [z^ν] det(I − zK) · det R(ℓ, 0, g; 0, g, Φ(· − g + h)) dg dℓ.
"""

import math
from fractions import Fraction
from itertools import permutations

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Array
from slepsym.numeric.methods.fredholm import line as fredholm
from slepsym.numeric.methods.fredholm.grid import Grid, Layout, Line, grids
from slepsym.numeric.methods.fredholm.series import Series, convolution
from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.problem.question import Estimate, Goal, Problem, twice
from slepsym.numeric.tools.gauss import nodes_needed
from slepsym.precision import LN10, mp, to_mpf

NAME = "dip"
SCOPE = "a flat barrier that ends in a dip of two units, from the stationary start"

_SIGNS = (1, -1, -1, 1, 1, -1)  # of the permutations of three, in order


def applies(problem: Problem) -> bool:
    barrier = problem.barrier
    if problem.x is not None or not 2 < barrier.T <= 200 or barrier.T.denominator > 1:
        return False
    if barrier.times != [0, barrier.T - 2, barrier.T - 1, barrier.T]:
        return False
    first, top, bottom, last = (set(knot[1:]) for knot in barrier.knots)
    return first == top == last and len(first) == len(bottom) == 1


def _parameters(problem: Problem) -> tuple[Line, Fraction, int]:
    first, _, bottom, _ = problem.barrier.knots
    flat = Line(first.after, Fraction(0), None, Fraction(1))
    return flat, first.after - bottom.after, int(problem.barrier.T) - 2


def digits_needed(problem: Problem, goal: Goal) -> float:
    flat, mu, units = _parameters(problem)
    depth = max(float(mu - flat.a), 0)
    return goal.digits_of_survival(problem) + fredholm.digits_lost(flat, units + 2) + depth / 2


def _gap_rule(flat: Line, mu: Fraction, nats: float) -> tuple[float, int]:
    longest = max(float(flat.a - mu), 0) + 1 + math.sqrt(2 * nats)
    return longest, nodes_needed(1.3 * longest, nats + max(float(mu - flat.a), 0))


def work(problem: Problem, goal: Goal, arithmetic: Arithmetic) -> float:
    flat, mu, units = _parameters(problem)
    nats = digits_needed(problem, goal) * LN10
    layout_work = fredholm.layout_work(Layout(flat, [units], nats), arithmetic)
    return layout_work * (2 + 0.8 * _gap_rule(flat, mu, nats)[1])


def run(problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Meter) -> Estimate:
    flat, mu, units = _parameters(problem)

    def one_pass(nats: float) -> Estimate:
        longest, count = _gap_rule(flat, mu, nats)
        gaps, weights = arithmetic.composite(
            [(arithmetic.number(0), arithmetic.number(longest), count)]
        )
        weights = weights * arithmetic.exp(gaps * arithmetic.number(-mu))
        groups = list(grids(Layout(flat, [units], nats + 2), arithmetic))
        value = magnitude = mp.zero
        for grid in groups:
            values, magnitudes = _minors(flat, units, grid, gaps, arithmetic)
            value += arithmetic.mpf(np.sum(values * weights * grid.ell_weights[:, None]))
            magnitude += arithmetic.mpf(np.sum(magnitudes * weights * grid.ell_weights[:, None]))
            meter.count(work(problem, goal, arithmetic) / 2 / len(groups), values.size)
        steps = 40 + 4 * units + float(flat.a**2 + mu**2)
        factor = mp.exp(to_mpf(mu * flat.a - mu**2 / 2))
        rounding = (magnitude * steps * arithmetic.epsilon + arithmetic.underflow * 1e20) * factor
        return Estimate(value * factor, rounding, NAME, rounding)

    nats = min(digits_needed(problem, goal), arithmetic.digits) * LN10
    return twice(one_pass, nats).widened(goal.tolerance / 10).as_event_of(problem)


def _minors(
    flat: Line, units: int, grid: Grid, gaps: Array, arithmetic: Arithmetic
) -> tuple[Array, Array]:
    """The coefficient of z^ν at every (ℓ, g), and the sum of the sizes of its terms."""
    series = Series(flat, grid, arithmetic)
    K, y, zero = series.kernel, grid.y[:, None], arithmetic.zeros(1)
    shape = len(grid.ell), len(gaps)

    def columns(p: Array) -> list[Array]:
        return [K(p, zero), K(p, gaps), arithmetic.Phi(p - gaps + arithmetic.number(flat.a))]

    points = grid.ell[:, None], zero, gaps
    R = [[[np.broadcast_to(entry, shape)] for entry in columns(p)] for p in points]
    # The vectors are indexed by inner node, ℓ and g.
    rows = K(grid.ell, y)[:, :, None], K(zero, y)[:, :, None], K(gaps, y)[:, None, :]
    for j, column in enumerate(columns(y)):
        vectors = column[:, None, :]
        for order in range(1, units + 1):
            weighted = vectors * series.dy[:, :, None]
            for i, row in enumerate(rows):
                R[i][j].append(np.broadcast_to((row * weighted).sum(axis=0), shape))
            if order < units:
                first = np.repeat(grid.above, column.shape[1])
                vectors = K.times(weighted.reshape(len(y), -1), first, 0 * first + len(y))
                vectors = vectors.reshape(weighted.shape)
    for _ in range(units):
        series.extend()

    products = [_times(_times(R[0][p], R[1][q]), R[2][r]) for p, q, r in permutations(range(3))]
    minor = sum(product * sign for product, sign in zip(products, _SIGNS, strict=True))
    D, magnitude = (np.array(terms)[:, :, None] for terms in (series.determinant, series.magnitude))
    return convolution(minor, D), convolution(sum(products), magnitude)


def _times(left: Array, right: Array) -> Array:
    """The product of two series."""
    return np.array([convolution(left[:m], right[:m]) for m in range(1, len(left) + 1)])
