"""A ball that holds a closed form, or a reduced integral with knots at whole times.

The integral is a Gauss sum over a box, plus what the rule misses, plus what lies outside the box.
The box and the rules are given, and may be any. The steps are those of
docs/mathematics/enclosures.md.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb, ctx, fmpq
from sympy import Expr

from slepsym.numeric.certified.balls import Balls, Size, Sizes, ball_of
from slepsym.numeric.methods.closed import closed_form_of
from slepsym.numeric.methods.quadrature.integrand import integrand_of
from slepsym.symbolic.folding import Folding, Shape, parameters

_CHUNK = 2**16  # points that are held at once


class Axis(NamedTuple):
    """The edges of the panels of one variable, measured from its lower limit if it has one.

    For the bound on the integrand, each panel is divided into so many ``cells``.
    """

    edges: tuple[Fraction, ...]
    cells: int


class Rule(NamedTuple):
    """The Gauss nodes of one panel, and the ellipse on which the integrand is bounded."""

    nodes: int
    rho: float


Box = tuple[Axis, ...]
Rules = Sequence[Sequence[Rule]]  # by axis and panel


def closed_form(folding: Folding, x: Expr | None, crossing: bool) -> arb:
    values = parameters(folding, x)
    compiled = closed_form_of(Shape.of(folding, x is None), values, crossing)
    return compiled.bind(list(map(ball_of, compiled.exact_constants(values))), Balls())[0]()


class Integral:
    """Step 1: F or, with ``of_deficit``, 1 − F, as an integral over independent increments of W."""

    def __init__(self, folding: Folding, x: Expr | None, of_deficit: bool) -> None:
        values = parameters(folding, x)
        integrand = integrand_of(Shape.of(folding, x is None), values, of_deficit)
        ends = list(zip(integrand.points, integrand.origins, strict=True))
        _require(not any(integrand.coupled), "the region must be an orthant")
        _require(x is None or min(integrand.origins) >= len(folding.cuts), "W(1) must come first")
        constants = list(map(ball_of, integrand.compiled.exact_constants(values)))
        self._function, *limits = integrand.compiled.bind(constants, Balls())
        self._size = integrand.compiled.bind(constants, Sizes())[0]
        self._of_deficit, self._largest = of_deficit, cache(self._largest_on_an_ellipse)
        self.limits: list[arb | None] = [
            limit() if bounded else None
            for limit, bounded in zip(limits, integrand.bounded, strict=True)
        ]
        self.sds = [ball_of(folding.time(end) - folding.time(start)).sqrt() for end, start in ends]

    def enclosure(
        self, box: Box, rules: Rules, crossing: bool, count: Callable[[int], None]
    ) -> arb:
        """A ball that holds the chance of crossing or of survival. ``count`` is told of points."""
        for k, (axis, limit) in enumerate(zip(box, self.limits, strict=True)):
            _require(list(axis.edges) == sorted(axis.edges), "the edges must rise")
            _require(len(axis.edges) == len(rules[k]) + 1, "each panel must have a rule")
            _require(limit is None or axis.edges[0] >= 0, "the box must lie in the region")
        total = self._gauss_sum(box, rules, count) + arb(0.5, 0.5) * self._outside(box)
        for k, of_axis in enumerate(rules):
            for panel, rule in enumerate(of_axis):
                total += arb(0, 1) * self.rule_error(box, k, panel, rule)
        if self._of_deficit:
            total += self._outside_the_region()
        return total if crossing == self._of_deficit else 1 - total

    def rule_error(self, box: Box, k: int, panel: int, rule: Rule) -> arb:
        """Step 3: a bound on what one panel of axis k adds to the error."""
        _require(rule.nodes >= 2 and rule.rho > 1, "a rule must have two nodes, and ρ > 1")
        rho, (left, right) = arb(rule.rho), box[k].edges[panel : panel + 2]
        others = math.prod(axis.edges[-1] - axis.edges[0] for j, axis in enumerate(box) if j != k)
        on_the_interval = 64 * rho ** (-2 * rule.nodes) / (15 * (1 - 1 / (rho * rho)))
        scale = _exactly(others * (right - left) / 2)
        return self._largest(box, k, panel, rule.rho) * on_the_interval * scale

    def _largest_on_an_ellipse(self, box: Box, k: int, panel: int, rho: float) -> arb:
        """Step 4: variable k is in the ellipse about a panel, and the others are in the box."""
        covers = [self._cells(j, axis) for j, axis in enumerate(box)]
        left, right = self._edges(k, box[k])[panel : panel + 2]
        covers[k] = _strips(left, right, arb(rho), box[k].cells)
        bounds = np.ravel(Size.of(self._size(*_open_grid(covers))).bound)
        is_finite = all(bound.is_finite() for bound in bounds)
        return max(bound.upper() for bound in bounds) if is_finite else arb.pos_inf()

    def _edges(self, k: int, axis: Axis) -> list[arb]:
        origin = 0 if (limit := self.limits[k]) is None else limit
        return [origin + _exactly(edge) for edge in axis.edges]

    def _cells(self, k: int, axis: Axis) -> list[arb]:
        return [
            left + (right - left) * arb(2 * cell + 1, 1) / (2 * axis.cells)
            for left, right in pairwise(self._edges(k, axis))
            for cell in range(axis.cells)
        ]

    def _outside(self, box: Box) -> arb:
        """Step 2: a bound on the mass of the variables in the region but outside the box."""
        total = arb(0)
        for k, (axis, sd) in enumerate(zip(box, self.sds, strict=True)):
            first, *_, last = self._edges(k, axis)
            total += Balls().Phi(-last / sd)
            if self.limits[k] is None or axis.edges[0] > 0:
                total += Balls().Phi(first / sd)
        return total

    def _outside_the_region(self) -> arb:
        """By the first variable that is below its limit, so that nothing cancels."""
        total, inside = arb(0), arb(1)
        for limit, sd in zip(self.limits, self.sds, strict=True):
            if limit is not None:
                total += inside * Balls().Phi(limit / sd)
                inside *= Balls().Phi(-limit / sd)
        return total

    def _gauss_sum(self, box: Box, rules: Rules, count: Callable[[int], None]) -> arb:
        """Step 5."""
        nodes, weights = [], []
        for k, axis in enumerate(box):
            panels = zip(pairwise(self._edges(k, axis)), rules[k], strict=True)
            pairs = [
                (left + (right - left) * (1 + node) / 2, (right - left) * weight / 2)
                for (left, right), rule in panels
                for node, weight in _gauss(rule.nodes, ctx.prec)
            ]
            nodes.append([node for node, _ in pairs])
            weights.append(np.array([weight for _, weight in pairs], object))
        total, step = arb(0), max(_CHUNK // math.prod(map(len, nodes[1:])), 1)
        for start in range(0, len(nodes[0]), step):
            slab = [nodes[0][start : start + step], *nodes[1:]]
            values = np.broadcast_to(self._function(*_open_grid(slab)), tuple(map(len, slab)))
            count(values.size)
            for of_axis in reversed([weights[0][start : start + step], *weights[1:]]):
                values = values @ of_axis
            total += values
        return total


def _require(holds: bool, condition: str) -> None:
    """The proof rests on these, so ``python -O`` must not remove them."""
    if not holds:
        raise ValueError(f"there is no enclosure, as {condition}")


def _strips(left: arb, right: arb, rho: arb, count: int) -> list[acb]:
    """Upright rectangles that cover the ellipse with these foci, and its inside."""
    wide, high = ((right - left) * (rho + side / rho) / 4 for side in (1, -1))
    strips = []
    for strip in range(count):
        place = arb(2 * strip + 1 - count, 1) / count
        nearest = place.abs_lower()
        height = high * (1 - nearest * nearest).sqrt()
        strips.append(acb((left + right) / 2 + wide * place, height * arb(0, 1)))
    return strips


def _exactly(number: Fraction) -> arb:
    return arb(fmpq(number.numerator, number.denominator))


def _open_grid(axes: Sequence[Sequence[Any]]) -> tuple[np.ndarray, ...]:
    return tuple(
        np.meshgrid(*(np.array(axis, object) for axis in axes), indexing="ij", sparse=True)
    )


@lru_cache(maxsize=64)
def _gauss(count: int, _bits: int) -> list[tuple[arb, arb]]:
    """Balls that hold the nodes and weights on [−1, 1], at the precision that is in use."""
    return [arb.legendre_p_root(count, k, weight=True) for k in range(count)]
