"""The one tail. Under a constant barrier S forgets its past, and then F falls geometrically."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from slepsym.numeric.tools.convergence import converged
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import Real, mp, to_mpf


class Tail(NamedTuple):
    """log F(T) = level − rate·(T − start) for T ≥ start. The level's error holds F's drift."""

    start: Fraction | int
    level: Estimate
    rate: Estimate

    @classmethod
    def measured(
        cls,
        logs: Iterable[tuple[int, Estimate]],
        rate: Estimate,
        forgetting: Real,
        is_enough: Callable[[Estimate], bool] = lambda level: False,
    ) -> "Tail":
        """From log F at three or more whole times. The drift is read from their steps."""
        times = list[int]()

        def levels() -> Iterable[Estimate]:
            for time, log in logs:
                times.append(time)
                yield log + rate * (time - times[0])

        level = converged(levels(), is_enough, forgetting)
        since = rate.value * (times[-1] - times[0])
        return cls(times[-1], replace(level, value=level.value - since), rate)

    def log(self, T: Fraction | int) -> Estimate:
        return self.level - self.rate * to_mpf(T - self.start)

    def moment(self, k: int = 1) -> Estimate:
        """∫ k T^(k − 1) F(T) dT from the start on."""
        start, total, term = to_mpf(self.start), Estimate(mp.zero, mp.zero, ""), self.level.exp()
        for j in range(1, k + 1):
            term /= self.rate
            total = term * (math.perm(k, j) * start ** (k - j)) + total
        return total
