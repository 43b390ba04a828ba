"""The nodes for the Fredholm method: the outer variable ℓ, and the inner variables above it.

The top line's end is moved to 0, so the kernel is the same for every ℓ. A few neighbouring values
of ℓ share one inner grid, in which each is the edge of a panel. So every inner integral is a
Gauss sum with positive weights.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Array
from slepsym.numeric.tools.gauss import nodes_needed

GROUP = 12  # values of ℓ that share a grid
_WIDEST_PANEL = 16  # in standard deviations


@dataclass(frozen=True)
class Line:
    """The barrier a + bt and the start, for horizons n − 1 + θ with θ in (0, 1]."""

    a: Fraction
    b: Fraction
    x: Fraction | None
    theta: Fraction


class Layout:
    """The extent and the resolution that an error of exp(−nats) asks for, in floats."""

    def __init__(self, line: Line, horizons: Sequence[int], nats: float) -> None:
        self._line, self.nats = line, nats
        self.radius = math.sqrt(2 * max(nats - 2, 4))
        self.n, self._b, theta = max(horizons), abs(float(line.b)), float(line.theta)
        self._highest = max(float(line.a), float(line.a + self.n * line.b), 0)
        self.behind, self.ahead = self.radius, self.radius + self._highest  # the kernel's band

        # For θ < 1 the top edge is soft: a layer of width √(θ(1 − θ)) within a zone around 0.
        self.layer = math.sqrt(line.theta * (1 - line.theta))
        self.zone = self.layer * self.radius
        self.zone += min(theta, float(1 - line.theta)) * (self.radius / 2 + self._highest)

        self._shortest, self._longest = _Span.of(line, min(horizons)), _Span.of(line, self.n)
        self.bottom = -self._longest.mean - self._longest.margin(nats)
        self.top = min(self.zone, self._shortest.margin(nats) - self._shortest.mean)

    def rarity(self, ell: float) -> float:
        """How many nats the values under ``ell`` can spare, because they weigh little."""
        return 0.7 * max(-ell - self._longest.mean, 0) ** 2 / (2 * self._longest.gaps)

    def loop_reach(self, steps: int) -> float:
        """How far a loop of at most n + 1 steps can be from its base after so many."""
        bridge = steps * (self.n + 1 - steps)
        return self.radius * math.sqrt(bridge / (self.n + 1)) + self._b * bridge / 2 + 1

    def path_reach(self, steps: int) -> float:
        """How far so many steps can lead."""
        return max(steps * self._highest + self.radius * math.sqrt(steps), self.loop_reach(steps))

    def outer_panels(self) -> list[tuple[float, float, int]]:
        scale = self._shortest.sd / (1.1 + 0.1 * self._b)
        panels = []
        for left, right in pairwise(self.split(self.bottom, self.top)):
            finest = min(scale, self.layer) if self._is_in_zone(left, right) else scale
            panels.append((left, right, nodes_needed((right - left) / finest, self.nats)))
        return panels

    def split(self, left: Array, right: Array) -> list[Array]:
        """The ends of an interval, and the edge of the zone if it lies between them."""
        return (
            [left, -self.zone, right] if float(left) < -self.zone < float(right) else [left, right]
        )

    def inner_counts(self, left: float, right: float, spare: float = 0) -> list[int]:
        """The nodes of the equal panels into which a cell is divided."""
        width = (right - left) / (self.layer if self._is_in_zone(left, right) else math.sqrt(0.5))
        parts = max(1, math.ceil(width / _WIDEST_PANEL))
        # A start far below the barrier, or a steep weight, makes the integrands steep.
        steepness = 0.2 * self.radius * (max(-float(self._line.x or 0), 0) + self._b)
        return [nodes_needed(width / parts, max(self.nats - spare, 5) + 2 + steepness)] * parts

    def _is_in_zone(self, left: float, right: float) -> bool:
        return bool(self.layer) and (left + right) / 2 > -self.zone

    def sizes(self) -> tuple[int, float, float]:
        """The number of outer nodes, and for a typical group of inner nodes and of the band."""
        outer = sum(count for *_, count in self.outer_panels())
        length = min(-(self.top + self.bottom) / 2, 1e5)
        cell = min((self.top - self.bottom) / outer, 1e5)
        near = GROUP * sum(self.inner_counts(self.bottom, self.bottom + cell))
        far = sum(self.inner_counts(self.bottom, self.bottom + max(length, 1)))
        soft = sum(self.inner_counts(-self.zone, self.zone)) if self.layer else 0
        share = min(1, (self.ahead + self.behind) / max(length + GROUP * cell, 1))
        return outer, near + far + soft, (near + far + soft) * share**0.7


class _Span(NamedTuple):
    """The law of −ℓ, which is the sum of the gaps B(i) − S(i). Its mean and spread are fits."""

    mean: float
    sd: float
    gaps: float

    @classmethod
    def of(cls, line: Line, n: int) -> "_Span":
        heights = float(line.a) + float(line.b) * np.arange(0 if line.x is None else 1, n + 1)
        shares = np.append(np.ones(len(heights) - 1), float(line.theta))
        room = np.logaddexp(0, 1.3 * heights) / 1.3
        mean = shares @ (room + 0.65 / (1 + room**2 / 2))
        variance = shares @ (0.55 + 0.45 * np.tanh(0.65 * (heights - 1)))
        return cls(float(mean), math.sqrt(variance), float(shares.sum()))

    def margin(self, nats: float) -> float:
        """Given that the barrier holds, the law is log-concave and tighter than the normal one."""
        return math.sqrt(2 * max(nats - 2, 4) * self.gaps) + 0.05 * self.gaps


@dataclass(frozen=True)
class Grid:
    """Nodes and weights, all increasing. ``above[l]`` is the first inner node above ℓ_l."""

    layout: Layout
    ell: Array
    ell_weights: Array
    y: Array
    y_weights: Array
    above: np.ndarray


def grids(layout: Layout, arithmetic: Arithmetic) -> Iterator[Grid]:
    """One grid for each group of the outer nodes."""
    number = arithmetic.number
    outer = [(number(left), number(right), count) for left, right, count in layout.outer_panels()]
    nodes, weights = arithmetic.composite(outer)
    for group in np.array_split(np.arange(len(nodes)), math.ceil(len(nodes) / GROUP)):
        ell = nodes[group]
        spare = layout.rarity(float(ell[-1]))
        panels: list[tuple[Array, Array, int]] = []
        above = []
        for cell in pairwise([*ell, number(layout.zone)]):
            above.append(sum(count for *_, count in panels))
            for left, right in pairwise(layout.split(*cell)):
                counts = layout.inner_counts(float(left), float(right), spare)
                edges = [
                    left + (right - left) * number(k / len(counts)) for k in range(len(counts))
                ]
                panels += zip(edges, [*edges[1:], right], counts, strict=True)
        yield Grid(layout, ell, weights[group], *arithmetic.composite(panels), np.array(above))
