"""The first two moments of a distance, from the chance P that it is exceeded."""

from collections.abc import Callable, Iterable
from functools import cache

from slepsym.numeric.tools.estimate import Estimate
from slepsym.numeric.tools.integration import integral
from slepsym.precision import Real, mp

_TOLERANCE = 1e-9
_LEAST_NODES = 3

Chance = Callable[[Real, float], Estimate]  # at a distance, to some digits


def moments(
    chance: Chance, stretches: Iterable[tuple[Real, Real]], squared: bool
) -> tuple[Estimate, Estimate]:
    """∫ P and ∫ 2·distance·P, until P no longer counts. Each value gets only the digits that do.

    If ``squared``, P has half-integer powers of the distance from the start of a stretch.
    """
    first = second = Estimate(mp.zero, mp.zero, "")
    for near, far in stretches:
        rough = chance(near, 2)
        most = (rough.value + rough.error) * (far - near)
        if most * far <= _TOLERANCE * second.value / 10:
            return first.widened(most), second.widened(2 * most * far)
        tolerance = _TOLERANCE * min(
            max(first.value, most / 10), max(second.value / far, most / 10)
        )
        more, moment = _over(
            chance, near, far, 1 + squared, tolerance, float(mp.log10(most / tolerance))
        )
        first, second = first + more, second + moment
    return first, second


def _over(
    chance: Chance, near: Real, far: Real, power: int, tolerance: Real, digits: float
) -> tuple[Estimate, Estimate]:
    def distance(u: Real) -> Real:
        return near + (far - near) * u**power

    @cache
    def term(u: Real) -> Estimate:
        return chance(distance(u), digits) * (power * (far - near) * u ** (power - 1))

    def over(function: Callable[[Real], Estimate], allowed: Real) -> Estimate:
        return integral(function, mp.zero, mp.one, _LEAST_NODES + int(digits), allowed)

    return over(term, tolerance), over(lambda u: term(u) * (2 * distance(u)), 4 * far * tolerance)


def variance_of(first: Estimate, second: Estimate) -> Estimate:
    return second - Estimate(first.value**2, 2 * abs(first.value) * first.error, "")
