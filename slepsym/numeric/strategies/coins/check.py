"""How far the coins can be believed, from how well they give the exact windows.

Let M be an overlap of two windows, and A and C the units before and after it. They are independent,
and are crossed with the chances p_A and p_C. With a = F(M) − F(AM) and c = F(M) − F(MC), the chance
e that both are crossed while M is clear lies between 0 and min(p_A p_C, a, c). And

    F(AMC) F(M) / (F(AM) F(MC)) = 1 + (e F(M) − ac) / (F(AM) F(MC)).

The logarithm of that is the remainder at the overlap, which therefore lies in a proved bracket. The
coins narrow it by the share δ that they miss of the exact values, once for each link between
neighbouring units. Coins that do not see the barrier have δ = 1, and leave the whole bracket.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from slepsym.numeric.problem.question import Problem
from slepsym.numeric.problem.window import Signs, Window
from slepsym.numeric.strategies.coins.passes import fitted_limit
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import Real, mp

ENLARGED = 5  # the measured miss; ``python benchmarks/constants.py`` shows why

Known = Callable[[Signs], Estimate]  # Σ ± log F
Terms = Callable[[Signs], np.ndarray]  # the same from the coins, by their number


class Overlap(NamedTuple):
    A: Window
    M: Window
    C: Window
    AM: Window
    MC: Window

    @classmethod
    def around(cls, M: Window, problem: Problem) -> "Overlap":
        A = Window(M.start - 1, M.start)
        C = Window(M.end, min(M.end + 1, problem.barrier.T))
        return cls(A, M, C, A._replace(end=M.end), M._replace(end=C.end))


def overlaps(problem: Problem, signs: Signs) -> list[Overlap]:
    return [Overlap.around(M, problem) for M, sign in signs.items() if sign < 0]


def doubt(overlaps: list[Overlap], size: Real, terms: Terms, known: Known) -> Real:
    """What the coins can miss of a remainder of this size: max δ · size + Σ δ^links · width."""
    misses = [_miss(each, terms, known) for each in overlaps]
    widths = (
        miss ** (int(each.M.end - each.M.start) + 1) * _width(each, known)
        for each, miss in zip(overlaps, misses, strict=True)
    )
    return max(misses, default=0) * size + mp.fsum(widths)


def _miss(overlap: Overlap, terms: Terms, known: Known) -> Real:
    """δ, against the chances of crossing in A and in C.

    What M does to those chances is what the remainder is made of, so a miss of that counts in full.
    A miss of the chances themselves mostly cancels, and counts by its cube. A given start makes
    these scatter, which the limit magnifies, so there the most coins may do better.
    """

    def missed(signs: Signs) -> list[Real]:
        """By the limit, and by the most coins."""
        exact, tossed = known(signs), terms(signs)
        found = (fitted_limit(tossed).value, tossed[-1]) if np.isfinite(tossed).all() else (mp.inf,)
        return [abs(each - exact.value) + exact.error for each in found]

    A, M, C, AM, MC = overlap
    of_links = of_chances = mp.zero
    for unit, both in ((A, AM), (C, MC)):
        hazard = max(*_hazards(unit, M, both, known), mp.eps)
        of_links += missed({both: 1, M: -1, unit: -1})[0] / hazard
        of_chances += min(missed({both: 1, M: -1})) / hazard
    return min(ENLARGED * (of_links + of_chances**3), mp.one)


def _hazards(unit: Window, M: Window, both: Window, known: Known) -> list[Real]:
    """−log F of an outer unit, alone and given M, on the large side.

    The first is the larger, unless a spike stands where the two meet.
    """
    return [max(h.value + h.error, mp.zero) for h in map(known, ({unit: -1}, {M: 1, both: -1}))]


def _width(overlap: Overlap, known: Known) -> Real:
    """Of the bracket. Here a, c and e are divided by F(M)."""
    A, M, C, AM, MC = overlap
    sides = [_hazards(unit, M, both, known) for unit, both in ((A, AM), (C, MC))]
    (p_A, a), (p_C, c) = ((-mp.expm1(-max(each)), -mp.expm1(-each[1])) for each in sides)
    of_M = known({M: -1})
    e = min(p_A * p_C * mp.exp(of_M.value + of_M.error), a, c)
    # F(AMC)/F(M) is 1 − a − c + e. It is also at least F(A) F(C), by association.
    least = max(1 - a - c, (1 - p_A) * (1 - p_C))
    return mp.log1p(max(e - (least - (1 - a - c)), 0) / least) if least > 0 else mp.inf
