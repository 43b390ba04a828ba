"""Shepp's constant λ = e^{−Λ}: under a constant barrier h, F(T) behaves as C·λ^T.

With w = Λ − h²/2, Λ solves

    h = Re[Li_{3/2}(e^w)/√(2π) + √(−2w)].

This rests on an asymptotic argument and on numerical evidence. It is not proved.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

from slepsym.numeric.tools.convergence import converged
from slepsym.numeric.tools.estimate import Estimate
from slepsym.precision import Real, mp, to_mpf, working_digits

_HIGH = 2.5  # above this height the series of the polylogarithm converges quickly
_NEAR, _MOST_BITS = 3.3, 300  # the w and the precision up to which Taylor's series is the quicker


@lru_cache(maxsize=256)
def exponent(h: Fraction, digits: int) -> Estimate:
    """Λ(h), to ``digits`` digits after its first and after the point."""
    digits += 2 * len(str(int(abs(h))))  # h²/2 is an exponent above, and most of Λ below
    with working_digits(digits + 15):
        return converged(_iterates(to_mpf(h)), lambda found: found.has(digits))


def _iterates(h: Real) -> Iterator[Estimate]:
    """Newton's, with the first few in low precision."""
    step = _high_step if h > _HIGH else _newton_step
    with working_digits(15 + 2 * mp.log10(1 + abs(h))):
        value = h * h / 2 + 2 * mp.cbrt(1 - h) ** 2 if h < 1 else mp.exp(-h * h / 2)
        for _ in range(6):
            value += step(h, value)
    while True:
        yield Estimate(value, value * mp.eps * 10**10, "shepp")
        value += step(h, value)


def _newton_step(h: Real, value: Real) -> Real:
    w = value - h * h / 2
    return (h - _height(w)) / slope_of_height(w)


def _height(w: Real) -> Real:
    """The right side H(w) as −4√π Re[√i ζ(−1/2, 1 + iw/2π)], which has no branch point at 0."""
    if abs(w) < _NEAR and mp.prec < _MOST_BITS:
        return _taylor(w, 0)
    return (-4 * mp.sqrt(mp.pi * mp.j) * mp.zeta(-0.5, mp.mpc(1, w / (2 * mp.pi)))).real


def slope_of_height(w: Real) -> Real:
    """H′(w)."""
    if abs(w) < _NEAR and mp.prec < _MOST_BITS:
        return _taylor(w, 1)
    return (mp.sqrt(mp.j / mp.pi) * mp.zeta(0.5, mp.mpc(1, w / (2 * mp.pi)))).imag


def _taylor(w: Real, order: int) -> Real:
    """H(w) = Σ ζ(3/2 − k) w^k/(k! √(2π)) or a derivative, by Horner's rule in fixed point."""
    bits = 32 * (mp.prec // 32 + 2)
    terms = int(bits / math.log2(2 * math.pi / max(abs(float(w)), 0.1))) + 2
    total, point = 0, int(mp.ldexp(w, bits))
    for k in reversed(range(terms)):
        total = _zeta(k + order, bits) + (total * point >> bits) // (k + 1)
    return mp.ldexp(total, -bits) / mp.sqrt(2 * mp.pi)


@lru_cache(maxsize=4096)
def _zeta(k: int, bits: int) -> int:
    with mp.workprec(bits + 10):
        return int(mp.ldexp(mp.zeta(1.5 - k), bits))


def _high_step(h: Real, value: Real) -> Real:
    """Λ = p(h − p/2) with p = Li_{3/2}(e^w)/√(2π), which keeps Λ beside a far larger h²/2."""
    q = mp.exp(value - h * h / 2) / mp.sqrt(2 * mp.pi)
    ratio, p, slope = q * mp.sqrt(2 * mp.pi), mp.zero, mp.zero
    for k in range(1, int(mp.prec / -mp.log(ratio, 2)) + 3):
        p, slope, q = p + q / (k * mp.sqrt(k)), slope + q / mp.sqrt(k), q * ratio
    return (p * (h - p / 2) - value) / (1 - slope * (h - p))
