"""A curve, as the limit of polygons.

Where a polynomial follows the curve, cells are divided ever finer and the polygons' probabilities
are extrapolated. Elsewhere a line stands in for it. Either way the misfit ε is bounded, and so
F(P − ε) ≤ F(B) ≤ F(P + ε). As log F is concave in the barrier, the lower side is the wider one.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from slepsym.numeric.problem.bounds import of_a_shift
from slepsym.numeric.problem.cells import Partition, partitions
from slepsym.numeric.problem.curve import Curve
from slepsym.numeric.problem.polygon import Polygon
from slepsym.numeric.problem.question import Goal, Problem
from slepsym.numeric.problem.route import Strategy, Subsolver
from slepsym.numeric.tools.convergence import converged, extrapolated
from slepsym.numeric.tools.estimate import Estimate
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
_WORK_PER_UNIT = 5e7  # of surveying the curve


class Polygons(Strategy):
    name, takes_curves, rough_digits = "polygons", True, 2

    def applies(self, problem: Problem) -> bool:
        return problem.barrier.is_curved

    def least_work(self, problem: Problem, goal: Goal) -> float:
        return float(problem.barrier.T) * _WORK_PER_UNIT

    def planning_work(self, problem: Problem) -> float:
        return 10 * float(problem.barrier.T) ** 2 * _WORK_PER_UNIT

    def is_hopeless(self, problem: Problem, goal: Goal) -> bool:
        return problem.barrier.T > 2 and self.planning_work(problem) > goal.allowance

    def work(self, problem: Problem, goal: Goal, solver: Subsolver) -> float:
        places = _places(problem, goal)
        most = _MOST_DIGITS if problem.barrier.T <= 3 else _SAMPLED_DIGITS
        if places > most or self.least_work(problem, goal) > goal.allowance:
            return math.inf
        if (least := _least_work(problem, goal, solver)) > goal.allowance:
            return least
        partition = _partitions(problem, goal, _nodes(problem))[-1]
        if partition.effect > 10**-places:
            return math.inf
        parts = goal.fits.parts_of_a_cell(places) / math.sqrt(partition.slices(2) / 2)
        parts = next(each for each in _PARTS if each >= max(parts, _nodes(problem) / 2))
        return _ALL_POLYGONS * _work(problem, goal, solver, partition, parts, goal.asked + 1)

    def run(self, problem: Problem, goal: Goal, solver: Subsolver) -> Estimate:
        places, end = _places(problem, goal), solver.meter.work + _PATIENCE * goal.allowance
        partition, nodes = _best_partition(problem, goal, solver), _nodes(problem)
        digits = _digits(problem, goal, partition)
        counts = _PARTS[_PARTS.index(nodes // 2) - 3 :]  # no limit comes from too few parts
        powers = next(each for most, each in _POWERS.items() if places <= most)
        powers = powers if partition.is_crowded else (_POWER_OF_THE_ENDS, *powers)

        def of(parts: int, lowered: bool = False) -> Estimate:
            polygon = partition.polygon(parts, lowered)
            if problem.x is not None and polygon.knots[0].ceiling <= problem.x:
                return problem.event_from(Estimate(mp.zero, mp.zero, self.name))
            return solver.best_effort(replace(problem, barrier=polygon), digits, goal.allowance)

        def limits() -> Iterator[Estimate]:
            found = [first]
            for parts in counts[1:]:
                work = _work(problem, goal, solver, partition, parts, digits)
                if len(found) > 3 and solver.meter.work + work > end:
                    return
                found.append(of(parts))
                yield extrapolated(found, counts, powers)

        limit = first = of(counts[0])
        loss = of_a_shift(problem, first, partition.misfit)
        if loss > first.value * 10**-goal.digits:
            loss = min(loss, _both_ways(problem, first, of(counts[0], lowered=True)))
        if partition.slices(2) > partition.slices(1):
            loss = max(loss, partition.effect * min(first.value, 1 - first.value))
            limit = converged(limits(), lambda each: each.widened(loss).has(goal.asked), _RATIO)
            if not limit.has(0):  # the polygons are still too far from the curve to tell its limit
                return Estimate.unknown(self.name)
        return limit.widened(loss)


def _places(problem: Problem, goal: Goal) -> float:
    """The decimal places of the heights that matter. They are fewer where the answer is near 1."""
    below = replace(problem, barrier=problem.barrier.minorant, crossing=True)  # it misses no dip
    is_moot = problem.crossing or (
        problem.x is not None and below.barrier.knots[0].after <= problem.x
    )
    crossing = 0 if is_moot else goal.fits.log_size(below)
    return max(goal.asked + 1 + min(crossing / LN10 + 2, 0), 2)


def _nodes(problem: Problem) -> int:
    """Of the polynomials. A cell gets at least half as many parts, each with two Gauss points."""
    return 16 if problem.barrier.T <= 2 else 8


def _least_work(problem: Problem, goal: Goal, solver: Subsolver) -> float:
    """If one cell is enough. This is known without surveying the curve."""
    curve, parts = problem.barrier, goal.fits.parts_of_a_cell(_places(problem, goal))
    if parts * curve.T > _MOST_SEGMENTS:
        return math.inf
    step = min(curve.T, Fraction(1)) / parts
    chords = Polygon(tuple(curve.at(k * step) for k in range(math.floor(curve.T / step) + 1)))
    return _ALL_POLYGONS * solver.work(
        replace(problem, barrier=chords), goal.asked + 1, goal.allowance
    )


def _work(
    problem: Problem, goal: Goal, solver: Subsolver, partition: Partition, parts: int, digits: float
) -> float:
    if partition.slices(parts) * problem.barrier.T > _MOST_SEGMENTS:
        return math.inf
    return solver.work(replace(problem, barrier=partition.polygon(parts)), digits, goal.allowance)


def _partitions(problem: Problem, goal: Goal, nodes: int) -> list[Partition]:
    """Each has less than half the effect of the one before, or is good enough."""
    assert isinstance(problem.barrier, Curve)
    tolerance, kept = 10 ** -_places(problem, goal), list[Partition]()
    for each in partitions(problem.barrier, problem.x, nodes, tolerance):
        if not kept or each.effect <= max(kept[-1].effect / 2, tolerance):
            kept.append(each)
    return kept


def _best_partition(problem: Problem, goal: Goal, solver: Subsolver) -> Partition:
    """With polynomials if they are good enough, and else the best that the allowance affords."""

    def is_too_dear(partition: Partition) -> bool:
        polygons = _ALL_POLYGONS if partition.slices(2) > partition.slices(1) else 1
        parts, digits = _nodes(problem) // 2, _digits(problem, goal, partition)
        return polygons * _work(problem, goal, solver, partition, parts, digits) > goal.allowance

    found = []
    for nodes in (_nodes(problem), 0):
        *others, last = candidates = _partitions(problem, goal, nodes)
        if is_too_dear(last):
            last = candidates[max(bisect_left(others, True, key=is_too_dear) - 1, 0)]
        elif last.effect <= 10 ** -_places(problem, goal):
            return last
        found.append(last)
    return min(found, key=lambda partition: partition.effect)


def _digits(problem: Problem, goal: Goal, partition: Partition) -> float:
    """Of the polygons. Those beyond the effect of the misfit would be wasted."""
    lost = max(_places(problem, goal) + math.log10(partition.effect), 0) if partition.effect else 0
    return max(goal.asked + 1 - lost, min(goal.asked, 2))


def _both_ways(problem: Problem, found: Estimate, lowered: Estimate) -> Real:
    """The loss from lowering the polygon, or the gain from raising it if that can be larger."""
    loss = abs(found.value - lowered.value) + found.error + lowered.error
    survival = 1 - found.value if problem.crossing else found.value
    return loss * survival / (survival - loss) if loss < survival else mp.one
