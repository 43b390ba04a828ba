"""The reduced determinant formula, integrated by a product of Gauss rules.

The error of a product rule is the sum of the errors of its axes. So each axis is tuned, and its
error measured, with the other axes on a coarse rule. The full grid is then run only once.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Array
from slepsym.numeric.arithmetic.tracked import Tracking
from slepsym.numeric.methods.quadrature.axes import Axis, lay_out
from slepsym.numeric.methods.quadrature.integrand import dimension_of, integrand_of
from slepsym.numeric.planning.meter import Meter
from slepsym.numeric.problem.bounds import log_size
from slepsym.numeric.problem.question import Estimate, Goal, Problem, log_of
from slepsym.numeric.tools.gauss import nodes_needed
from slepsym.precision import LN10, Real, mp, to_mpf
from slepsym.symbolic.folding import parameters

NAME = "quadrature"
SCOPE = "barriers that leave at most 5 integrals"

MOST_DIMENSIONS = 5
_MOST_VARIABLES = 12  # before the reduction
_CHUNK = 2**14  # points; the arrays of one chunk stay in the cache
_PLAIN_DIGITS = 13.5  # that doubles give for F itself
_SAFETY = 4  # the coarse rules see an axis's error only roughly

Rule = list[tuple[int, int]]  # of one axis: (panel, number of nodes), in any order


def applies(problem: Problem) -> bool:
    return dimension(problem) <= MOST_DIMENSIONS


def dimension(problem: Problem) -> int:
    """The integrals left after the reduction, or more if that is too many to try."""
    barrier, stationary = problem.barrier, problem.x is None
    if _is_an_orthant(problem):
        return math.floor(barrier.T) + stationary + (1 if barrier.T % 1 else -1)
    variables = barrier.grid_size + len(barrier.cuts) - 2 + stationary
    # The rules take at most the variables of every other cut, and the last one.
    removable = len(barrier.cuts) // 2 * math.ceil(barrier.T + 1)
    if variables > min(_MOST_VARIABLES, MOST_DIMENSIONS + removable + 1):
        return variables
    return dimension_of(problem.shape)


def _is_an_orthant(problem: Problem) -> bool:
    """Whether one determinant is left, and the limits are those of S at whole times."""
    barrier = problem.barrier
    is_continuous = all(knot.before == knot.ceiling == knot.after for knot in barrier.knots)
    return barrier.has_whole_knots and (len(barrier.cuts) == 1 or is_continuous)


def _spared(problem: Problem, goal: Goal) -> float:
    """The nats that are saved by integrating the chance of crossing itself, or 0 for none."""
    if goal.digits_of_survival(problem) < _PLAIN_DIGITS or not _is_an_orthant(problem):
        return 0.0
    rarity = -log_size(replace(problem, crossing=True)) - 4
    return min(rarity, goal.nats - 5) if rarity > 3 else 0.0


def digits_needed(problem: Problem, goal: Goal) -> float:
    """Two rows of the determinant nearly cancel when the start is close to the barrier."""
    digits = goal.digits_of_survival(problem) - _spared(problem, goal) / LN10
    if problem.x is None or problem.crossing:
        return digits
    return digits + max(-log_of(problem.barrier.knots[0].after - problem.x), 0) / LN10


def work(problem: Problem, goal: Goal, arithmetic: Arithmetic) -> float:
    nats, cuts = digits_needed(problem, goal) * LN10, problem.barrier.cuts
    spared = _spared(problem, goal)
    radius = math.sqrt(2 * (nats + spared))
    width = radius + min(max(float(problem.barrier.lowest) + 1, 1), radius)
    if problem.barrier.T < 1:  # the last variable has no limit
        width = 2 * radius
    nodes = float(nodes_needed(1.4 * width, nats))
    if len(cuts) > 1:
        thinnest = min(np.diff([*cuts, 1]))
        nodes *= (1.15 if thinnest > 0.05 else 1.6) * (
            1 if problem.barrier.has_whole_knots else 1.3
        )
    axes = dimension(problem)
    points = (1 + 4 / max(axes, 1)) * nodes**axes
    per_point = _work_per_point(problem, arithmetic) * (2 if spared else 1)
    return 1e6 + points * per_point + 3 * arithmetic.gauss_work(nodes)


def _work_per_point(problem: Problem, arithmetic: Arithmetic) -> float:
    size, costs = math.ceil(problem.barrier.T) + 1, arithmetic.costs
    if len(problem.barrier.cuts) == 1:
        return size * 2**size * 0.6 * costs.operation + 4 * costs.exp + 2 * costs.Phi
    if not problem.barrier.has_whole_knots:  # two determinants have become one
        size += size - 1
    entries = size**2 / 2
    return (size * 2**size + 8 * entries) * costs.operation + entries * (costs.exp + costs.Phi)


def run(problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Meter) -> Estimate:
    grid = _Grid(problem, goal, arithmetic, meter)
    counts, rules, value = [axis.counts for axis in grid.axes], None, mp.zero
    for thinning in (6, 3, 1):
        coarse = [
            [(p, max(6, count // thinning)) for p, count in enumerate(each)] for each in counts
        ]
        rough, rounding = grid.with_rounding(coarse)
        tuned, error = _tune_all(grid, coarse, counts, goal.tolerance, rounding)
        if tuned != rules:
            rules, value = tuned, arithmetic.mpf(grid.sums(tuned, kept=0).item())
        # Coarse rules that miss the integrand's peak have not seen its errors either.
        if abs(rough - value) <= abs(value) / 2 + error:
            break
        counts = [[count for _, count in rule] for rule in tuned]
    if not grid.is_of_deficit:
        return Estimate(value, error, NAME, rounding).as_event_of(problem)
    crossing = Estimate(value + grid.outside(), error, NAME, rounding)
    return crossing if problem.crossing else crossing.complement()


def _tune_all(
    grid: "_Grid", coarse: list[Rule], counts: list[list[int]], tolerance: Real, rounding: Real
) -> tuple[list[Rule], Real]:
    """Rules from at least ``counts`` nodes, and the whole error of their product."""
    allowed = max(tolerance / (2 * _SAFETY * max(len(coarse), 1)), rounding / 8)
    rules, error = list(coarse), tolerance / 5 + rounding
    for k in reversed(range(len(rules))):
        # A coarse rule on moving panels errs unevenly, which would look like a rough integrand.
        is_followed = any(axis.moves for axis in grid.axes[k + 1 :])
        others = [*coarse[: k + 1], *(rules if is_followed else coarse)[k + 1 :]]
        rules[k], axis_error = _tune(grid, others, k, counts[k], is_followed, allowed)
        error += _SAFETY * axis_error
    return rules, error


def _tune(
    grid: "_Grid", others: list[Rule], k: int, least: list[int], sum_inner: bool, allowed: Real
) -> tuple[Rule, Real]:
    """Add nodes to each panel of axis k until a finer rule agrees at every node of the others."""
    counts = [_rounded_up(count) for count in least]

    def panel_sums(rule: Rule) -> list[Array]:
        kept = k + 1 if sum_inner else len(others)
        terms = grid.sums([*others[:k], rule, *others[k + 1 :]], kept)
        ends = np.cumsum([count for _, count in rule])[:-1]
        return [part.sum(axis=k, keepdims=True) for part in np.split(terms, ends, axis=k)]

    def finer(panel: int) -> tuple[int, int]:
        return panel, _rounded_up(1.12 * counts[panel] + 2)

    panels = range(len(counts))
    sums = panel_sums([*enumerate(counts), *map(finer, panels)])
    error, pending, checks = 0, dict(zip(panels, sums, strict=False)), sums[len(counts) :]
    while True:
        for panel, check in zip(list(pending), checks, strict=True):
            change = grid.arithmetic.mpf(abs(check - pending.pop(panel)).sum())
            if change <= allowed / len(counts):
                error += change
            else:
                counts[panel], pending[panel] = finer(panel)[1], check
        if not pending:
            return list(enumerate(counts)), error
        checks = panel_sums(list(map(finer, pending)))


def _rounded_up(count: float) -> int:
    """Few distinct sizes, so that Gauss rules are reused."""
    step = 2 ** max(0, int(math.log2(count)) - 4)
    return step * math.ceil(count / step)


class _Grid:
    """The integrand of one problem, on product grids."""

    def __init__(self, problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Meter) -> None:
        self.arithmetic, self._meter = arithmetic, meter
        spared = _spared(problem, goal)
        self.is_of_deficit = spared > 0
        self._cost = _work_per_point(problem, arithmetic) * (1 + self.is_of_deficit)
        self._integrand = integrand = integrand_of(problem.shape, self.is_of_deficit)
        self._ceilings = [
            problem.barrier.at(time).ceiling
            for time in range(problem.x is not None, math.ceil(problem.barrier.T))
        ]
        values = parameters(problem.barrier.folding, problem.x)
        self._constants = integrand.compiled.constants(values, arithmetic.digits)
        self._function, *self._limits = integrand.compiled.bind(self._constants, arithmetic)
        limits = [
            None if coupled else float(limit()) if bounded else -math.inf
            for limit, bounded, coupled in zip(
                self._limits, integrand.bounded, integrand.coupled, strict=True
            )
        ]
        self.axes: list[Axis] = lay_out(problem, integrand, limits, goal, spared) if limits else []

    def outside(self) -> Real:
        """The chance that S is above the barrier at a whole time before T."""
        return -mp.expm1(mp.fsum(mp.log1p(-mp.ncdf(-to_mpf(height))) for height in self._ceilings))

    def sums(self, rules: Sequence[Rule], kept: int) -> Array:
        """Weights times values, summed over all axes but the first ``kept``."""
        sizes = [sum(count for _, count in rule) for rule in rules]
        making = sum(self.arithmetic.gauss_work(count) for rule in rules for _, count in rule)
        self._meter.expect(math.prod(sizes) * self._cost + making)
        self._meter.count(making / 2)
        total = self.arithmetic.zeros(*sizes[:kept], *[1] * (len(sizes) - kept))
        summed = tuple(range(kept, len(sizes)))
        for chunk, nodes, weights in self._chunks(rules):
            terms = np.asarray(self._function(*nodes) * weights)
            total[(*chunk[:kept], ...)] += terms.sum(axis=summed, keepdims=True)
            self._meter.count(terms.size * self._cost, terms.size)
        return total

    def with_rounding(self, rules: Sequence[Rule]) -> tuple[Real, Real]:
        """The integral, and twice that of the rounding errors in its terms and in their sum."""
        tracking = Tracking(self.arithmetic)
        function = self._integrand.compiled.bind(self._constants, tracking)[0]
        value = error = self.arithmetic.number(0)
        for _, nodes, weights in self._chunks(rules):
            terms = function(*map(tracking.rounded, nodes))
            value = value + np.sum(terms.value * weights)
            error = error + np.sum((terms.error + abs(terms.value) * 20) * weights)
        return self.arithmetic.mpf(value), 2 * self.arithmetic.mpf(error) * self.arithmetic.epsilon

    def _chunks(
        self, rules: Sequence[Rule]
    ) -> Iterator[tuple[tuple[slice, ...], list[Array], Array]]:
        """Blocks of the open grid: their slices, the nodes of each axis, and the weights."""
        unit_rules = [self._unit_rule(rule) for rule in rules]
        sizes = [len(panels) for panels, _, _ in unit_rules]
        steps = [max(1, _CHUNK // math.prod(sizes[k + 1 :])) for k in range(len(sizes))]
        blocks = (
            [slice(i, i + step) for i in range(0, n, step)]
            for n, step in zip(sizes, steps, strict=True)
        )
        for chunk in product(*blocks):
            nodes: list[Array] = []
            weights = self.arithmetic.number(1)
            for k, (block, (panels, unit_nodes, unit_weights)) in enumerate(
                zip(chunk, unit_rules, strict=True)
            ):
                shape = [-1 if j == k else 1 for j in range(len(sizes))]
                edges = self._edges(k, nodes, len(sizes))
                left = edges.take(panels[block], axis=k)
                width = edges.take(panels[block] + 1, axis=k) - left
                nodes.append(left + width * unit_nodes[block].reshape(shape))
                weights = width * unit_weights[block].reshape(shape) * weights
            yield chunk, nodes, weights

    def _unit_rule(self, rule: Rule) -> tuple[np.ndarray, Array, Array]:
        nodes, weights = zip(*(self.arithmetic.gauss(count) for _, count in rule), strict=True)
        panels = np.array([panel for panel, count in rule for _ in range(count)])
        return panels, np.concatenate(nodes), np.concatenate(weights)

    def _edges(self, k: int, outer: list[Array], dimension: int) -> Array:
        """The edges of the panels, along axis k. The lower limit is exact, the rest are floats."""
        axis, blank = self.axes[k], np.zeros([1] * dimension)
        low, high = axis.low(outer) + blank, axis.high(outer) + blank
        breaks = [np.clip(edge(outer), low, high) for edge in axis.breaks]
        floats = np.concatenate(np.broadcast_arrays(low, *breaks, high), axis=k)
        edges = self.arithmetic.array(np.sort(floats, axis=k))
        return np.maximum(self._limits[k](*outer), edges) if self._integrand.bounded[k] else edges
