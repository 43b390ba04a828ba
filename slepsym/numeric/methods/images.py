"""The chance that |S| reaches h within T ≤ 1, from the stationary start, by the method of images.

S is a Brownian motion of variance 2 whose ends have the weight 2φ_{4−2T}(u), u = S(0) + S(T).
Integrating its density in the strip over S(T) − S(0) leaves, with w = 2h − u and σ² = 2T,

    P(|S| < h) = 2 ∫_0^{2h} φ_{4−2T}(u) Σ_k [Φ((4kh + w)/σ) − Φ((4kh − w)/σ)
                                             − 2w φ_{2T}(4kh − w)] dw.
"""

import math
from fractions import Fraction

import numpy as np

from slepsym.numeric.arithmetic.backends import multiprecision
from slepsym.numeric.problem.question import Fits
from slepsym.numeric.problem.route import Tally
from slepsym.numeric.tools.convergence import at_two_resolutions
from slepsym.numeric.tools.estimate import Estimate
from slepsym.numeric.tools.gauss import Panel, composite, nodes_needed
from slepsym.precision import LN10, mp, to_mpf

NAME = "images"


def work(digits: float, fits: Fits) -> float:
    return 50 * (digits + 10) * fits.costs(multiprecision("auto", 2 * digits)).Phi


def leaving(h: Fraction, T: Fraction, digits: float, meter: Tally) -> Estimate:
    """1 − P(|S| < h on [0, T]) for positive h and T."""
    log_staying = 1 - math.pi**2 * float(
        min(T / (2 * h) ** 2, Fraction(10**9))
    )  # the slowest mode's decay
    if log_staying < -(digits + 3) * LN10:
        return Estimate(mp.one, mp.exp(log_staying), NAME)
    nats = (digits + 1.5) * LN10 + float(h * h) / 2
    arithmetic = multiprecision("auto", nats / LN10 + 10)

    def staying(nats: float) -> Estimate:
        number, sd = arithmetic.number, math.sqrt(2 * T)
        reach = sd * math.sqrt(2 * nats + 10)
        edges = [number(0), *([number(reach)] if reach < 2 * h else []), number(2 * h)]
        counts = [
            nodes_needed(1.2 * min(reach, float(2 * h)) / sd, nats),
            nodes_needed(1.5 * h, nats),
        ]
        w, weights = composite(map(Panel, edges, edges[1:], counts), arithmetic)
        most = math.ceil(reach / (4 * h) + 0.5)
        shifts = arithmetic.array(np.arange(-most, most + 1.0))[:, None] * number(4 * h)
        scale = number(1 / mp.sqrt(to_mpf(2 * T)))
        images = arithmetic.Phi((shifts + w) * scale) - arithmetic.Phi((shifts - w) * scale)
        images = images - arithmetic.phi(shifts - w, 2 * T) * w * 2
        meter.count(0, images.size)
        total = np.sum(images * (arithmetic.phi(w - number(2 * h), 4 - 2 * T) * weights))
        return Estimate(2 * arithmetic.mpf(total), mp.exp(-nats), NAME)

    with arithmetic.in_use():
        return at_two_resolutions(staying, nats).complement()
