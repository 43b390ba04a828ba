"""Gauss-Legendre rules at any precision, and how many nodes a Gaussian needs."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from slepsym.numeric.arithmetic.backends import Arithmetic, Array
from slepsym.precision import bits_for, mp

_GUARD_BITS = 40
_ELLIPSES = np.geomspace(0.02, 40, 80)  # log ρ of the Bernstein ellipses that are tried


class Panel(NamedTuple):
    left: Any  # a number of the arithmetic
    right: Any
    nodes: int


@lru_cache(maxsize=512)
def gauss(count: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """The nodes and weights of the Gauss-Legendre rule on [0, 1]."""
    *rule, shift = legendre_rule(count, bits_for(arithmetic.digits))
    nodes, weights = (arithmetic.array([mp.ldexp(n, -shift) for n in part]) for part in rule)
    return nodes, weights


def composite(panels: Iterable[Panel], arithmetic: Arithmetic) -> tuple[Array, Array]:
    """The rules of some panels, end to end."""
    rules: list[Any] = [(a, b - a, *gauss(count, arithmetic)) for a, b, count in panels]
    nodes = [unit_nodes * width + left for left, width, unit_nodes, _ in rules]
    return np.concatenate(nodes), np.concatenate([unit * width for _, width, _, unit in rules])


def gauss_for_sums(terms: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes in (−½, ½) for the mean of so many evenly spaced terms, by LAPACK.

    The second array has Gram's polynomials times the weights: its first row is the weights, and
    its last rows give the last coefficients of the summand.
    """
    k = np.arange(1, count)
    couplings = np.sqrt(k**2 * (1 - (k / float(terms)) ** 2) / (4 * k**2 - 1)) / 2
    places, vectors = np.linalg.eigh(np.diag(couplings, -1))
    return places, vectors * vectors[0]


def legendre_rule(count: int, bits: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Nodes and weights on [0, 1] as integers, with the power of two that divides them.

    Newton's method on the three-term recurrence, for all nodes at once, in fixed point.
    """
    shift = bits + _GUARD_BITS
    one = 1 << shift
    angles = np.pi * (np.arange((count + 1) // 2) + 0.75) / (count + 0.5)
    guesses = np.cos(angles) * (1 - (count - 1) / (8 * count**3))
    x = np.array([(int(guess * 2**53) << shift) >> 53 for guess in guesses], dtype=object)
    while True:
        previous, value = one + 0 * x, x
        for k in range(1, count):
            previous, value = value, ((2 * k + 1) * (x * value >> shift) - k * previous) // (k + 1)
        sine_squared = one - (x * x >> shift)
        slope = (count * (previous - (x * value >> shift)) << shift) // sine_squared
        step = (value << shift) // slope
        x = x - step
        if max(abs(step)) >> (_GUARD_BITS // 3) == 0:
            break
    weights = (one << 3 * shift) // (sine_squared * slope * slope)
    mirrored = slice(count // 2 - 1, None, -1) if count > 1 else slice(0)
    nodes = np.concatenate([one - x, one + x[mirrored]]) >> 1
    return nodes, np.concatenate([weights, weights[mirrored]]), shift


def nodes_needed(width: float, nats: float) -> int:
    """Nodes that integrate a Gaussian to exp(−nats) over ``width`` standard deviations.

    On the Bernstein ellipse ρ the Gaussian grows to exp((width · sinh log ρ)²/8), and the rule's
    error falls as ρ^(−2n).
    """
    wider = 2 ** (math.ceil(8 * math.log2(min(max(width, 1e-9), 1e9))) / 8)
    return _nodes_needed(wider, math.ceil(max(nats, 1)))


@lru_cache(maxsize=4096)
def _nodes_needed(width: float, nats: int) -> int:
    growth = (width * np.sinh(_ELLIPSES)) ** 2 / 8
    return max(2, math.ceil(np.min((growth + nats) / (2 * _ELLIPSES))))


def nodes_for_bells(
    left: np.ndarray,
    right: np.ndarray,
    places: np.ndarray,
    widths: np.ndarray,
    nats: np.ndarray,
    interpolate: bool,
) -> list[int]:
    """The same for panels (rows) near several Gaussians (columns), each with its own tolerance.

    The ends of a panel have more nodes than its middle. Interpolation gains only ρ^(−n).
    """
    half, logs = (right - left) / 2, _ELLIPSES[:-20:3]
    offsets = (((left + right) / 2 - places) / half)[..., None]
    cosh, sinh = np.cosh(logs), np.sinh(logs)
    worst = np.clip(-offsets * cosh / (sinh**2 + cosh**2), -1, 1)  # the cosine of its angle
    growth = sinh**2 * (1 - worst**2) - (offsets + cosh * worst) ** 2
    growth *= ((half / widths) ** 2 / 2)[..., None]
    counts = (growth + np.maximum(nats, 1)[..., None]) / (logs * (1 if interpolate else 2))
    return [rounded_up(max(count, 3)) for count in counts.min(axis=-1).max(axis=-1)]


def rounded_up(count: float) -> int:
    """Few distinct sizes, so that Gauss rules are reused."""
    step = 2 ** max(0, int(math.log2(count)) - 4)
    return step * math.ceil(count / step)
