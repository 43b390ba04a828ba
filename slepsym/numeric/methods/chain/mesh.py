"""The panels on which the chain holds a density, and their division for a narrow kernel."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Array
from slepsym.numeric.tools.gauss import gauss, nodes_needed
from slepsym.numeric.tools.interpolation import lagrange


@dataclass(frozen=True)
class Resolution:
    """Lengths are in standard deviations."""

    depth: float  # how far in the tails the paths that matter lie
    radius: float  # beyond which a Gaussian is dropped
    panel: float
    nodes: int  # in a panel, enough to interpolate
    stretch: float  # over which that many nodes integrate the kernel
    m_step: float

    @classmethod
    def of(cls, depth: float, nats: float) -> "Resolution":
        panel = 3 / max(1, depth / 2)  # the density varies by e⁶ at most within a panel
        nodes = 2 * nodes_needed(max(panel, 2.2), nats)
        stretch = 2.0
        while nodes_needed(1.1 * math.hypot(stretch, panel), nats + 2) < nodes - 1:
            stretch *= 1.1
        radius = math.hypot(depth, math.sqrt(2 * nats))
        return cls(depth, radius, panel, nodes, stretch, math.pi / math.sqrt(nats))

    def edges(self, end: float, sd: float, places: np.ndarray, scales: np.ndarray) -> list[float]:
        """From 0 to past ``end``, with panels that shrink towards layers of the given scales."""
        edges = [0.0]
        while abs(edges[-1]) < abs(end):
            local = np.maximum(scales, abs(places - edges[-1]) / (0.6 * self.radius + self.panel))
            width = max(self.panel * np.min(local, initial=sd), 1e-14 * abs(edges[-1]))
            edges.append(edges[-1] + math.copysign(width, end))
        return edges


class Mesh:
    """Panels in the depth below the height ``top``. Depths are negative above the barrier."""

    def __init__(
        self, top: Fraction, edges: np.ndarray, nodes: int, arithmetic: Arithmetic
    ) -> None:
        self.top, self.edges = top, edges
        left, width = _panels(edges[:-1], edges[1:], arithmetic)
        unit_nodes, unit_weights = gauss(nodes, arithmetic)
        self.depths, self.weights = (
            (left + width * unit_nodes).ravel(),
            (width * unit_weights).ravel(),
        )
        self.below = np.repeat(edges[:-1] >= 0, nodes)  # which nodes have not crossed


class Parts:
    """A density below the barrier, with each panel divided into parts no wider than ``widest``.

    After a very short step the parts are too many to list, so they are made when asked for.
    """

    def __init__(self, mesh: Mesh, density: Array, widest: float, arithmetic: Arithmetic) -> None:
        self._edges, self._arithmetic = mesh.edges[mesh.edges >= 0], arithmetic
        self._values = density[mesh.below].reshape(len(self._edges) - 1, -1, density.shape[1])
        self._counts = np.ceil(np.diff(self._edges) / widest).astype(np.int64)
        self._firsts = np.append(0, np.cumsum(self._counts))

    def within(self, centres: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a centre's index and the number of a part within its reach."""
        low, high = (
            np.interp(centres + side, self._edges, self._firsts) for side in (-reach, reach)
        )
        first = np.floor(low).astype(np.int64)
        sizes = np.ceil(high).astype(np.int64) - first
        indices = np.repeat(np.arange(len(centres)), sizes)
        return indices, np.arange(len(indices)) + np.repeat(first - np.cumsum(sizes) + sizes, sizes)

    def masses(self, numbers: np.ndarray) -> tuple[Array, Array, Array]:
        """For some parts: the left edge, the nodes' offsets from it, and weight times density."""
        arithmetic = self._arithmetic
        panel = np.searchsorted(self._firsts, numbers, side="right") - 1
        left, right = (np.interp(numbers + side, self._firsts, self._edges) for side in (0, 1))
        start, width = _panels(left, right, arithmetic)
        panel_start, panel_width = _panels(self._edges[panel], self._edges[panel + 1], arithmetic)
        nodes, weights = gauss(self._values.shape[1], arithmetic)
        values, split = self._values[panel], self._counts[panel] > 1
        places = ((start - panel_start + width * nodes) / panel_width)[split]
        values[split] = lagrange(places, len(nodes), arithmetic) @ values[split]
        return start, width * nodes, values * (width * weights)[:, :, None]


def _panels(left: np.ndarray, right: np.ndarray, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """Edges are floats that every arithmetic holds exactly, so the panels leave no gaps."""
    start = arithmetic.array(left)[:, None]
    return start, arithmetic.array(right)[:, None] - start
