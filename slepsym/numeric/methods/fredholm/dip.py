"""A long flat barrier h that ends in the dip h − μ, h, from the stationary start.

This is the barrier of the test's power. The variables of the flat part make a Fredholm minor, as
for a line. The dip adds a gap g above the top edge, and the minor is then of order three:

    F = ∫∫ e^{μ(h − g) − μ²/2} [z^ν] det(I − zK) · det R(ℓ, 0, g; 0, g, Φ(· − g + h)) dg dℓ.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import permutations

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Array
from slepsym.numeric.methods.fredholm.grid import Grid, Layout, Line, grids
from slepsym.numeric.methods.fredholm.series import Series, convolution
from slepsym.numeric.problem.question import Costs, Goal, Problem
from slepsym.numeric.problem.route import Method, Tally
from slepsym.numeric.tools.convergence import at_two_resolutions
from slepsym.numeric.tools.estimate import Estimate
from slepsym.numeric.tools.gauss import Panel, composite, nodes_needed
from slepsym.precision import LN10, mp, to_mpf

_SIGNS = (1, -1, -1, 1, 1, -1)  # of the permutations of three, in order
_LONGEST = 200
_SHARPENING = 1.3  # of the integrand in g, against a normal density


class Dip(Method):
    name = "dip"
    scope = "a flat barrier that ends in a dip of two units, from the stationary start"

    def applies(self, problem: Problem) -> bool:
        barrier, T = problem.barrier, problem.barrier.T
        if problem.x is not None or T.denominator > 1 or barrier.times != [0, T - 2, T - 1, T]:
            return False
        first, top, bottom, last = (set(knot[1:]) for knot in barrier.knots)
        return T <= _LONGEST and first == top == last and len(first) == len(bottom) == 1

    def digits_needed(self, problem: Problem, goal: Goal) -> float:
        flat, mu, units = _parameters(problem)
        lost = goal.fits.digits_lost(flat.heights(units + 2), 0) + max(float(mu - flat.a), 0) / 2
        return goal.digits_of_survival(problem) + lost

    def work(self, problem: Problem, goal: Goal, costs: Costs) -> float:
        flat, mu, units = _parameters(problem)
        nats = self.digits_needed(problem, goal) * LN10
        return Layout(flat, [units], nats, goal.fits).work(costs) * _gap_rule(flat, mu, nats)[1]

    def run(self, problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Tally) -> Estimate:
        (flat, mu, units), number = _parameters(problem), arithmetic.number
        work = self.work(problem, goal, goal.fits.costs(arithmetic))

        def one_pass(nats: float) -> Estimate:
            longest, count = _gap_rule(flat, mu, nats)
            gaps, weights = composite([Panel(number(0), number(longest), count)], arithmetic)
            weights = weights * arithmetic.exp(gaps * number(-mu))
            groups = list(grids(Layout(flat, [units], nats + 2, goal.fits), arithmetic))
            value = magnitude = mp.zero
            for grid in groups:
                values, sizes = _minors(flat, units, grid, gaps, arithmetic)
                value += arithmetic.mpf(np.sum(values * weights * grid.ell_weights[:, None]))
                magnitude += arithmetic.mpf(np.sum(sizes * weights * grid.ell_weights[:, None]))
                meter.count(work / 2 / len(groups), values.size)
            steps = 40 + 4 * units + float(flat.a**2 + mu**2)
            factor = mp.exp(to_mpf(mu * flat.a - mu**2 / 2))
            rounding = (magnitude * steps * arithmetic.epsilon + arithmetic.underflow) * factor
            return Estimate(value * factor, rounding, self.name, rounding)

        nats = min(self.digits_needed(problem, goal), arithmetic.digits) * LN10
        return problem.event_from(at_two_resolutions(one_pass, nats).widened(goal.tolerance / 10))


def _parameters(problem: Problem) -> tuple[Line, Fraction, int]:
    """The flat part, the depth μ of the dip, and the number ν of flat units."""
    first, _, bottom, _ = problem.barrier.knots
    flat = Line(first.after, Fraction(0), None, Fraction(1))
    return flat, first.after - bottom.after, int(problem.barrier.T) - 2


def _gap_rule(flat: Line, mu: Fraction, nats: float) -> tuple[float, int]:
    """The largest gap g, and the number of nodes."""
    longest = max(float(flat.a - mu), 0) + 1 + math.sqrt(2 * nats)
    return longest, nodes_needed(_SHARPENING * longest, nats + max(float(mu - flat.a), 0))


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
    minor = np.sum([each * sign for each, sign in zip(products, _SIGNS, strict=True)], axis=0)
    D, magnitude = (np.array(terms)[:, :, None] for terms in (series.determinant, series.magnitude))
    return convolution(minor, D), convolution(np.sum(products, axis=0), magnitude)


def _times(left: Sequence[Array] | Array, right: Sequence[Array]) -> Array:
    """The product of two series."""
    return np.array([convolution(left[:m], right[:m]) for m in range(1, len(left) + 1)])
