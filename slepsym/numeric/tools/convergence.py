"""The one rule by which a sequence of approximations gets an error, and is stopped."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

from slepsym.numeric.tools.estimate import Estimate, combination
from slepsym.precision import Real, mp

_SLOWEST = 0.9  # the ratio of two steps that is assumed where they do not shrink
_SAFETY = 12  # on the next step, where the steps shrink quickly


def converged(
    estimates: Iterable[Estimate],
    is_enough: Callable[[Estimate], bool],
    ratio: Real | float | None = None,
    size: Callable[[Any], Real] = abs,
) -> Estimate:
    """The limit of a sequence, with what it can still move added to its error.

    The sequence is left when that is enough, or when the terms' own errors hide their steps. A
    sequence that is too short to measure gives an infinite error. ``size`` measures a step.
    """
    seen, found = list[Estimate](), Estimate(mp.zero, mp.inf, "")
    for estimate in estimates:
        seen.append(estimate)
        remainder = _still_to_come(seen[-3:], ratio, size)
        found = estimate.widened(remainder)
        if is_enough(found) or remainder < estimate.error:
            break
    return found


def _still_to_come(
    terms: Sequence[Estimate], ratio: Real | float | None, size: Callable[[Any], Real]
) -> Real:
    """How far a sequence can move after its last term, from its last steps.

    Without a ``ratio`` each term is far better than the one before, and the answer is twice the
    last step. Otherwise the steps shrink about geometrically, and ``ratio`` is a guess that counts
    only where it is worse than the measured one. Steps change sign, so one can be small by chance.
    With that ratio r and the last steps d′ and d, it is max(d, r·d′)·min(12r, 2·max(1, r/(1 − r))).
    """
    if len(terms) < (2 if ratio is None else 3):
        return mp.inf
    *others, last = (size(second.value - first.value) for first, second in pairwise(terms))
    if ratio is None:
        return 2 * last
    earlier, clear = others[0], last - terms[-1].error - terms[-2].error
    if clear > ratio * earlier:
        ratio = clear / max(earlier, clear / _SLOWEST)
    return max(last, earlier * ratio) * min(_SAFETY * ratio, 2 * max(1, ratio / (1 - ratio)))


def finer(nats: float) -> float:
    """A resolution whose error is well below that of exp(−nats)."""
    return nats + 4 + math.sqrt(nats) / 4


def at_two_resolutions(run: Callable[[float], Estimate], nats: float) -> Estimate:
    """The finer of two runs, with the error of the coarser."""
    return converged(map(run, (nats, finer(nats))), lambda _: False)


def extrapolated(
    terms: Sequence[Estimate], counts: Sequence[int], powers: Sequence[float]
) -> Estimate:
    """Richardson's limit of the last terms, whose errors have these powers of 1/count."""
    used = min(len(terms), len(powers) + 1)
    last = tuple(counts[: len(terms)][-used:])
    return combination(terms[-used:], _weights(last, tuple(powers[: used - 1]), mp.prec))


@lru_cache(maxsize=512)
def _weights(counts: tuple[int, ...], powers: tuple[float, ...], _bits: int) -> list[Real]:
    sizes = [mp.mpf(counts[-1]) / count for count in counts]
    system = mp.matrix([[size**power for size in sizes] for power in (0, *powers)])
    return list(mp.lu_solve(system, mp.eye(len(counts))[:, 0]))
