"""A curve, as the limit of polygons.

Where a polynomial follows the curve, cells are divided ever finer and the polygons' probabilities
are extrapolated. Elsewhere a line stands in for it. Either way the misfit ε is bounded, and so
F(P − ε) ≤ F(B) ≤ F(P + ε). As log F is concave in the barrier, the lower side is the wider one.

Beyond one unit, most of a polygon's error is the sum of its errors in shorter windows. Those are
cheap to find, and are taken out before the extrapolation.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from slepsym.numeric import fits
from slepsym.numeric.problem.bounds import of_a_shift
from slepsym.numeric.problem.curve import Curve
from slepsym.numeric.problem.polygon import Polygon
from slepsym.numeric.problem.question import Goal, Problem
from slepsym.numeric.problem.route import Resort, Route, Subsolver
from slepsym.numeric.problem.window import Signs, Window, cover
from slepsym.numeric.strategies.curves.cells import Partition, partitions
from slepsym.numeric.tools.convergence import converged, extrapolated
from slepsym.numeric.tools.estimate import Estimate, better
from slepsym.precision import LN10, Real, mp

# Of the cell size in the error, as observed. The halves come from the corners between cells, and
# from the ends of a span, unless the cells crowd there. Higher ones pay only for many places.
_POWERS = {7.5: (3.5, 4), 9.5: (3.5, 4, 5.5), math.inf: (3.5, 4, 5, 5.5)}
_POWER_OF_THE_ENDS = 2.5
_PARTS = (1, 2, 3, *(k * 2**n for n in range(12) for k in (4, 5, 6)))
_RATIO = 1 / 4  # by which the extrapolated values are taken to settle, at best
_ALL_POLYGONS = 2.7  # the work of all of them, against that of the finest
_MOST_DIGITS, _SAMPLED_DIGITS, _MOST_SEGMENTS = 18, 4, 20_000
_PATIENCE = 1.3  # of the allowance, within which a further polygon must end
_AGAIN = 5  # the work of a first and a finer extrapolation, against that of the first
_GAINED = 0, 1.3, 4  # the places that windows of no, one and two units are expected to bring
_WORK_PER_UNIT = 5e7  # of surveying the curve


class Polygons(Route):
    name = "polygons"

    def applies(self, problem: Problem) -> bool:
        return problem.barrier.is_curved

    def least_work(self, problem: Problem, goal: Goal) -> float:
        work = 10 * float(problem.barrier.T) * _work_of_surveys(problem)
        return work if problem.barrier.T <= 2 or work <= goal.allowance else math.inf

    def last_resort(self, problem: Problem, goal: Goal) -> Resort:
        return Resort(1, 2, lambda: _work_of_surveys(problem))

    def work(self, problem: Problem, goal: Goal, solver: Subsolver) -> float:
        places = _places(problem, goal)
        most = _MOST_DIGITS if problem.barrier.T <= 3 else _SAMPLED_DIGITS
        if places > most or _work_of_surveys(problem) > goal.allowance:
            return math.inf
        if (least := _least_work(problem, goal, solver)) > goal.allowance:
            return least
        partition = _partitions(problem, goal, _nodes(problem))[-1]
        if partition.effect > 10**-places:
            return math.inf
        wanted = _parts(problem, goal) / math.sqrt(partition.slices(2) / 2)
        parts = next(each for each in _PARTS if each >= max(wanted, _least_parts(problem)))
        return _ALL_POLYGONS * _Polygons(problem, goal, solver, partition).work(parts)

    def run(self, problem: Problem, goal: Goal, solver: Subsolver) -> Estimate:
        end = solver.meter.work + _PATIENCE * goal.allowance
        partition = _best_partition(problem, goal, solver)
        polygons = _Polygons(problem, goal, solver, partition)
        limit = first = polygons.chance(polygons.counts[0])
        loss = of_a_shift(problem, first, partition.misfit)
        if loss > first.value * 10**-goal.digits:
            lowered = polygons.chance(polygons.counts[0], lowered=True)
            loss = min(loss, _both_ways(problem, first, lowered))
        if partition.slices(2) > partition.slices(1):
            windows, start = self._in_windows(polygons), solver.meter.work
            limit = polygons.limit(windows, loss, end)
            # The extrapolation magnifies the polygons' own errors, which a digit more can mend.
            spent = solver.meter.work - start
            if not limit.widened(loss).has(goal.asked) and start + _AGAIN * spent < end:
                limit = better(limit, polygons._replace(extra=1).limit(windows, loss, end))
            if not limit.has(0):  # the polygons are still too far from the curve to tell its limit
                return Estimate.unknown(self.name)
        return limit.widened(loss)

    def _in_windows(self, polygons: "_Polygons") -> dict[Window, Estimate]:
        """The chances in the curved windows alone, where they have the digits that are wanted.

        One that holds a given start is always kept, as only its cells follow a close start.
        """
        problem, goal, solver, *_ = polygons
        finer = replace(goal, digits=goal.digits + 1)
        parts = {window: _part(problem, window) for window in _windows(problem)}
        found = {w: self.run(e, finer, solver) for w, e in parts.items() if e.barrier.is_curved}
        return {
            window: each
            for window, each in found.items()
            if each.has(goal.asked + 0.5) or parts[window].x is not None
        }


def _work_of_surveys(problem: Problem) -> float:
    return float(problem.barrier.T) * _WORK_PER_UNIT


def _window_length(problem: Problem) -> int:
    return 2 if 2 < problem.barrier.T <= 3 else int(problem.barrier.T > 1)


def _windows(problem: Problem) -> Signs:
    length = _window_length(problem)
    return cover(problem.barrier.T, length) if length else {}


def _part(problem: Problem, window: Window) -> Problem:
    return replace(window.of(problem), crossing=problem.crossing)


class _Polygons(NamedTuple):
    """The polygons of one partition, with ever more parts in each cell."""

    problem: Problem
    goal: Goal
    solver: Subsolver
    partition: Partition
    extra: int = 0  # digits for each polygon

    @property
    def counts(self) -> tuple[int, ...]:
        """No limit comes from so few parts that they could miss what the polynomials hold."""
        return _PARTS[_PARTS.index(_least_parts(self.problem)) - 3 :]

    @property
    def digits(self) -> float:
        """Those beyond the effect of the misfit would be wasted."""
        effect, asked = self.partition.effect, self.goal.asked
        lost = max(_places(self.problem, self.goal) + math.log10(effect), 0) if effect else 0
        return max(asked + 1 + self.extra - lost, min(asked, 2))

    def work(self, parts: int) -> float:
        if self.partition.slices(parts) * self.problem.barrier.T > _MOST_SEGMENTS:
            return math.inf
        return self.solver.work(self._problem(parts), self.digits, self.goal.allowance)

    def chance(self, parts: int, lowered: bool = False) -> Estimate:
        problem = self._problem(parts, lowered)
        if problem.x is not None and problem.barrier.knots[0].ceiling <= problem.x:
            return problem.event_from(Estimate(mp.zero, mp.zero, Polygons.name))
        return self.solver.best_effort(problem, self.digits, self.goal.allowance)

    def limit(self, windows: dict[Window, Estimate], loss: Real, end: float) -> Estimate:
        asked = self.goal.asked
        return converged(self.limits(windows, end), lambda e: e.widened(loss).has(asked), _RATIO)

    def limits(self, windows: dict[Window, Estimate], end: float) -> Iterator[Estimate]:
        """For the curve, from the polygons up to that whose work would pass ``end``."""
        places = _places(self.problem, self.goal)
        powers = next(each for most, each in _POWERS.items() if places <= most)
        powers = powers if self.partition.is_crowded else (_POWER_OF_THE_ENDS, *powers)
        # A window's error counts as far as the paths last through the rest of the horizon.
        whole = self._survival(self.chance(self.counts[0]))
        signs = _windows(self.problem)
        weights = {w: signs[w] * whole / max(self._survival(e), whole) for w, e in windows.items()}
        shared = sum((windows[k] * w for k, w in weights.items()), Estimate(mp.zero, mp.zero, ""))
        terms = list[Estimate]()
        for parts in self.counts:
            if len(terms) > 3 and self.solver.meter.work + self.work(parts) > end:
                return
            term, polygon = self.chance(parts), self._problem(parts)
            for window, weight in weights.items():
                own = _part(polygon, window)
                term -= self.solver.best_effort(own, self.digits + 1, self.goal.allowance) * weight
            terms.append(term)
            if len(terms) > 1:
                yield extrapolated(terms, self.counts, powers) + shared

    def _problem(self, parts: int, lowered: bool = False) -> Problem:
        return replace(self.problem, barrier=self.partition.polygon(parts, lowered))

    def _survival(self, chance: Estimate) -> Real:
        return max(self.problem.event_from(chance).value, mp.eps * chance.error)


def _parts(problem: Problem, goal: Goal) -> int:
    return fits.parts_of_a_cell(_places(problem, goal) - _GAINED[_window_length(problem)])


def _least_parts(problem: Problem) -> int:
    """In the last of the first four polygons, whose Gauss points then outnumber the nodes."""
    return 8 if problem.barrier.T <= 1 else 5 if problem.barrier.T <= 2 else 4


def _places(problem: Problem, goal: Goal) -> float:
    """The decimal places of the heights that matter. They are fewer where the answer is near 1."""
    below = replace(problem, barrier=problem.barrier.minorant, crossing=True)  # it misses no dip
    is_moot = problem.crossing or (
        problem.x is not None and below.barrier.knots[0].after <= problem.x
    )
    crossing = 0 if is_moot else fits.log_size(below)
    return max(goal.asked + 1 + min(crossing / LN10 + 2, 0), 2)


def _nodes(problem: Problem) -> int:
    """Of the polynomials."""
    return 16 if problem.barrier.T <= 2 else 8


def _least_work(problem: Problem, goal: Goal, solver: Subsolver) -> float:
    """If one cell is enough. This is known without surveying the curve."""
    curve, parts = problem.barrier, _parts(problem, goal)
    if parts * curve.T > _MOST_SEGMENTS:
        return math.inf
    step = min(curve.T, Fraction(1)) / parts
    chords = Polygon(tuple(curve.at(k * step) for k in range(math.floor(curve.T / step) + 1)))
    return _ALL_POLYGONS * solver.work(
        replace(problem, barrier=chords), goal.asked + 1, goal.allowance
    )


def _partitions(problem: Problem, goal: Goal, nodes: int) -> list[Partition]:
    return _improving(problem.barrier, problem.x, nodes, 10 ** -_places(problem, goal))


@lru_cache(maxsize=16)
def _improving(curve: Curve, x: Fraction | None, nodes: int, tolerance: float) -> list[Partition]:
    """Each has less than half the effect of the one before, or is good enough."""
    kept = list[Partition]()
    for each in partitions(curve, x, nodes, tolerance):
        if not kept or each.effect <= max(kept[-1].effect / 2, tolerance):
            kept.append(each)
    return kept


def _best_partition(problem: Problem, goal: Goal, solver: Subsolver) -> Partition:
    """With polynomials if they are good enough, and else the best that the allowance affords."""

    def is_too_dear(partition: Partition) -> bool:
        count = _ALL_POLYGONS if partition.slices(2) > partition.slices(1) else 1
        work = _Polygons(problem, goal, solver, partition).work(_least_parts(problem))
        return count * work > goal.allowance

    found = []
    for nodes in (_nodes(problem), 0):
        *others, last = candidates = _partitions(problem, goal, nodes)
        if is_too_dear(last):
            last = candidates[max(bisect_left(others, True, key=is_too_dear) - 1, 0)]
        elif last.effect <= 10 ** -_places(problem, goal):
            return last
        found.append(last)
    return min(found, key=lambda partition: partition.effect)


def _both_ways(problem: Problem, found: Estimate, lowered: Estimate) -> Real:
    """The loss from lowering the polygon, or the gain from raising it if that can be larger."""
    loss = abs(found.value - lowered.value) + found.error + lowered.error
    survival = 1 - found.value if problem.crossing else found.value
    return loss * survival / (survival - loss) if loss < survival else mp.one
