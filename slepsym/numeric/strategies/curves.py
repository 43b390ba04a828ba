"""A curve, as the limit of polygons.

Where a polynomial follows the curve, cells are divided ever finer and the polygons' probabilities
are extrapolated. Elsewhere a line stands in for it. Either way the misfit ε is bounded, and so
F(P − ε) ≤ F(B) ≤ F(P + ε). As log F is concave in the barrier, the lower side is the wider one.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from slepsym.numeric.problem.cells import Partition, partitions
from slepsym.numeric.problem.curve import Curve
from slepsym.numeric.problem.question import Goal, Problem
from slepsym.numeric.problem.route import Strategy, Subsolver
from slepsym.numeric.tools.convergence import converged, extrapolated
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import LN10, Real, mp

# Of the cell size in the error, as observed. The half comes from the corners between cells.
_POWERS = (3.5, 4, 5, 5.5)
_PARTS = (1, *(k * 2**n for n in range(12) for k in (2, 3)))
_RATIO = 1 / 6  # by which the extrapolated values are taken to settle, at best
_ALL_POLYGONS = 4.5  # the work of all of them, against that of the finest
_MOST_DIGITS = 18
_WORK_PER_UNIT = 2e7  # of surveying the curve


class Polygons(Strategy):
    name, takes_curves, rough_digits = "polygons", True, 3.5

    def applies(self, problem: Problem) -> bool:
        return problem.barrier.is_curved

    def least_work(self, problem: Problem, goal: Goal) -> float:
        return float(problem.barrier.T) * _WORK_PER_UNIT

    def work(self, problem: Problem, goal: Goal, solver: Subsolver) -> float:
        places = _places(problem, goal)
        if places > _MOST_DIGITS or self.least_work(problem, goal) > goal.allowance:
            return math.inf
        most = goal.allowance / _work_per_slice(problem, goal, solver)
        partition = _partition(problem, places, _nodes(problem, places), most)
        if partition.effect > 10**-places:
            return math.inf
        parts = goal.fits.parts_of_a_cell(places)
        first = _first_parts(_nodes(problem, places))
        finest = replace(problem, barrier=partition.polygon(first))
        scale = partition.slices(max(parts, first)) / partition.slices(first)
        return _ALL_POLYGONS * scale * solver.work(finest, goal.digits - 1, goal.allowance)

    def run(self, problem: Problem, goal: Goal, solver: Subsolver) -> Estimate:
        places, end = _places(problem, goal), solver.meter.work + 2 * goal.allowance
        nodes, most = (
            _nodes(problem, places),
            goal.allowance / _work_per_slice(problem, goal, solver),
        )
        partition = min(
            (_partition(problem, places, each, most) for each in (nodes, 0)),
            key=lambda partition: max(partition.effect, 10**-places),
        )
        # Digits beyond the effect of the misfit would be wasted.
        digits = goal.digits - 1 - max(places + math.log10(partition.effect or 10**-places) - 1, 0)
        counts = _PARTS[_PARTS.index(_first_parts(nodes)) - 3 :]

        def of(parts: int, lowered: bool = False) -> Estimate:
            polygon = partition.polygon(parts, lowered)
            if problem.x is not None and polygon.knots[0].ceiling <= problem.x:
                return problem.event_from(Estimate(mp.zero, mp.zero, self.name))
            return solver.best_effort(replace(problem, barrier=polygon), digits, goal.allowance / 2)

        def limits() -> Iterator[Estimate]:
            found = [first]
            for parts in counts[1:]:
                before = solver.meter.work
                found.append(of(parts))
                yield extrapolated(found, counts, _POWERS)
                if len(found) > 3 and 3 * solver.meter.work - 2 * before > end:
                    return

        limit = first = of(counts[0])
        loss = _by_a_shift(problem, first, partition.misfit)
        if loss > first.value * 10**-goal.digits:
            lowered = of(counts[0], lowered=True)
            loss = min(loss, _both_ways(problem, first, lowered))
        if partition.slices(2) > partition.slices(1):
            limit = converged(limits(), lambda each: each.widened(loss).has(goal.asked), _RATIO)
        return limit.widened(loss)


def _places(problem: Problem, goal: Goal) -> float:
    """The decimal places of the heights that matter. They are fewer where the answer is near 1."""
    crossing = 0 if problem.crossing else goal.fits.log_size(replace(problem, crossing=True))
    return max(goal.asked + 1 + min(crossing / LN10 + 2, 0), 2)


def _nodes(problem: Problem, places: float) -> int:
    """Of the polynomials. Longer horizons afford fewer parts, which must still resolve them."""
    return 16 if problem.barrier.T <= 1 or places > 8 else 12 if problem.barrier.T <= 2 else 8


def _first_parts(nodes: int) -> int:
    """Parts whose Gauss points are enough for a polynomial. No coarser polygon is trusted."""
    return nodes // 2


def _work_per_slice(problem: Problem, goal: Goal, solver: Subsolver) -> float:
    outline = problem.barrier.outline
    work = solver.work(replace(problem, barrier=outline), min(goal.asked, 3), goal.allowance)
    return max(min(work, goal.allowance) / len(outline.cuts), 1)


def _partition(problem: Problem, places: float, nodes: int, most_slices: float) -> Partition:
    """The first that is nearly as good as the best which so many slices allow."""
    assert isinstance(problem.barrier, Curve)
    found: list[Partition] = []
    for partition in partitions(problem.barrier, problem.x, nodes, 10**-places):
        if found and partition.slices(2 * nodes) > most_slices:
            break
        found.append(partition)
    good = max(2 * min(each.effect for each in found), 10**-places)
    return (
        found[-1] if found[-1].effect <= 10**-places else next(e for e in found if e.effect <= good)
    )


def _by_a_shift(problem: Problem, found: Estimate, misfit: float) -> Real:
    """What moving the whole barrier can do, from the stationary start.

    It is a drift of W. By Cameron and Martin and the Gaussian isoperimetric inequality, Φ⁻¹(F)
    moves by no more than the norm of that drift.
    """
    smaller = min(found.value, 1 - found.value) + found.error
    norm = misfit * math.sqrt(problem.barrier.T + 1)
    if problem.x is not None or not 0 < smaller < 1:
        return mp.inf if misfit else mp.zero
    return smaller * mp.expm1(norm * (mp.sqrt(-2 * mp.log(smaller)) + 1))


def _both_ways(problem: Problem, found: Estimate, lowered: Estimate) -> Real:
    """The loss from lowering the polygon, or the gain from raising it if that can be larger."""
    loss = abs(found.value - lowered.value) + found.error + lowered.error
    survival = 1 - found.value if problem.crossing else found.value
    return loss * survival / (survival - loss) if loss < survival else mp.one
