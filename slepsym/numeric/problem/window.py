"""Windows of a problem's horizon, and sums of their log F that stand in for the whole.

S forgets, so with a memory of m units log F is close to Σ log F[k, k + m] − Σ log F[k, k + m − 1],
where the second sum is over the overlaps of neighbouring windows.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from slepsym.numeric.problem.question import Problem
from slepsym.numeric.tools.estimate import Estimate, combination


class Window(NamedTuple):
    """It has the problem's own start if it begins at time 0, and otherwise the stationary one."""

    start: Fraction | int
    end: Fraction | int

    def of(self, problem: Problem) -> Problem:
        """Its survival. A jump at an inner end is left to windows that hold both of its sides."""
        part = problem.window(self.start, self.end)
        first, *inner, last = part.barrier.knots
        if self.start > 0:
            first = first._replace(before=first.after, ceiling=first.after)
        if self.end < problem.barrier.T:
            last = last._replace(ceiling=last.before, after=last.before)
        return replace(part, barrier=replace(part.barrier, knots=(first, *inner, last)))


Signs = dict[Window, int]


def last_unit(end: Fraction | int, memory: int) -> Signs:
    """log F of the unit before ``end``, given no crossing in the ``memory`` − 1 before it."""
    start = max(end - memory, 0)
    return {Window(start, end): 1} | ({Window(start, end - 1): -1} if end - 1 > start else {})


def cover(T: Fraction, memory: int) -> Signs:
    """Windows that, with their signs, hold each time up to T once."""
    signs = {Window(0, memory): 1}
    for end in range(memory + 1, math.ceil(T) + 1):
        signs |= {w._replace(end=min(w.end, T)): s for w, s in last_unit(end, memory).items()}
    return signs


def signed_sum(signs: Signs, log: Callable[[Window], Estimate]) -> Estimate:
    return combination(map(log, signs), signs.values())
