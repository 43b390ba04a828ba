"""Horizons up to 1: a chain of one-dimensional integrals, one for each knot.

Up to time 1, S is a Brownian motion of variance 2 that is tied at both ends:

- Given x, S(t) − x(1 − t) starts at 0 and is pinned to 0 at time 2.
- From the stationary start the ends have the density 2 ∫ φ_v(S(0) − m) φ_v(S(T) + m) dm, with
  v = 2 − T. The values of m are columns that go through the same steps.

The density of the paths that have not yet crossed is carried from knot to knot as a piecewise
polynomial, so the cost of a step does not depend on how short it is.
"""

import math
from fractions import Fraction

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Array, Doubles
from slepsym.numeric.methods.chain.mesh import Mesh, Parts, Resolution
from slepsym.numeric.problem.polygon import Knot
from slepsym.numeric.problem.question import Costs, Goal, Problem
from slepsym.numeric.problem.route import Method, Tally
from slepsym.numeric.tools.convergence import at_two_resolutions
from slepsym.numeric.tools.convergence import converged as converged
from slepsym.numeric.tools.convergence import finer as finer
from slepsym.numeric.tools.estimate import Estimate
from slepsym.numeric.tools.gauss import Panel as Panel
from slepsym.numeric.tools.gauss import composite as composite
from slepsym.numeric.tools.gauss import gauss as gauss
from slepsym.precision import LN10

_SHORTEST_STEP = 1e-22  # panels have floats for edges
_CHUNK = 2 * 10**6  # numbers held at once


class Chain(Method):
    name, scope = "chain", "horizons up to 1"

    def applies(self, problem: Problem) -> bool:
        steps = (b.time - a.time for a, b in problem.barrier.segments())
        return problem.barrier.T <= 1 and min(steps) > _SHORTEST_STEP

    def digits_needed(self, problem: Problem, goal: Goal) -> float:
        least = 16 if goal.log_size < math.log(Doubles.underflow) else 0
        return max(goal.digits + math.log10(len(problem.barrier.knots)) / 2, least)

    def work(self, problem: Problem, goal: Goal, costs: Costs) -> float:
        resolution = _resolution(problem, goal, goal.digits * LN10 + 3)
        times = np.array(problem.barrier.times, dtype=float)
        sds = 1 if problem.x is None else np.sqrt(times[1:] * (2 - times[1:]))
        grading = np.log1p(sds / np.sqrt(2 * np.maximum(np.diff(times), _SHORTEST_STEP)))
        panels = (1 + problem.crossing) * resolution.radius / resolution.panel * (1 + 0.6 * grading)
        per_node = _work_per_node(resolution, problem, costs)
        return float(4e6 + 2 * np.sum(5e5 + panels * resolution.nodes * per_node))

    def run(self, problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Tally) -> Estimate:
        def one_pass(nats: float) -> Estimate:
            resolution, costs = _resolution(problem, goal, nats), goal.fits.costs(arithmetic)
            return _Chain(problem, resolution, arithmetic, meter, costs).probability()

        nats = min(self.digits_needed(problem, goal), arithmetic.digits) * LN10
        return at_two_resolutions(one_pass, nats).widened(goal.tolerance / 10)


def _resolution(problem: Problem, goal: Goal, nats: float) -> Resolution:
    rarity = -goal.log_size
    if problem.x is not None and not problem.crossing:  # a close start is no far tail
        rarity += problem.log_gap
    return Resolution.of(math.sqrt(2 * max(rarity, 0)), nats)


def _sizes(resolution: Resolution, problem: Problem) -> tuple[float, float]:
    """The nodes within reach of one node of the next knot, and the columns."""
    sources = (2 * resolution.radius / resolution.stretch + 3) * resolution.nodes
    return sources, 1 if problem.x is not None else 2 * resolution.radius / resolution.m_step


def _work_per_node(resolution: Resolution, problem: Problem, costs: Costs) -> float:
    sources, columns = _sizes(resolution, problem)
    product = costs.operation * (0.8 if costs.operation == 1 else 2)
    return sources * (2 * costs.exp + 8 * costs.operation + columns * product)


class _Chain:
    def __init__(
        self,
        problem: Problem,
        resolution: Resolution,
        arithmetic: Arithmetic,
        meter: Tally,
        costs: Costs,
    ) -> None:
        self._problem, self._resolution, self._arithmetic = problem, resolution, arithmetic
        self._meter, self._costs = meter, costs
        x = problem.x or 0
        self._knots = [
            Knot(knot.time, *(height - x * (1 - knot.time) for height in knot[1:]))
            for knot in problem.barrier.knots
        ]
        self._times = np.array([knot.time for knot in self._knots], dtype=float)
        self._ceilings = np.array([knot.ceiling for knot in self._knots], dtype=float)
        count = 0 if problem.x is not None else math.ceil(resolution.radius / resolution.m_step)
        self._m = arithmetic.array(np.arange(-count, count + 1.0)) * arithmetic.number(
            resolution.m_step
        )

    def probability(self) -> Estimate:
        arithmetic, problem, knots = self._arithmetic, self._problem, self._knots
        if problem.x is None:
            mesh = self._mesh(0)
            density = arithmetic.phi(self._heights(mesh) - self._m, 2 - problem.barrier.T)
            crossed = arithmetic.Phi(arithmetic.number(-knots[0].ceiling))
        else:
            mesh, zero = self._mesh(1), arithmetic.number(0)
            density, *lost = self._kernels(
                1, Fraction(0), zero, self._heights(mesh), mesh, slice(None)
            )
            crossed = np.sum([self._mass(1, mesh, each) for each in lost])
        for k in range(1 if problem.x is None else 2, len(knots)):
            source, mesh = mesh, self._mesh(k)
            density, *lost = self._step(k, source, density, mesh)
            crossed += sum(self._mass(k, mesh, each) for each in lost)
        value = arithmetic.mpf(crossed if problem.crossing else self._mass(-1, mesh, density))
        steps = 100 + 8 * len(knots) + 10 * self._resolution.depth**2
        rounding = abs(value) * steps * arithmetic.epsilon + arithmetic.underflow
        return Estimate(value, rounding, Chain.name, rounding)

    def _heights(self, mesh: Mesh) -> Array:
        return self._arithmetic.number(mesh.top) - mesh.depths[:, None]

    def _mass(self, k: int, mesh: Mesh, density: Array) -> Array:
        """The probability of the paths with this density at knot k, whatever they do later."""
        arithmetic, time, heights = self._arithmetic, self._knots[k].time, self._heights(mesh)
        if self._problem.x is None:
            ties = arithmetic.phi(heights + self._m, 2 + self._problem.barrier.T - 2 * time)
            scale = arithmetic.number(2 * self._resolution.m_step)
        else:
            ties, scale = arithmetic.phi(heights, 4 - 2 * time), 1 / arithmetic.phi(self._m[0], 4)
        return np.sum(density * ties * mesh.weights[:, None]) * scale

    def _mesh(self, k: int) -> Mesh:
        """The density has a layer at the height of each recent knot, and under a steep barrier."""
        resolution, knot = self._resolution, self._knots[k]
        sd = 1 if self._problem.x is None else math.sqrt(knot.time * (2 - knot.time))
        reach = resolution.radius * sd
        top = min(knot.ceiling, Fraction(reach))
        places = float(top) - self._ceilings[:k]
        scales = np.sqrt(2 * np.maximum(self._times[k] - self._times[:k], _SHORTEST_STEP))
        if k:
            variance = 2 * float(knot.time - self._knots[k - 1].time)
            fall = abs(float(knot.before - self._knots[k - 1].after))
            places = np.append(places, float(top - knot.before))
            scales = np.append(scales, variance / max(fall, math.sqrt(variance)))
        edges = resolution.edges(max(float(top) + reach, sd), sd, places, scales)
        if self._problem.crossing and k and top == knot.ceiling:
            edges[:1] = resolution.edges(min(float(top) - reach, 0), sd, places, scales)[::-1]
        return Mesh(top, np.array(edges), resolution.nodes, self._arithmetic)

    def _step(self, k: int, source: Mesh, density: Array, target: Mesh) -> list[Array]:
        """The densities at knot k that ``_kernels`` lead to."""
        arithmetic, resolution = self._arithmetic, self._resolution
        sd = math.sqrt(2 * (self._knots[k].time - self._knots[k - 1].time))
        parts = Parts(source, density, resolution.stretch * sd, arithmetic)
        centres = target.depths + arithmetic.number(source.top - target.top)
        work_per_node = _work_per_node(resolution, self._problem, self._costs)
        self._meter.expect(len(centres) * work_per_node)

        totals = [
            arithmetic.zeros(len(centres), len(self._m)) for _ in range(1 + self._problem.crossing)
        ]
        chunks = math.ceil(len(centres) * math.prod(_sizes(resolution, self._problem)) / _CHUNK)
        for chunk in np.array_split(np.arange(len(centres)), min(chunks, len(centres))):
            within, numbers = parts.within(centres[chunk].astype(float), resolution.radius * sd)
            if len(numbers):
                used, which = np.unique(numbers, return_inverse=True)
                start, offsets, masses = (each[which] for each in parts.masses(used))
                targets = chunk[within]
                moves = start - centres[targets, None] + offsets
                reached, first = np.unique(targets, return_index=True)
                kernels = self._kernels(k, source.top, start + offsets, moves, target, targets)
                for total, kernel in zip(totals, kernels, strict=True):
                    total[reached] = np.add.reduceat((kernel[:, None, :] @ masses)[:, 0], first)
            self._meter.count(len(chunk) * work_per_node + 5e5, len(numbers) * resolution.nodes)
        return totals

    def _kernels(
        self,
        k: int,
        top: Fraction,
        depths: Array,
        moves: Array,
        target: Mesh,
        nodes: np.ndarray | slice,
    ) -> list[Array]:
        """The density of a move from a depth below ``top``: not crossing, and crossing."""
        arithmetic, left, right = self._arithmetic, self._knots[k - 1], self._knots[k]
        variance = 2 * (right.time - left.time)
        end = target.depths[nodes, None] + arithmetic.number(right.before - target.top)
        end = np.where(
            target.below[nodes, None], end * arithmetic.number(-2 / variance), arithmetic.number(0)
        )
        free, exponent = (
            arithmetic.phi(moves, variance),
            end * (depths + arithmetic.number(left.after - top)),
        )
        lost = [free * arithmetic.exp(exponent)] if self._problem.crossing else []
        return [-(free * arithmetic.expm1(exponent)), *lost]
