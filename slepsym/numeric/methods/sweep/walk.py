"""The walk over the points, from the lowest to the highest, at one depth.

Each node of the graph holds a vector on the states. Over the gap g to the next point that vector is
multiplied by e^{(H + ρ)g}, so integrating over the gap is one linear solve. For knots at whole
times and one gauge h, with R(B) = (h − B − H)⁻¹, the walk is

    F = Π_i e^{(h² − B_i²)/2} · ⟨0| column · R(B_n) · row · column · … · R(B_0) · row |0⟩.
"""

import math
from collections.abc import Callable, Collection
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from slepsym.numeric.arithmetic import limbs
from slepsym.numeric.methods.sweep.gaps import exponential, integrated
from slepsym.numeric.methods.sweep.graph import Graph, Node
from slepsym.numeric.methods.sweep.points import Flat
from slepsym.numeric.problem.question import Problem
from slepsym.precision import Real, mp, to_mpf

Vectors = dict[Node, np.ndarray]

_SMALL_GAP = Fraction(1, 2)
_MOST_UNITS = 80  # in which the state under a flat stretch is given time to settle
_SETTLED = 10  # times the noise of one unit


class _Front(NamedTuple):
    """The vectors that have arrived at their nodes, and a factor that keeps them within floats."""

    vectors: Vectors
    scale: Real

    def moved(self, units: int) -> "_Front":
        vectors = {tuple(n + units for n in node): each for node, each in self.vectors.items()}
        return self._replace(vectors=vectors)


class Walk:
    """One pass. Solves end at a residual of ``tolerance``, and ``report`` gets each one's entries.

    Attributes:
        units: The units of time so far.
        noise: The sum so far of the residuals and roundings, each against the size of its node.
            A small node can matter as much as a large one, as it may have factors still to come.
    """

    def __init__(self, graph: Graph, tolerance: float, report: Callable[[int], None]) -> None:
        self._graph, self._tolerance, self._report = graph, tolerance, report
        self.units = self.noise = 0.0

    def survival(self, problem: Problem) -> Real:
        graph, first = self._graph, (0,) * self._graph.cuts
        vacuum = np.zeros((graph.size(first), graph.precision.limbs))
        vacuum[0, 0] = 1  # the empty set has the key 0
        front, quiet = _Front(_passed(graph, {first: vacuum}, {}), mp.one), mp.one
        if problem.x is not None:
            front = self._from_the_start(front, problem)
        for flat in graph.points.flats:
            front = self._across(front, flat)
            if flat.skipped == math.inf:
                quiet = self._to_the_end(front, graph.until(graph.points.quiet_end))
        return self._to_the_end(front, graph) / quiet

    def _step(self, front: _Front, graph: Graph, nodes: Collection[Node]) -> _Front:
        """At the earliest of some nodes, integrate over the gap and pass the next point."""
        size = math.hypot(*map(limbs.size, front.vectors.values()))
        if not 0 < size < math.inf:
            raise FloatingPointError("the depth has kept no state that lasts")
        exponent, earliest = math.frexp(size)[1], min(map(sum, nodes))
        waiting = {node: np.ldexp(vector, -exponent) for node, vector in front.vectors.items()}
        solved, residuals = {}, {}
        for node in (node for node in nodes if sum(node) == earliest):
            G = graph.generator(node)
            solved[node], residuals[node] = integrated(G, waiting.pop(node), self._tolerance)
            self._report(G.entries)
        self.noise += max(residuals.values())
        self.units += 1 / graph.cuts
        return _Front(_passed(graph, solved, waiting), mp.ldexp(front.scale, exponent))

    def _to_the_end(self, front: _Front, graph: Graph) -> Real:
        while list(front.vectors) != [graph.last]:
            front = self._step(front, graph, front.vectors)
        return front.scale * limbs.number(front.vectors[graph.last][0])

    def _from_the_start(self, front: _Front, problem: Problem) -> _Front:
        """Given x, the first two points of cut 0 are g = B(0) − x apart, whatever lies between.

        So the nodes between them, with their edges, make one generator G, and e^{Gg}/φ(x) takes the
        place of their solves. F is 0 at g = 0, so e^{Gg} − 1 serves too, and does not cancel there.
        """
        assert problem.x is not None
        graph, first = self._graph, problem.barrier.knots[0]
        while earlier := [node for node in front.vectors if node[0] == 0]:
            front = self._step(front, graph, earlier)
        between = _Between(graph, list(front.vectors))
        gap, scale = to_mpf(first.ceiling - problem.x), front.scale / mp.npdf(to_mpf(problem.x))
        start, tolerance = between.joined(front.vectors), self._tolerance / magnified(problem)
        found, mean, noise = exponential(between.G, start, gap, between.rate, tolerance)
        self.noise += noise * magnified(problem)
        if first.after - problem.x < _SMALL_GAP and first.after == first.ceiling:
            found, scale = mean, scale * gap
        return _Front(_passed(graph, between.parted(found), {}, ranks=[0]), scale)

    def _across(self, front: _Front, flat: Flat) -> _Front:
        """Under a flat stretch every unit is the same matrix.

        The state settles on its leading eigenvector, and the remaining units are then a power of
        the eigenvalue, which is Shepp's constant. After a quiet run only the eigenvector counts.
        Under a low barrier the truncation adds a larger eigenvalue, whose share is tiny at first.
        So the state is taken as it is when it begins to move away again.
        """
        graph = self._graph
        while (room := flat.last - max(map(max, front.vectors)) - 1) > 0:
            if min(map(min, front.vectors)) >= flat.first + 2:
                break
            front = self._step(front, graph, front.vectors)
        else:
            if flat.skipped:
                raise FloatingPointError("the front is wider than what was kept of a flat stretch")
            return front
        left, least = room + flat.skipped, math.inf
        for _ in range(_MOST_UNITS):
            before, noise = front, self.noise
            for _ in range(graph.cuts):
                front = self._step(front, graph, front.vectors)
            front, left, noise = front.moved(-1), left - 1, self.noise - noise
            eigenvalue, change = _compared(before, front)
            least = min(least, change)
            is_settled = change <= _SETTLED * max(noise, self._tolerance)
            if left == 0 or is_settled or change > _SETTLED * least:
                break
        if left == math.inf:
            self.units, self.noise = 0.0, noise + change
            return front.moved(room)
        self.units, self.noise = self.units + left, self.noise + left * (noise + change)
        return front._replace(scale=front.scale * eigenvalue**left).moved(room)


def magnified(problem: Problem) -> float:
    """Given x, the first link closes at φ(x)/φ(0) of its peak, so its errors grow by this."""
    return math.exp((problem.x or 0) ** 2 / 2)


def _passed(
    graph: Graph, vectors: Vectors, waiting: Vectors, ranks: Collection[int] | None = None
) -> Vectors:
    """The waiting vectors, with the others added after one more point, of some cuts or of any."""
    arrived = dict(waiting)
    for node, vector in vectors.items():
        for rank, later in graph.following(node):
            if ranks is None or rank in ranks:
                passed = graph.edge(node, rank)(vector)
                arrived[later] = limbs.added(arrived[later], passed) if later in arrived else passed
    return arrived


def _compared(before: _Front, after: _Front) -> tuple[Real, float]:
    """The factor from one front to another, and the share of the second that it misses."""
    if before.vectors.keys() != after.vectors.keys():
        return mp.one, 1.0
    old, new = (np.vstack([f.vectors[node] for node in after.vectors]) for f in (before, after))
    old, largest = limbs.split(old, old.shape[1]), np.argmax(abs(old.sum(axis=1)))
    ratio = limbs.number(new[largest]) / limbs.number(old[largest])
    change = limbs.size(limbs.added(new, limbs.scaled(old, -ratio))) / limbs.size(new)
    return ratio * after.scale / before.scale, change


class _Between:
    """The nodes that some lead to without a point of cut 0, with their vectors end to end."""

    def __init__(self, graph: Graph, nodes: list[Node]) -> None:
        self._edges, self._limbs = [], graph.precision.limbs
        for node in nodes:
            for rank, later in graph.following(node):
                if rank > 0:
                    self._edges.append((node, later, graph.edge(node, rank)))
                    nodes += [later] * (later not in nodes)
        self._generators = {node: graph.generator(node) for node in nodes}
        self._sizes = {node: graph.size(node) for node in nodes}
        self.rate = max(abs(G.in_doubles.diagonal()).max() for G in self._generators.values())

    def joined(self, vectors: Vectors) -> np.ndarray:
        parts = (
            vectors[node] if node in vectors else np.zeros((size, self._limbs))
            for node, size in self._sizes.items()
        )
        return limbs.split(np.vstack(list(parts)), self._limbs)

    def parted(self, vector: np.ndarray) -> Vectors:
        ends = np.cumsum(list(self._sizes.values()))
        return dict(zip(self._sizes, np.split(vector, ends[:-1]), strict=True))

    def G(self, vector: np.ndarray) -> np.ndarray:
        parts = self.parted(vector)
        slopes = {node: generator(parts[node]) for node, generator in self._generators.items()}
        for node, later, edge in self._edges:
            slopes[later] = limbs.added(slopes[later], edge(parts[node]))
        return self.joined(slopes)
