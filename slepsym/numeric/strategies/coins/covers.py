"""Windows of whole units that, with their signs, cover the horizon once."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from slepsym.numeric.problem.question import Problem
from slepsym.numeric.strategies.coins.ripples import is_smooth, ripples


class Window(NamedTuple):
    """``is_given`` says whether it has the problem's own start, or the stationary one."""

    start: int
    end: Fraction
    is_given: bool = False

    def of(self, problem: Problem) -> Problem:
        """A jump at an inner end of the window is left to those that hold both of its sides."""
        part = problem.window(self.start, self.end)
        first, *inner, last = part.barrier.knots
        if self.start > 0:
            first = first._replace(before=first.after, ceiling=first.after)
        if self.end < problem.barrier.T:
            last = last._replace(ceiling=last.before, after=last.before)
        barrier = replace(part.barrier, knots=(first, *inner, last))
        return replace(part, barrier=barrier, x=part.x if self.is_given else None)


Signs = dict[Window, int]


def at_the_ends(problem: Problem, T: Fraction) -> Signs:
    """One long window for the coins alone, and short ones for a start or an end that they miss."""
    is_rough = any(stretch.left < 1 for stretch in ripples(problem.barrier).rough)
    first, last = int(problem.x is not None or is_rough), Fraction(math.floor(T))
    if not is_smooth(problem.barrier.window(first, last)):
        return {}
    last = T if T < problem.barrier.T else last
    signs = Counter({Window(first, last): 1})
    if first:
        signs.update({Window(0, Fraction(2), problem.x is not None): 1, Window(1, Fraction(2)): -1})
    if last < T:
        signs.update({Window(int(last) - 1, T): 1, Window(int(last) - 1, last): -1})
    return {window: sign for window, sign in signs.items() if sign}


def with_memory(memory: int) -> Callable[[Problem, Fraction], Signs]:
    """Each unit given the ones before it, as in ``windows``."""

    def signs(problem: Problem, T: Fraction) -> Signs:
        signs = {Window(0, Fraction(memory), problem.x is not None): 1}
        for start in range(1, math.ceil(T) - memory + 1):
            signs[Window(start, min(Fraction(start + memory), T))] = 1
            signs[Window(start, Fraction(start + memory - 1))] = -1
        return signs

    return signs
