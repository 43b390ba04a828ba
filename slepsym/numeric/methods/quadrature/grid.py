"""The reduced integrand of one problem, summed over products of Gauss rules."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from slepsym.numeric import fits
from slepsym.numeric.arithmetic.backends import Arithmetic, Array
from slepsym.numeric.arithmetic.tracked import Tracking
from slepsym.numeric.methods.quadrature.axes import Axis, lay_out
from slepsym.numeric.methods.quadrature.integrand import integrand_of, work_per_point
from slepsym.numeric.problem.question import Goal, Problem
from slepsym.numeric.problem.route import Tally
from slepsym.numeric.tools.gauss import gauss
from slepsym.precision import Real
from slepsym.symbolic.folding import parameters

_CHUNK = 2**14  # points; the arrays of one chunk stay in the cache

Rule = list[tuple[int, int]]  # of one axis: (panel, number of nodes), in any order


class Grid:
    """If ``nats_saved`` is positive, the integrand is that of the chance of crossing."""

    def __init__(
        self, problem: Problem, goal: Goal, nats_saved: float, arithmetic: Arithmetic, meter: Tally
    ) -> None:
        self.arithmetic, self._meter, self._costs = arithmetic, meter, fits.costs(arithmetic)
        self.is_of_deficit = nats_saved > 0
        self._cost = work_per_point(problem, self._costs) * (1 + self.is_of_deficit)
        values = parameters(problem.barrier.folding, problem.x)
        self._integrand = integrand = integrand_of(problem.shape, values, self.is_of_deficit)
        self._constants = integrand.compiled.constants(values, arithmetic.digits)
        self._function, *self._limits = integrand.compiled.bind(self._constants, arithmetic)
        limits = [
            None if coupled else float(limit()) if bounded else -math.inf
            for limit, bounded, coupled in zip(
                self._limits, integrand.bounded, integrand.coupled, strict=True
            )
        ]
        self.axes: list[Axis] = (
            lay_out(problem, integrand, limits, goal, nats_saved) if limits else []
        )

    def size(self, terms: Array) -> Real:
        return self.arithmetic.mpf(np.sum(abs(terms)))

    def sums(self, rules: Sequence[Rule], kept: int) -> Array:
        """Weights times values, summed over all axes but the first ``kept``."""
        sizes = [sum(count for _, count in rule) for rule in rules]
        making = sum(self._costs.of_rule(count) for rule in rules for _, count in rule)
        self._meter.expect(math.prod(sizes) * self._cost + making)
        self._meter.count(making / 2)
        total = self.arithmetic.zeros(*sizes[:kept], *[1] * (len(sizes) - kept))
        summed = tuple(range(kept, len(sizes)))
        for chunk, nodes, weights in self._chunks(rules):
            terms = np.asarray(self._function(*nodes) * weights)
            total[chunk[:kept] or ...] += terms.sum(axis=summed, keepdims=True)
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
        nodes, weights = zip(*(gauss(count, self.arithmetic) for _, count in rule), strict=True)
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
