"""The integral of a function that is known only to an error."""

from collections.abc import Callable, Iterator
from itertools import islice

from slepsym.numeric.arithmetic.backends import multiprecision
from slepsym.numeric.tools.convergence import converged
from slepsym.numeric.tools.estimate import Estimate, combination
from slepsym.numeric.tools.gauss import gauss
from slepsym.precision import Real, mp

_RULES = 5  # that are tried before the interval is halved
_DEEPEST = 8


def integral(
    function: Callable[[Real], Estimate],
    low: Real,
    high: Real,
    count: int,
    tolerance: Real,
    depth: int = 0,
) -> Estimate:
    """By Gauss rules that grow from ``count`` nodes, and on halves if those are not enough."""
    arithmetic, sums = multiprecision("mpmath", mp.dps), []

    def rules(count: int) -> Iterator[Estimate]:
        while True:
            with arithmetic.in_use():
                nodes, weights = gauss(count, arithmetic)
            values = [function(low + (high - low) * node) for node in nodes]
            sums.append(combination(values, weights * (high - low)))
            yield sums[-1]
            count += 1 + count // 4

    found = converged(islice(rules(count), _RULES), lambda each: each.error <= tolerance)
    if found.error <= max(tolerance, 4 * sums[-1].error) or depth >= _DEEPEST:
        return found
    halves = (low, (low + high) / 2), ((low + high) / 2, high)
    first, second = (integral(function, *each, count, tolerance / 2, depth + 1) for each in halves)
    return first + second
