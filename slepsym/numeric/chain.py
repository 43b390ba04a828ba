"""Horizons up to 1: a chain of one-dimensional integrals, one for each knot.

Up to time 1, S is a Brownian motion of variance 2 that is tied at both ends:

- Given x, S(t) − x(1 − t) starts at 0 and is pinned to 0 at time 2.
- From the stationary start the ends have the density 2 ∫ φ_v(S(0) − m) φ_v(S(T) + m) dm, with
  v = 2 − T. The values of m are columns that go through the same steps.

The density of the paths that have not yet crossed is carried from knot to knot as a piecewise
polynomial, so the cost of a step does not depend on how short it is.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from slepsym.numeric.arithmetic import Arithmetic, Array
from slepsym.numeric.gauss import nodes_needed
from slepsym.numeric.meter import Meter
from slepsym.numeric.polygon import Knot
from slepsym.numeric.problem import Estimate, Goal, Problem, log_of, twice
from slepsym.precision import LN10

NAME = "chain"
SCOPE = "horizons up to 1"

_SHORTEST_STEP = Fraction(1, 10**22)  # panels have floats for edges


def applies(problem: Problem) -> bool:
    barrier = problem.barrier
    return barrier.T <= 1 and all(b.time - a.time > _SHORTEST_STEP for a, b in barrier.segments())


def digits_needed(problem: Problem, goal: Goal) -> float:
    return goal.digits + math.log10(len(problem.barrier.knots)) / 2


def work(problem: Problem, goal: Goal, arithmetic: Arithmetic) -> float:
    plan = _Plan.of(problem, goal, goal.digits * LN10 + 3)
    steps = len(problem.barrier.knots) - 1 - (problem.x is not None)
    panels = (1 + problem.crossing) * (plan.radius / plan.panel + 1 + 2 * math.log(steps + 1))
    return 2 * (2e6 + steps * plan.step_work(panels * plan.nodes, problem, arithmetic))


def run(problem: Problem, goal: Goal, arithmetic: Arithmetic, meter: Meter) -> Estimate:
    meter.expect(work(problem, goal, arithmetic))

    def one_pass(nats: float) -> Estimate:
        return _Chain(problem, _Plan.of(problem, goal, nats), arithmetic, meter).probability()

    nats = min(digits_needed(problem, goal), arithmetic.digits) * LN10
    return twice(one_pass, nats).widened(goal.tolerance / 10)


@dataclass(frozen=True)
class _Plan:
    """Lengths are in standard deviations."""

    depth: float  # how far in the tails the paths that matter lie
    radius: float  # beyond which a Gaussian is dropped
    panel: float
    nodes: int  # in a panel, enough to interpolate
    stretch: float  # over which that many nodes integrate the kernel
    m_step: float

    @classmethod
    def of(cls, problem: Problem, goal: Goal, nats: float) -> "_Plan":
        rarity = -goal.log_size
        if problem.x is not None and not problem.crossing:
            rarity += min(0.0, log_of(problem.barrier.knots[0].after - problem.x))
        depth = math.sqrt(2 * max(rarity, 0))
        panel = 3 / max(1, depth / 2)  # the density varies by e⁶ at most within a panel
        nodes = 2 * nodes_needed(max(panel, 2.2), nats)
        stretch = 2.0
        while nodes_needed(1.1 * math.hypot(stretch, panel), nats + 2) < nodes - 1:
            stretch *= 1.1
        return cls(
            depth,
            math.hypot(depth, math.sqrt(2 * nats)),
            panel,
            nodes,
            stretch,
            math.pi / math.sqrt(nats),
        )

    def step_work(self, targets: float, problem: Problem, arithmetic: Arithmetic) -> float:
        columns = 1 if problem.x is not None else 2 * self.radius / self.m_step
        costs, entries = arithmetic.costs, (2 * self.radius / self.stretch + 3) * self.nodes
        product = (
            costs.matmul + costs.operation / 2 if costs.operation == 1 else 2 * costs.operation
        )
        return 5e5 + targets * entries * (2 * costs.exp + 8 * costs.operation + columns * product)


@dataclass(frozen=True)
class _Mesh:
    """Panels in the depth below the height ``top``. Depths are negative above the barrier."""

    top: Fraction
    edges: np.ndarray
    depths: Array
    weights: Array
    below: np.ndarray  # which nodes have not crossed


class _Chain:
    def __init__(self, problem: Problem, plan: _Plan, arithmetic: Arithmetic, meter: Meter) -> None:
        self._problem, self._plan, self._arithmetic, self._meter = problem, plan, arithmetic, meter
        x = problem.x or 0
        self._knots = [
            Knot(knot.time, *(height - x * (1 - knot.time) for height in knot[1:]))
            for knot in problem.barrier.knots
        ]
        self._times = np.array([knot.time for knot in self._knots], dtype=float)
        self._ceilings = np.array([knot.ceiling for knot in self._knots], dtype=float)
        count = 0 if problem.x is not None else math.ceil(plan.radius / plan.m_step)
        self._m = arithmetic.array(np.arange(-count, count + 1.0)) * arithmetic.number(plan.m_step)

    def probability(self) -> Estimate:
        arithmetic, problem, knots = self._arithmetic, self._problem, self._knots
        if problem.x is None:
            mesh = self._mesh(0)
            heights = arithmetic.number(mesh.top) - mesh.depths[:, None]
            density = arithmetic.phi(heights - self._m, 2 - problem.barrier.T)
            crossed = arithmetic.Phi(arithmetic.number(-knots[0].ceiling))
        else:
            crossed = arithmetic.number(0)
        for k in range(1, len(knots)):
            target = self._mesh(k)
            if k == 1 and problem.x is not None:
                start = arithmetic.zeros(len(target.depths), 1)
                density, lost = self._kernels(k, Fraction(0), start, start, target, slice(None))
            else:
                density, lost = self._step(k, mesh, density, target)
            mesh = target
            if problem.crossing:
                crossed += self._mass(k, mesh, lost)
        value = arithmetic.mpf(crossed if problem.crossing else self._mass(-1, mesh, density))
        steps = 100 + 8 * len(knots) + 10 * self._plan.depth**2
        rounding = abs(value) * steps * arithmetic.epsilon + arithmetic.underflow * 1e10
        return Estimate(value, rounding, NAME, rounding)

    def _mass(self, k: int, mesh: _Mesh, density: Array) -> Array:
        """The probability of the paths with this density at knot k, whatever they do later."""
        arithmetic, time = self._arithmetic, self._knots[k].time
        heights = arithmetic.number(mesh.top) - mesh.depths[:, None]
        if self._problem.x is None:
            ties = arithmetic.phi(heights + self._m, 2 + self._problem.barrier.T - 2 * time)
            scale = arithmetic.number(2 * self._plan.m_step)
        else:
            ties, scale = arithmetic.phi(heights, 4 - 2 * time), 1 / arithmetic.phi(self._m[0], 4)
        return np.sum(density * ties * mesh.weights[:, None]) * scale

    def _mesh(self, k: int) -> _Mesh:
        """Panels that shrink towards the heights of recent knots, where the density has layers."""
        plan, knot = self._plan, self._knots[k]
        sd = 1 if self._problem.x is None else math.sqrt(knot.time * (2 - knot.time))
        top = min(knot.ceiling, Fraction(plan.radius * sd))
        places = float(top) - self._ceilings[:k]
        scales = np.sqrt(2 * np.maximum(self._times[k] - self._times[:k], _SHORTEST_STEP + 0.0))
        if k:
            step = float(knot.time - self._knots[k - 1].time)
            fall = abs(float(knot.before - self._knots[k - 1].after))
            places = np.append(places, float(top - knot.before))
            scales = np.append(scales, 2 * step / max(fall, math.sqrt(2 * step)))

        def edges_until(end: float) -> list[float]:
            edges = [0.0]
            while abs(edges[-1]) < abs(end):
                local = np.maximum(
                    scales, abs(places - edges[-1]) / (0.6 * plan.radius + plan.panel)
                )
                width = plan.panel * np.min(local, initial=sd)
                edges.append(edges[-1] + math.copysign(max(width, 1e-14 * abs(edges[-1])), end))
            return edges

        edges = edges_until(max(float(top) + plan.radius * sd, sd))
        if self._problem.crossing and k and top == knot.ceiling:
            edges[:1] = edges_until(min(float(top) - plan.radius * sd, 0))[::-1]
        left, width = self._panels(np.array(edges[:-1]), np.array(edges[1:]))
        nodes, weights = self._arithmetic.gauss(plan.nodes)
        below = np.repeat(np.array(edges[:-1]) >= 0, plan.nodes)
        return _Mesh(
            top, np.array(edges), (left + width * nodes).ravel(), (width * weights).ravel(), below
        )

    def _panels(self, left: np.ndarray, right: np.ndarray) -> tuple[Array, Array]:
        start = self._arithmetic.array(left)[:, None]
        return start, self._arithmetic.array(right)[:, None] - start

    def _step(self, k: int, source: _Mesh, density: Array, target: _Mesh) -> tuple[Array, Array]:
        """The densities at knot k of the paths that have not crossed, and that just have."""
        arithmetic, plan = self._arithmetic, self._plan
        sd = math.sqrt(2 * (self._knots[k].time - self._knots[k - 1].time))
        parts = _Parts(source.edges[source.edges >= 0], plan.stretch * sd)
        centres = target.depths + arithmetic.number(source.top - target.top)
        targets, numbers = parts.within(centres.astype(float), plan.radius * sd)
        used, which = np.unique(numbers, return_inverse=True)

        panel, left, right = parts.locate(used)
        start, width = self._panels(left, right)
        panel_start, panel_width = self._panels(parts.edges[panel], parts.edges[panel + 1])
        nodes, weights = arithmetic.gauss(plan.nodes)
        values = density[source.below].reshape(-1, plan.nodes, density.shape[1])
        masses = values[panel]
        split = parts.counts[panel] > 1
        places = ((start - panel_start + width * nodes) / panel_width)[split]
        masses[split] = _interpolate(values, panel[split], places, arithmetic)
        masses = masses * (width * weights)[:, :, None]

        offsets = (width * nodes)[which]
        moves = start[which] - centres[targets, None] + offsets
        kernels = self._kernels(k, source.top, start[which] + offsets, moves, target, targets)
        self._meter.count(plan.step_work(len(centres), self._problem, arithmetic), moves.size)

        def integrated(kernel: Array) -> Array:
            total = arithmetic.zeros(len(centres), density.shape[1])
            reached, first = np.unique(targets, return_index=True)
            if len(reached):
                total[reached] = np.add.reduceat((kernel[:, None, :] @ masses[which])[:, 0], first)
            return total

        return integrated(kernels[0]), integrated(kernels[1]) if self._problem.crossing else None

    def _kernels(
        self,
        k: int,
        top: Fraction,
        depths: Array,
        moves: Array,
        target: _Mesh,
        nodes: np.ndarray | slice,
    ) -> tuple[Array, Array]:
        """The densities of a move from a depth below ``top``, without and with a crossing."""
        arithmetic, left, right = self._arithmetic, self._knots[k - 1], self._knots[k]
        variance = 2 * (right.time - left.time)
        if k == 1 and self._problem.x is not None:
            moves = arithmetic.number(target.top) - target.depths[:, None]
        free, below = arithmetic.phi(moves, variance), target.below[nodes, None]
        end = target.depths[nodes, None] + arithmetic.number(right.before - target.top)
        end = np.where(below, end * arithmetic.number(-2 / variance), arithmetic.number(0))
        exponent = (depths + arithmetic.number(left.after - top)) * end
        lost = free * arithmetic.exp(exponent) if self._problem.crossing else None
        return -(free * arithmetic.expm1(exponent)), lost


class _Parts:
    """Panels divided into parts no wider than the kernel can take. They may be too many to list."""

    def __init__(self, edges: np.ndarray, widest: float) -> None:
        self.edges = edges
        self.counts = np.ceil(np.diff(edges) / widest).astype(np.int64)
        self._firsts = np.append(0, np.cumsum(self.counts))

    def within(self, centres: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a centre's index and the number of a part within its reach."""
        low, high = (
            np.interp(centres + side, self.edges, self._firsts) for side in (-reach, reach)
        )
        first = np.floor(low).astype(np.int64)
        sizes = np.ceil(high).astype(np.int64) - first
        indices = np.repeat(np.arange(len(centres)), sizes)
        return indices, np.arange(len(indices)) + np.repeat(
            first - (np.cumsum(sizes) - sizes), sizes
        )

    def locate(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The panel and the two edges of each part."""
        left, right = (np.interp(numbers + side, self._firsts, self.edges) for side in (0, 1))
        return np.searchsorted(self._firsts, numbers, side="right") - 1, left, right


def _interpolate(values: Array, panels: np.ndarray, places: Array, arithmetic: Arithmetic) -> Array:
    """From the Gauss nodes of some panels to ``places`` in (0, 1) within them."""
    count = values.shape[1]
    distinct, which = np.unique(panels, return_inverse=True)
    coefficients = _to_legendre(arithmetic, count) @ values[distinct]
    return _legendre(places, count, arithmetic) @ coefficients[which]


def _legendre(places: Array, count: int, arithmetic: Arithmetic) -> Array:
    """The first ``count`` Legendre polynomials of [0, 1], along a new last axis."""
    z = places * 2 - 1
    terms = [z * 0 + 1, z]
    for k in range(1, count - 1):
        product = z * terms[-1]
        terms.append(product + (product - terms[-2]) * arithmetic.number(Fraction(k, k + 1)))
    return np.stack(terms, axis=-1)


@lru_cache(maxsize=32)
def _to_legendre(arithmetic: Arithmetic, count: int) -> Array:
    nodes, weights = arithmetic.gauss(count)
    return (
        _legendre(nodes, count, arithmetic).T
        * weights
        * arithmetic.array(2.0 * np.arange(count) + 1)[:, None]
    )
