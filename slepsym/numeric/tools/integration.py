"""The integral of a function that is known only to an error."""

from collections.abc import Callable, Iterator
from itertools import islice

from slepsym.numeric.arithmetic.backends import multiprecision
from slepsym.numeric.tools.convergence import converged
from slepsym.numeric.tools.estimate import Estimate, combination
from slepsym.numeric.tools.gauss import gauss
from slepsym.precision import Real, mp

_RULES = 5  # that are tried before the interval is halved
_NARROWEST = 2**-8


def integral(
    function: Callable[[Real], Estimate],
    count: int,
    tolerance: Real,
    low: Real = mp.zero,
    high: Real = mp.one,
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
    if found.error <= max(tolerance, 4 * sums[-1].error) or high - low <= _NARROWEST:
        return found
    halves = (low, (low + high) / 2), ((low + high) / 2, high)
    first, second = (integral(function, count, tolerance / 2, *each) for each in halves)
    return first + second


def integral_of_roots(
    function: Callable[[Real], Estimate], count: int, tolerance: Real
) -> Estimate:
    """∫₀¹ f(t) dt = ∫₀¹ 2u f(u²) du, for an f that has half-integer powers of t."""
    return integral(lambda u: function(u * u) * (2 * u), count, tolerance)
