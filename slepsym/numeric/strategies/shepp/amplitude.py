"""The amplitude C of F(T) ~ C·λ^T, for a constant barrier h and the stationary start.

With H(w) the right side of Shepp's equation, w = Λ − h²/2 and κ = √(−2w),

    C = λ · N(w)/(−H′(w)),    d log N/dw = H′(w)²,    κ·N(w) → 1 as w → −∞.

It has the standing of that equation: it is checked numerically, and not proved.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

from slepsym.numeric.arithmetic.backends import multiprecision
from slepsym.numeric.strategies.shepp.exponent import exponent, slope_of_height
from slepsym.numeric.tools.convergence import at_two_resolutions
from slepsym.numeric.tools.estimate import Estimate
from slepsym.numeric.tools.gauss import Panel, composite
from slepsym.precision import LN10, Real, mp, to_mpf, working_digits

_LAST_OF_THE_SERIES = -1.5  # the w up to which the series in e^w is summed
_WORK_OF_ZETA = 1e6  # at 15 digits


@lru_cache(maxsize=256)
def log_amplitude(h: Fraction, digits: int) -> Estimate:
    """log C, to ``digits`` digits after its first and after the point."""
    digits += 4 * len(str(int(abs(h))))  # log N grows as w², and its terms cancel by h²
    rate = exponent(h, digits + 5).value
    with working_digits(digits + 15):
        w = rate - to_mpf(h) ** 2 / 2
        if w <= _LAST_OF_THE_SERIES:
            log_kappa_N, p = _series(w)
            value = log_kappa_N - mp.log1p(-mp.sqrt(-2 * w) * p) - rate
            return Estimate(value, (abs(value) + rate) * mp.mpf(10) ** -digits, "shepp")
        start = mp.mpf(_LAST_OF_THE_SERIES)
        value = _series(start)[0] - mp.log(-mp.sqrt(-2 * start) * slope_of_height(w)) - rate
        rest = at_two_resolutions(lambda nats: _integral(start, w, nats), digits * LN10)
        return rest + Estimate(value, (abs(value) + abs(rest.value)) * mp.mpf(10) ** -digits, "")


def work_of_amplitude(h: Fraction, digits: float) -> float:
    """Above h = 2 the series serves alone, and below it each digit takes a ζ or two on a panel."""
    panels = 0.1 if h > 2 else 1 + math.log2(1 + abs(h))
    return panels * digits * _WORK_OF_ZETA * (1 + (digits / 15) ** 2.2)


def _series(w: Real) -> tuple[Real, Real]:
    """log κN and p = Li_{1/2}(e^w)/√(2π). As H′ = p − 1/κ, the first is ∫ (p² − 2p/κ) dw."""
    orders = range(1, int(mp.prec * mp.ln2 / -w) + 3)
    terms = [mp.exp(k * w) / mp.sqrt(2 * mp.pi * k) for k in orders]
    squares = (mp.fdot(terms[:k], terms[k - 1 :: -1]) / (k + 1) for k in orders)
    tails = (mp.erfc(mp.sqrt(-k * w)) / k for k in orders)
    return mp.fsum(squares) - mp.fsum(tails), mp.fsum(terms)


def _integral(start: Real, end: Real, nats: float) -> Estimate:
    """∫ H′² dw."""
    arithmetic = multiprecision("mpmath", mp.dps)
    with arithmetic.in_use():
        nodes, weights = composite(_panels(start, end, nats), arithmetic)
    total = mp.fdot(weights, (slope_of_height(w) ** 2 for w in nodes))
    return Estimate(total, mp.zero, "shepp")


def _panels(left: Real, end: Real, nats: float) -> Iterator[Panel]:
    """H′ is singular at ±2πi, so a panel is no longer than its distance from there."""
    while left < end:
        right = min(end, left + mp.hypot(left, 2 * mp.pi))
        pole = mp.mpc(abs(left + right), 4 * mp.pi) / (right - left)
        yield Panel(left, right, int(nats / (2 * mp.acosh(pole).real)) + 2)
        left = right
