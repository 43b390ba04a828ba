"""What one would do without slepsym: the paper's formulas by hand, and general-purpose tools."""

import math
import time
from functools import cache

import mpmath
import numpy as np
import sympy
from scipy import integrate, stats


def phi(z):
    return sympy.exp(-(z**2) / 2) / sympy.sqrt(2 * sympy.pi)


def Phi(z):
    return sympy.erfc(-z / sympy.sqrt(2), evaluate=False) / 2


@cache
def dip_integrand(module):
    """The two-dimensional formula of the paper's section 5.2, in the gaps above its limits."""
    h, mu, x, g, k = sympy.symbols("h mu x g k")
    x2 = g - x - h
    x3 = k + x2 - h + mu
    third = [-x3 - 2 * h + mu, -x - x3 - h + mu, x2 - x3 + mu, h]
    first = [x, h, x2 + 2 * h + x, x3 + 3 * h - mu + x]
    second = [-x2 - h, -x - x2, h, x3 + 2 * h - mu - x2]
    rows = [[phi(a), phi(b), phi(c), Phi(c)] for a, b, c in zip(first, second, third, strict=True)]
    weight = sympy.exp(mu**2 / 2 - mu * (x3 - x2)) / phi(x)
    return _lambdified((h, mu, x, g, k), weight, rows, module)


def _lambdified(arguments, weight, rows, module):
    """Each entry is computed once, which favours the baseline."""
    entries = sympy.Matrix(len(rows), len(rows), sympy.symbols(f"m:{len(rows) ** 2}"))
    determinant = sympy.lambdify(list(entries), entries.det("laplace"), module, cse=True)
    parts = sympy.lambdify(arguments, [weight, *sympy.flatten(rows)], module)

    def integrand(*values):
        factor, *matrix = parts(*values)
        return factor * determinant(*matrix)

    return integrand


def dip_by_mpmath(h, mu=3):
    with mpmath.workdps(30):
        f, h = dip_integrand("mpmath"), mpmath.mpf(str(h))
        return mpmath.quad(
            lambda g, k: f(h, mu, 0, g, k), [0, 16], [0, 13], method="gauss-legendre"
        )


def speed_of_the_machine():
    """The time of the dip by hand, once mpmath has its nodes. It lets two runs be compared."""
    dip_integrand("mpmath")
    with mpmath.workdps(30):
        mpmath.quad(mpmath.npdf, [0, 16], method="gauss-legendre")
    start = time.perf_counter()
    dip_by_mpmath(3)
    return f"The dip by mp.quad takes {time.perf_counter() - start:.1f} s here.\n"


def dip_by_dblquad(h, mu=3):
    f = dip_integrand("math")
    return integrate.dblquad(lambda k, g: f(h, mu, 0, g, k), 0, 12, 0, 9, epsabs=0, epsrel=1e-12)[0]


@cache
def four_units_integrand():
    """Theorem 2.1's integrand for any five heights given x = 0, with its last column as Φ."""
    heights, gaps = sympy.symbols("B:5"), sympy.symbols("g:3")
    a, mu = heights[0], [height - heights[0] for height in heights]
    y = [0, a, *(a + sum(gaps[: k + 1]) for k in range(3))]
    last = [sympy.exp(mu[4] * (v - y[4])) * Phi(v - y[4] + a + mu[4]) for v in y]
    rows = [[*(phi(v - w + a) for w in y[1:]), end] for v, end in zip(y, last, strict=True)]
    exponent = sum(mu[i] * (y[i + 1] - a - y[i] - mu[i] / 2) for i in range(4))
    return _lambdified((*gaps, *heights), sympy.exp(exponent) / phi(0), rows, "math")


def four_units_by_nquad(heights):
    box, options = [(0, height + 7) for height in heights[1:4]], {"epsabs": 1e-11, "epsrel": 1e-10}
    return integrate.nquad(four_units_integrand(), box, args=tuple(heights), opts=options)[0]


def dip_by_multivariate_normal(points=240):
    """S at finitely many times, given S(0) = 0. It misses the crossings between them."""
    times = np.arange(1, points + 1) * 3 / points
    start = np.maximum(1 - times, 0)
    covariance = np.maximum(1 - abs(times[:, None] - times), 0) - np.outer(start, start)
    law = stats.multivariate_normal(cov=covariance, allow_singular=True, seed=0, maxpts=500_000)
    return law.cdf(np.minimum(3, 3 * abs(times - 2)))


def paths_for(error, pilot):
    """How many paths bring the error of a pilot simulation down to ``error``."""
    return math.ceil(pilot.evaluations * (float(pilot.error) / error) ** 2)
