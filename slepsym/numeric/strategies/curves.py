"""Curved barriers, as the limit of polygons.

Up to T = 1 the chain gives each polygon to many digits, and Richardson's extrapolation in the
number of cells follows. Beyond, the polygons share their cuts between units and are sampled, and
the change from one to the next counts as error.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import count, pairwise

import numpy as np

from slepsym.barrier.pieces import Arc, Piece
from slepsym.inputs import rational
from slepsym.numeric.planning.solver import Solver
from slepsym.numeric.problem.cells import Curve, polygon_of
from slepsym.numeric.problem.question import Estimate, Problem
from slepsym.precision import Real, mp

# Of the cell size in the error. The half comes from the corners between cells.
_POWERS = (3.5, 4, 5, 5.5)
_STRAY = 0.02  # how far a line may stray from the arc, in the first polygon beyond T = 1
_MOST_DIGITS = 20  # heights are rounded beyond these
_DIGITS_IN_DOUBLES = 10.3
_WORK_PER_UNIT = 3e7  # of finding the cells


class Curved:
    """One probability for a finite barrier with arcs."""

    def __init__(
        self, pieces: Sequence[Piece], x: Fraction | None, crossing: bool, solver: Solver
    ) -> None:
        self._pieces, self._x, self._crossing, self._solver = pieces, x, crossing, solver
        self._curves = {p: Curve(p, _MOST_DIGITS, x) for p in pieces if isinstance(p, Arc)}
        self._T = rational(pieces[-1].end, _MOST_DIGITS)

    def _problem(self, edges: dict[Arc, list[Fraction]]) -> Problem:
        points = {arc: self._curves[arc].points(times) for arc, times in edges.items()}
        return Problem(polygon_of(self._pieces, _MOST_DIGITS, points), self._x, self._crossing)

    @cached_property
    def typical(self) -> Problem:
        """A polygon like those that will be solved."""
        return next(self._graded(6) if self._T <= 1 else self._halved())

    def work(self, digits: float) -> float:
        if digits > _MOST_DIGITS or self._T * _WORK_PER_UNIT > self._solver.meter.limit:
            return math.inf
        if self._T > 1:
            return 3 * self._solver.work(self.typical, digits) * 10 ** max(digits - 3, 0) ** 0.5
        first = self.typical
        cells = max(10 ** (digits / 5.5), 4 * len(first.barrier.knots))
        return 5 * cells / len(first.barrier.knots) * self._solver.work(first, digits + 1)

    def solve(self, digits: float, allowance: float) -> Estimate:
        if self._T * _WORK_PER_UNIT > self._solver.meter.limit:
            return Estimate.unknown("bounds")
        return (self._extrapolate if self._T <= 1 else self._compare)(digits, allowance)

    def best_effort(self, digits: float, allowance: float) -> Estimate:
        return self.solve(min(digits, _DIGITS_IN_DOUBLES), allowance)

    def _graded(self, digits: float) -> Iterator[Problem]:
        """Polygons with 1, 1.5, 2, 3, 4, … times as many cells as the first."""
        smooth = {
            arc: curve.smooth_cells(10 ** (1 - min(digits, 12)) / 30)
            for arc, curve in self._curves.items()
        }
        for level in count():
            parts = _cells(level)
            yield self._problem(
                {
                    arc: [self._curves[arc].time(place) for place in _divided(places, parts)]
                    for arc, places in smooth.items()
                }
            )

    def _extrapolate(self, digits: float, allowance: float) -> Estimate:
        solver, start = self._solver, self._solver.meter.work
        estimates: list[Estimate] = []
        limits: list[Real] = []
        best = Estimate.unknown("bounds")
        for level, problem in enumerate(self._graded(digits)):
            before = solver.meter.work
            estimates.append(solver.best_effort(problem, digits + 1, allowance))
            weights = _richardson(level)
            used = estimates[-len(weights) :]
            limits.append(mp.fdot(weights, [each.value for each in used]))
            if level >= 3:
                noise = mp.fdot(map(abs, weights), [each.error for each in used])
                earlier, last = (abs(second - first) for first, second in pairwise(limits[-3:]))
                change = 3 * max(last, earlier / 8)
                best = Estimate(limits[-1], change + noise, estimates[-1].method)
                spent, step = solver.meter.work - start, solver.meter.work - before
                # A sharp feature settles late, and is worth more work until three digits stand.
                limit = allowance * (1 if best.has(3) else 3)
                if best.has(digits + 0.3) or change < noise or spent + 1.5 * step > limit:
                    break
        return best

    def _halved(self) -> Iterator[Problem]:
        edges = {arc: curve.straight_cells(2, _STRAY) for arc, curve in self._curves.items()}
        for level in count():
            yield self._problem({arc: _divided(times, 2**level) for arc, times in edges.items()})

    def _compare(self, digits: float, allowance: float) -> Estimate:
        solver, polygons = self._solver, self._halved()
        start, wanted = solver.meter.work, min(digits + 0.3, 5)
        coarse = solver.best_effort(next(polygons), wanted, allowance / 3)
        best = Estimate.unknown(coarse.method)
        # Halving leaves about a tenth of a polygon's error, but at a cusp over half of it.
        shift, doubt = (0, 1.5) if any(c.has_cusp for c in self._curves.values()) else (0.1, 0.25)
        for problem in polygons:
            fine = solver.best_effort(problem, wanted, allowance)
            change = fine.value - coarse.value
            bias = doubt * (abs(change) + coarse.error) + shift * fine.error
            if fine.error + bias >= best.error:
                break
            best, coarse = replace(fine, value=fine.value + shift * change).widened(bias), fine
            is_spent = solver.meter.work - start > allowance
            # The next polygon has twice the variables, and so more noise.
            if best.has(digits) or is_spent or bias < 1.5 * fine.noise:
                break
        return best


def _cells(level: int) -> int:
    return (4, 6)[level % 2] * 2 ** (level // 2)


def _divided(edges: Sequence[Real], parts: int) -> list[Real]:
    steps = (
        left + (right - left) * k / parts for left, right in pairwise(edges) for k in range(parts)
    )
    return [*steps, edges[-1]]


def _richardson(level: int) -> list[Real]:
    """The weights on the last few levels that cancel the leading powers, and add up to one."""
    powers = (0, *_POWERS[:level])
    sizes = [mp.mpf(_cells(level)) / _cells(k) for k in range(level + 1 - len(powers), level + 1)]
    system = mp.matrix([[size**power for size in sizes] for power in powers])
    return list(mp.lu_solve(system, mp.matrix(np.eye(len(powers))[0])))
